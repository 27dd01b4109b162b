"""Stands in for the duty of an instrument that tells none, so that the guard can work.

Far from its target an instrument is fully on or off. Near it, it winds its duty up for as long as
the reading is short. The guess winds up as fast as the integral of a tight PI law would:

    d(duty)/dt = (target − reading) · lag / (gain · window²)
"""

from supervisor.config.loops import LoopTable
from supervisor.core.loop.guard import HeaterGuard, full_rise

_HOLDING = 0.25  # any duty would do that the guard does not count as high


class DutyGuess:
    def __init__(self, table: LoopTable, guard: HeaterGuard) -> None:
        self._guard, self._tolerance = guard, table.tolerance
        self._rate = table.lag / (full_rise(table) * guard.window**2)
        self._duty, self._tested = _HOLDING, False

    def step(self, dt: float, reading: float, target: float) -> float:
        error, mean = target - reading, self._guard.mean
        if mean is not None and mean >= target:
            self._duty, self._tested = _HOLDING, False
        if self._guard.testing:
            # If it passes, and stays short, it is out of power or has no integral.
            self._tested, self._guard.mean_duty = True, 1.0
        if self._guard.testing or error < -self._tolerance:
            return 0.0
        if error > self._tolerance or self._tested:
            self._duty = _HOLDING
            return 1.0
        self._duty += self._rate * error * dt
        return self._duty
