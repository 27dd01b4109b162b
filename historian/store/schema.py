"""The store's tables, its format version, and opening it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from historian.errors import HistoryError

FILE_NAME = "history.db"
APPLICATION_ID = int.from_bytes(b"ElHt")

# Times are milliseconds, except for events and runs. Ids only grow, so a cursor is an id.
_FIRST_FORMAT = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE state (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
INSERT INTO state VALUES ('store', random()), ('load', 0), ('lap', 0), ('newest', NULL),
    ('recorded', 0), ('unsent', 0), ('rollups', 0);
CREATE TABLE cursors (source TEXT PRIMARY KEY, sent INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO cursors VALUES ('loops', 0), ('runs', 0), ('events', 0), ('journal', 0), ('blocks', 0);
CREATE TABLE names (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE extras (loop INTEGER, name INTEGER, PRIMARY KEY (loop, name)) WITHOUT ROWID;
CREATE TABLE loops (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, time REAL, record TEXT);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL UNIQUE, started REAL NOT NULL,
    ended REAL, record TEXT);
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, kind TEXT, loop TEXT, record TEXT);
CREATE INDEX events_by_time ON events (time);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, first INTEGER, last INTEGER, count INTEGER,
    checksum INTEGER, samples BLOB, extras BLOB);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, loop INTEGER, first INTEGER, last INTEGER,
    count INTEGER, unsent INTEGER, recorded INTEGER, data BLOB);
CREATE INDEX blocks_by_loop ON blocks (loop, last, first, count);
CREATE TABLE rollups (
    loop INTEGER, start INTEGER, width INTEGER, first INTEGER, last INTEGER, recorded INTEGER,
    temperature_low, temperature_high, temperature_sum, temperature_count,
    setpoint_low, setpoint_high, setpoint_sum, setpoint_count,
    duty_low, duty_high, duty_sum, duty_count,
    twin_low, twin_high, twin_sum, twin_count,
    residual_low, residual_high, residual_sum, residual_count,
    PRIMARY KEY (loop, start, width)) WITHOUT ROWID;
CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY AUTOINCREMENT, count INTEGER, reason TEXT, lines BLOB);

-- Running totals, because counting a large table would hold up the writer.
CREATE TRIGGER block_added AFTER INSERT ON blocks BEGIN
    UPDATE state SET value = value + new.unsent WHERE key = 'unsent'; END;
CREATE TRIGGER block_removed AFTER DELETE ON blocks
    WHEN old.id > (SELECT sent FROM cursors WHERE source = 'blocks') BEGIN
    UPDATE state SET value = value - old.unsent WHERE key = 'unsent'; END;
CREATE TRIGGER blocks_sent AFTER UPDATE ON cursors WHEN new.source = 'blocks' BEGIN
    UPDATE state SET value = value - (
        SELECT coalesce(sum(unsent), 0) FROM blocks WHERE id > old.sent AND id <= new.sent
    ) WHERE key = 'unsent'; END;
CREATE TRIGGER rollup_added AFTER INSERT ON rollups BEGIN
    UPDATE state SET value = value + 1 WHERE key = 'rollups'; END;
CREATE TRIGGER rollup_removed AFTER DELETE ON rollups BEGIN
    UPDATE state SET value = value - 1 WHERE key = 'rollups'; END;
"""

# Script n takes a store from format n to n + 1. Add scripts; never change one that was released.
MIGRATIONS: tuple[str, ...] = (_FIRST_FORMAT,)

_LARGEST_CHECKED = 128e6  # bytes; checking more would hold up the start


class DamagedStore(HistoryError):
    """The file is not a sound store."""


class NewerStore(HistoryError):
    """A later version of the program wrote the file."""


def is_damage(error: BaseException) -> bool:
    """Whether the file's content is at fault, so that trying again cannot help."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return (
        isinstance(error, DamagedStore)
        or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        # sqlite3 gives this error neither a code nor a type of its own, only the text.
        or str(error).startswith("Could not decode to UTF-8")
    )


def open_to_read(path: Path, lenient: bool = False) -> sqlite3.Connection:
    """A connection to any SQLite file that cannot change it. `lenient` takes one cut short."""
    address = path.absolute().as_uri()
    if not address.startswith("file:///"):
        address = address.replace("file://", "file:////", 1)  # a Windows share
    db = sqlite3.connect(f"{address}?mode=ro", uri=True, isolation_level=None, timeout=30)
    leniency = f"PRAGMA writable_schema = {lenient}"
    try:
        db.execute(leniency)
        db.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        db.close()
        code = error.sqlite_errorcode & 0xFF
        read_only = code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
        if not read_only or Path(f"{path}-wal").exists():
            raise
        # A read-only folder, and nobody has the file open.
        db = sqlite3.connect(f"{address}?immutable=1", uri=True, isolation_level=None)
        db.execute(leniency)
    return db


def format_of(db: sqlite3.Connection, path: Path) -> int:
    """The store's format, 0 for an empty file. Refuses one that this version cannot handle."""
    version, application, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if version > len(MIGRATIONS):
        raise NewerStore(
            f"Upgrade electroheat, or move {path} away. It has format {version}, and this version "
            f"knows formats up to {len(MIGRATIONS)}. It is left untouched."
        )
    if (tables or version) and application != APPLICATION_ID:
        raise DamagedStore("it is not a history store")
    return int(version)


def check(db: sqlite3.Connection) -> None:
    """Reads every page, and raises DamagedStore if one is not sound."""
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedStore(verdict.splitlines()[-1])


def open_to_write(path: Path, verify: bool) -> sqlite3.Connection:
    """The store, created or migrated as needed. A damaged or newer file is not written to."""
    version = 0
    if path.exists():
        with closing(open_to_read(path)) as db:
            version = format_of(db, path)
            if verify and path.stat().st_size <= _LARGEST_CHECKED:
                check(db)
    path.parent.mkdir(parents=True, exist_ok=True)
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=5)
    try:
        if version == 0:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA secure_delete = OFF")  # some builds would write the journal twice
        db.execute("PRAGMA journal_size_limit = 4000000")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            db.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number}; COMMIT")
    except BaseException:
        db.close()
        raise
    return db
