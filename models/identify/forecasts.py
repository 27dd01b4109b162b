"""A fit to short forecasts, for data that something besides the input has moved.

A free run takes a door, a fan or a soaking wall for the plant's own doing, and in a closed loop it
then finds the controller, or nothing. This is a prediction-error method with a model of such loads:

    dT/dt = rate · v − (T − ambient)/lag + load,    v = e^(−s·delay) / (1 + s·lag2) · input

The load is unknown and wanders. Integrated, the equation is linear in rate and 1/lag. Its error
goes twice through the high-pass filter s·horizon / (1 + s·horizon), which leaves what double
exponential smoothing cannot forecast. The cost is Cauchy's, Σ ln(1 + (error/scale)²), so the few
large errors at a door or a step in the load count for little.

Each error is weighted by how far the input has lately moved. A logged duty is a sample of one that
jitters, and in a steady hold that jitter would pull the rate toward zero.

Short forecasts show the rate and the dead time. `balance` adds the lag and the ambient.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.optimize import least_squares
from scipy.signal import lfilter

from models.identify.data import GAP, WARM, FitData
from models.identify.problem import regress
from models.identify.result import Array
from models.model import ROOM

_MOST_CELLS = 10_000  # keeps the search quick however long the log is
_SHORTEST_HORIZON = 4  # cells; a logged duty is a sample, and only a few together give its mean
_FIRST_HORIZON = 1 / 60  # of the data's length, until the dead time is known
_LONGEST_TIME = 1 / 6  # of the data's length: the most for a horizon, a delay or a second lag
_SCALE = 0.3  # of the errors with no model; an error beyond it is taken for a change of load
_REWEIGHTINGS = 4
_MEMORY = 4  # horizons after which the filter has forgotten
_LEAST_WEIGHT = 0.1  # of an error while the input stands still; the mean weight is about 1


class ForecastSolution(NamedTuple):
    """The best weights for one delay and second lag."""

    delay: float
    lag2: float
    weights: Array
    """The rate, 1/lag, and those of the unknown start."""
    errors: Array
    trust: Array
    """Cauchy's weight of each error, from 0 to 1."""
    costs: Array
    """Each error as its signed root of Cauchy's cost, which is the error itself while small."""

    @property
    def rate(self) -> float:
        return float(self.weights[0])

    @property
    def cost(self) -> float:
        return float(np.sqrt(np.mean(self.costs**2)))


