"""Which loops the user means by --furnace."""

from collections.abc import Iterable, Sequence

from historian.furnaces import furnaces_of
from historian.history import History
from models import InputError
from supervisor.config import Plant
from supervisor.config.tomlfile.problems import choices


def known_furnaces(plant: Plant, histories: Iterable[History]) -> dict[str, list[str]]:
    """Those of the plant file with their zones, and those that only a history remembers."""
    known = furnaces_of(info for history in histories for info in history.loops())
    for name, table in plant.furnaces.items():
        known[name] = list(dict.fromkeys([*table.zones, *known.get(name, ())]))
    return known


def zones_named(furnaces: Sequence[str], plant: Plant, histories: Iterable[History]) -> list[str]:
    known = known_furnaces(plant, histories) if furnaces else {}
    for name in furnaces:
        if name not in known:
            raise InputError(f'there is no furnace "{name}"; {choices(name, known)}')
    return [zone for name in furnaces for zone in known[name]]
