"""A free-run fit: the model sees the input only, and must reproduce the whole temperature."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from models.errors import InputError
from models.identify import confidence, search, starts
from models.identify.data import FitData, prepare
from models.identify.problem import FitProblem, Solution
from models.identify.responses import Shape
from models.identify.result import Fit, Kind, Start
from models.identify.verdict import judge
from models.model import ROOM, Model
from models.plants import tangent_model, wall
from models.quantities import ABSOLUTE_ZERO

_NO_RISE = (
    "the temperature does not rise with the input. Check that the columns are the right ones, "
    "and that the input is a heater's"
)


def fit(
    time: ArrayLike,
    input: ArrayLike,
    temperature: ArrayLike,
    *,
    order: int = 1,
    kind: Kind = "lags",
    start: Start | Literal["auto"] = "auto",
    input_before: float | None = None,
    ambient: float | None = None,
) -> Fit:
    """Fits temperature = ambient + gain · plant(input), in seconds and °C.

    The input is a share of full power and holds from its row until the next. NaN marks a value
    that is missing. `start` says what went before the first row; "auto" takes rest at an input of
    0 unless the data plainly says otherwise, and `input_before` means rest at that input. An
    `ambient` is kept as given. Data that shows no model at all raises InputError.
    """
    notes: list[str] = []
    data = prepare(time, input, temperature, notes)
    _check(data, order, kind, start, input_before, ambient)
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
        raise InputError(_NO_RISE)
    intervals = confidence.intervals(problem, solution, order)
    verdict, explanation = judge(data, solution, intervals)
    if verdict == "poor" and _falls_instead(attempt):
        raise InputError(_NO_RISE)
    fitted = np.full(np.shape(time), np.nan)
    fitted[data.rows] = data.temperature - solution.errors

    shape, gain = solution.shape, float(solution.weights[0])
    ambient = float(solution.weights[1]) if ambient is None else ambient
    gained = attempt.best.rmse / max(attempt.first.rmse, 1e-12)
    return Fit(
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
        fitted=fitted,
        notes=tuple(notes),
    )


def _check(
    data: FitData, order: int, kind: Kind, start: str, before: float | None, ambient: float | None
) -> None:
    if order not in (1, 2):
        raise InputError(f"the order must be 1 or 2, not {order}")
    if not np.isfinite([before or 0.0, ambient or 0.0]).all():
        raise InputError("the ambient and the input before the first row must be numbers")
    if before is not None and start in ("steady", "free"):
        raise InputError(f"a {start} start finds the input before the first row by itself")
    inputs = np.append(data.input, before or 0.0)
    if kind == "mode_dependent" and order == 2:
        raise InputError("the model with a cooling lag is of first order")
    if kind == "mode_dependent" and not 0 <= inputs.min() <= inputs.max() <= 1:
        raise InputError("the model with a cooling lag needs an input from 0 to 100 %")
    if np.ptp(inputs if start in ("auto", "rest") else data.input) == 0:
        raise InputError("the input never changes, so the data cannot show what it does")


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
    if problem.ambient is not None or solution.weights[1] > min(coldest, 0.0) - 30:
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
