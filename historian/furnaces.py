"""A furnace's past, from the samples of its zones."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from historian.history import GAP, Floats, History
from historian.records import CORE, CORE_UNCERTAINTY, LoopInfo
from models import InputError

MOST_SAMPLES = 10_000_000  # of all zones: some seconds of reading, since no roll-up holds the core


class FurnaceTrend(NamedTuple):
    """Means over even slots of time. NaN is a value that is not known."""

    time: Floats
    spread: Floats
    """The hottest zone's mean less the coldest one's, without their offsets."""
    core_estimate: Floats
    core_uncertainty: Floats


def furnaces_of(loops: Iterable[LoopInfo]) -> dict[str, list[str]]:
    """By furnace, its zones in their physical order."""
    furnaces: dict[str, list[str]] = {}
    for info in sorted(loops, key=lambda info: info.place):
        if info.furnace:
            furnaces.setdefault(info.furnace, []).append(info.name)
    return furnaces


def furnace_trend(
    history: History, zones: Sequence[LoopInfo], start: float, end: float, points: int
) -> FurnaceTrend:
    """At most `points` rows. Raises `InputError` for a span of more than `MOST_SAMPLES`."""
    first, last = history.span() or (end, start)
    start, end = max(start, first), min(end, last + 0.001)
    if end <= start:
        return FurnaceTrend(*np.empty((4, 0)))
    if sum((end - start) / zone.interval for zone in zones) > MOST_SAMPLES:
        raise InputError(
            f"a furnace's trend takes at most {MOST_SAMPLES:,} samples of all its zones; "
            "ask for a shorter span, or for one loop at a time"
        )
    # A slot is wide enough to be empty only in a gap.
    count = math.floor((end - start) / (GAP * max(zone.interval for zone in zones)))
    count = max(1, min(points, count))
    width = (end - start) / count
    totals, known = np.zeros((2, len(zones) + 2, count))
    for row, zone in enumerate(zones):
        for series in history.chunks(zone.name, start, end):
            slots = np.clip((series.time - start) // width, 0, count - 1).astype(np.intp)
            columns = {row: zone.on_program_scale(series.temperature)}
            for place, name in ((-2, CORE), (-1, CORE_UNCERTAINTY)):
                if name in zone.estimates and name in series.extra:
                    columns[place] = series.extra[name]
            for place, values in columns.items():
                totals[place] += np.bincount(slots, np.nan_to_num(values), count)
                known[place] += np.bincount(slots, ~np.isnan(values), count)
    means = totals / np.where(known > 0, known, np.nan)
    time = start + width * (np.arange(count) + 0.5)
    return FurnaceTrend(time, np.ptp(means[:-2], axis=0), means[-2], means[-1])
