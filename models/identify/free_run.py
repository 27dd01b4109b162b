"""A free-run fit: the model sees the input only, and must reproduce the whole temperature."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from models.identify import confidence, search, starts
from models.identify.data import FitData
from models.identify.problem import FitProblem, Solution
from models.identify.responses import Shape
from models.identify.result import Fit, Kind, Start
from models.identify.verdict import COLDER_THAN_ROOMS, implausible, judge
from models.model import ROOM, Model
from models.plants import tangent_model, wall
from models.quantities import ABSOLUTE_ZERO


class FreeRun(NamedTuple):
    fit: Fit
    """Its `fitted` has only the rows that were used."""
    best: Solution
    """With a second lag if that fits better, whatever order was asked for."""
    plausible: bool


def free_run(
    data: FitData,
    order: int,
    kind: Kind,
    start: Start | Literal["auto"],
    input_before: float | None,
    ambient: float | None,
) -> FreeRun | None:
    """None if no model rises with the input."""
    notes: list[str] = []
    problem = FitProblem(data.thinned(), kind, "rest", input_before or 0.0, ambient)
    if start == "auto" and input_before is None:
        attempt = starts.evident_start(problem, order)
    else:
        attempt = search.attempt(
            replace(problem, start="rest" if start == "auto" else start), order
        )
    problem = replace(attempt.problem, data=data)
    solution = search.on_every_row(problem, attempt, order)
    solution = _with_real_ambient(problem, solution, order, notes)
    if solution.weights[0] <= 0:
        return None
    intervals, unseen = confidence.of_free_run(problem, solution, order)
    found_ambient = float(solution.weights[1]) if ambient is None else None
    objection = implausible(data, solution.shape.delay, found_ambient)
    unseen_rmse = float(np.sqrt(np.mean(unseen**2)))
    verdict, explanation = judge(data, solution, intervals, unseen_rmse, objection)
    if verdict == "poor" and _falls_instead(attempt):
        return None

    shape, gain = solution.shape, float(solution.weights[0])
    ambient = float(solution.weights[1]) if ambient is None else ambient
    gained = attempt.best.rmse / max(attempt.first.rmse, 1e-12)
    found = Fit(
        kind=kind,
        order=order,
        gain=gain,
        lag=shape.lag,
        lag2=shape.lag2,
        delay=shape.delay,
        cooling_lag=shape.cooling_lag or None,
        ambient=ambient,
        model=_linear_model(kind, shape, gain, ambient),
        intervals=intervals,
        rmse=solution.rmse,
        noise=data.noise,
        unexplained=solution.rmse / float(np.std(data.temperature)),
        second_order_rmse=solution.rmse * gained
        if order == 1 and kind != "mode_dependent"
        else None,
        verdict=verdict,
        explanation=explanation,
        start=problem.start,
        input_before=starts.input_before(problem, solution),
        fitted=data.temperature - solution.errors,
        notes=tuple(notes),
    )
    return FreeRun(found, attempt.best, objection is None)


def _falls_instead(attempt: search.Attempt) -> bool:
    """Whether the temperature upside down fits far better, as it does for a cooler's input."""
    data = attempt.problem.data
    mirrored = replace(data, temperature=-data.temperature)
    rival = search.attempt(replace(attempt.problem, data=mirrored, ambient=None), 1)
    return rival.best.rmse < 0.4 * attempt.best.rmse


def _with_real_ambient(
    problem: FitProblem, solution: Solution, order: int, notes: list[str]
) -> Solution:
    """If the data does not determine the ambient, the fit can put it anywhere. Then a room's
    temperature is used, if it fits as well."""
    coldest = float(problem.data.temperature.min())
    if problem.ambient is not None or solution.weights[1] > min(coldest, 0.0) - COLDER_THAN_ROOMS:
        return solution
    room = min(coldest, ROOM)
    held = replace(problem, ambient=room)
    sketched = search.attempt(replace(held, data=problem.data.thinned()), order)
    found = search.on_every_row(held, sketched, order)
    if found.rmse <= 1.03 * solution.rmse:
        notes.append("The data does not show the ambient, so a room's temperature was taken.")
        return found._replace(weights=np.insert(found.weights, 1, room))
    notes.append(
        "The ambient comes out far colder than any room, so the model holds only near the "
        "temperatures in the data. Does an input of 0 mean no power?"
    )
    return solution


def _linear_model(kind: Kind, shape: Shape, gain: float, ambient: float) -> Model:
    model = Model(gain, shape.lag, shape.lag2, shape.delay, max(ambient, ABSOLUTE_ZERO + 1))
    return tangent_model(wall(model)) if kind == "distributed" else model
