"""Thinning samples for drawing, so that peaks survive and gaps stay gaps."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historian.history import GAP, VALUES, Floats, Series, Trend


class Cells(NamedTuple):
    """Intervals of time. Each array except the times has a row for each name in VALUES."""

    first: Floats
    last: Floats
    low: Floats
    high: Floats
    total: Floats
    known: Floats
    """How many values the total is the sum of."""

    @staticmethod
    def of(times: Floats, values: Floats) -> "Cells":
        """A cell for each sample."""
        known = ~np.isnan(values)
        return Cells(times, times, values, values, np.where(known, values, 0), known * 1.0)

    @staticmethod
    def of_series(series: Series) -> "Cells":
        return Cells.of(series.time, np.array([getattr(series, name) for name in VALUES]))

    def merge(self, keys: Floats) -> "Cells":
        """Makes one cell of each row of neighbours that have the same key."""
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))[: len(keys)]
        ways = (np.fmin, np.fmax, np.fmin, np.fmax, np.add, np.add)
        return Cells(*(way.reduceat(a, starts, axis=-1) for way, a in zip(ways, self, strict=True)))


def thin(parts: Iterable[Cells], start: float, end: float, points: int, interval: float) -> Trend:
    """At most `points` rows. The parts may overlap, but each is in order of time.

    If the samples do not all fit, the span is cut into `points` equal slots, and a gap shows
    where it leaves a slot empty.
    """
    points = max(1, points)

    def slots(cells: Cells) -> Floats:
        shares = (cells.first - start) / max(end - start, 1e-3)
        return np.clip(np.floor(shares * points), 0, points - 1)

    kept = [Cells.of(np.empty(0), np.empty((len(VALUES), 0)))]
    count = 0
    for part in parts:
        count += len(part.first)
        kept.append(part if count <= points else part.merge(slots(part)))
    joined = [np.concatenate(arrays, axis=-1) for arrays in zip(*kept, strict=True)]
    order = np.argsort(joined[0], kind="stable")
    cells = Cells(*(array[..., order] for array in joined))
    gaps = _silences(cells) > GAP * interval
    if count + gaps.sum() > points:
        cells = cells.merge(slots(cells))
        gaps = (_silences(cells) > GAP * interval) & (np.diff(slots(cells)) > 1)
    after = np.flatnonzero(gaps) + 1

    def columns(values: Floats) -> dict[str, Floats]:
        return dict(zip(VALUES, np.insert(values, after, np.nan, axis=1), strict=True))

    mean = cells.total / np.where(cells.known > 0, cells.known, np.nan)
    middles = (cells.first + cells.last) / 2
    time = np.insert(middles, after, (cells.last[after - 1] + cells.first[after]) / 2)
    return Trend(
        np.maximum.accumulate(time), columns(cells.low), columns(mean), columns(cells.high)
    )


def _silences(cells: Cells) -> Floats:
    return cells.first[1:] - np.maximum.accumulate(cells.last)[:-1]
