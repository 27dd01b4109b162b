"""Secrets, which the plant file names by environment variable or file and never holds."""

import os
from pathlib import Path

from historian.text import read_text
from models import InputError

LARGEST_SECRET = 2**16


def read_secret(variable: str | None, file: str | None, base: Path) -> str | None:
    if variable:
        if not os.environ.get(variable):
            raise InputError(f"the environment variable {variable} is not set")
        return os.environ[variable]
    return read_text(base / file, LARGEST_SECRET).strip("\n") if file else None
