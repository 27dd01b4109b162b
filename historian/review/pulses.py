"""Telling from a logged duty whether a relay was time-proportioned, and with what cycle."""

import numpy as np

from historian.history import Floats, Series
from historian.review.rows import cycle_mean, spells

_FEWEST_PULSES = 20


def is_switched(duty: Floats) -> bool:
    known = duty[~np.isnan(duty)]
    return len(known) > 0 and bool(np.mean((known < 0.5) | (known > 99.5)) > 0.99)


def relay_cycle(series: Series, interval: float, tolerance: float) -> float:
    """The relay's cycle in seconds, or 0 if there is none. On-off control gives 0: its cycle is
    the loop's own oscillation."""
    duty = series.duty
    pulses = series.time[spells(duty > 0.5)[1:-1]]
    # A sample that spans an edge lies between 0 and 100 %. More than two of those for each pulse
    # mean that the duty is smooth.
    if len(pulses) < _FEWEST_PULSES or ((duty > 0.5) & (duty < 99.5)).sum() > 2.2 * len(pulses):
        return 0.0
    # A modulated pulse begins, ends or is centred at a fixed interval. At 0 or 100 % duty, some
    # cycles have no edge.
    for ticks in (pulses[:, 0], pulses[:, 1], pulses.mean(axis=1)):
        spacing = np.diff(ticks)
        usual = float(np.quantile(spacing, 0.25, method="lower"))
        cycle = float(spacing[abs(spacing - usual) < 1.5 * interval].mean())
        misses = spacing - cycle * np.rint(spacing / cycle)
        # On-off control is regular too, but its timing errors add up, while a modulator's cancel.
        blocks = np.array_split(misses, max(1, len(misses) // _FEWEST_PULSES))
        if np.median([np.ptp(np.cumsum(block)) for block in blocks]) > 1.5 * interval:
            continue
        modulated = _range(np.diff(pulses)) > _range(misses) + interval / 2
        ripple = abs(series.temperature - cycle_mean(series.temperature, cycle / interval))
        if modulated or np.nanmedian(ripple) < tolerance / 10:
            return cycle
    return 0.0


def _range(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.02, 0.98])))
