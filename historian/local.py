"""Reading the local store."""

import logging
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from historian import documents
from historian.history import HistoryError, Series, Trend
from historian.records import Event, LoopInfo, Run
from historian.store import rollups, schema, tracks
from historian.store.blocks import DamagedBlock, Inflated, assemble, inflate
from historian.store.journal import LOOP, Batch
from historian.store.tracks import DAY_MS, SCALE, TIME, Track
from historian.times import milliseconds
from historian.trends import Cells, thin

log = logging.getLogger(__name__)

_CHUNK = 90_000  # samples: a day at 1 s, since each chunk opens the store anew
_IF_DAMAGED = " It is damaged: restore a backup, or read what is left with `export --salvage`."


class LocalHistory:
    """A `History` from a data directory, safe from any thread or process while the plant runs.

    It holds nothing open between calls. A directory without a store has an empty history.
    """

    def __init__(self, data_dir: Path | str) -> None:
        self.path = Path(data_dir) / schema.FILE_NAME
        self.damaged_blocks: set[int] = set()
        """The blocks met so far that failed their checksum. Their samples read as a gap."""
        self._journal: tuple[object, Batch] = (None, Batch.read([]))

    def loops(self) -> list[LoopInfo]:
        rows = self._query("SELECT record FROM loops ORDER BY id")
        return [documents.load_loop(record) for (record,) in rows]

    def loop_names(self) -> list[str]:
        """The described loops, then any others that have samples."""
        with self._snapshot() as db:
            recent = set(np.unique(self._read_journal(db).samples[:, LOOP]).tolist())
            names = [name for (name,) in db.execute("SELECT name FROM loops ORDER BY id")]
            for id, name, packed in db.execute(
                "SELECT id, name, EXISTS (SELECT 1 FROM blocks WHERE loop = names.id) FROM names"
            ):
                if packed or id in recent:
                    names.append(name)
        return list(dict.fromkeys(names))

    def extra_names(self, loops: Collection[str]) -> list[str]:
        """The extra points that any of these loops has ever recorded."""
        with self._snapshot() as db:
            names = dict(db.execute("SELECT id, name FROM names"))
            pairs = db.execute("SELECT loop, name FROM extras").fetchall()
            pairs += self._read_journal(db).points()
        wanted = set(loops)
        return sorted({names[name] for loop, name in pairs if names[loop] in wanted})

    def span(self) -> tuple[float, float] | None:
        ((first, last),) = self._query(
            "SELECT min(first), max(last) FROM (SELECT first, last FROM journal UNION ALL SELECT"
            " (SELECT min(first) FROM blocks WHERE loop = names.id AND last <="
            f"  (SELECT min(last) FROM blocks WHERE loop = names.id) + {DAY_MS}),"
            " (SELECT max(last) FROM blocks WHERE loop = names.id) FROM names)"
        )
        return None if first is None else (first / SCALE, last / SCALE)

    def series(self, loop: str, start: float, end: float) -> Series:
        return Series.join(self.chunks(loop, start, end))

    def chunks(self, loop: str, start: float, end: float) -> Iterator[Series]:
        first, last = milliseconds(start), milliseconds(end)
        while first < last:
            # A snapshot for each chunk: a slow consumer must not hold the write-ahead log.
            with self._snapshot() as db:
                id = _name_id(db, loop)
                until = _chunk_end(db, id, first, last)
                packed = assemble(self._blocks(db, id, first, until))
                recent = _within(self._read_journal(db).track(id), first, until)
                track = _within(tracks.join([packed, recent]), first, until)
                series = track.series(_names(db, track))
            if len(series):
                yield series
            first = until

    def trend(self, loop: str, start: float, end: float, points: int) -> Trend:
        with self._snapshot() as db:
            id = _name_id(db, loop)
            described = db.execute("SELECT record FROM loops WHERE name = ?", (loop,)).fetchone()
            interval = documents.load_loop(described[0]).interval if described else 1.0
            recent = self._read_journal(db).track(id)
            first, last = _extent(db, id, recent, milliseconds(start), milliseconds(end))
            step = max(1.0, (last - first) / max(1, points))
            if step >= rollups.width_for(interval) * SCALE / 2:
                recent = _within(recent, first, last)
                parts = [rollups.read(db, id, first, last, step / 2)]
                parts.append(Cells.of_series(recent.series(_names(db, recent))))
                return thin(parts, first / SCALE, last / SCALE, points, interval)
            # Roll-ups stand in for samples that have expired.
            oldest = db.execute(
                "SELECT first FROM blocks WHERE loop = ? ORDER BY last LIMIT 1", (id,)
            ).fetchone()
            until = min(last, oldest[0]) if oldest else last
            parts = [rollups.read(db, id, first, until, step)] if first < until else []
        samples = map(Cells.of_series, self.chunks(loop, first / SCALE, last / SCALE))
        return thin(chain(parts, samples), first / SCALE, last / SCALE, points, interval)

    def events(
        self,
        start: float,
        end: float,
        kinds: Collection[str] | None = None,
        loop: str | None = None,
        limit: int | None = None,
    ) -> list[Event]:
        sql = "SELECT record FROM events WHERE time >= ? AND time < ?"
        parameters: list[object] = [start, end]
        if kinds is not None:
            sql += f" AND kind IN ({','.join('?' * len(kinds))})"
            parameters += kinds
        if loop is not None:
            sql += " AND loop = ?"
            parameters.append(loop)
        sql += " ORDER BY time DESC, id DESC LIMIT ?"
        rows = self._query(sql, *parameters, -1 if limit is None else max(0, limit))
        return [documents.load_event(record) for (record,) in reversed(rows)]

    def all_events(self, start: float, end: float) -> Iterator[Event]:
        """The events in the span, oldest first, without holding them all in memory."""
        after = -1
        while rows := self._query(
            "SELECT time, id, record FROM events WHERE time >= ?1 AND time < ?2"
            " AND (time > ?1 OR id > ?3) ORDER BY time, id LIMIT 5000",
            *(start, end, after),
        ):
            yield from (documents.load_event(record) for _, _, record in rows)
            start, after, _ = rows[-1]

    def runs(self, start: float, end: float) -> list[Run]:
        rows = self._query(
            "SELECT record FROM runs WHERE started < ? AND (ended IS NULL OR ended >= ?)"
            " ORDER BY started, run",
            *(end, start),
        )
        return [documents.load_run(record) for (record,) in rows]

    def run(self, id: str) -> Run | None:
        rows = self._query("SELECT record FROM runs WHERE run = ?", id)
        return documents.load_run(rows[0][0]) if rows else None

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        with self._snapshot() as db:
            return db.execute(sql, parameters).fetchall()

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        try:
            if self.path.exists():
                with closing(schema.open_to_read(self.path)) as db:
                    db.execute("BEGIN")
                    version = schema.format_of(db, self.path)
                    if version == len(schema.MIGRATIONS):
                        yield db
                        return
                if version:
                    raise HistoryError(
                        f"{self.path} has the earlier format {version}. "
                        "Start the supervisor once, which migrates it."
                    )
        except (sqlite3.Error, schema.DamagedStore) as error:
            advice = _IF_DAMAGED if schema.is_damage(error) else ""
            raise HistoryError(f"cannot read {self.path}: {error}.{advice}") from error
        with closing(sqlite3.connect(":memory:")) as db:
            db.executescript(";".join(schema.MIGRATIONS))
            yield db

    def _read_journal(self, db: sqlite3.Connection) -> Batch:
        """The journal's samples. They are cached until it changes, since a review reads them
        once for every loop."""
        key = db.execute(
            "SELECT value, (SELECT min(id) FROM journal), (SELECT max(id) FROM journal)"
            " FROM state WHERE key = 'load'"
        ).fetchone()
        known, batch = self._journal
        if key != known:
            batch = Batch.read(
                db.execute("SELECT samples, extras, checksum FROM journal ORDER BY id").fetchall()
            )
            self._journal = key, batch
        return batch

    def _blocks(
        self, db: sqlite3.Connection, loop: int, start: int, end: int
    ) -> Iterator[Inflated]:
        for id, data in db.execute(
            "SELECT id, data FROM blocks WHERE id IN (SELECT id FROM blocks"
            " WHERE loop = ? AND last >= ? AND last < ? AND first < ?) ORDER BY id",
            (loop, start, end + DAY_MS, end),
        ).fetchall():
            try:
                yield inflate(data)
            except DamagedBlock:
                if id not in self.damaged_blocks:
                    log.warning("Block %d of %s is damaged, and reads as a gap.", id, self.path)
                self.damaged_blocks.add(id)


