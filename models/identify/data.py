"""The data of a fit: a held input, the readings worth fitting, and the gaps between them."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.errors import InputError
from models.identify.result import Array

FEWEST_READINGS = 10
WARM = 50.0  # °C; no room is this hot, so the furnace has been heated
# Limits on the data that the search works on, which keep it quick however long the log is.
_SEARCH_READINGS, _SEARCH_CHANGES, _OPENING_CHANGES = 1500, 20_000, 5000
GAP = 10  # times the usual longest step


@dataclass(frozen=True, slots=True)
class FitData:
    """Times count from the first known input, and `input[i]` holds from `changes[i]` on."""

    changes: Array
    input: Array
    time: Array
    temperature: Array
    rows: NDArray[np.intp]
    """Where each reading stood in the caller's arrays."""
    resumed: Array
    """When each stretch begins. What the input did between two stretches is unknown."""
    step: float
    noise: float
    states: dict[tuple[float, ...], Array] = field(init=False, default_factory=dict)
    """The latest responses at each change. A search asks for the same lag with many delays."""

    @property
    def span(self) -> float:
        return float(self.time[-1])

    def thinned(self) -> "FitData":
        """Less data, for the search: some of the readings, and the input's local means."""
        data = self
        if len(self.time) > _SEARCH_READINGS:
            # Not every n-th: that could fall in step with a relay's cycle.
            pick = np.sort(
                np.random.default_rng(0).choice(len(self.time), _SEARCH_READINGS, replace=False)
            )
            data = replace(
                self, time=self.time[pick], temperature=self.temperature[pick], rows=self.rows[pick]
            )
        if len(self.changes) > _SEARCH_CHANGES:
            edges = self.changes[:: -(-len(self.changes) // _SEARCH_CHANGES)]
            edges = np.append(edges, max(self.span, self.changes[-1]) + self.step)
            data = replace(data, changes=edges[:-1], input=self.mean_input(edges))
        return data

    def opening(self) -> "FitData":
        """The first part of the data, exact, with few enough steps of the input to search."""
        kept = slice(int(np.searchsorted(self.time, self.changes[:_OPENING_CHANGES][-1])))
        return replace(
            self,
            changes=self.changes[:_OPENING_CHANGES],
            input=self.input[:_OPENING_CHANGES],
            time=self.time[kept],
            temperature=self.temperature[kept],
            rows=self.rows[kept],
        )

    def mean_input(self, edges: Array) -> Array:
        """The mean of the input between each edge and the next."""
        means: Array = np.diff(self.input_integral(edges)) / np.diff(edges)
        return means

    def input_integral(self, until: Array) -> Array:
        """The integral of the input from time 0 to each of these rising times."""
        times = np.append(self.changes, max(until[-1], self.changes[-1]) + self.step)
        integral = np.append(0.0, np.cumsum(self.input * np.diff(times)))
        found: Array = np.interp(until, times, integral)
        return found


def prepare(time: ArrayLike, input: ArrayLike, temperature: ArrayLike, notes: list[str]) -> FitData:
    """Checks the data, and tells in `notes` what it leaves out."""
    times, inputs, readings = (np.asarray(a, dtype=np.float64) for a in (time, input, temperature))
    if times.ndim != 1 or not times.shape == inputs.shape == readings.shape:
        raise InputError("time, input and temperature must be equally long")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the times must rise from each row to the next")
    known = np.isfinite(inputs)
    if not known.any():
        raise InputError("the input has no values")
    times = times - times[known][0]
    changes, inputs = times[known], inputs[known]

    usable = np.isfinite(readings) & (times >= 0)
    gaps = _gaps(changes, float(times[-1]))
    for begin, end in gaps:
        usable[np.searchsorted(times, begin, "right") : np.searchsorted(times, end)] = False
    if gaps:
        notes.append(
            f"The input is unknown in {len(gaps)} gap(s), the first {gaps[0][0]:.0f} s into the "
            "data. The model starts afresh after each."
        )
    rows = np.flatnonzero(usable)
    if len(rows) < FEWEST_READINGS:
        raise InputError(
            f"a fit needs at least {FEWEST_READINGS} rows with an input and a temperature, "
            f"and there are {len(rows)}"
        )
    spikes = _spikes(readings[rows])
    if spikes.any():
        notes.append(
            f"Left {spikes.sum()} spike(s) in the temperature out of the fit, "
            f"the first {times[rows[spikes]][0]:.0f} s into the data."
        )
        rows = rows[~spikes]
    if np.ptp(readings[rows]) == 0:
        dead = ": it does not answer full power" if inputs.max() >= 0.9 else ""
        raise InputError(f"the temperature never changes{dead}, so there is nothing to fit")

    moved = np.append(True, np.diff(inputs) != 0)
    resumed = np.array([0.0, *(end for _, end in gaps)])
    times, readings = times[rows], readings[rows]
    step, noise = float(np.median(np.diff(times))), _scatter(readings)
    return FitData(changes[moved], inputs[moved], times, readings, rows, resumed, step, noise)


def _scatter(readings: Array) -> float:
    """The noise of the readings, from third differences, which a smooth curve hardly has."""
    bends = np.sort(np.abs(np.diff(readings, 3)))
    calm = bends[: max(1, int(0.9 * len(bends)))]  # without the corners where the input changes
    return float(
        np.sqrt(np.mean(calm**2) / 20) / 0.789
    )  # 0.789: what that cut leaves of a Gaussian


def _gaps(known: Array, end: float) -> list[tuple[float, float]]:
    """The steps in time that are far longer than usual. A logger that writes only on change has
    no gaps."""
    if len(known) < 2 * FEWEST_READINGS:
        return []
    known = np.append(known, end + 1e-6)
    steps = np.diff(known)
    before = np.flatnonzero(steps > GAP * np.quantile(steps, 0.9))
    lengths = [b - a for a, b in pairwise([-1, *before, len(known)])]
    if np.median(lengths) < FEWEST_READINGS and len(before) > 2:
        return []
    return [(float(known[i]), float(known[i + 1])) for i in before]


def _spikes(readings: Array) -> NDArray[np.bool_]:
    """One or two readings that stand far off their neighbours on both sides."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(readings, 2, "reflect"), 5)
    smooth = np.median(windows, axis=1)
    steps = np.abs(np.diff(smooth))
    usual = max(float(np.quantile(steps, 0.99)), float(np.median(np.abs(np.diff(readings)))))
    limit = max(8 * usual, 0.05 * float(np.ptp(smooth)), 1.0)
    spikes: NDArray[np.bool_] = np.abs(readings - smooth) > limit
    return spikes
