"""A controller that closes its own loop: it is given a setpoint, or only watched."""

from typing import TYPE_CHECKING

from supervisor.config.outputs import SetpointTable, WatchTable
from supervisor.core.loop.setpoint_writer import SetpointWriter
from supervisor.core.points import LoopPoints

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop


class Instrument:
    def __init__(self, points: LoopPoints, table: SetpointTable | WatchTable) -> None:
        inputs = points.inputs
        self._duty = inputs.get(("output", "duty")) or inputs.get(("output",))
        self._setpoint = inputs.get(("output", "setpoint"))
        self.tells_duty = self._duty is not None
        self._writer, self._off = None, 0.0
        if isinstance(table, SetpointTable):
            self._writer = SetpointWriter(points.outputs["output",], table)
            self._off = table.off_setpoint

    def duty(self) -> float | None:
        """The share of power that it reports. Negative duties are cooling, and count as none."""
        value = self._duty.good if self._duty else None
        if self._duty is None or value is None:
            return None
        return min(1.0, max(0.0, value if self._duty.wire.is_bit else value / 100))

    def watched_setpoint(self, otherwise: float | None) -> float | None:
        return self._setpoint.good if self._setpoint else otherwise

    def command(self, loop: "Loop") -> None:
        if self._writer is None:
            return
        if not loop.device.answers:
            self._writer.offer(loop.dt, None)
        elif loop.block in (None, "spike"):  # a lone spike is not worth two EEPROM writes
            self._writer.offer(loop.dt, loop.target)
        else:
            self._writer.offer(loop.dt, self._off, urgent=True)

    def park(self) -> None:
        if self._writer:
            self._writer.park(self._off)
