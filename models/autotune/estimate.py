"""From a test's record to a fitted model. Imports numpy and scipy."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from models.autotune.record import Record
from models.identify import Fit, fit

Array = NDArray[np.float64]

_POINTS = 1200


def estimate(record: Record) -> Fit:
    time, power, temperature = _resample(record)
    if record.from_rest:
        return fit(time, power, temperature, order=2, start="rest")
    if record.method == "relay":
        # Walls that are still soaking up heat lower the holding power from cycle to cycle.
        # Filtering both signals alike removes that drift and keeps the dynamics between them.
        window = min(round(record.cycle / (time[1] - time[0])), len(time) // 3) | 1
        power, temperature = _levelled(power, window), _levelled(temperature, window)
        time = time[: len(power)]
        # The first readings respond to power that was applied before the record began.
        temperature[: window // 2] = np.nan
    return fit(time, power, temperature, order=2, start="free", ambient=record.ambient)


def _resample(record: Record) -> tuple[Array, Array, Array]:
    """Even times, the mean power from each to the next, and the temperature at each."""
    ends, lengths, power, temperature = np.array(record.rows).T
    edges = np.append(ends[0] - lengths[0], ends)
    time = np.linspace(edges[0], edges[-1], min(_POINTS, len(ends)) + 1)
    energy = np.interp(time, edges, np.append(0.0, np.cumsum(power * lengths)))
    readings = np.interp(time[:-1], ends - lengths / 2, _without_spikes(temperature))
    return time[:-1], np.diff(energy) / np.diff(time), readings


def _without_spikes(readings: Array) -> Array:
    """Removes spikes. The fit would do so itself, but cannot once `_levelled` has spread them
    out."""
    usual = median_filter(readings, size=7, mode="nearest")
    limit = 8 * np.quantile(np.abs(np.diff(readings)), 0.95)
    return np.where(np.abs(readings - usual) > limit, usual, readings)


def _levelled(signal: Array, window: int) -> Array:
    """The signal with its moving average replaced by that average's last value."""
    average = np.convolve(signal, np.full(window, 1 / window), "valid")
    levelled: Array = signal[window // 2 : window // 2 + len(average)] - average + average[-1]
    return levelled
