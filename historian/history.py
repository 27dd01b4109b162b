"""Reading the past, from wherever it is kept. A span holds its start and not its end."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from historian.errors import HistoryError as HistoryError
from historian.records import Event, LoopInfo, Run

Floats = NDArray[np.float64]

VALUES = ("temperature", "setpoint", "duty", "twin", "residual")
_COLUMNS = ("time", *VALUES, "mode", "quality", "switches")

# More than this many intervals without a sample count as a gap.
GAP = 2.5


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """One loop's samples as columns, in order of time. NaN is a value that is not known.

    Times are kept to 1 ms and values to 0.001. Two samples can have the same time if the clock
    was set back.
    """

    time: Floats
    temperature: Floats
    setpoint: Floats
    duty: Floats
    twin: Floats
    residual: Floats
    mode: NDArray[np.str_]
    quality: NDArray[np.str_]
    switches: NDArray[np.int64]
    extra: Mapping[str, Floats] = field(default_factory=dict)
    """The other points that have a value somewhere in the series."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Series":
        """The rows that a slice, a mask or an array of indexes picks."""
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return Series(**columns, extra={name: v[rows] for name, v in self.extra.items()})

    @staticmethod
    def join(chunks: Iterable["Series"]) -> "Series":
        """The chunks end to end; an empty series if there are none."""
        none, words = np.empty(0), np.empty(0, np.str_)
        empty = Series(none, none, none, none, none, none, words, words, np.empty(0, np.int64))
        parts = [empty, *chunks]
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
        extra = {
            name: np.concatenate([p.extra.get(name, np.full(len(p), np.nan)) for p in parts])
            for name in sorted({name for part in parts for name in part.extra})
        }
        return Series(**columns, extra=extra)


@dataclass(frozen=True, slots=True, eq=False)
class Trend:
    """A loop thinned for drawing. `low`, `mean` and `high` each map the names in VALUES to columns.

    A row covers one sample or many: draw the band from `low` to `high`, so that peaks show.
    A row of NaN marks a gap.
    """

    time: Floats
    low: Mapping[str, Floats]
    mean: Mapping[str, Floats]
    high: Mapping[str, Floats]


class History(Protocol):
    """One plant's past. Every method may raise HistoryError. An unknown loop has no samples."""

    def loops(self) -> list[LoopInfo]:
        """Every loop that was ever described, as it was last described."""

    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last sample, or None if there is none."""

    def series(self, loop: str, start: float, end: float) -> Series:
        """All of a loop's samples in the span."""

    def chunks(self, loop: str, start: float, end: float) -> Iterator[Series]:
        """The same samples as `series`, some tens of thousands at a time. No chunk is empty."""

    def trend(self, loop: str, start: float, end: float, points: int) -> Trend:
        """At most `points` rows that keep the span's peaks and gaps."""

    def events(
        self,
        start: float,
        end: float,
        kinds: Collection[str] | None = None,
        loop: str | None = None,
        limit: int | None = None,
    ) -> list[Event]:
        """The events in the span, oldest first. With `limit`, the newest that many."""

    def runs(self, start: float, end: float) -> list[Run]:
        """The runs that overlap the span, by their start. One that has not ended goes on."""

    def run(self, id: str) -> Run | None:
        """The run with this id, as it was last recorded."""
