"""Empty files beside `state.db` that tell the next start not to rely on it."""

from contextlib import suppress
from pathlib import Path

from historian.backup import RESTORED, STATE_SAVED, STATE_UNSAVED


class StaleMarks:
    """A full disk may have no room even for an empty file. So the mark is made in good time, under
    a harmless name, and renamed when it is needed."""

    def __init__(self, data_dir: Path) -> None:
        self._saved, self._unsaved = data_dir / STATE_SAVED, data_dir / STATE_UNSAVED
        self._restored = data_dir / RESTORED
        self._clear = False

    def read(self) -> str | None:
        """Why the stored state may be stale."""
        with suppress(OSError):
            if self._restored.exists():
                return "the data folder was restored from a backup"
            if self._unsaved.exists():
                return "the last supervisor could not save its state"
        return None

    def mark_unsaved(self) -> None:
        self._clear = False
        with suppress(OSError):
            if self._saved.exists():
                self._saved.replace(self._unsaved)
            else:
                self._unsaved.touch()

    def clear(self) -> None:
        """Everything has been saved, including the loops that the marks have turned off."""
        if not self._clear:
            with suppress(OSError):
                self._restored.unlink(missing_ok=True)
                if self._unsaved.exists():
                    self._unsaved.replace(self._saved)
                self._saved.touch()
                self._clear = True
