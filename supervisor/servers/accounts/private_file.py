"""Files that only the supervisor's own user may read."""

import os
import sys
from pathlib import Path
from tempfile import mkstemp

from historian.backup import UNFINISHED


def write_private(path: Path, text: str) -> None:
    """Whole or not at all."""
    handle, name = mkstemp(prefix=UNFINISHED, dir=path.parent)
    try:
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        hand_over(Path(name))
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    if os.name == "posix":  # or a power cut could bring a removed user back
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def hand_over(path: Path) -> None:
    """Give a file to its folder's owner: `sudo` must not lock the service out."""
    if sys.platform != "win32" and os.geteuid() == 0:
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
