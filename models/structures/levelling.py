"""Keeps a furnace's zones level when one of them is out of power, or cannot cool.

That zone leads, and keeps its own setpoint. The others aim a little ahead of its reading, and move
at its rate. A zone is never asked to be hotter than both its setpoint and where it has been.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

AIM = 1 / 3  # of the spread that is allowed; the rest is for the zones' errors
_FULL = 0.995  # of the ceiling
_OVERTAKEN = 0.5  # of the aim: a zone this far behind the leader takes its place

Ahead = Callable[[float], float]


class LevelZone(NamedTuple):
    error: float
    """Its reading less its setpoint."""
    reading: float
    duty: float
    """The one that it asked for, as a share of its ceiling."""
    tracks: bool = True
    """Its law follows a ramp without trailing, so that it falls behind only for lack of power."""


class Levelling:
    def __init__(self, spread: float, smoothing: float) -> None:
        """`smoothing` is the lag with which the zones' slopes are measured."""
        self._margin, self._smoothing = AIM * spread, smoothing
        self._trends: dict[str, tuple[float, float]] = {}
        self.leader: str | None = None
        self.heating = True
        """The leader is short of heat, and not too hot."""
        self._level = self._slope = 0.0

    def step(self, dt: float, zones: Mapping[str, LevelZone]) -> None:
        """With the zones that are under control. Their readings are without their offsets."""
        self._follow(dt, zones)
        margin, before = self._margin, self.leader
        if before is None or before not in zones or not self._stuck(zones[before], self.heating):
            before = None
        self.leader = self._choose(zones, before) if len(zones) > 1 else None
        if self.leader is None:
            return
        level, self._slope = self._trends[self.leader]
        if self.heating:
            self._level = level + margin
        else:
            others = min(zone.reading for zone in zones.values())
            self._level = min(level - margin, self._level if before else others)
            self._slope = min(0.0, self._slope)

    def target(self, name: str, setpoint: float, ahead: Ahead | None) -> tuple[float, Ahead | None]:
        """What a zone is to aim at now, and so many seconds from now."""
        if self.leader in (None, name):
            return setpoint, ahead
        level, slope, bound = self._level, self._slope, min if self.heating else max

        def levelled(seconds: float) -> float:
            return bound(ahead(seconds) if ahead else setpoint, level + slope * seconds)

        return bound(setpoint, level), levelled

    def _choose(self, zones: Mapping[str, LevelZone], leader: str | None) -> str | None:
        """The zone that is furthest behind, of those that do all that they can."""
        for heating in (self.heating,) if leader else (True, False):
            sign = 1 if heating else -1
            done = {name: sign * level for name, (level, _) in self._trends.items()}
            stuck = [name for name, zone in zones.items() if self._stuck(zone, heating)]
            if leader:  # one that the leader is leaving behind need not show that it is stuck
                behind = done[leader] - _OVERTAKEN * self._margin
                stuck += [name for name, z in zones.items() if z.tracks and done[name] < behind]
            if stuck:
                self.heating = heating
                return min(stuck, key=done.__getitem__)
        return None

    def _stuck(self, zone: LevelZone, heating: bool) -> bool:
        if heating:
            return zone.error < -self._margin and zone.duty >= _FULL
        return zone.error > self._margin and zone.duty <= 0

    def _follow(self, dt: float, zones: Mapping[str, LevelZone]) -> None:
        """An alpha-beta filter for each reading, critically damped."""
        kept = math.exp(-dt / self._smoothing)
        trends = {}
        for name, zone in zones.items():
            level, slope = self._trends.get(name, (zone.reading, 0.0))
            miss = zone.reading - level - slope * dt
            if dt > 0:
                level = zone.reading - kept * kept * miss
                slope += (1 - kept) ** 2 * miss / dt
            trends[name] = level, slope
        self._trends = trends
