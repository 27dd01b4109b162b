"""The open store, and writing new records to it."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from historian import documents
from historian.documents import DamagedRecord
from historian.inbox import PendingWrite
from historian.records import LoopInfo, Sample
from historian.store import journal, schema
from historian.store.journal import LOOP, Batch
from historian.store.tracks import LAP, TIME

_BATCH = 1000  # samples; converting them holds the interpreter for about a millisecond
_LONGEST_STEP = 3_600_000  # ms; a longer step between samples is a stop or a change of the clock


class Store:
    """One connection, which the writer and the forwarder share under a lock.

    After any error, close it and open a new one: its cached values may differ from the disk.
    """

    def __init__(self, path: Path, verify: bool = True) -> None:
        self.path = path
        self._db = schema.open_to_write(path, verify)
        self._lock = threading.RLock()
        try:
            self._file = path.stat().st_ino
            self._ids: dict[str, int] = dict(self.query("SELECT name, id FROM names"))
            self.names = {id: name for name, id in self._ids.items()}
            self.intervals = {
                name: documents.load_loop(record).interval
                for name, record in self.query("SELECT name, record FROM loops")
            }
            self._lap: int = self.state("lap")
            self._newest: float | None = self.state("newest")
        except BaseException as error:
            self._db.close()
            if isinstance(error, DamagedRecord):
                raise schema.DamagedStore(str(error)) from error
            raise
        self._floor = -math.inf if self._newest is None else self._newest
        self._latest: dict[float, float] = {}
        self._previous = self._newest
        self.journal_loops: set[float] = set()
        self.packed_up_to = 0
        """The last row of the journal that has been, or is being, packed."""

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def query(self, sql: str, *parameters: object) -> list[Any]:
        with self._lock:
            return self._db.execute(sql, parameters).fetchall()

    def value(self, sql: str, *parameters: object) -> Any:
        return self.query(sql, *parameters)[0][0]

    def state(self, key: str) -> Any:
        return self.value("SELECT value FROM state WHERE key = ?", key)

    def cursor(self, source: str) -> int:
        """The id up to which a table has been forwarded."""
        return int(self.value("SELECT sent FROM cursors WHERE source = ?", source))

    def insert(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        """Runs a statement with `VALUES {}` in it, for many rows at a time.

        `executemany` would give the interpreter up for every row, and wait to get it back.
        """
        step = max(1, 900 // len(rows[0])) if rows else 1
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            self.query(statement.format(marks), *(value for row in some for value in row))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock, self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def used(self) -> int:
        """The bytes of the file that hold data."""
        return int(
            self.value(
                "SELECT (page_count - freelist_count) * page_size"
                " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
            )
        )

    def shrink(self) -> bool:
        """Gives some free pages back to the disk, and says whether more are left."""
        with self._lock:
            self._db.executescript("PRAGMA incremental_vacuum(2000)")
            return bool(self.value("PRAGMA freelist_count") and self.value("PRAGMA auto_vacuum"))

    def describe(self, loops: Sequence[LoopInfo]) -> None:
        rows = [(loop.name, time.time(), documents.dump(loop)) for loop in loops]
        with self.transaction():
            self.insert("REPLACE INTO loops (name, time, record) VALUES {}", rows)
        self.intervals |= {loop.name: loop.interval for loop in loops}

    def write(self, pending: PendingWrite) -> int:
        """Commits the records, and returns how many samples were malformed and left out."""
        if self.path.stat().st_ino != self._file:
            raise OSError("the file was replaced")
        malformed = 0
        with self.transaction():
            # An earlier commit of these records reported failure, but took effect.
            if self.state("load") == pending.id:
                return 0
            for start in range(0, len(pending.samples), _BATCH):
                malformed += self._append(pending.samples[start : start + _BATCH])
            self.insert("INSERT INTO events (time, kind, loop, record) VALUES {}", pending.events)
            self.insert("REPLACE INTO runs (run, started, ended, record) VALUES {}", pending.runs)
            self.insert(
                "REPLACE INTO state VALUES {}",
                [("load", pending.id), ("lap", self._lap), ("newest", self._newest)],
            )
        return malformed

    def _append(self, samples: Sequence[Sample]) -> int:
        try:
            batch = Batch.of(samples, self._name_id)
        except (ValueError, TypeError, AttributeError, OverflowError):
            half = len(samples) // 2
            return self._append(samples[:half]) + self._append(samples[half:]) if half else 1
        times, loops = batch.samples[:, TIME], batch.samples[:, LOOP].tolist()
        batch.samples[:, LAP] = self._laps(times.tolist(), loops)
        self.journal_loops.update(loops)
        self.insert(journal.ADD, [batch.row()])
        # Retention runs on time spent recording, which a wrong clock cannot make jump.
        steps = np.diff(times, prepend=times[0] if self._previous is None else self._previous)
        self._previous = float(times[-1])
        self.query(
            "UPDATE state SET value = value + ? WHERE key = 'recorded'",
            int(steps[abs(steps) <= _LONGEST_STEP].sum()),
        )
        return 0

    def _laps(self, times: list[float], loops: list[float]) -> list[int]:
        """The lap of each sample. It goes up whenever a loop's time fails to rise, as when the
        clock is set back."""
        laps = []
        latest = self._latest
        for now, loop in zip(times, loops, strict=True):
            if now <= latest.get(loop, self._floor):
                self._lap += 1
                self._floor, self._newest = -math.inf, None
                latest.clear()
            if self._newest is None or now > self._newest:
                self._newest = now
            latest[loop] = now
            laps.append(self._lap)
        return laps

    def _name_id(self, name: str) -> int:
        id = self._ids.get(name)
        if id is None:
            if not isinstance(name, str):
                raise TypeError("a name must be text")
            id = len(self.names) + 1
            self.query("INSERT INTO names VALUES (?, ?)", id, name)
            self._ids[name], self.names[id] = id, name
        return id


def keep_damaged(path: Path) -> Path:
    """Moves a damaged store out of the way, with its write-ahead log, and says where to."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    kept = path.with_name(f"{path.stem}.damaged-{stamp}.db")
    number = 1
    while kept.exists():
        number += 1
        kept = path.with_name(f"{path.stem}.damaged-{stamp}-{number}.db")
    path.rename(kept)
    for ending in ("-wal", "-shm"):
        if Path(f"{path}{ending}").exists():
            Path(f"{path}{ending}").rename(f"{kept}{ending}")
    return kept


def damaged_files(path: Path) -> list[Path]:
    return sorted(path.parent.glob(f"{path.stem}.damaged-*.db"))
