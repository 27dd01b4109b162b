"""What each kind of plant does with a recorded input, for all readings at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg.lapack import dtbtrs
from scipy.special import erfc

from models.identify.data import FitData
from models.identify.result import Array, Kind

_MOST_WALL_STEPS = 2**18
_KEPT_STATES = 2**22  # the most numbers to cache


class Shape(NamedTuple):
    """The figures that the temperature does not depend on linearly, in seconds."""

    lag: float
    delay: float
    lag2: float = 0.0
    cooling_lag: float = 0.0


def rise(kind: Kind, shape: Shape, data: FitData, before: float) -> Array:
    """The rise at a gain of 1 at each reading, from rest at the input `before`."""
    felt = data.time - shape.delay
    if kind == "distributed":
        return _wall(shape, data, before, felt)
    if kind == "mode_dependent":
        return _heating_and_cooling(shape, data, before, felt)
    return _lags(_modes(shape), data, before, felt)


def memory(kind: Kind, shape: Shape, data: FitData, began: Array) -> Array:
    """The share of a steady rise from before `began` that is left at each reading."""
    since = np.maximum(data.time - began - shape.delay, 0.0)
    if kind == "distributed":
        return 1 - wall_step(shape.lag, since - shape.lag2)
    if kind == "mode_dependent":
        return np.exp(-_lags_passed(shape, data, began, began + since))
    return sum(
        (weight * np.exp(-since / lag) for lag, weight in _modes(shape)), start=np.zeros(len(since))
    )


def transients(kind: Kind, shape: Shape, data: FitData, began: Array) -> list[Array]:
    """Curves that add up to whatever a plant does by itself if it was moving at `began`."""
    since = data.time - began
    curves = [memory(kind, shape, data, began)]
    if kind == "mode_dependent":
        return [*curves, memory(kind, shape._replace(delay=0.0), data, began)]
    if kind == "distributed":  # a wall's stored heat decays slowly, on many time scales
        curves += [1 / np.sqrt(1 + since / (shape.lag * age)) for age in (1, 10)]
    return curves + [np.exp(-since / lag) for lag in (shape.lag, shape.lag2) if lag > 0]


def wall_step(lag: float, time: Array) -> Array:
    """erfc(½√(lag/t)), and 0 until t = 0."""
    return erfc(0.5 * np.sqrt(lag / np.maximum(time, lag * 1e-6)))


def _modes(shape: Shape) -> list[tuple[float, float]]:
    """Two lags in series as a weighted sum of single lags."""
    slow, fast = max(shape.lag, shape.lag2), min(shape.lag, shape.lag2)
    if fast <= 1e-9 * slow:
        return [(slow, 1.0)]
    if slow - fast < 2e-4 * slow:  # equal lags have no such sum; the error of parting them is 1e-8
        middle = (slow + fast) / 2
        slow, fast = middle * (1 + 1e-4), middle * (1 - 1e-4)
    return [(slow, slow / (slow - fast)), (fast, -fast / (slow - fast))]


def _lags(modes: list[tuple[float, float]], data: FitData, before: float, at: Array) -> Array:
    last, since = _last_change(data, at)
    held, total = data.input[last], np.zeros(len(at))
    for lag, weight in modes:
        if (lag, before) not in data.states:
            if len(data.states) > min(30, _KEPT_STATES // len(data.changes)):
                del data.states[next(iter(data.states))]
            data.states[lag, before] = _states(data.changes, data.input, 1 / lag, before)
        state = data.states[lag, before][last]
        total += weight * (state - (held - state) * np.expm1(since / -lag))
    return total


def _heating_and_cooling(shape: Shape, data: FitData, before: float, at: Array) -> Array:
    rates, levels = _switched(shape, data.input)
    settled = float(_switched(shape, np.array([before]))[1][0])
    last, since = _last_change(data, at)
    state = _states(data.changes, levels, rates[:-1], settled)[last]
    result: Array = state - (levels[last] - state) * np.expm1(-since * rates[last])
    return result


def _last_change(data: FitData, at: Array) -> tuple[NDArray[np.intp], Array]:
    """The change of input that came last before each time, and how long before."""
    at = np.maximum(at, 0.0)
    last = data.changes.searchsorted(at, "right") - 1
    return last, at - data.changes[last]


def _states(changes: Array, levels: Array, rates: Array | float, start: float) -> Array:
    """x at each change, exactly, where dx/dt = rate · (level − x) from one change to the next."""
    closed = -np.expm1((changes[:-1] - changes[1:]) * rates)
    # x[k+1] = (1 − closed[k]) x[k] + closed[k] level[k] is a banded system, which LAPACK solves.
    band = np.zeros((2, len(changes)), order="F")
    band[1, :-1] = closed - 1
    states: Array = dtbtrs(band, np.append(start, closed * levels[:-1]), uplo="L", diag="U")[0]
    return states


def _switched(shape: Shape, duty: Array) -> tuple[Array, Array]:
    """Rate and level of dx/dt = duty (1 − x)/lag − (1 − duty) x/cooling_lag."""
    rates = duty / shape.lag + (1 - duty) / shape.cooling_lag
    return rates, duty / shape.lag / rates


def _lags_passed(shape: Shape, data: FitData, begin: Array, end: Array) -> Array:
    times = np.append(data.changes, max(data.span, data.changes[-1]) + data.step)
    total = np.append(0.0, np.cumsum(_switched(shape, data.input)[0] * np.diff(times)))
    passed: Array = np.interp(end, times, total) - np.interp(begin, times, total)
    return passed


def _wall(shape: Shape, data: FitData, before: float, at: Array) -> Array:
    """The input, through the element's lag, convolved with the wall's step on an even grid."""
    steps = int(min(max(data.span / data.step, 1000), 8 * len(at), _MOST_WALL_STEPS))
    grid = np.linspace(0.0, data.span, steps + 1)
    heat = data.mean_input(grid) - before
    if shape.lag2 > 0:
        element = _lags([(shape.lag2, 1.0)], data, before, grid)
        heat -= shape.lag2 * np.diff(element) / grid[1]  # the exact mean of the lagged input
    size = next_fast_len(2 * steps, real=True)
    pulse = np.diff(wall_step(shape.lag, grid))
    through = irfft(rfft(heat, size) * rfft(pulse, size), size)[:steps]
    felt: Array = before + np.interp(at, grid, np.append(0.0, through))
    return felt
