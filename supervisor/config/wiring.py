"""Every point of a loop, under the key that it has in the plant file."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from plc_bridge import Point
from supervisor.config.devices import DeviceTable
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import SetpointPointTable, WrittenTable
from supervisor.config.points import TABLES, PointTable, in_celsius

Role = tuple[str | int, ...]

_KEYS = (
    "temperature",
    "second_temperature",
    "charge",
    "ambient",
    "permit",
    "interlock",
    "door",
    "current",
    "voltage",
    "load",
    "output",
    "cooling",
    "setpoint_mirror",
)
_NESTED = (
    ("output", "duty"),
    ("output", "setpoint"),
    ("twin", "contactor"),
)
_TEMPERATURES = {
    ("temperature",),
    ("second_temperature",),
    ("charge",),
    ("ambient",),
    ("output", "setpoint"),
}


class Wire(NamedTuple):
    role: Role
    device: str
    point: Point
    """Temperatures read and write as °C."""
    written: bool
    read: bool
    is_temperature: bool

    @property
    def is_bit(self) -> bool:
        point = self.point
        return point.table in ("coil", "discrete") or point.type == "bool" or point.bit is not None


def wires(loop: LoopTable, devices: Mapping[str, DeviceTable]) -> Iterator[Wire]:
    for role, table in point_tables(loop):
        yield wire(role, table, loop, devices)


def wire(
    role: Role, table: PointTable, loop: LoopTable, devices: Mapping[str, DeviceTable]
) -> Wire:
    device = getattr(table, "device", None) or loop.device
    point = table.point()
    is_temperature = (
        role in _TEMPERATURES
        or isinstance(table, SetpointPointTable)
        or getattr(table, "thermocouple", False)
    )
    if is_temperature:
        point = in_celsius(point, devices[device].units or "C")
    if isinstance(table, WrittenTable):
        return Wire(role, device, point, True, table.read_back, is_temperature)
    return Wire(role, device, point, False, True, is_temperature)


def point_tables(loop: LoopTable) -> Iterator[tuple[Role, PointTable]]:
    """Passes over keys that a file with mistakes has left unreadable."""
    keys = vars(loop)
    found: list[tuple[Role, object]] = [((key,), keys.get(key)) for key in _KEYS]
    found += [((key, inner), _inner(keys.get(key), inner)) for key, inner in _NESTED]
    for number, bank in enumerate(getattr(keys.get("output"), "stages", ())):
        found.append((("output", "stages", number), bank))
    for key in ("extra", "inputs", "events"):
        found += [((key, name), table) for name, table in keys.get(key, {}).items()]
    for role, table in found:
        if isinstance(table, PointTable) and _has_address(table):
            yield role, table


def _inner(table: object, key: str) -> object:
    return vars(table).get(key) if table is not None else None


def _has_address(table: PointTable) -> bool:
    keys = vars(table)
    return sum(keys.get(name) is not None for name in TABLES) == 1
