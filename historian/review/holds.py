"""Finding the holds: the stretches in automatic at one setpoint, thinned to even cells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from historian.history import GAP, Floats
from historian.records import LoopInfo
from historian.review.rows import Rows, carried, cycle_mean

MOST_CELLS = 2**17  # a longer hold is split into parts
_FEWEST_CELLS = 10
_CELLS_PER_DELAY = 20
_NOT_AUTO, _NO_SETPOINT = -1e30, 1e30


@dataclass(frozen=True, slots=True)
class LoopSpeed:
    """A loop's time scales. Without a model they come from its sample interval."""

    width: float
    """The seconds in a cell: whole samples, and no less than about a relay cycle."""
    delay: int
    """The cells before a change of duty can show."""

    @staticmethod
    def of(info: LoopInfo) -> "LoopSpeed":
        delay, interval = info.delay or 0.0, info.interval
        samples = max(
            1, round(info.cycle / interval), math.ceil(delay / _CELLS_PER_DELAY / interval)
        )
        width = samples * interval
        # Averaging over the cycle spreads each reading into the next cell too.
        return LoopSpeed(width, max(1, math.ceil(delay / width - 1e-6)) + (info.cycle > interval))


@dataclass(frozen=True, slots=True, eq=False)
class Hold:
    start: float
    setpoint: float | None
    error: Floats
    """Temperature minus setpoint in each cell, or the bare temperature; NaN where not known."""
    duty: Floats
    ripple: Floats
    """The mean square of what averaging over the relay cycle took out."""
    move: float
    """The change of setpoint that began the hold, or 0. Only its sign is used."""
    whole: bool
    """The hold's start is in the data: not before the period, and not in an earlier part."""


@dataclass(slots=True)
class _OpenHold:
    start: float
    level: float
    move: float
    whole: bool
    after: float
    """The length of the stretch before it."""
    end: float = 0.0
    waiting: tuple[Rows, int, int] | None = None
    sums: list[tuple[int, Floats]] = field(default_factory=list)


class HoldSplitter:
    def __init__(self, info: LoopInfo, speed: LoopSpeed) -> None:
        self._info, self._speed = info, speed
        self._level, self._setpoint = _NOT_AUTO, math.nan
        self._open: _OpenHold | None = None

    def add(self, rows: Rows) -> Iterator[Hold]:
        time, width = rows.series.time, self._speed.width
        before, levels = self._level, self._levels(rows)
        silence = rows.step > max(GAP * self._info.interval, self._speed.delay * width)
        begins = silence | (levels != np.append(before, levels[:-1]))
        begins[0] |= self._open is None
        bounds = [0, *(np.flatnonzero(begins[1:]) + 1).tolist(), len(time)]
        for first, last in pairwise(bounds):
            if begins[first]:
                level, old = float(levels[first]), self._open
                unbroken = old and not silence[first] and max(abs(level), abs(old.level)) < 1e29
                move = level - old.level if old and unbroken else 0.0
                yield from self._close(move)
                whole = old is not None or bool(silence[first])
                length = old.end - old.start if old else math.inf
                self._open = _OpenHold(float(time[first]), level, move, whole, length)
            assert self._open
            self._open.end, self._open.waiting = float(time[last - 1]), (rows, first, last)
        assert self._open
        self._gather(self._open)
        if self._open.end - self._open.start > MOST_CELLS * width:
            yield from self._close(0.0)

    def finish(self) -> Iterator[Hold]:
        return self._close(0.0)

    def _levels(self, rows: Rows) -> Floats:
        """The setpoint through a dead band, since one that is read from an instrument flickers."""
        if np.isnan(rows.series.setpoint).all():
            self._setpoint = math.nan
        setpoint = carried(rows.series.setpoint, self._setpoint)
        self._setpoint = setpoint[-1]
        raw = np.where(rows.auto, np.where(np.isnan(setpoint), _NO_SETPOINT, setpoint), _NOT_AUTO)
        changes = np.flatnonzero(raw != np.append(self._level, raw[:-1]))
        level, band = self._level, self._info.tolerance / 10
        places, values = [0], [level]
        for place, value in zip(changes.tolist(), raw[changes].tolist(), strict=True):
            if not -band <= value - level <= band:
                level = value
                places.append(place)
                values.append(value)
        self._level = level
        return np.repeat(values, np.diff([*places, len(raw)]))

    def _gather(self, hold: _OpenHold) -> None:
        waiting, hold.waiting = hold.waiting, None
        if waiting is None or hold.level == _NOT_AUTO:
            return
        rows, first, last = waiting
        info, series = self._info, rows.series
        temperature = series.temperature[first:last]
        error = cycle_mean(temperature, info.cycle / info.interval)
        ripple = (temperature - error) ** 2
        if hold.level != _NO_SETPOINT:
            error = error - series.setpoint[first:last]
        since = series.time[first:last] - hold.start + info.interval / 2
        cells = (since / self._speed.width).astype(np.intp)
        offset = int(cells[0])
        cells -= offset
        sums, counts = [], np.bincount(cells)
        for values in (error, rows.power[first:last], ripple):
            if (unknown := np.isnan(values)).any():
                sums += [
                    np.bincount(cells, np.where(unknown, 0, values)),
                    np.bincount(cells, ~unknown),
                ]
            else:
                sums += [np.bincount(cells, values), counts]
        hold.sums.append((offset, np.array(sums)))
        if hold.level != _NO_SETPOINT and not np.isnan(series.setpoint[last - 1]):
            hold.level = float(series.setpoint[last - 1])

    def _close(self, move: float) -> Iterator[Hold]:
        hold, self._open = self._open, None
        if hold is None or hold.level == _NOT_AUTO:
            return
        length, small = hold.end - hold.start, self._info.tolerance
        # A ramp shows as small steps of about equal length, which are not holds.
        stair = move * hold.move > 0 and max(abs(move), abs(hold.move)) < small
        if length < _FEWEST_CELLS * self._speed.width or (stair and length < 3 * hold.after):
            return
        self._gather(hold)
        sums = np.zeros((6, hold.sums[-1][0] + hold.sums[-1][1].shape[1]))
        for offset, part in hold.sums:
            sums[:, offset : offset + part.shape[1]] += part
        error, duty, ripple = sums[::2] / np.where(sums[1::2] > 0, sums[1::2], np.nan)
        setpoint = None if hold.level == _NO_SETPOINT else hold.level
        yield Hold(hold.start, setpoint, error, duty, ripple, hold.move, hold.whole)
