"""Decides which of a batch furnace's zones are kept level, and gives each its target."""

import math
from collections.abc import Sequence
from functools import partial

from models.laws.model_reference import ReferenceSettings
from models.structures.levelling import Levelling, LevelZone
from supervisor.core.loop import Loop
from supervisor.core.loop.setpoint_source import Ahead

_SMOOTHING = 12.0  # seconds, and at least six periods: the slope of a reading is then quiet enough
_PATIENCE = 1 / 4  # of the lag: a zone that has not gained `spread` in that time never will


class LevelKeeper:
    """It acts on zones that are in control at the furnace's one setpoint. A zone that someone has
    turned off or given another setpoint is left out, and holds no other back."""

    def __init__(self, zones: Sequence[Loop], spread: float) -> None:
        self._zones, self._spread = zones, spread
        period = max(zone.table.timing.period for zone in zones)
        self._levelling = Levelling(spread, max(_SMOOTHING, 6 * period))
        self._patience = _PATIENCE * max(zone.table.lag for zone in zones)
        self._since, self._best, self._waited = math.inf, -math.inf, 0.0

    @staticmethod
    def suits(zone: Loop) -> bool:
        """A law that only switches is always at a limit, and a cascade has its own target. So has
        a zone that follows a reading, or with a ratio."""
        table = zone.table
        if table.follow and (table.follow.source == "temperature" or table.follow.ratio != 1):
            return False
        return table.computes_duty and not (table.control.switches_only or table.cascade)

    def step(self, dt: float, setpoint: float | None) -> None:
        """`setpoint` is the furnace's."""
        taking_part, shifts = {}, {}
        for zone in self._zones:
            zone.level_target, last, own = None, zone.last, zone.state.setpoint
            if setpoint is None or own is None or last.temperature is None:
                continue
            agrees = zone.follows or abs(own - zone.offset - setpoint) < self._spread
            if agrees and zone.state.mode == "auto" and not (last.block or last.capped):
                shift = shifts[zone.name] = own - setpoint
                taking_part[zone.name] = LevelZone(
                    last.temperature - own,
                    last.temperature - shift,
                    zone.effort,
                    isinstance(zone.table.control, ReferenceSettings),
                )
        levelling, heating = self._levelling, self._levelling.heating
        levelling.step(dt, taking_part)
        if levelling.leader is None or levelling.heating != heating:
            self._since, self._best, self._waited = math.inf, -math.inf, 0.0
        elif self._gives_up(dt, taking_part[levelling.leader].reading, heating):
            return
        for zone in self._zones if levelling.leader else ():
            if zone.name in shifts and zone.name != levelling.leader:
                zone.level_target = partial(self._target, zone.name, shifts[zone.name])

    def _gives_up(self, dt: float, reading: float, heating: bool) -> bool:
        """The others must not be kept hot for ever beside a zone that is stuck on, nor be dragged
        down by one whose heater is dead. A zone that heats ever more slowly is waited for."""
        if self._waited > self._patience:
            return True
        headway = reading if heating else -reading
        self._since, self._best = min(self._since, headway), max(self._best, headway)
        if headway > self._since + self._spread:
            self._since, self._best, self._waited = headway, headway, 0.0
        if not heating or headway < self._best - self._spread:
            self._waited += dt
        return False

    def _target(
        self, name: str, shift: float, setpoint: float, ahead: Ahead | None
    ) -> tuple[float, Ahead | None]:
        if not shift:
            return self._levelling.target(name, setpoint, ahead)
        plain = None if ahead is None else lambda seconds: ahead(seconds) - shift
        target, later = self._levelling.target(name, setpoint - shift, plain)
        return target + shift, None if later is None else lambda seconds: later(seconds) + shift
