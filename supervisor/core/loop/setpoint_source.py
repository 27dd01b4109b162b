"""From the setpoint that a loop is given to the one that its law aims at."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from supervisor.config.loops import LoopTable

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop


class SetpointSource:
    """Zone following and cascade. Neither can ask for more than the loop's limits allow."""

    def __init__(self, table: LoopTable, loops: Mapping[str, "Loop"]) -> None:
        self._follow, self._loops = table.follow, loops
        self._cascade = table.cascade.build(table.dynamics, table.timing) if table.cascade else None
        self._lowest = table.limits.min
        self._highest = max(table.limits.min, table.limits.max - table.tolerance)
        self.led = True
        """False while the lead zone is not in control, when following it would be heating alone."""

    def steer(self, loop: "Loop") -> None:
        if self._follow:
            self._take_lead(loop)
        loop.target, loop.target_ahead = loop.setpoint, loop.ahead
        cascade, setpoint, chamber = self._cascade, loop.setpoint, loop.temperature
        if cascade is None:
            return
        if setpoint is None or chamber is None or loop.mode != "auto" or loop.block:
            cascade.track()
            return
        charge = loop.sensor.charge.value if loop.sensor.charge else None
        highest = max(setpoint, self._highest)
        loop.target = min(highest, cascade.step(loop.dt, setpoint, charge, chamber))
        if ahead := loop.ahead:
            loop.target_ahead = self._bounded(lambda time: ahead(time) + cascade.correction)

    def _take_lead(self, loop: "Loop") -> None:
        follow = self._follow
        assert follow is not None
        lead = self._loops[follow.loop]
        by_setpoint = follow.source == "setpoint"
        value = lead.setpoint if by_setpoint else lead.temperature
        driven = lead.mode == "auto" or (lead.mode != "off" and not by_setpoint)
        self.led = value is not None and driven and lead.block in (None, "spike")
        if value is not None:
            loop.setpoint = self._bound(follow.setpoint(value))
        ahead = lead.ahead if by_setpoint else None
        loop.ahead = self._bounded(lambda time: follow.setpoint(ahead(time))) if ahead else None

    def _bound(self, setpoint: float) -> float:
        return min(self._highest, max(self._lowest, setpoint))

    def _bounded(self, ahead: Callable[[float], float]) -> Callable[[float], float]:
        return lambda time: self._bound(ahead(time))
