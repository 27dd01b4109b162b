"""A loop's points besides temperature and heat."""

from typing import TYPE_CHECKING

from models.twin import Clues
from supervisor.config.loops import LoopTable
from supervisor.core.loop.setpoint_writer import SetpointWriter
from supervisor.core.points import LoopPoints

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop

_HIGHEST_VOLTAGE = 2.0  # times the nominal: beyond it, the reading is wrong


class Inputs:
    def __init__(self, points: LoopPoints, table: LoopTable) -> None:
        inputs = points.inputs
        self._permit, self._interlock = inputs.get(("permit",)), inputs.get(("interlock",))
        self._door, self._ambient = inputs.get(("door",)), inputs.get(("ambient",))
        self._current, self._voltage = inputs.get(("current",)), inputs.get(("voltage",))
        self._rated = table.current.rated if table.current else 1.0
        self._nominal = table.voltage.nominal if table.voltage else 1.0
        self.used = any(
            (self._permit, self._interlock, self._door, self._ambient, self._current, self._voltage)
        )

    def read(self, clues: Clues) -> bool:
        """Fill in the clues, and say whether heat is permitted. An unreadable bit permits none."""
        if self._door:
            door = self._door.good
            clues.door = None if door is None else door != 0
        if self._ambient:
            clues.ambient = self._ambient.good
        if self._current:
            current = self._current.good
            clues.current = None if current is None else current / self._rated
        if self._voltage:
            voltage = self._voltage.good
            share = -1.0 if voltage is None else voltage / self._nominal
            clues.supply = share**2 if 0 <= share <= _HIGHEST_VOLTAGE else None
        if self._permit and not self._permit.good:
            return False
        return not self._interlock or self._interlock.good == 0


class Outputs:
    def __init__(self, points: LoopPoints, table: LoopTable) -> None:
        outputs = points.outputs
        self._contactor, self._fan = outputs.get(("twin", "contactor")), outputs.get(("cooling",))
        self._events = points.named_outputs("events")
        self._mirror = None
        if table.setpoint_mirror:
            self._mirror = SetpointWriter(outputs["setpoint_mirror",], table.setpoint_mirror)
        self.used = any((self._contactor, self._fan, self._events, self._mirror))

    def set(self, loop: "Loop") -> None:
        if self._contactor:
            self._contactor.value = float(loop.block != "trip")
        if self._fan:
            self._fan.value = (
                float(loop.cooling > 0) if self._fan.wire.is_bit else 100 * loop.cooling
            )
        for name, output in self._events.items():
            output.value = float(name in loop.events)
        if self._mirror:
            self._mirror.offer(loop.dt, loop.setpoint if loop.linked else None)

    def park(self) -> None:
        for output in (self._contactor, self._fan, *self._events.values()):
            if output:
                output.value = 0.0
        if self._mirror:
            self._mirror.output.value = None
