"""`electroheat restore`: put a backup back."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from supervisor.cli.output import JsonOption, PlantArgument, err, print_json, say, warn


def command(
    plant_file: PlantArgument,
    archive: Annotated[
        Path, typer.Argument(metavar="ARCHIVE", help="A file made by `electroheat backup`.")
    ],
    replace: Annotated[
        bool, typer.Option("--replace", help="Move data that is there already into a subfolder.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Put a backup into the plant's data directory. Stop the supervisor first."""
    from historian.restore import restore
    from supervisor.config import load_plant

    plant = load_plant(plant_file)
    with err.status("Unpacking") as status:
        backup, aside = restore(
            archive,
            plant.data_dir,
            replace,
            keep=[plant.path],
            progress=lambda name: status.update(Text(f"Unpacking {name}")),
        )
    if backup.plant != plant.name:
        warn(f'the backup is of the plant "{backup.plant}", and this is "{plant.name}".')
    if backup.damaged:
        warn(f"{' and '.join(backup.damaged)} had damage already when the backup was made.")
    if as_json:
        places = {"data_dir": str(plant.data_dir), "replaced": aside and str(aside)}
        print_json(places | backup._asdict())
        return
    created = datetime.fromtimestamp(backup.created, plant.zone)
    say(f"Restored the backup of {created:%Y-%m-%d %H:%M} to {plant.data_dir}.")
    if aside:
        say(f"What was there is now in {aside}.")
    say("Every loop starts off, unless its table says `resume`. Trips are as they were then.")
