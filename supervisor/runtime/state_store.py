"""The file in which modes, trips and runs survive kill -9 and a power cut."""

import json
import os
import shutil
import sqlite3
import time
import zlib
from contextlib import closing
from pathlib import Path

from supervisor.core.state import DAMAGE, STALE, Records
from supervisor.runtime.stale_marks import StaleMarks

FORMAT = 2  # it has more fields than 1, each with a default, so that 1 is read as it is
FILE_NAME = "state.db"

_SCHEMA = """
CREATE TABLE records (
    kind TEXT NOT NULL, name TEXT NOT NULL, json TEXT NOT NULL, checksum INTEGER NOT NULL,
    PRIMARY KEY (kind, name)
)
"""


class StateError(OSError):
    """The state could not be stored or read."""


class _Unusable(Exception):
    pass


class _Newer(Exception):
    pass


def peek(data_dir: Path) -> Records:
    """What is stored, with nothing changed or created. A supervisor may be running."""
    path = data_dir / FILE_NAME
    if not path.exists():
        return {}
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            return _read(connection, path)
    except (_Newer, _Unusable, sqlite3.Error, ValueError, TypeError) as error:
        raise StateError(f"cannot read {path}: {error}") from error


def _read(connection: sqlite3.Connection, path: Path) -> Records:
    (found,) = connection.execute("PRAGMA user_version").fetchone()
    if found > FORMAT:
        raise _Newer(f"{path} has format {found}, from a newer release; it is left alone")
    if found < 1 or connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise _Unusable("it is damaged")
    records: Records = {}
    for kind, name, text, checksum in connection.execute("SELECT * FROM records"):
        if checksum != _checksum(kind, name, text):
            raise _Unusable("a record does not match its checksum")
        records[kind, name] = json.loads(text)
    return records


class StateStore:
    """Blocks on the disk, so use it from a thread of its own."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        self._refusal: str | None = None
        self.marks = StaleMarks(data_dir)

    def load(self) -> Records:
        """Never raises. If what was stored cannot be read, the result holds only DAMAGE."""
        stale = self.marks.read()
        return self._load() | ({STALE: stale} if stale else {})

    def _load(self) -> Records:
        if not self.path.exists():
            return {}
        try:
            return _read(self._connect(), self.path)
        except _Newer as error:
            self._refusal = str(error)
            return {DAMAGE: self._refusal}
        except (_Unusable, sqlite3.Error, OSError, ValueError, TypeError) as error:
            return self._set_aside(error)
        finally:
            self.close()

    def save(self, changes: Records, whole: Records) -> None:
        """All of the changes are on the disk when this returns, or none.

        `whole` has every record, in case there is no file to change.
        """
        if self._refusal:
            raise StateError(self._refusal)
        try:
            if self.path.exists():
                _write(self._connect(), changes)
            else:  # the first start, or someone has deleted it
                self._create(whole.copy())  # copied in one step, since the scan goes on changing it
        except (sqlite3.Error, OSError, TypeError, ValueError) as error:
            self.close()
            self.marks.mark_unsaved()
            raise StateError(f"cannot write {self.path}: {error}") from error
        self.marks.clear()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = sqlite3.connect(self.path, timeout=2, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = FULL")
            # Not WAL: SQLite passes over a damaged log in silence, which would undo a trip.
            self._connection.execute("PRAGMA journal_mode = TRUNCATE")
        return self._connection

    def _set_aside(self, error: Exception) -> Records:
        self.close()
        kept = self.path.with_name(f"state-damaged-{time.strftime('%Y%m%d-%H%M%S')}.db")
        records: Records = {DAMAGE: f"{self.path} cannot be read ({error}); it is kept as {kept}"}
        try:
            # Copied, not moved: with no file here, a crash now would pass for a first start.
            shutil.copyfile(self.path, kept)
            if (journal := Path(f"{self.path}-journal")).exists():
                journal.replace(f"{kept}-journal")
            self._create(records)
        except (sqlite3.Error, OSError) as failure:
            self._refusal = f"{self.path} cannot be read ({error}) or replaced ({failure})"
            return {DAMAGE: self._refusal}
        return records

    def _create(self, records: Records) -> None:
        """Whole or not at all, so that an empty file is always a damaged one."""
        self.close()
        new = self.path.with_suffix(".new")
        new.unlink(missing_ok=True)
        with closing(sqlite3.connect(new)) as connection:
            connection.execute(_SCHEMA)
            _write(connection, records)
        new.replace(self.path)
        if os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _write(connection: sqlite3.Connection, changes: Records) -> None:
    with connection:
        connection.execute("BEGIN")
        connection.execute(f"PRAGMA user_version = {FORMAT}")
        for (kind, name), record in changes.items():
            if record is None:
                connection.execute("DELETE FROM records WHERE kind = ? AND name = ?", (kind, name))
            else:
                text = json.dumps(record)
                row = (kind, name, text, _checksum(kind, name, text))
                connection.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", row)


def _checksum(kind: str, name: str, text: str) -> int:
    return zlib.crc32(f"{kind}\n{name}\n{text}".encode())
