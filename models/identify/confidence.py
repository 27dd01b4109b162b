"""How well the data pins each figure down, and how well a fit predicts data that it has not seen.

The errors of a free run are far from independent: drift and missing physics last for minutes.
The textbook covariance would shrink with every extra row, so two estimates that allow for
this are made, and the wider one counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from models.identify.forecasts import ForecastProblem, ForecastSolution
from models.identify.problem import FitProblem, Solution
from models.identify.result import Array, Interval
from models.identify.search import LONGEST_LAG, free_figures

_BLOCKS = 48
_FOLDS, _FOLD_BLOCKS = 3, 18  # so each fold has parts of the start, the middle and the end
_WEAKEST = 0.01  # a direction that the data shows less than this is beyond a linear step
_STUDENT = 2.2  # 95 %, with the dozen degrees of freedom that slow errors leave


class Confidence(NamedTuple):
    intervals: dict[str, Interval]
    """For each fitted figure, for `rate` (gain/lag), and for `dead_time` (delay + lag2)."""
    unseen: Array
    """Each error, as it would be if the fit had not seen that part of the data."""


def of_free_run(problem: FitProblem, solution: Solution, order: int) -> Confidence:
    shape, gain = solution.shape, float(solution.weights[0])
    figures = free_figures(problem.kind, order)
    names = ["gain", *(["ambient"] if problem.ambient is None else [])]
    names += [*(["before"] if problem.start == "steady" else []), *figures]
    sensitivities = _sensitivities(problem, solution, figures)
    margin = _margins(names, sensitivities, solution.errors)
    found = {"gain": _reciprocal(gain, margin(gain=1))}
    for name in {"lag", "cooling_lag"} & set(figures):
        found[name] = _reciprocal(getattr(shape, name), margin(**{name: 1}))
    if shape.lag > 0.9 * LONGEST_LAG * problem.data.span:
        found |= {name: Interval(found[name].low, math.inf) for name in ("gain", "lag")}
    rate = gain / shape.lag
    found["rate"] = _positive(rate, margin(gain=1 / shape.lag, lag=-rate / shape.lag))
    found |= _dead_times(shape.delay, shape.lag2, margin, problem.data.step)
    if "lag2" not in figures:
        del found["lag2"]
    if problem.ambient is None:
        ambient, width = float(solution.weights[1]), margin(ambient=1)
        found["ambient"] = Interval(ambient - width, ambient + width)
    return Confidence(found, _cross_validated(sensitivities, solution.errors))


def of_forecasts(problem: ForecastProblem, found: ForecastSolution) -> Confidence:
    """As for least squares, with each error weighted as Cauchy's cost weighted it."""
    curves, nudge = problem.curves(found.delay, found.lag2), 0.01 * problem.cell
    nudged = [(found.delay + nudge, found.lag2), (found.delay, found.lag2 + nudge)]
    slopes = [found.rate * (problem.curves(*times)[0] - curves[0]) / nudge for times in nudged]
    root = np.sqrt(found.trust)
    sensitivities, errors = np.array([*slopes, *curves]) * root, found.errors * root
    margin = _margins(["delay", "lag2", "rate", *[""] * (len(curves) - 1)], sensitivities, errors)
    intervals = _dead_times(found.delay, found.lag2, margin, problem.cell)
    intervals["rate"] = _positive(found.rate, margin(rate=1))
    return Confidence(intervals, _cross_validated(sensitivities, errors) / root)


def _margins(names: list[str], sensitivities: Array, errors: Array) -> Callable[..., float]:
    """Gives half the interval of any weighted sum of the named figures."""
    covariances = _covariances(sensitivities, errors)

    def margin(**mix: float) -> float:
        along = np.array([mix.get(name, 0.0) for name in names])
        return _STUDENT * math.sqrt(max(0.0, *(along @ each @ along for each in covariances)))

    return margin


def _dead_times(
    delay: float, lag2: float, margin: Callable[..., float], step: float
) -> dict[str, Interval]:
    blur = step / 2  # an input that is only known at each row may have changed up to a row earlier
    found = {"dead_time": _positive(delay + lag2, margin(delay=1, lag2=1) + blur)}
    for name, value in {"delay": delay, "lag2": lag2}.items():
        low, high = _positive(value, margin(**{name: 1}) + blur)
        found[name] = Interval(low, min(high, found["dead_time"].high))
    return found


