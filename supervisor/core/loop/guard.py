"""The heater guard: it cuts the heat if the reading does not answer the duty. It learns nothing.

A stall: the reading stays put while the heat given should have raised it by

    lag · dΔ/dt = gain · (duty − duty before) + lag · slope before − Δ

Once Δ passes `rise`, the heat is cut as a test. A healthy furnace then cools, even one that is
loaded or out of power, and the heat returns. A reading that still stays put is not to be trusted.

A collapse: under heat, the reading loses most of its rise and does not turn back. That is a
thermocouple that has fallen out or is reversed, or a heater that is dead.
"""

import math
from typing import Literal

from models.model import ROOM
from supervisor.config.loops import LoopTable

Verdict = Literal["stalled", "collapsed"]

_SPARE_POWER = 1.5  # with no model, full power is taken to reach this many times the limit
_HEADROOM_SHARE = 1 / 8  # of the way to the limit that a stalled furnace may unknowingly climb
_LEAST_ANSWER = 1 / 20  # of Δ: the heaviest charge does not slow a furnace by more than this
_HIGH_DUTY = 0.5  # of the most that is allowed
_RISE_LEFT = 1 / 4  # of the peak: a cold charge pulls a chamber down, but not so far
_LEAST_COLLAPSE = 30.0  # °C: a smaller fall can be a draught, or a charge from outdoors


def full_rise(table: LoopTable) -> float:
    """The model's gain, or a guess at it."""
    return table.model.gain if table.model else _SPARE_POWER * table.limits.max


class _Stall:
    """A stretch of time in which the reading has stayed within `band` of `level`."""

    __slots__ = ("band", "climb", "duty", "expected", "level", "share", "time")

    def __init__(self, band: float, share: float) -> None:
        self.band, self.share, self.level = band, share, math.inf
        self.duty = self.climb = self.expected = self.time = 0.0

    def restart(self, level: float, duty: float, climb: float) -> None:
        self.level, self.duty, self.climb, self.expected, self.time = level, duty, climb, 0.0, 0.0


class HeaterGuard:
    def __init__(self, table: LoopTable) -> None:
        keys, model = table.guard, table.dynamics
        self._limit, self._lag, self._band = table.limits.max, table.lag, keys.band
        self._gain = full_rise(table)
        self._room = model.ambient if model else ROOM
        dead_time = max(model.delay + model.lag2, self._lag / 50) if model else self._lag / 20
        self.wait = keys.wait or max(1.5 * dead_time + table.timing.cycle, 10 * table.period)
        self.test_time = keys.test or max(3 * self.wait, self._lag / 10)
        self._rise, self._least_rise = keys.rise, 2 * max(table.tolerance, keys.band)
        self._margin = max(table.tolerance, 2 * keys.band)
        self._high = _HIGH_DUTY * table.limits.max_duty / 100
        self._window = max(dead_time, self._lag / 20)
        # A frozen reading has not even noise. One that is stuck or outside the furnace may have.
        self._frozen, self._stuck = _Stall(0.0, 0.0), _Stall(keys.band, _LEAST_ANSWER * bool(model))
        self.testing: _Stall | None = None
        """Not None while the heat must be off for the test."""
        self.mean_duty = self._tested = self._tested_at = self._falling = 0.0
        self._mean: float | None = None
        self.peak, self._lowest = -math.inf, math.inf

    def step(self, dt: float, reading: float, duty: float, target: float | None) -> Verdict | None:
        """`duty` is the granted one. `target` is None unless the loop is in `auto`."""
        weight = dt / (self._window + dt)
        mean = reading if self._mean is None else self._mean + (reading - self._mean) * weight
        self._mean = mean
        if self.testing:
            return self._test(self.testing, dt, reading)
        self.mean_duty += (duty - self.mean_duty) * weight
        short = duty >= self._high if target is None else reading < target - self._margin
        for stall in (self._frozen, self._stuck):
            if abs(reading - stall.level) > stall.band + stall.share * stall.expected:
                # A lag trails a ramp by slope × window. Half a band of that may be rounding.
                climb = max(0.0, reading - mean - self._band / 2) * self._lag / self._window
                stall.restart(reading, self.mean_duty, climb)
            elif self._overdue(stall, dt, duty, short):
                self.testing, self._tested, self._tested_at = stall, 0.0, reading
        return "collapsed" if self._collapsed(dt, reading, mean, duty) else None

    def test_now(self) -> None:
        """Something else suspects that the reading is frozen. Any change of it ends the test."""
        if self.testing is None:
            self.testing, self._tested, self._tested_at = self._frozen, 0.0, self._frozen.level

    def excuse_fall(self) -> None:
        """A door is open, or a charge has gone in."""
        self.peak, self._mean = -math.inf, None

    def continue_from(self, old: "HeaterGuard") -> None:
        """A new model must not give a stalled reading a fresh start."""
        self._frozen, self._stuck, self.testing = old._frozen, old._stuck, old.testing
        self._stuck.band, self._tested, self._tested_at = self._band, old._tested, old._tested_at
        self.mean_duty, self._mean, self.peak = old.mean_duty, old._mean, old.peak

    def _test(self, stall: _Stall, dt: float, reading: float) -> Verdict | None:
        """The reading may also rise, if the heat was only slow to arrive."""
        change, self._tested = reading - self._tested_at, self._tested + dt
        if not -stall.band <= change <= stall.band + stall.share * stall.expected:
            self.testing, self.mean_duty = None, 1.0
            self._frozen.restart(reading, 1.0, 0.0)
            self._stuck.restart(reading, 1.0, 0.0)
        return "stalled" if self.testing and self._tested > self.test_time else None

    def _overdue(self, stall: _Stall, dt: float, duty: float, short: bool) -> bool:
        if not short:
            stall.duty = min(stall.duty, self.mean_duty)
        # At the target, a law changes the duty just so that the reading stays put.
        counts = short or stall is self._frozen
        drive = self._gain * (duty - stall.duty) + stall.climb * short if counts else 0.0
        stall.expected = max(0.0, stall.expected + (drive - stall.expected) * dt / (self._lag + dt))
        stall.time = stall.time + dt if stall.expected > self._band else 0.0
        if stall.time < self.wait:
            return False
        usual = max(self._least_rise, _HEADROOM_SHARE * (self._limit - stall.level))
        return stall.expected > (self._rise or usual)

    def _collapsed(self, dt: float, reading: float, mean: float, duty: float) -> bool:
        self.peak = max(self.peak, mean) if duty >= self._high else mean
        if reading >= self.peak - _LEAST_COLLAPSE or (
            reading >= self._room + _RISE_LEFT * (self.peak - self._room)
        ):
            self._falling, self._lowest = 0.0, reading
        elif reading > self._lowest + self._band:  # it has turned back
            self.peak = self._mean = reading
        else:
            self._falling, self._lowest = self._falling + dt, min(self._lowest, reading)
        return self._falling > self.wait
