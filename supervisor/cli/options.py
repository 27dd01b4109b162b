"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models import InputError
from models.quantities import parse_duration
from supervisor.cli.output import warn

if TYPE_CHECKING:
    from supervisor.config import Plant
    from supervisor.config.furnaces import LoadTable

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
FurnaceOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The furnace that runs the program.")
]
MaterialOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Of the charge: steel, stainless_steel, aluminium, copper, ceramic or glass; or its "
        "specific heat in J/(kg·K).",
    ),
]
MassOption = Annotated[float | None, typer.Option("--kg", help="The charge's mass.")]


def load_tuned_plant(path: Path) -> "Plant":
    """With the models and laws that were accepted while it ran."""
    from supervisor.config import load_plant
    from supervisor.offline.accepted import with_accepted

    plant, notes = with_accepted(load_plant(path))
    warn(*notes)
    return plant


def charge(material: str | None, kg: float | None) -> "LoadTable | None":
    from supervisor.config.furnaces import LoadTable
    from supervisor.config.tomlfile import validate

    if material is None and kg is None:
        return None
    if material is None or kg is None:
        raise InputError("--material and --kg go together")
    try:
        keys: dict[str, Any] = {"specific_heat": float(material)}
    except ValueError:
        keys = {"material": material}
    return validate(LoadTable, keys | {"kg": kg}, "the charge", "C")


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
