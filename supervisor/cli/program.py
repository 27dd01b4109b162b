"""`electroheat program`: preview and import firing programs."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from models import InputError
from models.quantities import Units, format_duration, from_celsius, to_celsius
from supervisor.cli.options import (
    FurnaceOption,
    MassOption,
    MaterialOption,
    PlotOption,
    charge,
    load_tuned_plant,
)
from supervisor.cli.output import JsonOption, PlantArgument, print_json, say, show_table, warn

command = typer.Typer(help="Preview and import firing programs.", no_args_is_help=True)

_MOST_ROWS = 60


@command.command("preview")
def preview_program(
    plant_file: PlantArgument,
    program_file: Annotated[Path, typer.Argument(metavar="PROGRAM", help="The program file.")],
    loop: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A loop to run it on. May be repeated.")
    ] = None,
    start: Annotated[
        float | None, typer.Option(help="The furnace's temperature. By default the room's.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    furnace: FurnaceOption = None,
    material: MaterialOption = None,
    kg: MassOption = None,
) -> None:
    """Check a program against the loops' limits, and predict its duration and energy."""
    from supervisor.config.program import load_program
    from supervisor.core.programs.preview import preview
    from supervisor.offline.preview import plot_preview
    from supervisor.servers.views.runs import preview_view

    plant = load_tuned_plant(plant_file)
    loops, units = plant.program_loops(loop, furnace), plant.units
    program, _ = load_program(program_file, loops)
    heated = {name: plant.loops[name] for name in plant.with_followers(list(loops))}
    level = plant.level_of(plant.furnace_of[next(iter(loops))])
    start = None if start is None else to_celsius(start, units)
    result = preview(program, heated, units, start, charge(material, kg), level)
    if plot:
        plot_preview(plot, program.name, result, units)
    if as_json:
        return print_json(preview_view(result, units))
    rows = [
        [leg.number, leg.kind, round(from_celsius(leg.target, units), 1)]
        + [format_duration(seconds) for seconds in (leg.start, leg.planned, leg.expected)]
        for leg in result.legs[:_MOST_ROWS]
    ]
    show_table(["Segment", "Kind", f"To °{units}", "Starts at", "Planned", "Expected"], rows)
    if len(result.legs) > _MOST_ROWS:
        say(f"and {len(result.legs) - _MOST_ROWS} more")
    energy = "" if result.kwh is None else f" and {result.kwh:.3g} kWh"
    say(
        f"\n{program.name} on {', '.join(heated)}: planned {format_duration(result.planned)}, "
        f"expected about {format_duration(result.expected)}{energy}."
    )
    warn(*result.warnings)
    return None


@command.command("import")
def import_profile(
    profile: Annotated[Path, typer.Argument(help="A kiln-controller profile, in JSON.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The file to write, instead of the screen."),
    ] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(case_sensitive=False, help="The profile's unit, if it does not say."),
    ] = None,
) -> None:
    """Turn a kiln-controller profile into a program file."""
    from historian.text import read_text
    from supervisor.config.kiln_profile import UnitUnknown, convert
    from supervisor.config.program import LARGEST_FILE, parse_program

    text = read_text(profile, LARGEST_FILE)
    try:
        converted = convert(text, str(profile), units, profile.stem)
    except UnitUnknown:
        if not sys.stdin.isatty():
            raise
        converted = convert(text, str(profile), _ask_for_unit(profile), profile.stem)
    program = parse_program(converted, f"the program made from {profile}")
    if output is None:
        return say(converted.rstrip())
    try:
        with output.open("x", encoding="utf-8") as file:
            file.write(converted)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from error
    return say(f"Wrote {output}: {len(program.segments)} segments in °{program.units}.")


def _ask_for_unit(profile: Path) -> Units:
    while True:
        answer = typer.prompt(f"{profile} gives no unit. Is it in C or F?", err=True).upper()
        if answer.strip() in ("C", "F"):
            return "C" if answer.strip() == "C" else "F"
