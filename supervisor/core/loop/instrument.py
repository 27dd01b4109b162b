"""A controller that closes its own loop: it is given a setpoint, or only watched."""

import math

from supervisor.config.outputs import SetpointTable, WatchTable
from supervisor.core.loop.gate import Block
from supervisor.core.loop.setpoint_writer import SetpointWriter
from supervisor.core.points import LoopPoints
from supervisor.core.power import Claim, PowerLimit


class Instrument:
    def __init__(
        self,
        points: LoopPoints,
        table: SetpointTable | WatchTable,
        rated_kw: float,
        power: PowerLimit | None,
    ) -> None:
        inputs = points.inputs
        self._duty = inputs.get(("output", "duty")) or inputs.get(("output",))
        self._setpoint = inputs.get(("output", "setpoint"))
        self._power, self._claim = power, Claim(rated_kw, priority=math.inf)  # it cannot be shed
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

    def command(self, dt: float, target: float | None, block: Block | None, answers: bool) -> None:
        """Write the target, or under a block the setpoint that turns the heat off."""
        if self._writer is None:
            return
        if not answers:
            self._writer.offer(dt, None)
        elif block in (None, "spike"):  # a lone spike is not worth two EEPROM writes
            self._writer.offer(dt, target)
        else:
            self._writer.offer(dt, self._off, urgent=True)

    def count_power(self, duty: float) -> None:
        if self._power:
            self._power.observe(self._claim, duty)

    def park(self) -> None:
        if self._writer:
            self._writer.park(self._off)

    def retire(self) -> None:
        if self._power:
            self._power.withdraw(self._claim)
