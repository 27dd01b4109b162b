"""The heater guard: it cuts the heat if the reading does not answer the duty. It learns nothing.

A stall: the reading stays put while the heat given should have raised it by

    lag · dΔ/dt = gain · (duty − duty before) + lag · slope before − Δ

Once Δ passes `rise`, or the stall has lasted for long at full duty, the heat is cut as a test. A
healthy furnace then cools, even one that is loaded or out of power, and the heat returns. A reading
that still stays put is not to be trusted.

A collapse: under heat, the reading loses most of its rise and does not turn back. That is a
thermocouple that has fallen out or is reversed, or a heater that is dead.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from models.model import ROOM
from supervisor.config.loops import LoopTable

Verdict = Literal["stalled", "collapsed"]

_SPARE_POWER = 1.5  # with no model, full power is taken to reach this many times the limit
_HEADROOM_SHARE = 1 / 8  # of the way to the limit that a stalled furnace may unknowingly climb
_LEAST_ANSWER = 1 / 20  # of Δ: the heaviest charge does not slow a furnace by more than this
_HIGH_DUTY, _FULL_DUTY = 0.5, 0.9  # of the most that is allowed
_PATIENCE = 4  # lags at full duty between two tests, since it takes two to make up for one
_RISE_LEFT = 1 / 4  # of the peak: a cold charge pulls a chamber down, but not so far
_LEAST_COLLAPSE = 30.0  # °C: a smaller fall can be a draught, or a charge from outdoors


def full_rise(table: LoopTable) -> float:
    """The model's gain, or a guess at it."""
    return table.model.gain if table.model else _SPARE_POWER * table.limits.max


@dataclass(slots=True)
class Stall:
    """A stretch of time in which the reading has stayed near `level`."""

    level: float
    fine: float  # the same without its noise
    duty: float  # before it began
    climb: float  # lag · slope before
    expected: float = 0.0  # Δ
    time: float = 0.0  # since Δ should have shown
    at_full: float = 0.0  # time at full duty
    tested: float | None = None  # time with the heat cut


