"""Finds the outages and the falls in temperature that a run must ramp back from."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from supervisor.config.program import OutageTable
from supervisor.core.programs.holdback import Zone
from supervisor.core.programs.state import RunProgress

_LARGE_FALL = 4  # tolerances: twice the usual holdback band, so well beyond ordinary control


class Setback(NamedTuple):
    fall: float
    """Degrees that the coldest zone has lost."""
    unheated: float | None
    """Seconds without heat; None if the temperature fell with no outage to explain it."""
    matters: bool
    """The charge has felt it."""


class OutageWatch:
    def __init__(self, table: OutageTable, progress: RunProgress, lags: Sequence[float]) -> None:
        self._progress, self._large_fall = progress, table.fall
        within, after = table.continue_within, table.end_after
        self.continue_within = min(lags) / 20 if within is None else within
        self.end_after = max(self.continue_within, 2 * max(lags)) if after is None else after
        self.coldest: float | None = None
        """Of the zones that can be read: the median of three scans, so a spike decides nothing."""
        self._recent: deque[float] = deque(maxlen=3)
        self._blocked = math.inf

    @property
    def too_long(self) -> bool:
        return self._progress.away > self.end_after

    def interrupted(self, seconds: float) -> None:
        """Nobody was in control for so long. If the clock went back, that time is not known."""
        if seconds < 0:
            seconds = min(self.continue_within + 1, self.end_after)
        self._progress.away += seconds
        self._progress.unheated += seconds
        self._blocked = math.inf

    def step(self, dt: float, zones: Sequence[Zone], setpoint: float) -> Setback | None:
        progress = self._progress
        blocked = sum(zone.blocked is not None for zone in zones)
        heat_is_back = blocked < min(self._blocked, len(zones))
        read = [z.temperature for z in zones if z.temperature is not None and not z.out_of_reach]
        self.coldest = coldest = self._median(min(read), afresh=heat_is_back) if read else None
        setback = None
        if coldest is not None:
            reached = coldest if progress.coldest is None else min(progress.coldest, setpoint)
            if heat_is_back or coldest < reached:
                setback = self._judge(reached - coldest, heat_is_back, zones)
            if setback or (coldest >= reached and len(read) == len(zones)):
                reached = min(coldest, setpoint)
            progress.coldest = reached
        self._blocked = blocked
        if blocked or progress.unheated or progress.away:
            progress.unheated = progress.unheated + dt if blocked else 0.0
            progress.away = progress.away + dt if any(z.out_of_reach for z in zones) else 0.0
        return setback

    def _judge(self, fall: float, heat_is_back: bool, zones: Sequence[Zone]) -> Setback | None:
        """A large fall also shows an outage that a clock with no battery has missed."""
        tolerance, unheated = max(zone.tolerance for zone in zones), self._progress.unheated
        large = fall > (self._large_fall or _LARGE_FALL * tolerance)
        if heat_is_back and (large or unheated > self.continue_within):
            return Setback(fall, unheated, large or fall > tolerance)
        return Setback(fall, None, True) if large else None

    def _median(self, reading: float, afresh: bool) -> float:
        self._recent.extend([reading] * (3 if afresh or not self._recent else 1))
        return sorted(self._recent)[1]
