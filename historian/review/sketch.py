"""Samples reduced to the points that a chart needs, and the gaps in the readings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from historian.history import Floats
from historian.review.rows import Rows
from historian.review.terms import Moment

SLOTS = 720
MOST_LISTED = 100


@dataclass(frozen=True, slots=True)
class Gap:
    start: Moment
    end: Moment


class Line(NamedTuple):
    """Draw the band from `low` to `high`, so that peaks show. NaN breaks the line."""

    time: Floats
    low: Floats
    mean: Floats
    high: Floats


class Gaps:
    """The times without a temperature. All are counted and marked; the longest are listed."""

    def __init__(self, start: float, end: float, interval: float) -> None:
        self._start, self._end, self._interval = start, end, interval
        self._covered = start
        self.count, self.seconds = 0, 0.0
        self.longest: list[Gap] = []
        self.slots = np.zeros(SLOTS, bool)

    def add(self, rows: Rows, charge: Floats | None) -> None:
        known = (rows.seconds > 0) & ~np.isnan(rows.series.temperature)
        if charge is not None:
            known &= ~np.isnan(charge)
        if known.any():
            until = np.minimum(rows.series.time[known], self._end)
            self._mark(np.append(self._covered, until[:-1]), until - rows.seconds[known])
            self._covered = float(until[-1])

    def finish(self) -> None:
        self._mark(np.array([self._covered]), np.array([self._end]))
        self.longest.sort(key=lambda gap: gap.start)

    def _mark(self, starts: Floats, ends: Floats) -> None:
        # The first and the last sample of a record seldom fall on the very ends of the period.
        at_edge = (starts <= self._start) | (ends >= self._end)
        real = ends - starts > np.where(at_edge, 1.5 * self._interval, 1e-4)
        starts, ends = starts[real], ends[real]
        self.count += len(starts)
        self.seconds += float((ends - starts).sum())
        span = (self._start, self._end)
        for first, last in set(zip(_slots(starts, *span), _slots(ends, *span), strict=True)):
            self.slots[first : last + 1] = True
        largest = np.argsort(starts - ends)[:MOST_LISTED]
        self.longest += map(Gap, starts[largest].tolist(), ends[largest].tolist())
        self.longest = sorted(self.longest, key=lambda gap: gap.start - gap.end)[:MOST_LISTED]


class Sketch:
    def __init__(self, start: float, end: float, interval: float) -> None:
        self.start, self.end = start, end
        self.gaps = Gaps(start, end, interval)
        self._lines: dict[str, Floats] = {}
        self._times = np.zeros((2, SLOTS))

    def add(self, rows: Rows, others: Mapping[str, Floats] | None = None) -> None:
        """The lines are `setpoint`, `duty`, and each temperature as `NAME` and `NAME deviation`."""
        self.gaps.add(rows, (others or {}).get("charge"))
        time, setpoint = rows.series.time, np.where(rows.auto, rows.series.setpoint, np.nan)
        lines = {"setpoint": setpoint, "duty": rows.power}
        for name, values in {"temperature": rows.series.temperature, **(others or {})}.items():
            lines |= {name: values, f"{name} deviation": values - setpoint}
        slots = _slots(time, self.start, self.end)
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        slots = slots[firsts]
        self._times[0, slots] += np.add.reduceat(time - self.start, firsts)
        self._times[1, slots] += np.diff(firsts, append=len(time))
        for name, values in lines.items():
            if name not in self._lines:
                self._lines[name] = np.repeat([[math.nan], [math.nan], [0], [0]], SLOTS, axis=1)
            low, high, total, count = self._lines[name]
            known = ~np.isnan(values)
            low[slots] = np.fmin(low[slots], np.fmin.reduceat(values, firsts))
            high[slots] = np.fmax(high[slots], np.fmax.reduceat(values, firsts))
            total[slots] += np.add.reduceat(np.where(known, values, 0), firsts)
            count[slots] += np.add.reduceat(known, firsts, dtype=np.intp)

    def line(self, name: str) -> Line | None:
        """None if the value was never known."""
        if name not in self._lines or not self._lines[name][3].any():
            return None
        low, high, total, count = self._lines[name]
        since, samples = self._times
        middles = (np.arange(SLOTS) + 0.5) * (self.end - self.start) / SLOTS
        time = self.start + np.where(samples > 0, since / np.maximum(samples, 1), middles)
        # A slot that only falls between two samples is no gap.
        shown = (samples > 0) | self.gaps.slots
        mean = total / np.where(count > 0, count, np.nan)
        return Line(time[shown], low[shown], mean[shown], high[shown])


def _slots(time: Floats, start: float, end: float) -> NDArray[np.intp]:
    places = (time - start) * (SLOTS / max(end - start, 1e-3))
    return np.clip(places, 0, SLOTS - 1).astype(np.intp)
