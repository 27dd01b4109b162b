"""The variables of a loop and of a furnace: what each is, and how a view becomes its value."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from asyncua.ua.status_codes import StatusCodes

from supervisor.config import Plant
from supervisor.core.running_plant import RunningPlant
from supervisor.servers.views.furnaces import furnace_view
from supervisor.servers.views.loops import loop_view

Kind = Literal["temperature", "degrees", "percent", "kg", "seconds", "text", "texts", "flag"]
Values = Mapping[str, Any]
"""By each variable's key. None is a value that is not known."""
Limits = tuple[float, float]


class Variable(NamedTuple):
    key: str
    kind: Kind
    description: str
    writable: bool = False

    @property
    def name(self) -> str:
        return self.key.title().replace("_", "")


class ObjectFolder(NamedTuple):
    """The objects of one folder."""

    folder: str
    type_name: str
    variables: tuple[Variable, ...]
    members: Callable[[Plant], dict[str, Limits]]
    """By name, the range of each one's temperatures in °C."""
    values: Callable[[RunningPlant, str, float], Values | None]
    """None if a reload has just removed it. It must run on the scan's thread."""


def _loops(plant: Plant) -> dict[str, Limits]:
    return {name: (loop.limits.min, loop.limits.max) for name, loop in plant.loops.items()}


def _furnaces(plant: Plant) -> dict[str, Limits]:
    """A setpoint must suit every zone that takes it, with the zone's offset."""
    ranges = {}
    for name, table in plant.file.furnaces.items():
        zones = [(plant.loops[z].limits, table.offsets.get(z, 0.0)) for z in plant.leads_of(name)]
        low = max(limits.min - offset for limits, offset in zones)
        ranges[name] = low, min(limits.max - offset for limits, offset in zones)
    return ranges


def _of_loop(running: RunningPlant, name: str, now: float) -> Values | None:
    return loop_view(running, running.loops[name], now) if name in running.loops else None


def _of_furnace(running: RunningPlant, name: str, now: float) -> Values | None:
    if name not in running.plant.file.furnaces:
        return None
    view = furnace_view(running, running.furnace(name), now)
    charge: Values = view["charge"] or {}
    return {
        **view,
        "findings": [f"{f['kind']}: {f['zone'] or name}: {f['message']}" for f in view["findings"]],
        "core_estimate": charge.get("core"),
        "core_uncertainty": charge.get("uncertainty"),
        "core_doubt": (charge["doubt"] or "") if charge else None,
        "charge_kg": charge.get("kg"),
        "ready_in": charge.get("ready_in"),
    }


_OF_A_LOOP = (
    Variable("temperature", "temperature", "The reading. Bad while it cannot be trusted."),
    Variable("setpoint", "temperature", "The setpoint.", writable=True),
    Variable("duty", "percent", "The duty applied. Write it in the mode manual.", writable=True),
    Variable("twin", "temperature", "The temperature that the twin expects."),
    Variable("mode", "text", "off, manual, auto or autotune.", writable=True),
    Variable("quality", "text", "Of the reading: good, bad or stale."),
    Variable("tripped", "flag", "Whether a trip holds the heat off."),
    Variable("run", "text", "The id of the run that drives the loop; empty if none does."),
)
_OF_A_FURNACE = (
    Variable("zones", "texts", "The names of its loops, in their physical order."),
    Variable("mode", "text", "The mode of all its zones. Bad while they differ.", writable=True),
    Variable("setpoint", "temperature", "Of all its zones. Bad while they differ.", writable=True),
    Variable("spread", "degrees", "The hottest zone less the coldest, without their offsets."),
    Variable("run", "text", "The id of the run that drives the furnace; empty if none does."),
    Variable("findings", "texts", "What the twin has found, each as kind: place: message."),
    Variable("core_estimate", "temperature", "An estimate of the charge's coldest core."),
    Variable("core_uncertainty", "degrees", "How far that estimate may be off."),
    Variable("core_doubt", "text", "Why the estimate cannot time a soak; empty if it can."),
    Variable("charge_kg", "kg", "The charge's mass, as estimated or as declared."),
    Variable("ready_in", "seconds", "The estimated time until the core is in band."),
)
LOOPS = ObjectFolder("Loops", "LoopType", _OF_A_LOOP, _loops, _of_loop)
FURNACES = ObjectFolder("Furnaces", "FurnaceType", _OF_A_FURNACE, _furnaces, _of_furnace)


def reading(values: Values, key: str) -> tuple[Any, int]:
    """The value, and its status code."""
    value = values[key]
    if key == "run":
        return value or "", StatusCodes.Good
    if value is not None:
        return value, StatusCodes.Good
    if key == "temperature" and values["quality"] == "bad":
        return None, StatusCodes.BadSensorFailure
    if key in ("temperature", "duty") and values["quality"] == "stale":
        return None, StatusCodes.BadNoCommunication
    return None, StatusCodes.BadNoData
