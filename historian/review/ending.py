"""Whether a loop's time in automatic ends far below its setpoint, and how it got there."""

import math

import numpy as np

from historian.records import LoopInfo
from historian.review.rows import Rows, at_full

_FAR = 2  # tolerances
_FEWEST_ROWS, _DELAYS = 10, 3  # at full power, before a rise can be expected


class Ending:
    def __init__(self, info: LoopInfo) -> None:
        self._info = info
        self.shortfall = 0.0
        """How far the last reading in automatic is below the setpoint, or 0 if it is not far."""
        self.at_full = 0.0
        """The seconds for which it had been that far below at full power."""
        self._lowest, self._last = math.inf, math.nan

    def add(self, rows: Rows) -> None:
        series = rows.series
        below = series.setpoint - series.temperature
        judged = np.flatnonzero(rows.auto & ~np.isnan(below))
        if not len(judged):
            return
        far = below[judged] > _FAR * self._info.tolerance
        self.shortfall = float(below[judged[-1]]) if far[-1] else 0.0
        self._last = float(series.temperature[judged[-1]])
        breaks = np.flatnonzero(~(far & at_full(rows.power[judged], self._info)))
        if len(breaks):
            judged, self.at_full, self._lowest = judged[breaks[-1] + 1 :], 0.0, math.inf
        self.at_full += float(rows.seconds[judged].sum())
        self._lowest = float(series.temperature[judged].min(initial=self._lowest))

    @property
    def stalled(self) -> bool:
        """It had full power for long enough to rise, and did not."""
        info = self._info
        patience = max(_FEWEST_ROWS * info.interval, _DELAYS * (info.delay or 0.0))
        return self.at_full >= patience and self._last - self._lowest < info.tolerance / 2
