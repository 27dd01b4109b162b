"""The plant's programs: one file each, in `programs/` of the data folder. Every call blocks."""

import os
import re
from pathlib import Path

from historian.text import read_text
from models import InputError
from supervisor.config.program import LARGEST_FILE
from supervisor.config.tomlfile.problems import choices
from supervisor.core.errors import NotFound

# A name must make a plain file on Windows too.
_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)\b)\w([\w .+()-]{0,78}[\w)])?", re.IGNORECASE)


class Library:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "programs"

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.toml") if path.is_file())

    def read(self, name: str) -> str:
        names = self.names()
        if name not in names:
            raise NotFound(f'there is no program "{name}"; {choices(name, names)}')
        return read_text(self._folder / f"{name}.toml", LARGEST_FILE)

    def write(self, name: str, text: str) -> str | None:
        """Returns the text that it replaces."""
        if not _NAME.fullmatch(name):
            raise InputError(
                "a program's file name has up to 80 letters, digits, spaces and . + - ( ), and "
                "begins and ends with a letter or a digit"
            )
        alike = [other for other in self.names() if other.casefold() == name.casefold()]
        if alike and name not in alike:  # Windows would take them for one file, and overwrite it
            raise InputError(f'there is a program "{alike[0]}"; case alone cannot tell two apart')
        before = self.read(name) if alike else None
        self._folder.mkdir(exist_ok=True)
        new = self._folder / f"{name}.new"
        with new.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        new.replace(self._folder / f"{name}.toml")
        return before

    def delete(self, name: str) -> str:
        before = self.read(name)
        (self._folder / f"{name}.toml").unlink()
        return before
