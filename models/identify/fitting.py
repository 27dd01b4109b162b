"""Fitting a model: by a free run where that explains the data, and else by short forecasts."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from models.errors import InputError
from models.identify import confidence, responses
from models.identify.balance import balanced_model
from models.identify.data import WARM, FitData, prepare
from models.identify.forecasts import best_forecast, falls_instead
from models.identify.free_run import FreeRun, free_run
from models.identify.responses import Shape
from models.identify.result import Array, Fit, Kind, Start
from models.identify.verdict import judge_forecasts, refuse_dead_heater
from models.model import Model

_TEST_LEVELS = 10  # an input with more values than this was not set by hand
_AT_NOISE = 1.3  # an RMSE of this many times the noise leaves nothing to explain
_SAME_RATE, _SAME_DEAD_TIME = 1.5, 2.0  # factors by which two fits may differ and tune alike
_SOME_USE = 0.95  # the error of forecasts with the input, over that of forecasts without
_AT_REST = 5.0  # °C above the ambient

_NO_RISE = (
    "the temperature does not rise with the input. Check that the columns are the right ones, "
    "that the input is a heater's, and that the data holds more than a steady hold"
)
_FORECASTS = (
    "The input alone does not explain this temperature: a door, a fan, a charge or a soaking wall "
    "can do that. So the model was fitted to short forecasts, and its free run may be far off."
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

    The fit is a free run. For plain lags with nothing said of the start, a fit to short forecasts
    replaces a free run that is implausible, undetermined or at odds with it.
    """
    notes: list[str] = []
    data = prepare(time, input, temperature, notes)
    _check(data, order, kind, start, input_before, ambient)
    if start != "free":
        refuse_dead_heater(data)
    run = free_run(data, order, kind, start, input_before, ambient)
    found = run.fit if run else None
    if (kind, start, input_before) == ("lags", "auto", None) and not _beyond_doubt(data, run):
        rival = _from_forecasts(data, order, ambient)
        if rival and not (run and _confirmed(data, run, rival)):
            found = rival
    if found is None:
        raise InputError(_NO_RISE)
    fitted = np.full(np.shape(time), np.nan)
    fitted[data.rows] = found.fitted
    return replace(found, fitted=fitted, notes=(*notes, *found.notes))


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


def _beyond_doubt(data: FitData, run: FreeRun | None) -> bool:
    """Whether the free run leaves only noise, or is of a planned test about a working point.

    No controller chose the input of such a test, so loads do not bias the free run. And the test
    says nothing of the furnace near the room's temperature, which `balanced_model` relies on.
    """
    if data.input.min() > 0 and np.ptp(data.input) > 0 and _in_steps(data):
        return True
    least = _AT_NOISE * data.noise + 1e-4 * float(np.std(data.temperature))
    return run is not None and run.plausible and run.best.rmse < least


def _in_steps(data: FitData) -> bool:
    return len(np.unique(data.input)) <= _TEST_LEVELS


def _confirmed(data: FitData, run: FreeRun, rival: Fit) -> bool:
    """Whether the free run can be trusted, and the forecasts find much the same plant.

    A ramp or a hold fits well with the ambient far off. So unless steps have pinned the model down,
    the ambient must be a room's.
    """
    shape = run.best.shape
    slow, fast = sorted([run.best.weights[0] / shape.lag, rival.gain / rival.lag])
    short, long = sorted([shape.delay + shape.lag2, rival.delay + rival.lag2])
    alike = fast <= _SAME_RATE * slow and long <= _SAME_DEAD_TIME * short + 3 * data.step
    coldest = min(0.0, float(data.temperature.min()))
    in_room = "ambient" not in run.fit.intervals or coldest <= run.fit.ambient <= WARM
    if run.fit.verdict == "good":
        return bool(alike) and (in_room or _in_steps(data))
    return bool(alike) and in_room and run.fit.verdict == "rate_only"


def _from_forecasts(data: FitData, order: int, ambient: float | None) -> Fit | None:
    """None if the forecasts show no rise with the input."""
    if np.std(data.temperature) < 2 * data.noise:  # a bare hold shows only the controller
        return None
    problem, found = best_forecast(data)
    if found.rate <= 0 or falls_instead(problem, found):
        return None
    intervals, unseen = confidence.of_forecasts(problem, found)
    unheated = problem.solve(0.0, 0.0, heated=False).cost
    if intervals["rate"].low <= 0 and found.cost > _SOME_USE * unheated:
        return None
    model, balanced = balanced_model(problem, found, ambient)
    dead_time = model.delay + model.lag2
    unforeseen = float(np.sqrt(np.mean(problem.costs(unseen) ** 2))) / unheated
    verdict, explanation = judge_forecasts(data, dead_time, intervals, unforeseen)
    if order == 1:  # to a controller, a second lag is more delay
        model = replace(model, lag2=0.0, delay=dead_time)
        intervals["delay"] = intervals["dead_time"]
        del intervals["lag2"]

    at_rest = data.temperature[0] < model.ambient + _AT_REST
    errors = data.temperature - _run_freely(data, model)
    rmse = float(np.sqrt(np.mean(errors**2)))
    return Fit(
        kind="lags",
        order=order,
        gain=model.gain,
        lag=model.lag,
        lag2=model.lag2,
        delay=model.delay,
        cooling_lag=None,
        ambient=model.ambient,
        model=model,
        intervals=intervals | balanced,
        rmse=rmse,
        noise=data.noise,
        unexplained=rmse / float(np.std(data.temperature)),
        second_order_rmse=None,
        verdict=verdict,
        explanation=explanation,
        start="rest" if at_rest else "free",
        input_before=0.0 if at_rest else None,
        fitted=data.temperature - errors,
        notes=(_FORECASTS,),
        method="forecasts",
    )


def _run_freely(data: FitData, model: Model) -> Array:
    """The model's temperature at each reading, from the first reading of each stretch."""
    shape = Shape(model.lag, model.delay, model.lag2)
    driven = model.ambient + model.gain * responses.rise("lags", shape, data, 0.0)
    firsts = data.time.searchsorted(data.resumed[data.resumed.searchsorted(data.time, "right") - 1])
    left = np.exp((data.time[firsts] - data.time) / model.lag)
    running: Array = driven + (data.temperature - driven)[firsts] * left
    return running