class HeaterGuard:
    def __init__(self, table: LoopTable, stalls: tuple[Stall, ...] = ()) -> None:
        """`stalls` is the `evidence` of the guard before a restart."""
        keys, model = table.guard, table.dynamics
        self._limit, self._lag, self._band = table.limits.max, table.lag, keys.band
        self._gain = full_rise(table)
        self._room = model.ambient if model else ROOM
        dead_time = max(model.delay + model.lag2, self._lag / 50) if model else self._lag / 20
        self.wait = keys.wait or max(1.5 * dead_time + table.timing.cycle, 10 * table.period)
        self.test_time = keys.test or max(3 * self.wait, self._lag / 10)
        self.window = max(dead_time, self._lag / 20)
        self._rise, self._least_rise = keys.rise, 2 * max(table.tolerance, keys.band)
        self._margin = max(table.tolerance, 2 * keys.band)
        self._ceiling = table.limits.max_duty / 100
        self._share = _LEAST_ANSWER * bool(model)
        # A frozen reading has not even noise. One that is stuck or outside the furnace may have.
        self._bands = (0.0, keys.band)
        self._stalls = [replace(stall) for stall in stalls]
        self.testing = any(stall.tested is not None for stall in stalls)
        """The heat must be off for the test."""
        self.mean: float | None = None
        self._fine = stalls[-1].fine if stalls else math.inf
        self.mean_duty = self._falling = 0.0
        self.peak, self._lowest, self._suspected = -math.inf, math.inf, False

    @property
    def evidence(self) -> tuple[Stall, ...]:
        """What must outlive a restart. It is empty while the reading owes no answer."""
        for stall in self._stalls:
            if stall.time or stall.at_full or self.testing:
                return tuple(map(replace, self._stalls))
        return ()

    def step(self, dt: float, reading: float, duty: float, target: float | None) -> Verdict | None:
        """`duty` is the granted one. `target` is None unless the loop is in `auto`."""
        weight = dt / (self.window + dt)
        mean = reading if self.mean is None else self.mean + (reading - self.mean) * weight
        step = reading - self._fine
        self._fine = reading if abs(step) > self._band else self._fine + step * weight
        self.mean, suspected, self._suspected = mean, self._suspected, False
        if self.testing:
            return self._test(dt, reading, mean)
        self.mean_duty += (duty - self.mean_duty) * weight
        high = duty >= _HIGH_DUTY * self._ceiling
        short = high if target is None else reading < target - self._margin
        self._stalls = self._stalls or [self._begin(reading, mean) for _ in self._bands]
        for n, (stall, band) in enumerate(zip(self._stalls, self._bands, strict=True)):
            # Near the target a sound reading hardly moves, but its error does not stand still.
            error = 0.0 if target is None else abs(target - stall.fine)
            stirs = not short and abs(self._fine - stall.fine) >= error / 2
            if abs(reading - stall.level) > self._answer(stall, band) or (band and stirs):
                stall = self._stalls[n] = self._begin(reading, mean)
            if self._overdue(stall, dt, duty, short) or (suspected and not band):
                stall.level, stall.tested, self.testing = reading, 0.0, True
        return "collapsed" if self._collapsed(dt, reading, mean, high) else None

    def test_now(self) -> None:
        """Something else suspects that the reading is frozen. Any change of it ends the test."""
        self._suspected = True

    def excuse_fall(self) -> None:
        """A door is open, or a charge has gone in."""
        self.peak, self.mean = -math.inf, None

    def continue_from(self, old: "HeaterGuard") -> None:
        """A new model must not give a stalled reading a fresh start."""
        self._stalls, self.testing, self._fine = old._stalls, old.testing, old._fine
        self.mean_duty, self.mean, self.peak = old.mean_duty, old.mean, old.peak

    def _begin(self, reading: float, mean: float) -> Stall:
        # A lag trails a ramp by slope × window. Half a band of that may be rounding.
        climb = max(0.0, reading - mean - self._band / 2) * self._lag / self.window
        return Stall(reading, self._fine, self.mean_duty, climb)

    def _answer(self, stall: Stall, band: float) -> float:
        """By how much the reading must rise to end the stall."""
        return band and band + self._share * stall.expected

    def _test(self, dt: float, reading: float, mean: float) -> Verdict | None:
        """The reading may also rise, if the heat was only slow to arrive."""
        for stall, band in zip(self._stalls, self._bands, strict=True):
            if stall.tested is not None:
                stall.tested += dt
                if not -band <= reading - stall.level <= self._answer(stall, band):
                    self._stalls = [self._begin(reading, mean) for _ in self._bands]
                    self.testing = False
                return "stalled" if self.testing and stall.tested > self.test_time else None
        return None

    def _overdue(self, stall: Stall, dt: float, duty: float, short: bool) -> bool:
        if not short:
            stall.duty = min(stall.duty, self.mean_duty)
        drive = self._gain * (duty - stall.duty) + stall.climb * short
        stall.expected = max(0.0, stall.expected + (drive - stall.expected) * dt / (self._lag + dt))
        stall.time = stall.time + dt if stall.expected > self._band else 0.0
        stall.at_full += dt * (duty >= _FULL_DUTY * self._ceiling)
        rise = self._rise or max(self._least_rise, _HEADROOM_SHARE * (self._limit - stall.level))
        missing = stall.time >= self.wait and stall.expected > rise
        return missing or stall.at_full > _PATIENCE * self._lag

    def _collapsed(self, dt: float, reading: float, mean: float, high: bool) -> bool:
        self.peak = max(self.peak, mean) if high else mean
        if reading >= self.peak - _LEAST_COLLAPSE or (
            reading >= self._room + _RISE_LEFT * (self.peak - self._room)
        ):
            self._falling, self._lowest = 0.0, reading
        elif reading > self._lowest + self._band:  # it has turned back
            self.peak = self.mean = reading
        else:
            self._falling, self._lowest = self._falling + dt, min(self._lowest, reading)
        return self._falling > self.wait
