"""`electroheat backup`: a consistent copy of the data directory."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from supervisor.cli.output import Failure, JsonOption, PlantArgument, err, print_json, say


def command(
    plant_file: PlantArgument,
    archive: Annotated[
        Path | None,
        typer.Argument(
            metavar="[ARCHIVE]",
            help="The ZIP file to create, or a folder for it. By default the current folder.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Copy the history, the state and the programs into one file, also while the plant runs."""
    from historian.backup import back_up
    from supervisor.config import load_plant

    plant = load_plant(plant_file)
    archive = archive or Path()
    if archive.is_dir():
        archive /= f"{plant_file.stem}-{datetime.now(plant.zone):%Y%m%d-%H%M%S}.zip"
    with err.status("Copying") as status:
        backup = back_up(
            plant.data_dir, archive, plant.name, lambda name: status.update(Text(f"Copying {name}"))
        )
    if as_json:
        print_json({"archive": str(archive)} | backup._asdict())
    else:
        say(f"Backed up {plant.data_dir} ({backup.size / 1e6:,.1f} MB) to {archive}.")
    if backup.damaged:
        raise Failure(
            f"{' and '.join(backup.damaged)} in {plant.data_dir} failed the check for damage, and "
            "went into the backup as found. Keep your earlier backups."
        )
