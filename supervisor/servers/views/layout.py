"""What the plant file says of the plant and its loops: all that the page builds itself from."""

from typing_extensions import TypedDict

from historian.records import CORE
from models.quantities import Units
from supervisor.config import LoopTable, Plant
from supervisor.config.outputs import PulsedTable
from supervisor.core.loop.state import MODES
from supervisor.core.units import difference, temperature


class LoopLayout(TypedDict):
    name: str
    group: str | None
    device: str
    kind: str
    modes: list[str]
    min: float | None
    max: float | None
    max_duty: float
    tolerance: float | None
    rated_kw: float | None
    lag: float
    cycle: float
    follows: str | None
    inputs: list[str]
    events: list[str]
    temperatures: list[str]


class PlantLayout(TypedDict):
    name: str
    units: Units
    zone: str
    has_power_limit: bool
    has_influxdb: bool


def plant_layout(plant: Plant) -> PlantLayout:
    return {
        "name": plant.name,
        "units": plant.units,
        "zone": str(plant.zone),
        "has_power_limit": bool(plant.file.power.limits),
        "has_influxdb": plant.file.historian.influxdb is not None,
    }


def loop_layout(name: str, table: LoopTable, units: Units) -> LoopLayout:
    return {
        "name": name,
        "group": table.group,
        "device": table.device,
        "kind": table.output.kind,
        "modes": list(MODES[table.output.kind]),
        "min": temperature(table.limits.min, units),
        "max": temperature(table.limits.max, units),
        "max_duty": table.limits.max_duty,
        "tolerance": difference(table.tolerance, units),
        "rated_kw": table.rated_kw,
        "lag": table.lag,
        "cycle": table.timing.cycle if isinstance(table.output, PulsedTable) else 0.0,
        "follows": table.follow.loop if table.follow else None,
        "inputs": list(table.inputs),
        "events": list(table.events),
        "temperatures": other_temperatures(table),
    }


def other_temperatures(table: LoopTable) -> list[str]:
    """Those of a loop's extra readings that are temperatures."""
    return [
        *(key for key in ("charge", "second_temperature", "ambient") if getattr(table, key)),
        *(key for key, point in table.extra.items() if point.thermocouple),
        *([CORE] if table.model and table.model.element else []),
    ]
