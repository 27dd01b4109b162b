"""Finding the spikes in a log's temperature, and keeping account of what its sensor got wrong."""

import re

import numpy as np

from historian.logs.log import Column, FalseReadings, Floats, Indexes, Mask, plural
from historian.logs.roles import plain

_LEAP = 25.0  # °C from one row to the next; interference on a healthy sensor stays below this
_ABRUPT = 10  # times the steps beside it
_LONGEST_SPIKE = 5  # rows; false readings for longer than this are an open circuit
_SAME_SIZE = 0.7  # the smaller over the larger of the leaps into and out of a dip
_SAME_TROUBLE = 1000  # rows; spikes that are closer than this count as one fault
_FAULT_WORDS = re.compile(r"open|over|under|burn|break|err|fault|^\+?ol$|bruch|offen|fehler")


def fault_words(values: Floats, column: Column) -> Mask:
    """Cells such as OPEN or +OVER. A blank, or a spreadsheet's #ERROR, is not the sensor's."""
    found = np.zeros(len(values), dtype=bool)
    rows = np.flatnonzero(np.isnan(values)).tolist()
    cells = [column.cells[row] for row in rows]
    faulty = {c for c in set(cells) if "#" not in c and _FAULT_WORDS.search(plain(c))}
    found[rows] = [cell in faulty for cell in cells]
    return found


def spikes(celsius: Floats, failed: Mask) -> Mask:
    """Readings that leap far off the curve and back. `failed` marks the error codes.

    The leaps cut the readings into stretches. Those that are long, and vary, are the curve.
    """
    found = np.zeros(len(celsius), dtype=bool)
    known = np.flatnonzero(np.isfinite(celsius))
    readings = celsius[known]
    steps = np.abs(np.diff(readings))
    if len(steps) < 2 * _LONGEST_SPIKE:
        return found
    leap = max(_LEAP, _ABRUPT * float(np.median(steps)))
    firsts = np.append(0, np.flatnonzero(steps > leap) + 1)
    ends = np.append(firsts[1:], len(readings))
    varies = np.maximum.reduceat(readings, firsts) > np.minimum.reduceat(readings, firsts)
    curve = np.flatnonzero(varies & (ends - firsts > _LONGEST_SPIKE))
    for first, end in zip(ends[curve], [*firsts[curve[1:]], len(readings)], strict=False):
        if first == end:
            continue
        between, sides = readings[first:end], readings[[first - 1, end % len(readings)]]
        above = between > (sides.max() if end < len(readings) else sides[0]) + leap
        if end == len(readings):  # it never came back; a real fall can be as steep
            found[known[first:]] = above & (steps[first - 1] > _ABRUPT * steps[first - 2])
            continue
        below = between < sides.min() - leap
        leaps, beside = steps[[first - 1, end - 1]], steps[[first - 2, end]]
        # In a coarse log a door is a leap down too, but the way back takes several rows.
        abrupt = (leaps > _ABRUPT * beside).all() and (
            not below.any() or leaps.min() > _SAME_SIZE * leaps.max()
        )
        if abrupt or failed[known[first - 1] : known[end]].any():
            found[known[first:end]] = above | below
    return found


def faults(time: Floats, celsius: Floats, false: Mask, column: Column) -> tuple[FalseReadings, ...]:
    """Groups the false readings by time. `celsius` has only the true ones."""
    rows = np.flatnonzero(false | np.isfinite(celsius))
    bounds = np.flatnonzero(np.diff(false[rows], prepend=False, append=False)).reshape(-1, 2)
    found, brief = [], np.zeros(len(time), dtype=bool)
    for first, end in bounds.tolist():
        run = rows[first:end]
        # A logger writes zeros before its sensor is ready, and may pad its end with them.
        outside = first == 0 or end == len(rows)
        if outside and not any(column.cells[row].strip(' "+-0.,') for row in run.tolist()):
            continue
        if len(run) > _LONGEST_SPIKE:
            found.append(_fault(True, time, run, column))
        elif first:
            brief[run] = True
    rows = np.flatnonzero(brief)
    for group in np.split(rows, np.flatnonzero(np.diff(rows) > _SAME_TROUBLE) + 1):
        if len(group):
            found.append(_fault(False, time, group, column))
    return tuple(sorted(found, key=lambda fault: fault.start))


def _fault(lasting: bool, time: Floats, rows: Indexes, column: Column) -> FalseReadings:
    count, first = plural(len(rows), "reading"), column.cite(rows[0])
    first = f"first on {first}" if len(rows) > 1 else first
    if lasting:
        evidence = f"{column.name} was false for {count} in a row ({first}), as in an open circuit"
    else:
        evidence = f"{column.name} leapt to a false value in {count} ({first})"
    return FalseReadings(lasting, float(time[rows[0]]), float(time[rows[-1]]), len(rows), evidence)
