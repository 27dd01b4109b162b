"""Checks of the plant file's points: that each suits its device and its job, and has one writer."""

from collections.abc import Hashable, Iterator
from pathlib import Path

from plc_bridge import DeviceSettings
from plc_bridge.checks import occupied, problem
from plc_bridge.codec import data_type, encoder
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import DutyTable, SetpointTable
from supervisor.config.points import PointTable
from supervisor.config.schema import PlantFile
from supervisor.config.tomlfile import Problem
from supervisor.config.tomlfile.problems import choices
from supervisor.config.wiring import Role, Wire, wire

Mistakes = Iterator[tuple[Role, str]]

# These points must not be written, or the supervisor would read back its own output as a
# measurement.
_MEASURED = {("temperature",), ("second_temperature",), ("charge",), ("counter",)}


class PointRules:
    def __init__(self, file: PlantFile) -> None:
        self._file = file
        self._settings: dict[str, DeviceSettings] = {}
        self._writers: dict[Hashable, str] = {}
        self._measured: dict[Hashable, str] = {}

    def of_device(self, name: str, key: str) -> Mistakes:
        if table := getattr(self._file.devices[name], key):
            found = Wire((key,), name, table.point(), key == "heartbeat", True, False)
            yield from self._check(("devices", name), found)

    def of_loop(self, place: Role, loop: LoopTable, role: Role, table: PointTable) -> Mistakes:
        devices, device = self._file.devices, getattr(table, "device", None)
        if device and device not in devices:
            yield (*role, "device"), f"there is no such device; {choices(device, devices)}"
        elif (device or loop.device) in devices:
            found = wire(role, table, loop, devices)
            if found.written and loop.watches:
                yield role, 'a loop of kind "watch" writes nothing; remove this point'
            elif mistakes := list(self._check(place, found)):
                yield from mistakes
            else:
                yield from _range(found, table, loop)

    def _check(self, place: Role, found: Wire) -> Mistakes:
        if found.device not in self._settings:
            table = self._file.devices[found.device]
            self._settings[found.device] = table.settings(Path(), Path(), secrets=False)
        settings, point = self._settings[found.device], found.point
        if reason := problem(point, settings, written=found.written):
            yield found.role, reason
        elif found.written or found.role in _MEASURED:
            spots: list[Hashable] = [(settings.address(), spot) for spot in occupied(point)]
            writers = [self._writers[spot] for spot in spots if spot in self._writers]
            readers = [self._measured[spot] for spot in spots if spot in self._measured]
            mine = dict.fromkeys(spots, Problem((*place, *found.role), "").key)
            (self._writers if found.written else self._measured).update(mine)
            if writers:
                yield found.role, f"{point} is already written by {writers[0]}"
            elif readers and found.written:
                yield found.role, f"{point} is measured by {readers[0]}, so it cannot be written"


def _range(found: Wire, table: PointTable, loop: LoopTable) -> Mistakes:
    """A point must be able to hold what matters most: no heat, full heat, and the trip limit."""
    needs: list[tuple[float, str]] = []
    if isinstance(table, DutyTable):
        if found.is_bit:
            yield found.role, 'a bit cannot hold a duty; use kind = "relay"'
            return
        needs = [(0, "a duty of 0 %"), (loop.limits.max_duty, "the highest duty")]
    elif isinstance(table, SetpointTable):
        needs = [(table.off_setpoint, "off_setpoint")]
    elif found.role in _MEASURED:
        needs = [(loop.limits.max, "limits.max, so the loop could never trip")]
    if found.point.table == "node" and found.point.type is None:
        return  # only the device knows the point's type
    kind = data_type(found.point)
    for value, what in needs:
        try:
            encoder(found.point, kind)(value)
        except ValueError:
            yield found.role, f"with this scale and offset, {kind} cannot hold {what}"
            return
