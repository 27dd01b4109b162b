"""Decides which of a batch furnace's zones are kept level, and gives each its target."""

import math
from collections.abc import Sequence
from functools import partial

from models.structures.levelling import Levelling, LevelZone
from supervisor.core.loop import Loop
from supervisor.core.loop.setpoint_source import Ahead

_SMOOTHING = 12.0  # seconds, and at least six periods: the slope of a reading is then quiet enough
_PATIENCE = 1 / 4  # of the lag: a zone that has not cooled by `spread` in that time never will


class LevelKeeper:
    """It acts on zones that are in control at the furnace's one setpoint. A zone that someone has
    turned off or given another setpoint is left out, and holds no other back."""

    def __init__(self, zones: Sequence[Loop], spread: float) -> None:
        self._zones, self._spread = zones, spread
        period = max(zone.table.timing.period for zone in zones)
        self._levelling = Levelling(spread, max(_SMOOTHING, 6 * period))
        self._patience = _PATIENCE * max(zone.table.lag for zone in zones)
        self._lowest, self._waited = math.inf, 0.0

    @staticmethod
    def suits(zone: Loop) -> bool:
        """A law that only switches is always at a limit, and a cascade has its own target."""
        table = zone.table
        return table.computes_duty and not (table.control.switches_only or table.cascade)

    def step(self, dt: float, setpoint: float | None) -> None:
        """`setpoint` is the furnace's."""
        taking_part, shifts = {}, {}
        for zone in self._zones:
            zone.levelled, last, own = None, zone.last, zone.state.setpoint
            if setpoint is None or own is None or last.temperature is None:
                continue
            agrees = zone.follows or abs(own - zone.offset - setpoint) < self._spread
            if agrees and zone.state.mode == "auto" and not (last.block or last.capped):
                shift = shifts[zone.name] = own - setpoint
                taking_part[zone.name] = LevelZone(
                    last.temperature - own, last.temperature - shift, zone.effort
                )
        levelling = self._levelling
        levelling.step(dt, taking_part)
        if levelling.leader is None or levelling.heating:
            self._lowest, self._waited = math.inf, 0.0
        elif self._gives_up(dt, taking_part[levelling.leader].reading):
            return
        for zone in self._zones if levelling.leader else ():
            if zone.name in shifts and zone.name != levelling.leader:
                zone.levelled = partial(self._target, zone.name, shifts[zone.name])

    def _gives_up(self, dt: float, reading: float) -> bool:
        """The others must not be kept hot for ever beside a zone that is stuck on."""
        if self._waited <= self._patience and reading < self._lowest - self._spread:
            self._lowest, self._waited = reading, 0.0
        self._waited += dt
        return self._waited > self._patience

    def _target(
        self, name: str, shift: float, setpoint: float, ahead: Ahead | None
    ) -> tuple[float, Ahead | None]:
        if not shift:
            return self._levelling.target(name, setpoint, ahead)
        plain = None if ahead is None else lambda seconds: ahead(seconds) - shift
        target, later = self._levelling.target(name, setpoint - shift, plain)
        return target + shift, None if later is None else lambda seconds: later(seconds) + shift
