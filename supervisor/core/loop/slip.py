"""Keeps a furnace under its limit after a sudden fall of its reading.

A thermocouple that slips reads a share k of the true rise. That looks just like a cold charge or an
open door. Until the fall is shown to be real, the target is capped where the furnace would be safe
even so:

    k = (lowest − room) / (before − room)        cap = room + k · (safe − room)

The fall was real if the furnace again holds or climbs on less duty than a slip would need. More
duty proves nothing either way: a lasting load needs it too, and so does a zone that is hotter than
its neighbours. So the cap may stay, but it never trips the loop.
"""

import math
from dataclasses import dataclass, replace

from models.model import ROOM
from supervisor.config.loops import LoopTable
from supervisor.core.loop.guard import full_rise

_LEAST_FALL = 0.03  # of the rise, beyond what cooling explains; a smaller slip does little harm
_HEADROOM_USED = 1 / 8  # of the way to the limit; the rest is for overshoot, and for an error in k
_MARGIN = 0.1  # of the limit's rise: enough for those, however far away the limit is
_EXCUSED = 1 / 5  # of the lag: a charge may be declared some time before it goes in
_WINDOW, _LONG_WINDOW = 1 / 20, 1 / 5  # of the lag, for means
_MOST_DECLINE = 0.25  # of the holding duty, as the lining warms through
_CLIMB = 2.0  # times the duty that the model gives for a climb, since the model may be far off


@dataclass(slots=True)
class Fall:
    before: float
    lowest: float
    duty: float
    """The mean duty before the fall."""
    trail: float
    """By how much the mean reading trailed the reading then: the slope, times the window."""
    decline: float = 0.0
    """By how much that duty was falling in a lag, as the lining warmed through."""
    age: float = 0.0


class SlipCheck:
    def __init__(self, table: LoopTable, knows_duty: bool = True) -> None:
        self._limit, self._lag, self._gain = table.limits.max, table.lag, full_rise(table)
        self._band = max(table.tolerance, 2 * table.guard.band)
        self._rounding = self._band / 4
        self._has_model, self._knows_duty = table.model is not None, knows_duty
        # Longer than a law lets the duty dip on reaching its target.
        dead_time = table.model.delay + table.model.lag2 if table.model else 0.0
        self._settling = max(self._lag / 8, 3 * dead_time)
        self.fall: Fall | None = None
        self.cap = math.inf
        self._start = Fall(-math.inf, -math.inf, 0.0, 0.0)
        self._floor, self._mean = -math.inf, math.nan
        self._mean_duty = self._excused = self._recovered = 0.0
        self._earlier_duty = 1.0  # not known at a start, and this is the careful guess

    def step(self, dt: float, reading: float, duty: float) -> None:
        weight = dt / (_WINDOW * self._lag + dt)
        self._mean += (reading - self._mean) * weight
        self._mean_duty += (duty - self._mean_duty) * weight
        self._earlier_duty += (duty - self._earlier_duty) * dt / (_LONG_WINDOW * self._lag + dt)
        self.elapse(dt)
        cooling = not self._has_model and duty <= self._mean_duty / 2  # at a rate nobody knows
        if reading >= self._floor or self._excused > 0 or cooling:
            self._note_start(reading, duty)
        elif self.fall:
            self.fall.lowest = min(self.fall.lowest, reading)
        elif self._fell(reading):
            self.begin(replace(self._start, lowest=reading))
        if self.fall:
            self._judge(self.fall, dt, reading)

    def elapse(self, dt: float) -> None:
        """Time passes, with a reading or without."""
        # No furnace cools by itself faster than its full power heats it.
        self._floor -= dt * self._gain / self._lag
        self._excused -= dt

    def begin(self, fall: Fall | None) -> None:
        """With None, the fall is explained."""
        self.fall, self.cap = fall if fall and fall.lowest > ROOM else None, math.inf
        self._recovered = 0.0
        if fall is None:
            self._floor = -math.inf

    def overlook(self, seconds: float) -> None:
        """A fall within this time has a known cause. An earlier one stays in doubt."""
        self._excused = max(self._excused, seconds)

    def excuse(self) -> None:
        """A charge is going in, or has just gone in."""
        self.begin(None)
        self.overlook(_EXCUSED * self._lag)

    def _note_start(self, reading: float, duty: float) -> None:
        """Keep what a fall that begins now will be judged against."""
        if math.isnan(self._mean):
            # After a restart, a mean that began at 0 would pass for a recovery.
            self._mean, self._mean_duty = reading, 1.0 if self.fall else duty
        start, trail = self._start, reading - self._mean
        self._floor = start.before = reading
        start.duty, start.trail = self._mean_duty, trail if abs(trail) > self._rounding else 0.0
        start.decline = (self._earlier_duty - self._mean_duty) / (_LONG_WINDOW - _WINDOW)

    def _fell(self, reading: float) -> bool:
        return self._floor - reading > max(2 * self._band, _LEAST_FALL * (self._floor - ROOM))

    def _judge(self, fall: Fall, dt: float, reading: float) -> None:
        fall.age += dt
        share = (fall.lowest - ROOM) / (fall.before - ROOM)
        safe = fall.before + _HEADROOM_USED * (self._limit - fall.before)
        self.cap = ROOM + share * max(safe - ROOM, (1 - _MARGIN) * (self._limit - ROOM))
        recovered = self._knows_duty and self._as_before(fall, reading, share)
        self._recovered = max(0.0, self._recovered + (dt if recovered else -dt))
        if self._recovered > self._settling:
            self.begin(None)

    def _as_before(self, fall: Fall, reading: float, share: float) -> bool:
        """A slip would leave it the share k of its slope, or need 1/k times the duty for the same
        rise. The line is drawn half way."""
        if reading < max(fall.lowest, self._mean) - self._band:
            return False  # a furnace that is cooling or cooler needs less, slipped or not
        half_way, rise = (1 + share) / 2, (reading - ROOM) / (fall.before - ROOM)
        trail = reading - self._mean + self._rounding
        decline = max(0.0, fall.decline) * fall.age / self._lag
        needed = fall.duty - min(decline, _MOST_DECLINE * fall.duty)
        if trail <= half_way * fall.trail:
            # At the cap it cannot climb.
            needed -= _CLIMB * fall.trail / _WINDOW / self._gain
        return half_way * self._mean_duty < min(1.0, rise) * needed
