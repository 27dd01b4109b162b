"""Finding the best shape: a grid over lag and delay, then a descent from each local minimum."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from models.identify.data import FEWEST_READINGS
from models.identify.problem import FitProblem, Solution
from models.identify.responses import Shape
from models.identify.result import Array, Kind

LONGEST_LAG = 100.0  # times the length of the data; beyond it the plant is an integrator
LONGEST_DELAY = 0.8


class Attempt(NamedTuple):
    problem: FitProblem
    first: Solution
    best: Solution
    """Of second order, where that was tried."""

    def of_order(self, order: int) -> Solution:
        return self.first if order == 1 else self.best


def attempt(problem: FitProblem, order: int) -> Attempt:
    """Tries a second lag at order 1 too, unless the first leaves nothing but noise."""
    firsts = _first_order(problem)
    enough = order == 1 and firsts[0].rmse < 1.1 * problem.data.noise
    if enough or problem.kind == "mode_dependent":
        return Attempt(problem, firsts[0], firsts[0])
    return Attempt(problem, firsts[0], _second_order(problem, firsts))


def on_every_row(problem: FitProblem, sketched: Attempt, order: int) -> Solution:
    """Refines on all the data what was found on the thinned data."""
    seeds, data = [sketched.of_order(order).shape], problem.data
    if data is sketched.problem.data:
        return sketched.of_order(order)
    if len(sketched.problem.data.changes) < len(data.changes):
        # The input's local means can hide a fast plant, which an exact excerpt shows.
        excerpt = data.opening()
        if len(excerpt.time) >= FEWEST_READINGS and np.ptp(excerpt.temperature) > 0:
            found = attempt(replace(problem, data=excerpt.thinned()), order)
            seeds.append(found.of_order(order).shape)
    return descend(problem, _ranked(map(problem.solve, seeds))[0].shape, order, most_steps=10)


def free_figures(kind: Kind, order: int) -> tuple[str, ...]:
    if kind == "mode_dependent":
        return ("lag", "delay", "cooling_lag")
    return ("lag", "delay", "lag2")[: order + 1]


def _first_order(problem: FitProblem) -> list[Solution]:
    """The fit at each local minimum, the best first."""
    data = problem.data
    lags = _ladder(2 * data.step, 3 * data.span, 2.3)
    delays = np.append(0.0, _ladder(data.step, 0.6 * data.span, 1.23))
    cooling = problem.kind == "mode_dependent"
    shapes = [[Shape(lag, delay, 0.0, lag * cooling) for lag in lags] for delay in delays]
    errors = np.array([[problem.solve(shape).rmse for shape in row] for row in shapes])
    profile = np.pad(errors.min(axis=1), 1, constant_values=np.inf)
    valleys = np.flatnonzero((profile[1:-1] < profile[:-2]) & (profile[1:-1] <= profile[2:]))
    deepest = valleys[np.argsort(profile[1:-1][valleys])][:3]
    # A periodic input gives a minimum every period, and the grid can miss the first.
    seeds = [shapes[i][errors[i].argmin()] for i in sorted({*valleys[:2], *deepest})]
    found = _ranked(descend(problem, seed, 1) for seed in seeds)
    # Among equally good minima, the one with the shortest delay is the real one.
    deep = [each for each in found if each.rmse <= 1.002 * found[0].rmse]
    return sorted(deep, key=lambda each: each.shape.delay) + found[len(deep) :]


def _second_order(problem: FitProblem, firsts: list[Solution]) -> Solution:
    """A first-order fit absorbs a second lag into its delay or its lag, so the search starts
    from both."""
    seeds = []
    for first in firsts[:2]:
        lag, delay = first.shape[:2]
        seeds.append(Shape(lag, 0.5 * delay, 0.5 * delay + problem.data.step))
    lag, delay = firsts[0].shape[:2]
    seeds += [Shape(0.6 * lag, 0.3 * delay, 0.3 * lag), Shape(lag, 0.9 * delay, 0.1 * delay)]
    return _ranked([firsts[0], *(descend(problem, seed, 2) for seed in seeds)])[0]


def descend(problem: FitProblem, seed: Shape, order: int, most_steps: int = 50) -> Solution:
    """The local minimum nearest to the seed, within physically possible bounds."""
    data, names = problem.data, free_figures(problem.kind, order)
    least = np.array([0.0 if name in ("delay", "lag2") else 0.1 * data.step for name in names])
    most = data.span * np.array([LONGEST_DELAY if n == "delay" else LONGEST_LAG for n in names])
    # Logarithms suit times of any size; the offset lets a time reach zero.
    offset = max(data.step, 0.2 * (seed.delay + seed.lag2))
    scale = float(np.std(data.temperature))

    def shape(point: Array) -> Shape:
        times = np.clip(offset * np.expm1(point - 1), least, most)
        return seed._replace(**dict(zip(names, times.tolist(), strict=True)))

    def errors(point: Array) -> Array:
        return problem.solve(shape(point)).errors / scale

    def place(times: Array) -> Array:
        return 1 + np.log1p(times / offset)

    origin = np.clip([getattr(seed, name) for name in names], least + 0.01 * data.step, most)
    found = least_squares(
        errors,
        place(origin),
        bounds=(place(least), place(most)),
        diff_step=[1e-6] * len(names),
        ftol=1e-6,
        xtol=1e-7,
        gtol=1e-12,
        max_nfev=most_steps,
    )
    best = shape(found.x)
    if problem.kind == "lags" and best.lag2 > best.lag:
        best = best._replace(lag=best.lag2, lag2=best.lag)
    for name in ("delay", "lag2"):
        if getattr(best, name) < 1e-3 * data.step:
            best = best._replace(**{name: 0.0})
    return problem.solve(best)


def _ladder(low: float, high: float, ratio: float) -> Array:
    rungs = 2 + int(abs(np.log(high / low)) / np.log(ratio))
    return np.geomspace(low, high, rungs, dtype=np.float64)


def _ranked(solutions: Iterable[Solution]) -> list[Solution]:
    return sorted(solutions, key=lambda solution: solution.rmse)
