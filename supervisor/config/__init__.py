"""The plant file: reading it, and refusing it with every mistake named."""

from pathlib import Path

from historian.text import read_text
from models.quantities import Units
from supervisor.config import plugins as plugins  # makes the installed laws and protocols known
from supervisor.config.loops import LoopTable
from supervisor.config.presets import apply_presets
from supervisor.config.rules import Rules
from supervisor.config.schema import Plant, PlantFile
from supervisor.config.tomlfile import parse, validate
from supervisor.config.tomlfile.shape import value_at

__all__ = ["LoopTable", "Plant", "load_plant", "parse_plant"]

LARGEST_FILE = 16 * 2**20
MOST_PLANT_ENTRIES = 500_000  # over ten times what 1,000 loops need


def load_plant(path: Path | str) -> Plant:
    """Raises `InputError` with every mistake in the file."""
    return parse_plant(read_text(Path(path), LARGEST_FILE), Path(path))


def parse_plant(text: str, path: Path) -> Plant:
    raw = parse(text, str(path), MOST_PLANT_ENTRIES)
    apply_presets(raw)
    units: Units = "F" if value_at(raw, ("plant", "units")) == "F" else "C"
    file = validate(PlantFile, raw, str(path), units, lambda file: Rules(file, units))
    return Plant(path.absolute(), file)
