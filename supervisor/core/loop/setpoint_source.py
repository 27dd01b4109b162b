"""From the setpoint that a loop is given to the target that its law aims at."""

from collections.abc import Callable
from typing import NamedTuple

from supervisor.config.loops import LoopTable
from supervisor.core.loop.gate import Block
from supervisor.core.loop.state import Mode

Ahead = Callable[[float], float]
"""A program's setpoint so many seconds from now."""


class Lead(NamedTuple):
    """What a follower needs to know of the zone that it follows."""

    mode: Mode
    block: Block | None
    setpoint: float | None
    ahead: Ahead | None
    temperature: float | None


class SetpointSource:
    """Zone following and cascade. Neither can ask for more than the loop's limits allow."""

    def __init__(self, table: LoopTable) -> None:
        self._follow = table.follow
        self._cascade = table.cascade.build(table.dynamics, table.timing) if table.cascade else None
        self._lowest = table.limits.min
        self._highest = max(table.limits.min, table.limits.max - table.tolerance)

    def follow(self, lead: Lead, setpoint: float | None) -> tuple[float | None, Ahead | None, bool]:
        """The follower's setpoint and look-ahead, and whether the lead is in control.

        If it is not, following it would mean heating alone. `setpoint` is the follower's so far.
        """
        follow = self._follow
        assert follow is not None
        by_setpoint = follow.source == "setpoint"
        value, ahead = (lead.setpoint, lead.ahead) if by_setpoint else (lead.temperature, None)
        driven = lead.mode == "auto" or (lead.mode != "off" and not by_setpoint)
        return (
            setpoint if value is None else self._bound(follow.setpoint(value)),
            self._bounded(lambda time: follow.setpoint(ahead(time))) if ahead else None,
            value is not None and driven and lead.block in (None, "spike"),
        )

    def target(
        self,
        dt: float,
        setpoint: float | None,
        ahead: Ahead | None,
        chamber: float | None,
        charge: float | None,
        in_control: bool,
    ) -> tuple[float | None, Ahead | None]:
        """The chamber's target and look-ahead. Only a cascade sets them apart from the setpoint."""
        cascade = self._cascade
        if cascade is None:
            return setpoint, ahead
        if setpoint is None or chamber is None or not in_control:
            cascade.track()
            return setpoint, ahead
        target = min(max(setpoint, self._highest), cascade.step(dt, setpoint, charge, chamber))
        if ahead is None:
            return target, None
        return target, self._bounded(lambda time: ahead(time) + cascade.correction)

    def _bound(self, setpoint: float) -> float:
        return min(self._highest, max(self._lowest, setpoint))

    def _bounded(self, ahead: Ahead) -> Ahead:
        return lambda time: self._bound(ahead(time))
