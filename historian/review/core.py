"""The estimated core of a run's charge."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from historian.history import History
from historian.records import CORE, CORE_UNCERTAINTY, LoopInfo
from historian.review import rows
from historian.review.sketch import Sketch
from historian.review.terms import Degrees, Temperature


@dataclass(frozen=True, slots=True)
class CoreReview:
    furnace: str
    highest: Temperature
    uncertainty: Degrees
    """As it was when the estimate was highest."""
    _tolerance: float = field(repr=False)
    _sketch: Sketch = field(repr=False)

    @property
    def tolerance(self) -> float:
        return self._tolerance

    @property
    def sketch(self) -> Sketch:
        """Its `temperature` is the estimate, between `least` and `most`. `chamber` is measured."""
        return self._sketch


def review_core(history: History, info: LoopInfo, start: float, end: float) -> CoreReview | None:
    """`info` is the loop whose samples hold the estimate. None if there was none."""
    info, parts = rows.read(history, info, start, end)
    sketch, peak = Sketch(start, end, info.interval), (-math.inf, 0.0)
    for part in parts:
        series, none = part.series, np.full(len(part.series), np.nan)
        core, margin = (series.extra.get(name, none) for name in (CORE, CORE_UNCERTAINTY))
        core = np.where(np.isnan(margin), np.nan, core)
        if not np.isnan(core).all():
            row = np.nanargmax(core)
            peak = max(peak, (float(core[row]), float(margin[row])))
        shown = replace(series, temperature=core, setpoint=info.on_program_scale(series.setpoint))
        lines = {"least": core - margin, "most": core + margin, "chamber": series.temperature}
        sketch.add(replace(part, series=shown, power=none), lines)
    sketch.gaps.finish()
    if peak[0] == -math.inf:
        return None
    return CoreReview(info.furnace or info.name, *peak, info.tolerance, sketch)
