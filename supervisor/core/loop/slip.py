"""Keeps a furnace under its limit after a sudden fall of its reading.

A thermocouple that slips reads a share k of the true rise. At first that looks just like a cold
charge or an open door. Until the fall is shown to be real, the target is capped where the furnace
would be safe even so:

    k = (lowest − room) / (before − room)        cap = room + k · (safe − room)

The fall was real if the furnace again holds or climbs as well as before on no more duty, or if it
swallows far more heat than its rise accounts for. If instead it goes on needing more duty to hold,
the thermocouple has slipped.
"""

import math
from dataclasses import dataclass, replace

from models.model import ROOM
from supervisor.config.loops import LoopTable
from supervisor.core.loop.guard import full_rise

_LEAST_FALL = 0.03  # of the rise, beyond what cooling explains; a smaller slip does little harm
_MARGIN = 0.1  # of the limit's rise, since the lag of the thermocouple hides part of the fall
_SWALLOWED = 3.0  # times the heat of the rise: more than a wrong model can account for
_DUTY_STEP = 0.02  # a change of the mean duty that is more than its noise
_RECOVERED = 1 / 8  # of the lag: longer than a law lets the duty dip on reaching its target
_EXCUSED = 1 / 5  # of the lag: a charge may be declared some time before it goes in
_WINDOW = 1 / 20  # of the lag, for means


@dataclass(slots=True)
class Fall:
    before: float
    lowest: float
    duty: float
    """The mean duty before the fall."""
    trail: float
    """By how much the mean reading trailed the reading then: the slope, times the window."""


class SlipCheck:
    def __init__(self, table: LoopTable) -> None:
        self._limit, self._lag, self._gain = table.limits.max, table.lag, full_rise(table)
        self._band = max(table.tolerance, 2 * table.guard.band)
        self._rounding = self._band / 4
        self._most_heat = _SWALLOWED * (1 if table.model else 2)  # a guessed gain is further off
        self._has_model = table.model is not None
        self.fall: Fall | None = None
        self.cap = math.inf
        self._excused = 0.0
        self._start = Fall(-math.inf, -math.inf, 0.0, 0.0)
        self._floor, self._mean = -math.inf, math.nan
        self._mean_duty = self._surplus = self._stalled = self._recovered = 0.0
        self._least_duty = math.inf

    def step(self, dt: float, reading: float, duty: float, target: float | None) -> bool:
        """True once the thermocouple is shown to have slipped. `target` is the uncapped one."""
        weight = dt / (_WINDOW * self._lag + dt)
        self._mean_duty += (duty - self._mean_duty) * weight
        self._mean += (reading - self._mean) * weight
        self.elapse(dt)
        cooling = not self._has_model and duty <= self._mean_duty / 2  # at a rate nobody knows
        if reading >= self._floor or self._excused > 0 or cooling:
            self._floor = self._start.before = reading
            if math.isnan(self._mean):
                # After a restart, a mean that began at 0 would pass for a recovery.
                self._mean, self._mean_duty = reading, 1.0 if self.fall else duty
            trail = reading - self._mean
            self._start.duty = self._mean_duty
            self._start.trail = trail if abs(trail) > self._rounding else 0.0
        elif self.fall:
            self.fall.lowest = min(self.fall.lowest, reading)
        elif self._fell(reading):
            self.begin(replace(self._start, lowest=reading))
        return self.fall is not None and self._judge(self.fall, dt, reading, duty, target)

    def elapse(self, dt: float) -> None:
        """Time passes, with a reading or without."""
        # No furnace cools by itself faster than its full power heats it.
        self._floor -= dt * self._gain / self._lag
        self._excused -= dt

    def begin(self, fall: Fall | None) -> None:
        """With None, the fall is explained."""
        self.fall, self.cap = fall if fall and fall.lowest > ROOM else None, math.inf
        self._surplus, self._stalled, self._least_duty = 0.0, 0.0, math.inf
        self._recovered = 0.0
        if fall is None:
            self._floor = -math.inf

    def excuse(self) -> None:
        """A charge is going in or a door is open."""
        self.begin(None)
        self._excused = _EXCUSED * self._lag

    def _fell(self, reading: float) -> bool:
        least = max(2 * self._band, _LEAST_FALL * (self._floor - ROOM))
        # With no model, nothing could ever show that a fall during a climb was real.
        return self._floor - reading > least and (self._has_model or self._start.trail < self._band)

    def _judge(
        self, fall: Fall, dt: float, reading: float, duty: float, target: float | None
    ) -> bool:
        share = (fall.lowest - ROOM) / (fall.before - ROOM)
        margin = min((self._limit - fall.before) / 2, _MARGIN * (self._limit - ROOM))
        self.cap = ROOM + share * (self._limit - margin - ROOM)
        # The rise that the duty above the old holding duty would have given an empty furnace.
        drive = self._gain * (duty - fall.duty) + fall.trail / _WINDOW
        self._surplus += (drive - self._surplus) * dt / (self._lag + dt)
        risen = (reading - fall.lowest) / share
        swallowed = self._surplus > self._most_heat * max(risen, fall.before - fall.lowest)
        recovered = risen > self._band and self._as_before(fall, reading, share)
        self._recovered = max(0.0, self._recovered + (dt if recovered else -dt))
        if swallowed or self._recovered > _RECOVERED * self._lag:
            self.begin(None)
            return False
        if self._mean_duty < self._least_duty - _DUTY_STEP:  # a charge is warming through
            self._least_duty, self._stalled = self._mean_duty, 0.0
        # Above where it was, more duty proves nothing.
        aim = math.inf if target is None else min(target, self.cap)
        comparable = aim == self.cap or aim < fall.before + self._band
        if comparable and abs(reading - aim) < self._band and risen > self._band:
            self._stalled += dt
        else:
            self._least_duty, self._stalled = math.inf, 0.0
        return self._stalled > self._lag

    def _as_before(self, fall: Fall, reading: float, share: float) -> bool:
        """A slip would leave it the share k of its slope, or need 1/k times the duty for the same
        rise. The line is drawn half way."""
        half_way, rise = (1 + share) / 2, (reading - ROOM) / (fall.before - ROOM)
        trail, duty = reading - self._mean + self._rounding, half_way * self._mean_duty
        # At the cap it cannot climb. What the climb took is counted twice, for a wrong model.
        holding_duty = fall.duty - 2 * max(0.0, fall.trail) / _WINDOW / self._gain
        climbs = trail > half_way * fall.trail and duty < min(1.0, rise) * fall.duty
        return climbs or (trail > 0 and duty < min(1.0, rise) * holding_duty)
