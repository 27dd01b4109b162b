"""A consistent copy of a data directory in one ZIP file, taken while the plant runs."""

import json
import os
import sqlite3
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from historian.store import schema
from models import InputError

FORMAT = 1
MANIFEST = "electroheat-backup.json"
FOLDER = "data/"
LOCK = "supervisor.lock"
# Empty files that tell the next supervisor whether the stored state is the latest.
RESTORED, STATE_SAVED, STATE_UNSAVED = "state.restored", "state.saved", "state.unsaved"
REPLACED = "before-restore-"  # the folders that hold what a restore replaced
UNFINISHED = ".unfinished-"  # the folders that a backup or a restore works in

Progress = Callable[[str], None]


class Backup(NamedTuple):
    plant: str
    created: float
    files: int
    size: int
    """The bytes of the files, before compression."""
    damaged: tuple[str, ...] = ()
    """The databases that failed their check, and were copied as they are."""


def back_up(data_dir: Path, archive: Path, plant: str, progress: Progress) -> Backup:
    """The archive appears only when it is complete, and only its owner may read it."""
    if not data_dir.is_dir():
        raise InputError(f"there is nothing to back up: {data_dir} does not exist")
    if archive.exists():
        raise InputError(f"{archive} exists already; name a new file")
    if not archive.parent.is_dir():
        raise InputError(f"the folder {archive.parent} does not exist")
    created, damaged = time.time(), []
    with tempfile.TemporaryDirectory(prefix=UNFINISHED, dir=archive.parent) as scratch:
        unfinished, copy = Path(scratch, "archive"), Path(scratch, "copy")
        unfinished.touch(0o600)  # it holds private keys
        with zipfile.ZipFile(
            unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as output:
            for path in _contents(data_dir, set()):
                name = path.relative_to(data_dir).as_posix()
                progress(name)
                with suppress(FileNotFoundError):  # the plant has removed it meanwhile
                    if not _is_database(path):
                        output.write(path, FOLDER + name)
                    elif _snapshot(path, copy):
                        output.write(copy, FOLDER + name)
                    else:
                        damaged.append(name)
                        output.write(path, FOLDER + name)
                        output.write(f"{path}-wal", f"{FOLDER}{name}-wal")
            sizes = [member.file_size for member in output.infolist() if not member.is_dir()]
            backup = Backup(plant, created, len(sizes), sum(sizes), tuple(damaged))
            output.writestr(MANIFEST, json.dumps({"format": FORMAT} | backup._asdict()))
        sync(unfinished)
        unfinished.rename(archive)
    return backup


def is_data(path: Path) -> bool:
    marks = (LOCK, RESTORED, STATE_SAVED, STATE_UNSAVED)
    return path.name not in marks and not path.name.startswith((REPLACED, UNFINISHED))


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _contents(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Folders and files, following links. A database's log is part of its snapshot."""
    seen = seen | {folder.resolve()}
    for path in filter(is_data, sorted(folder.iterdir())):
        if path.is_dir() and path.resolve() not in seen:
            yield path
            yield from _contents(path, seen)
        elif path.is_file():
            owner, _, ending = path.name.rpartition("-")
            if not (ending in ("wal", "shm", "journal") and _is_database(folder / owner)):
                yield path


def _is_database(path: Path) -> bool:
    return path.suffix == ".db" and ".damaged" not in path.name and path.is_file()


def _snapshot(path: Path, copy: Path) -> bool:
    """Copies a database as it is at one instant, and says whether the copy is sound."""
    copy.unlink(missing_ok=True)
    mode = path.stat().st_mode
    try:
        with closing(schema.open_to_read(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
            schema.check(target)
    except (sqlite3.Error, schema.DamagedStore) as error:
        if schema.is_damage(error):
            return False
        raise OSError(f"cannot copy {path}: {error}") from error
    copy.chmod(mode)
    return True
