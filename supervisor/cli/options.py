"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from models import InputError
from models.quantities import parse_duration

DurationOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="Stop after this long, such as 90s or 2h.")
]
PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw a chart into a .png, .svg or .pdf file."),
]
FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LOOP:KIND@TIME",
        help="Inject a fault, such as oven:element@90s: element, open, welded, door, slip, frozen, "
        "break, reversed, noise, load or undeclared_load; none mends it. May be repeated.",
    ),
]


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def seconds(duration: str | None) -> float | None:
    if duration is None:
        return None
    try:
        parsed = parse_duration(duration)
    except InputError as error:
        raise InputError(f"--duration {duration} {error}") from None
    if not parsed:
        raise InputError("--duration must be more than 0")
    return parsed
