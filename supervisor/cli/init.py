"""`electroheat init`: a plant file to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from models import InputError
from supervisor.cli.output import say


def command(
    path: Annotated[Path, typer.Argument(metavar="PLANT", help="The file to write.")] = Path(
        "plant.toml"
    ),
) -> None:
    """Write a commented plant file. An existing one is never overwritten."""
    if path.is_dir():
        path /= "plant.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write((files("supervisor") / "config" / "template.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    say(f"Wrote {path}. Edit it, then run `electroheat check`, `probe` and `simulate` on it.")
