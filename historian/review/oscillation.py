"""Sustained oscillation: the zero crossings of the error's autocorrelation are regular.

That test alone passes a good part of all noise that has been through a control loop. So the error
is cut into windows of some ten periods, at every time scale, and a window counts only if its
swing also repeats, lasts, and is larger than the sensor's noise and steps.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from historian.history import Floats
from historian.review.rows import Mask, spells
from historian.review.terms import Degrees

_WINDOW = 128  # points
_SHORTEST, _LONGEST = 6, 26  # points in a period; neighbouring scales overlap
_FEWEST_PERIODS = 4.5
_CROSSINGS = 5
# The least autocorrelation after one period and after two. A real swing's period wanders, which is
# allowed for where it stands clear of the noise and there are many periods to go by.
_STRICT, _LENIENT = (0.65, 0.65), (0.5, 0.25)
_CLEAR, _MANY_PERIODS = 2.5, 6.0
_LASTS = 0.45  # least ratio of the smallest to the largest swing among a window's thirds


@dataclass(frozen=True, slots=True)
class Oscillation:
    period: float
    amplitude: Degrees
    """Half of peak to peak, of a sine with the same power."""
    duty_amplitude: float | None
    time: float
    """The seconds for which it was seen."""


def find(
    error: Floats, duty: Floats, width: float, floor: float, quickest: float = 0.0
) -> Oscillation | None:
    """In cells `width` seconds apart.

    An amplitude up to `floor` does not count, and a period under `quickest` need not be found.
    """
    noise = float(np.sqrt(np.mean(np.diff(error, 2) ** 2) / 6))
    floor, shortest = max(floor, noise), 3
    found = []
    while len(error) >= _FEWEST_PERIODS * _SHORTEST:
        needed = 2 * width * _SHORTEST > quickest
        if needed and (at_scale := _at_scale(error, duty, width, floor, shortest)):
            found.append(at_scale)
        error, duty, width, shortest = _halved(error), _halved(duty), 2 * width, _SHORTEST
    return max(found, key=weight, default=None)


def weight(oscillation: Oscillation) -> float:
    return oscillation.amplitude**2 * oscillation.time


def _at_scale(
    error: Floats, duty: Floats, width: float, floor: float, shortest: int
) -> Oscillation | None:
    windows = _windows(error)
    count, size = windows.shape
    amplitudes = np.sqrt(2 * np.mean(windows**2, axis=1))
    periods = np.full(count, np.nan)
    loud = amplitudes > floor
    if not loud.any():
        return None
    periods[loud] = _periods(windows[loud], amplitudes[loud] > _CLEAR * floor)
    hits = (periods >= shortest) & (periods <= min(_LONGEST, size / _FEWEST_PERIODS))
    if not hits.any() or not _beyond_chance(hits, amplitudes):
        return None
    swing = float(np.median(np.sqrt(2 * np.mean(_windows(duty)[hits] ** 2, axis=1))))
    return Oscillation(
        period=float(np.median(periods[hits])) * width,
        amplitude=float(np.sqrt(np.mean(amplitudes[hits] ** 2))),
        duty_amplitude=None if np.isnan(swing) else min(50.0, swing),
        time=float(hits.sum() * size * width),
    )


def _beyond_chance(hits: Mask, amplitudes: Floats) -> bool:
    """Whether the oscillation is more than chance. Among many windows some look regular by luck,
    but their amplitude is no larger than that of the rest."""
    loudness = 1.5 if np.diff(spells(hits)).max() >= 3 else 4.0
    louder = np.median(amplitudes[hits]) > loudness * np.quantile(amplitudes, 0.25)
    return bool(hits.mean() > 0.5 or louder)


def _windows(values: Floats) -> Floats:
    """A row for each window, less its fitted parabola, so that a drift cannot hide a swing."""
    count = max(1, len(values) // _WINDOW)
    size = len(values) // count
    windows = values[len(values) - count * size :].reshape(count, size)
    basis = _parabolas(size)
    trend: Floats = np.einsum("wk,kt->wt", np.einsum("wt,kt->wk", windows, basis), basis)
    return windows - trend


@cache
def _parabolas(size: int) -> Floats:
    """A constant, a line and a square, as orthonormal rows."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, size), 3)).Q.T)


def _periods(windows: Floats, clear: Mask) -> Floats:
    """Each window's period in points, or NaN if it does not oscillate."""
    count, size = windows.shape
    padded, reach = 1 << (size * 5 // 3).bit_length(), size * 3 // 5
    products = np.fft.irfft(abs(np.fft.rfft(windows, padded)) ** 2)[:, :reach]
    correlation = products / products[:, :1] * (size / (size - np.arange(reach)))

    crossed = np.cumsum(np.diff(correlation > 0, axis=1), axis=1)
    places = np.transpose([(crossed > n).argmax(axis=1) for n in range(_CROSSINGS)])
    row = np.arange(count)[:, None]
    before, after = correlation[row, places], correlation[row, places + 1]
    crossings = places + before / np.where(before == after, 1, before - after)
    halves = np.diff(crossings, axis=1)
    periods: Floats = 2 * halves.mean(axis=1)
    regular = (crossed[:, -1] >= _CROSSINGS) & (halves.mean(axis=1) > 3 * halves.std(axis=1))

    peaks = np.clip(np.rint(periods[:, None] * [1, 2]), 0, reach - 1).astype(np.intp)
    # The nearest whole lag misses the top of a short period's peak.
    missed = np.cos(2 * np.pi * peaks / np.maximum(periods, 1)[:, None])
    least = np.where((clear & (size > _MANY_PERIODS * periods))[:, None], _LENIENT, _STRICT)
    repeats = (correlation[row, peaks] > least * np.maximum(missed, 0.5)).all(axis=1)
    thirds = np.array([part.std(axis=1) for part in np.array_split(windows, 3, axis=1)])
    lasts = thirds.min(axis=0) > _LASTS * thirds.max(axis=0)
    return np.where(regular & repeats & lasts, periods, np.nan)


def _halved(values: Floats) -> Floats:
    even = values[len(values) % 2 :]
    return (even[::2] + even[1::2]) / 2