def _name_id(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT id FROM names WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else 0


def _names(db: sqlite3.Connection, track: Track) -> dict[int, str]:
    words = {id for row in (tracks.MODE, tracks.QUALITY) for id in track.spells(row)[0]}
    ids = ",".join(map(str, [*words, *track.extras]))
    return dict(db.execute(f"SELECT id, name FROM names WHERE id IN ({ids})"))


def _chunk_end(db: sqlite3.Connection, loop: int, start: int, end: int) -> int:
    samples = 0
    for last, count in db.execute(
        "SELECT last, count FROM blocks WHERE loop = ? AND last >= ? AND last < ? ORDER BY last",
        (loop, start, end),
    ):
        samples += count
        if samples >= _CHUNK:
            return int(last) + 1
    return end


def _within(track: Track, start: int, end: int) -> Track:
    """The samples in the span, in order of time."""
    times = track.numbers[TIME]
    if not (times[1:] >= times[:-1]).all():
        track = Track(track.numbers[:, np.argsort(times, kind="stable")], track.extras)
    return track.part(*np.searchsorted(track.numbers[TIME], [start, end]).tolist())


def _extent(
    db: sqlite3.Connection, loop: int, recent: Track, start: int, end: int
) -> tuple[int, int]:
    """The span without any part before the loop's first record or after its last."""
    ends = db.execute(
        "SELECT (SELECT start * 1000 + first FROM rollups WHERE loop = ?1 ORDER BY start LIMIT 1),"
        " (SELECT start * 1000 + last FROM rollups WHERE loop = ?1 ORDER BY start DESC LIMIT 1),"
        " (SELECT first FROM blocks WHERE loop = ?1 ORDER BY last LIMIT 1),"
        " (SELECT max(last) FROM blocks WHERE loop = ?1)",
        (loop,),
    ).fetchone()
    times = [time for time in ends if time is not None] + recent.numbers[TIME].tolist()
    return max(start, int(min(times, default=end))), min(end, int(max(times, default=start)) + 1)
