"""Stands in for the PLCs: the caller gives the readings, and gets what is written."""

import math
import warnings
from collections.abc import Mapping

from models import InputError
from models.quantities import Units, from_celsius, to_celsius
from plc_bridge import Bad, Reading
from supervisor.config.tomlfile.problems import choices
from supervisor.config.wiring import Role
from supervisor.offline.simulate.virtual_time import VirtualTime

_NOT_GIVEN = Bad("no reading was given")


def point_name(loop: str, role: Role) -> str:
    """As in the plant file, where the entries of a list count from 1: `top.output.stages[2]`."""
    return loop + "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in role)


class CallersPoints(VirtualTime):
    """The caller's temperatures are in the unit of the point's device, as a PLC's would be."""

    def __init__(self, wall: float) -> None:
        super().__init__(wall)
        self._readings: dict[str, float] = {}
        self._written: dict[str, float] = {}
        self._unknown: set[str] = set()

    def exchange(self, seconds: float, readings: Mapping[str, float | None]) -> dict[str, float]:
        """Run for so long on these readings. Returns what the outputs then hold."""
        self._readings = self._checked(readings)
        self.advance(seconds)
        return {
            name: from_celsius(value, "F") if name in self._fahrenheit else value
            for name, value in self._written.items()
        }

    def read(self, loop: str, role: Role) -> Reading:
        name = self._names[loop, role]
        if name in self._outputs:
            return self._written.get(name, 0.0)
        return self._readings.get(name, _NOT_GIVEN)

    def write(self, loop: str, role: Role, value: float) -> None:
        self._written[self._names[loop, role]] = value

    def _schedule(self) -> None:
        super()._schedule()
        self._names: dict[tuple[str, Role], str] = {}
        self._outputs, self._fahrenheit = set[str](), set[str]()
        for loop in self.running.loops.values():
            for wire in loop.points.wires:
                name = self._names[loop.name, wire.role] = point_name(loop.name, wire.role)
                if wire.written:
                    self._outputs.add(name)
                units: Units | None = self.running.plant.devices[wire.device].units
                if wire.is_temperature and units == "F":
                    self._fahrenheit.add(name)
        self._known = dict.fromkeys(self._names.values())
        # An output that no loop drives any more is turned off, as a reload does in a real PLC.
        self._written = {
            name: value if name in self._outputs else 0.0 for name, value in self._written.items()
        }

    def _checked(self, readings: Mapping[str, float | None]) -> dict[str, float]:
        good = {}
        for name, given in readings.items():
            if name not in self._known:
                self._warn_of(name)
            try:
                value = math.nan if given is None else given + 0.0
                if math.isfinite(value):
                    good[name] = float(
                        to_celsius(value, "F") if name in self._fahrenheit else value
                    )
            except TypeError:
                raise InputError(f"the reading of {name} must be a number, not {given!r}") from None
        return good

    def _warn_of(self, name: str) -> None:
        """Not an error, since a furnace may well have more sensors than the plant file reads."""
        if name not in self._unknown:
            self._unknown.add(name)
            tail = choices(str(name), self._known)
            warnings.warn(f'the plant file has no point "{name}"; {tail}', stacklevel=5)
