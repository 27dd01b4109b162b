"""Stability in the frequency domain, with the delay taken exactly."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import pairwise

from models.analysis.search import boundary, peak
from models.model import Model

RINGING = 3.0  # the peak sensitivity from which a loop counts as ringing
_HALVINGS = 14  # of one step of the grid


def sampled(model: Model, period: float, cycle: float = 0.0) -> Model:
    """The model as a law sees it: a duty held for a scan and a relay cycle is late by half."""
    return replace(model, delay=model.delay + (period + cycle) / 2)


def _phase_lag(model: Model, frequency: float) -> float:
    lags = math.atan(frequency * model.lag) + math.atan(frequency * model.lag2)
    return frequency * model.delay + lags


def _attenuation(model: Model, frequency: float) -> float:
    return math.hypot(1, frequency * model.lag) * math.hypot(1, frequency * model.lag2)


def critical(model: Model) -> tuple[float, float]:
    """The loop gain at which proportional control oscillates, and the period of that.

    The gain is |1 + jωT|·|1 + jωT2| where ωL + atan ωT + atan ωT2 = π; with no delay, infinite.
    """
    if not model.delay:
        return math.inf, 0.0
    frequency = boundary(lambda w: _phase_lag(model, w) < math.pi, 0, math.pi / model.delay)
    return _attenuation(model, frequency), math.tau / frequency


@dataclass(frozen=True, slots=True)
class OpenLoop:
    """A model under PID: `gain` is duty per °C, and the derivative is filtered at a tenth."""

    model: Model
    gain: float
    integral: float = math.inf
    derivative: float = 0.0

    def at(self, frequency: float) -> tuple[float, float]:
        """Magnitude, and phase in radians without wrapping, at so many radians a second."""
        lead = 1j * frequency * self.derivative
        size, phase = cmath.polar(1 - 1j / frequency / self.integral + lead / (1 + lead / 10))
        size *= self.gain * self.model.gain / _attenuation(self.model, frequency)
        return size, phase - _phase_lag(self.model, frequency)

    def sensitivity(self, frequency: float) -> float:
        return 1 / max(1e-12, abs(1 + cmath.rect(*self.at(frequency))))

    def frequencies(self, per_decade: int) -> list[float]:
        """From below every corner and crossover to above them."""
        model, loop_gain = self.model, self.gain * self.model.gain
        times = [model.lag, model.lag2, model.delay, self.integral, self.derivative]
        times += [self.integral / loop_gain, model.lag / loop_gain / (11 if self.derivative else 1)]
        times = [time for time in times if 0 < time < math.inf]
        low, high = 0.05 / max(times), 10 / min(times)
        count = math.ceil(per_decade * math.log10(high / low))
        return [low * (high / low) ** (k / count) for k in range(count + 1)]


@dataclass(frozen=True, slots=True)
class Margins:
    stable: bool
    gain: float
    """By what factor the gain may grow; infinite if the phase never reaches −180°."""
    phase: float
    """In degrees; infinite if the loop's magnitude is never 1."""
    delay: float
    """How many more seconds of delay the loop can take."""
    peak_sensitivity: float
    """Infinite if the loop is unstable."""
    period: float
    """Of the oscillation that the loop is nearest to, or roughly of the one it is in."""


def margins(loop: OpenLoop, per_decade: int = 60) -> Margins:
    grid = loop.frequencies(per_decade)
    gain = phase = delay = math.inf
    encirclements, crossover, opposed = 0, 0.0, 0.0
    for (low, before), (high, after) in pairwise((w, loop.at(w)) for w in grid):
        if (before[0] > 1) != (after[0] > 1):
            above, below = (low, high) if before[0] > 1 else (high, low)
            crossover = boundary(lambda w: loop.at(w)[0] > 1, above, below, _HALVINGS)
            spare = math.pi + loop.at(crossover)[1]
            # Nyquist: count the turns round −1 made while the magnitude is above 1.
            encirclements += math.floor(spare / math.tau) * (-1 if above < below else 1)
            phase, delay = min(phase, math.degrees(spare)), min(delay, spare / crossover)
        if before[1] > -math.pi >= after[1]:
            opposed = boundary(lambda w: loop.at(w)[1] > -math.pi, low, high, _HALVINGS)
            gain = 1 / loop.at(opposed)[0]
    if encirclements:
        # Saturation slows the swing from the crossover to where the phase is −180°. The integral
        # stops at the limits, so it cannot slow the swing below the furnace's own period.
        own = math.tau / critical(loop.model)[1] if loop.model.delay else math.inf
        frequency = min(crossover, max(opposed, own))
        return Margins(False, gain, phase, delay, math.inf, math.tau / frequency)
    worst = max(range(1, len(grid) - 1), key=lambda k: loop.sensitivity(grid[k]))
    sensitivity = max(1.0, peak(loop.sensitivity, grid[worst - 1], grid[worst + 1]))
    return Margins(True, gain, phase, delay, sensitivity, math.tau / grid[worst])