def _cross_validated(sensitivities: Array, errors: Array) -> Array:
    """Blocked cross-validation. Each fold is predicted after one Gauss-Newton step from the
    solution toward the best fit of the other folds."""
    folds = np.arange(len(errors)) * _FOLD_BLOCKS // len(errors) % _FOLDS
    unit = sensitivities / (np.linalg.norm(sensitivities, axis=1, keepdims=True) + 1e-30)
    unseen = errors.copy()
    for fold in range(_FOLDS):
        seen = folds != fold
        step = np.linalg.lstsq(unit[:, seen].T, errors[seen], rcond=_WEAKEST)[0]
        unseen[~seen] -= step @ unit[:, ~seen]
    return unseen


def _positive(value: float, margin: float) -> Interval:
    return Interval(max(0.0, value - margin), value + margin)


def _reciprocal(value: float, margin: float) -> Interval:
    """An interval for a figure that is estimated as its reciprocal. A short test measures 1/lag
    and 1/gain, and cannot always tell them from zero."""
    share = margin / value
    return Interval(value / (1 + share), value / (1 - share) if share < 1 else math.inf)


def _sensitivities(problem: FitProblem, solution: Solution, figures: tuple[str, ...]) -> Array:
    """How the fitted curve moves with each weight and each figure of the shape."""
    rows = list(problem.regression(solution.shape)[1])
    for name in figures:
        value = getattr(solution.shape, name)
        nudge = 1e-4 * (value + problem.data.step)
        target, curves = problem.regression(solution.shape._replace(**{name: value + nudge}))
        rows.append((solution.errors - (target - solution.weights @ curves)) / nudge)
    return np.array(rows)


def _covariances(sensitivities: Array, errors: Array) -> list[Array]:
    sizes = np.linalg.norm(sensitivities, axis=1) + 1e-30
    unit = sensitivities / sizes[:, None]
    errors = errors + 1e-9  # even exact data cannot pin a figure that has no effect
    estimates = [_from_spectrum(unit, errors), _from_drift(unit, errors)]
    return [estimate / np.outer(sizes, sizes) for estimate in estimates]


def _inverse(products: Array) -> Array:
    return np.asarray(np.linalg.inv(products + 1e-13 * np.eye(len(products))), np.float64)


def _from_spectrum(unit: Array, errors: Array) -> Array:
    """The covariance that errors with the residuals' spectrum would cause, at any phase."""
    size = next_fast_len(2 * len(errors), real=True)
    influence = rfft(_inverse(unit @ unit.T) @ unit, size) * np.abs(rfft(errors, size))
    spare = max(1, len(errors) - len(unit))
    covariance: Array = 2 * (influence @ influence.conj().T).real / (size * spare)
    return covariance


def _from_drift(unit: Array, errors: Array) -> Array:
    """As if the errors were noise plus a drift, part of which the fit has mistaken for the plant.

    Each memory and strength of the drift counts by its restricted likelihood, which allows for
    the part that was absorbed. Means over blocks of rows keep the matrices small.
    """
    count = min(_BLOCKS, len(errors))
    firsts = np.linspace(0, len(errors), count, endpoint=False).astype(int)
    lengths = np.diff(firsts, append=len(errors))
    means = np.add.reduceat(errors, firsts) / lengths
    curves = np.add.reduceat(unit, firsts, axis=1) / lengths
    basis, strengths, _ = np.linalg.svd(curves.T)
    # The part that no fitted figure can absorb.
    spare = basis[:, int((strengths > 1e-9 * strengths[0]).sum()) :]
    seen, influence = spare.T @ means, _inverse(unit @ unit.T) @ curves * lengths
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    likelihoods, covariances = [], []
    for memory in np.geomspace(0.3, count / 2, 10):
        for noise in (0.01, 0.1, 1.0, 10.0):
            pattern = np.exp(-apart / memory) + noise * np.eye(count)
            left = spare.T @ pattern @ spare
            size = seen @ np.linalg.solve(left, seen) / len(seen) + 1e-30
            likelihoods.append(-(np.linalg.slogdet(left)[1] + len(seen) * np.log(size)) / 2)
            covariances.append(size * influence @ pattern @ influence.T)
    weights = np.exp(np.array(likelihoods) - max(likelihoods))
    covariance: Array = np.average(covariances, axis=0, weights=weights)
    return covariance