@dataclass(frozen=True)
class ForecastProblem:
    """The data on an even grid, and how far back a forecast looks."""

    data: FitData
    time: Array
    temperature: Array
    horizon: float

    @classmethod
    def of(cls, data: FitData) -> "ForecastProblem":
        length = data.span - data.time[0]
        cells = min(max(round(length / data.step), len(data.time) - 1), _MOST_CELLS)
        time = np.linspace(data.time[0], data.span, cells + 1)
        horizon = max(_FIRST_HORIZON * length, _SHORTEST_HORIZON * length / cells)
        return cls(data, time, np.interp(time, data.time, data.temperature), horizon)

    @property
    def cell(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def longest(self) -> float:
        return _LONGEST_TIME * float(self.time[-1] - self.time[0])

    @property
    def memory(self) -> float:
        return _MEMORY * self.horizon

    def solve(self, delay: float, lag2: float, heated: bool = True) -> ForecastSolution:
        """Iteratively reweighted least squares. Unless `heated`, the input has no effect."""
        target, curves = self.target, self.curves(delay, lag2)
        curves[0] *= heated
        trust = np.ones(len(target))
        for _ in range(_REWEIGHTINGS):
            root = np.sqrt(trust)
            weights = _not_negative(curves * root, target * root)
            errors = target - weights @ curves
            trust = 1 / (1 + (errors / self.scale) ** 2)
        return ForecastSolution(delay, lag2, weights, errors, trust, self.costs(errors))

    def costs(self, errors: Array) -> Array:
        roots: Array = np.sqrt(np.log1p((errors / self.scale) ** 2))
        return self.scale * np.copysign(roots, errors)

    def curves(self, delay: float, lag2: float) -> Array:
        """A filtered curve for each weight."""
        return np.array([self._filtered(self.heat(delay, lag2)), *self._fixed_curves])

    def heat(self, delay: float, lag2: float) -> Array:
        """∫ v dt, with no input before the first row."""
        heat = self.data.input_integral(self.time - delay)
        if lag2 <= 0:
            return heat
        # A first-order lag, exact for a signal that is linear within each cell.
        kept = math.exp(-self.cell / lag2)
        late = lag2 / self.cell * (1 - kept)
        lagged: Array = lfilter([1 - late, late - kept], [1, -kept], heat - heat[0])
        return lagged

    @cached_property
    def target(self) -> Array:
        return self._filtered(self.temperature)

    @cached_property
    def scale(self) -> float:
        return max(_SCALE * float(np.std(self.target)), 2 * self.data.noise, 1e-9)

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """The cells that lie in no gap of the readings."""
        steps = np.diff(self.data.time)
        step = steps[np.clip(self.data.time.searchsorted(self.time) - 1, 0, len(steps) - 1)]
        known: NDArray[np.bool_] = step <= max(GAP * np.quantile(steps, 0.9), self.cell)
        return known

    @cached_property
    def _fixed_curves(self) -> Array:
        """The loss, the first reading's noise and, for a warm start, the load at that time."""
        above = self.temperature - min(ROOM, self.temperature.min())
        curves = [-self.cell * (np.cumsum(above) - above / 2), np.eye(1, len(above))[0]]
        if self.temperature[0] > WARM:
            curves.append(self.time)
        return self._filtered(np.array(curves))

    @cached_property
    def _emphasis(self) -> Array:
        """The root of each error's weight, which is 0 in a gap and while the filter recalls it."""
        kept = math.exp(-2 * self.cell / self.memory)
        moved = lfilter([1 - kept], [1, -kept], self._high_passed(self.heat(0, 0)) ** 2)
        weights = moved / (moved.mean() + 1e-30) + _LEAST_WEIGHT
        cells = round(self.memory / self.cell / 2)
        recalled = maximum_filter1d(~self.known, 2 * cells + 1, mode="constant", origin=cells)
        weights *= self.known if recalled.mean() > 0.75 else ~recalled
        emphasis: Array = np.sqrt(weights / weights.mean())
        return emphasis

    def _filtered(self, curves: Array) -> Array:
        return self._high_passed(curves) * self._emphasis

    def _high_passed(self, curves: Array) -> Array:
        kept = math.exp(-self.cell / self.horizon)
        steps = np.diff(curves, prepend=curves[..., :1]) * self.known
        passed: Array = lfilter([1, -1], [1, -2 * kept, kept * kept], steps)
        return passed


def best_forecast(data: FitData) -> tuple[ForecastProblem, ForecastSolution]:
    """The horizon is half the dead time, or more where noise hides so short a forecast."""
    problem = ForecastProblem.of(data)
    found = _search(problem)
    for _ in range(2):
        horizons = np.geomspace(problem.cell, problem.longest, 12)
        spreads = [_spread(replace(problem, horizon=each), found) for each in horizons]
        likeliest = float(horizons[np.argmin(spreads)])
        horizon = min(max((found.delay + found.lag2) / 2, 2 * likeliest), problem.longest)
        problem = replace(problem, horizon=max(horizon, _SHORTEST_HORIZON * problem.cell))
        found = _search(problem)
    return problem, found


def falls_instead(problem: ForecastProblem, found: ForecastSolution) -> bool:
    """Whether the temperature upside down is forecast far better, as for a cooler's input."""
    upright = problem.temperature
    mirrored = replace(problem, temperature=upright.max() + upright.min() - upright)
    return _search(mirrored).cost < found.cost / 2


def _spread(problem: ForecastProblem, found: ForecastSolution) -> float:
    """The mean size of the errors, which is least at the likeliest horizon."""
    errors = problem.solve(found.delay, found.lag2).errors
    return float(np.abs(errors).sum() / max(1, np.count_nonzero(errors)))


def _search(problem: ForecastProblem) -> ForecastSolution:
    """A grid over delay and second lag, then a descent."""
    cell, times = problem.cell, np.append(0.0, np.geomspace(problem.cell, problem.longest, 9))
    grid = (problem.solve(delay, lag2) for delay in times for lag2 in times[::2])
    seed = min(grid, key=lambda each: each.cost)

    def solve(point: Array) -> ForecastSolution:
        return problem.solve(*(cell * np.expm1(point - 1)).tolist())

    def errors(point: Array) -> Array:
        return solve(point).costs / problem.scale

    top = 1 + math.log1p(problem.longest / cell)
    origin = np.clip(1 + np.log1p(np.array(seed[:2]) / cell), 1.1, top)
    point = least_squares(
        errors,
        origin,
        bounds=(1, top),
        diff_step=[1e-4] * 2,
        ftol=1e-4,
        max_nfev=15,
    ).x
    return min(seed, solve(np.where(point < 1.01, 1.0, point)), key=lambda each: each.cost)


def _not_negative(curves: Array, target: Array) -> Array:
    """Least squares in which a rate or a loss that would be negative is zero."""
    free = np.ones(len(curves), bool)
    while True:
        weights = np.zeros(len(curves))
        weights[free] = regress(curves[free], target)
        if weights[:2].min() >= 0:
            return weights
        free[1 if weights[1] < 0 else 0] = False
