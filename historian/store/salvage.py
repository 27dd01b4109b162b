"""Copying what is still sound in a damaged store into a new one."""

import sqlite3
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from historian import documents
from historian.errors import HistoryError
from historian.store import journal, schema
from historian.store.blocks import DamagedBlock, decode
from historian.store.database import Store
from historian.store.journal import Batch
from historian.store.tracks import MODE, QUALITY, TIME

_LAST_ID = 2**62
_UNREADABLE = (sqlite3.DatabaseError, MemoryError)  # a corrupt length causes MemoryError
_UNSOUND = (DamagedBlock, HistoryError, ValueError, TypeError, AttributeError)


def salvage(damaged: Path, folder: Path) -> None:
    """Makes a store in `folder`, without roll-ups. The damaged file is only read."""
    try:
        with closing(schema.open_to_read(damaged, lenient=True)) as source:
            source.execute("SELECT count(*) FROM sqlite_master")
            with suppress(schema.DamagedStore):
                schema.format_of(source, damaged)
            names = source.execute("SELECT id, name FROM names NOT INDEXED").fetchall()
            with closing(Store(folder / schema.FILE_NAME)) as store, store.transaction():
                store.insert("REPLACE INTO names VALUES {}", names)
                _Copy(source, store, {id for id, _ in names}).everything()
    except sqlite3.Error as error:
        advice = " Restore a backup." if schema.is_damage(error) else ""
        raise HistoryError(f"nothing can be read from {damaged}: {error}.{advice}") from error


class _Copy:
    """Each row is rebuilt from its contents, which are checked, and left out if they fail."""

    def __init__(self, source: sqlite3.Connection, store: Store, names: set[int]) -> None:
        self._source, self._store, self._names = source, store, names

    def everything(self) -> None:
        tables: dict[str, Callable[..., None]] = {
            "record FROM loops": self._loop,
            "record FROM runs": self._run,
            "record FROM events": self._event,
            "loop, data FROM blocks": self._block,
            "samples, extras, checksum FROM journal": self._batch,
        }
        for selection, copy in tables.items():
            for row in _readable(self._source, selection):
                with suppress(*_UNSOUND):
                    copy(*row)

    def _loop(self, record: str) -> None:
        row = (documents.load_loop(record).name, record)
        self._store.insert("REPLACE INTO loops (name, record) VALUES {}", [row])

    def _run(self, record: str) -> None:
        run = documents.load_run(record)
        row = (run.id, run.started, run.ended, record)
        self._store.insert("REPLACE INTO runs (run, started, ended, record) VALUES {}", [row])

    def _event(self, record: str) -> None:
        event = documents.load_event(record)
        row = (float(event.time), event.kind, event.loop, record)
        self._store.insert("INSERT INTO events (time, kind, loop, record) VALUES {}", [row])

    def _block(self, loop: int, data: bytes) -> None:
        track, store = decode(data), self._store
        if self._names >= {loop, *track.extras, *np.unique(track.numbers[[MODE, QUALITY]])}:
            times = track.numbers[TIME]
            row = (loop, times.min(), times.max(), track.size, 0, data)
            store.insert(
                "INSERT INTO blocks (loop, first, last, count, unsent, data) VALUES {}", [row]
            )
            store.insert("REPLACE INTO extras VALUES {}", [(loop, id) for id in track.extras])

    def _batch(self, samples: bytes, extras: bytes, checksum: int) -> None:
        batch = Batch.read([(samples, extras, checksum)])
        if self._names >= {
            *batch.samples[:, [journal.LOOP, MODE, QUALITY]].flat,
            *batch.extras[:, 1],
        }:
            self._store.insert(journal.ADD, [batch.row()])


def _readable(db: sqlite3.Connection, selection: str) -> Iterator[list[Any]]:
    """The rows of a table, one at a time, going round the pages that cannot be read."""

    def next_row(first: int) -> Any:
        """None if it cannot be read, and empty at the end."""
        with suppress(*_UNREADABLE):
            sql = f"SELECT id, {selection} NOT INDEXED WHERE id >= ? ORDER BY id LIMIT 1"
            row = db.execute(sql, (first,)).fetchone()
            if row is None or row[0] >= first:
                return row or ()
        return None

    first, misses = 0, 0
    while first < _LAST_ID:
        row = next_row(first)
        if row is None:
            # Ids can be far apart, so skip ahead in growing steps, and then search within the last
            # step.
            misses += 1
            stride = range(first + 1, first + 2 + misses // 20)
            misses += misses // 20
            if next_row(stride[-1]) is None:
                first = stride[-1]
            else:
                first = stride[bisect_left(stride, True, key=lambda id: next_row(id) is not None)]
        elif row:
            yield row[1:]
            first, misses = row[0] + 1, 0
        else:
            return
