"""From the plant file's tables to the zones of a `Course`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from models.structures.levelling import AIM
from models.thermal.course import CourseZone
from supervisor.config import LoopTable

ASSUMED_DUTY = 0.75  # at the peak of a program that lies beyond a linear model's reach


def linear_reach(table: LoopTable) -> float:
    """The most that a linear model says its furnace can hold; infinite for any other."""
    model = table.dynamics
    if model is None or model.whole_range:
        return math.inf
    return model.ambient + model.gain * table.limits.max_duty / 100


def course_zone(table: LoopTable, peak: float, lining: Sequence[float] = ()) -> CourseZone:
    """A linear model that cannot reach the peak is taken to understate the furnace's gain."""
    model, ceiling = table.dynamics, table.limits.max_duty / 100
    assert model is not None
    if peak >= linear_reach(table):
        model = replace(model, gain=(peak - model.ambient) / (ASSUMED_DUTY * ceiling))
    most = table.elements.max_current if table.elements else None
    watts, current = 1000 * (table.rated_kw or 0.0), most / 100 if most else math.inf
    return CourseZone(model, ceiling, watts, table.resistance, current, lining)


def lead_of(level: float | None) -> float:
    """By so much the other zones are ahead of one that is out of power."""
    return AIM * (level or 0.0)
