"""Tells whether two loops, perhaps of two plant files, are wired to the same furnace.

The results are stored, so what goes into them must not change.
"""

import hashlib

from supervisor.config.schema import Plant
from supervisor.config.wiring import Wire, wires

_THERMOCOUPLES = {("temperature",), ("second_temperature",), ("charge",)}
_DRIVES = {"output", "cooling", "twin"}


def furnace_id(plant: Plant, name: str) -> str:
    """The same for loops that drive the same heater or, if watched, read the same thermocouple."""
    found = list(wires(plant.loops[name], plant.devices))
    marks = [wire for wire in found if wire.written and wire.role[0] == "output"]
    marks = marks or [wire for wire in found if wire.role == ("temperature",)]
    return _digest([_place(plant, wire) for wire in marks])


def wiring_id(plant: Plant, name: str) -> str:
    """The same for loops that read and drive a furnace in just the same way."""
    table = plant.loops[name]
    return _digest(
        [table.output.kind]
        + [
            (wire.role, _place(plant, wire), *_scaling(wire))
            for wire in wires(table, plant.devices)
            if wire.role in _THERMOCOUPLES or (wire.written and wire.role[0] in _DRIVES)
        ]
    )


def _place(plant: Plant, wire: Wire) -> tuple[object, ...]:
    return plant.addresses[wire.device], wire.point.table, wire.point.address


def _scaling(wire: Wire) -> tuple[object, ...]:
    point = wire.point
    return point.type, point.order, point.bit, float(point.scale), float(point.offset)


def _digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
