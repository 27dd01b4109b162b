"""Choosing the furnace's state before the first row, when the caller does not give it."""

from dataclasses import replace

import numpy as np

from models.identify import search
from models.identify.data import WARM
from models.identify.problem import FitProblem, Solution
from models.identify.search import Attempt

_OVERWHELMING = 0.25


def evident_start(problem: FitProblem, order: int) -> Attempt:
    """Rest at no input, unless a start with more freedom fits clearly better and makes sense.

    Starts are compared at second order, lest one win by standing in for a missing lag.
    """
    data = problem.data
    chosen = search.attempt(problem, order)
    if np.ptp(data.input) == 0:
        return chosen  # only the step from the input before says anything about the gain
    clearly = 0.8 if data.temperature[0] > WARM else 0.5
    rounding = 1e-4 * float(np.std(data.temperature))
    rivals = [
        (replace(problem, start="steady"), clearly),
        (replace(problem, start="free"), clearly),
    ]
    if data.input[0] != 0:
        rivals.insert(0, (replace(problem, input_before=float(data.input[0])), 0.9))
    for rival, share in rivals:
        if share * chosen.best.rmse < max(0.9 * data.noise, rounding):
            continue  # nothing can fit that much better
        attempt = search.attempt(rival, order)
        if _makes_sense(rival, attempt.best):
            needed = share
        elif _climbs_unheated(rival, attempt.first) or _climbs_unheated(rival, attempt.best):
            continue
        else:
            needed = _OVERWHELMING
        if attempt.best.rmse + rounding < needed * chosen.best.rmse:
            chosen = attempt
    return chosen


def input_before(problem: FitProblem, solution: Solution) -> float | None:
    """The input at which the plant was at rest; None if it was not."""
    if problem.start == "rest":
        return problem.input_before
    if problem.start == "free" or solution.weights[0] <= 0:
        return None
    level, shape = float(solution.weights[-1] / solution.weights[0]), solution.shape
    if problem.kind == "mode_dependent" and 0 < level < 1:
        return level * shape.lag / (level * shape.lag + (1 - level) * shape.cooling_lag)
    return level


def _makes_sense(problem: FitProblem, solution: Solution) -> bool:
    """Rejects an impossible input before the log, or a start colder than the ambient. Such a fit
    only mimics radiation."""
    data, before = problem.data, input_before(problem, solution)
    if before is not None:
        return bool(min(0, data.input.min()) <= before <= max(1, data.input.max()))
    ambient = _ambient(problem, solution)
    if data.temperature[0] <= WARM and ambient < data.temperature[0] - WARM:
        return False
    return bool(ambient <= data.temperature[0] + 0.05 * np.ptp(data.temperature))


def _climbs_unheated(problem: FitProblem, solution: Solution) -> bool:
    """A heat-up and a hold fit very well as a furnace that warms to its ambient by itself."""
    temperature = problem.data.temperature
    return bool(_ambient(problem, solution) > temperature[0] + 0.25 * np.ptp(temperature))


def _ambient(problem: FitProblem, solution: Solution) -> float:
    return float(solution.weights[1]) if problem.ambient is None else problem.ambient
