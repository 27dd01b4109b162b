"""`electroheat check`: is this plant file sound?"""

import typer

from models import InputError
from supervisor.cli.output import JsonOption, PlantArgument, print_json, say, warn


def command(plant_file: PlantArgument, as_json: JsonOption = False) -> None:
    """Find every mistake in a plant file. No PLC is contacted."""
    from supervisor.config import load_plant
    from supervisor.config.advice import advice
    from supervisor.config.tomlfile import FileProblems
    from supervisor.offline.accepted import with_accepted

    try:
        plant, notes = with_accepted(load_plant(plant_file))
    except InputError as error:
        if not as_json:
            raise
        errors = error.problems if isinstance(error, FileProblems) else [str(error)]
        print_json({"ok": False, "errors": errors, "warnings": []})
        raise typer.Exit(2) from None
    warnings, devices, loops = notes + advice(plant), list(plant.devices), list(plant.loops)
    if as_json:
        found = {"name": plant.name, "units": plant.units, "devices": devices, "loops": loops}
        return print_json({"ok": True, "errors": [], "warnings": warnings, **found})
    warn(*warnings)
    return say(
        f"{plant.name} is sound: {len(loops)} loop{'s' * (len(loops) != 1)} on "
        f"{len(devices)} device{'s' * (len(devices) != 1)}."
    )
