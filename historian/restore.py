"""Putting a backup back, without ever destroying what is there."""

import json
import os
import shutil
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock, Timeout

from historian.backup import (
    FOLDER,
    FORMAT,
    LOCK,
    MANIFEST,
    REPLACED,
    RESTORED,
    UNFINISHED,
    Backup,
    Progress,
    is_data,
    sync,
)
from historian.store import schema
from models import InputError

_LATER = "was made by a later version of electroheat; upgrade to restore it"
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def restore(
    archive: Path, data_dir: Path, replace: bool, keep: Collection[Path], progress: Progress
) -> tuple[Backup, Path | None]:
    """Returns what was restored, and the folder that the earlier data was moved to, if any.

    Nothing changes until the whole archive is unpacked and has passed its checksums. The files in
    `keep` stay as they are, should they lie in the data directory.
    """
    if not archive.is_file():
        raise InputError(f"there is no file {archive}")
    try:
        with zipfile.ZipFile(archive) as source:
            backup = _manifest(source, archive)
            data_dir.mkdir(parents=True, exist_ok=True)
            with FileLock(data_dir / LOCK, timeout=0):
                kept = {place for path in (archive, *keep) for place in _places(path)}
                present = [p for p in data_dir.iterdir() if is_data(p) and p.resolve() not in kept]
                if not replace and any(not p.is_dir() or any(p.iterdir()) for p in present):
                    raise InputError(
                        f"{data_dir} holds data already. Give --replace to move it aside."
                    )
                with tempfile.TemporaryDirectory(prefix=UNFINISHED, dir=data_dir) as scratch:
                    _unpack(source, Path(scratch), data_dir, progress)
                    (data_dir / RESTORED).touch()  # first, so that no crash leaves it out
                    return backup, _swap(present, Path(scratch), data_dir)
    except Timeout:
        raise InputError(f"a supervisor is running on {data_dir}; stop it first") from None
    except _UNREADABLE as error:
        raise InputError(f"{archive} is damaged, or is not a backup: {error}") from error


def _manifest(source: zipfile.ZipFile, archive: Path) -> Backup:
    try:
        with source.open(MANIFEST) as file:
            manifest = json.loads(file.read(2**20))
        newer = manifest["format"] > FORMAT
        if not newer:
            return Backup(**{field: manifest[field] for field in Backup._fields})
    except (KeyError, ValueError, TypeError):
        raise InputError(f"{archive} is not a backup made by `electroheat backup`") from None
    raise InputError(f"{archive} {_LATER}")


def _places(path: Path) -> list[Path]:
    return [path.resolve(), *path.resolve().parents]


def _unpack(source: zipfile.ZipFile, scratch: Path, data_dir: Path, progress: Progress) -> None:
    members = [member for member in source.infolist() if member.filename.startswith(FOLDER)]
    needed, free = sum(member.file_size for member in members), shutil.disk_usage(scratch).free
    if needed > free:
        raise OSError(f"the backup needs {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free")
    for member in members:
        name = member.filename.removeprefix(FOLDER)
        steps = PureWindowsPath(name)  # which splits at either kind of slash
        if steps.anchor or ".." in steps.parts:
            raise zipfile.BadZipFile(f"{name!r} lies outside the data directory")
        progress(name)
        path, mode = scratch / name, member.external_attr >> 16 & 0o777
        (path if member.is_dir() else path.parent).mkdir(parents=True, exist_ok=True)
        if not member.is_dir():
            with source.open(member) as packed, path.open("wb") as file:
                shutil.copyfileobj(packed, file)
            sync(path)
        if mode:
            path.chmod(mode | (0o700 if member.is_dir() else 0o600))
    _refuse_newer(scratch / schema.FILE_NAME)
    if sys.platform != "win32" and os.geteuid() == 0:  # `sudo` must not lock the service out
        owner = data_dir.stat()
        for path in (*scratch.rglob("*"), data_dir / LOCK):
            os.chown(path, owner.st_uid, owner.st_gid)


def _refuse_newer(store: Path) -> None:
    with suppress(FileNotFoundError), store.open("rb") as file:
        header = file.read(64)  # its last four bytes are SQLite's user_version
        if header.startswith(b"SQLite") and int.from_bytes(header[60:]) > len(schema.MIGRATIONS):
            raise InputError(f"the backup's history {_LATER}")


def _swap(present: list[Path], scratch: Path, data_dir: Path) -> Path | None:
    aside = None
    if present:
        prefix = f"{REPLACED}{time.strftime('%Y%m%d-%H%M%S')}-"
        aside = Path(tempfile.mkdtemp(prefix=prefix, dir=data_dir))
    moves = [(path, aside / path.name) for path in present if aside]
    moves += [
        (path, data_dir / path.name)
        for path in filter(is_data, scratch.iterdir())
        if data_dir / path.name in present or not (data_dir / path.name).exists()
    ]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:  # never leave a mixture of the two
        for source, target in reversed(done):
            target.rename(source)
        raise
    return aside
