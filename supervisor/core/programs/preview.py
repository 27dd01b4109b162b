"""What a program will take on the loops' models: time, energy, and ramps that they cannot follow.

Under ideal control a first-order furnace follows the setpoint while the duty that this needs,
(lag·rate + rise) / gain, is within its range, and otherwise runs at full power or none. Both have
closed forms, so a preview costs the same for a minute as for a month.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from models import InputError
from models.quantities import ABSOLUTE_ZERO, Units, degree, format_duration, from_celsius
from supervisor.config import LoopTable
from supervisor.config.loops import HOTTEST
from supervisor.config.program import Active, Program, Ramp, Soak, Step, Wait

_CURVE_POINTS = 12
_ASSUMED_DUTY = 0.75  # at the peak of a program that lies beyond the model's reach


@dataclass(slots=True)
class Leg:
    """One pass through one segment."""

    number: int
    kind: str
    start: float
    planned: float
    expected: float
    target: float


@dataclass(slots=True)
class Preview:
    planned: float = 0.0
    """Seconds, if the furnace followed at once."""
    expected: float = 0.0
    """Seconds with holdback. Waits for an input or the operator count as none."""
    kwh: float | None = 0.0
    legs: list[Leg] = field(default_factory=list)
    path: list[tuple[float, float]] = field(default_factory=list)
    """(seconds, °C) that the slowest zone is expected to follow."""
    warnings: list[str] = field(default_factory=list)


class _Zone:
    def __init__(self, name: str, table: LoopTable, peak: float) -> None:
        if table.dynamics is None:
            raise InputError(f"{name} has no model to preview the program on")
        self.name, self.table, self.model = name, table, table.dynamics
        self.gain, ceiling = self.model.gain, table.limits.max_duty / 100
        self.beyond_reach = peak >= self.model.ambient + self.gain * ceiling
        if self.beyond_reach:
            self.gain = (peak - self.model.ambient) / (_ASSUMED_DUTY * ceiling)
        self.hottest = self.model.ambient + self.gain * ceiling
        self.lag = self.model.lag + self.model.lag2

    def course(self, start: float, end: float, rate: float) -> list[tuple[float, float]]:
        """(seconds, temperature) from start to end, at no more than `rate` degrees a second."""
        rising = end > start
        limit = self.hottest if rising else self.model.ambient
        room = (limit - start) * (1 if rising else -1)
        if end == start or room <= self.table.tolerance:
            return [(0.0, start)]
        # It only ever approaches its limit, so count it as there once within tolerance.
        if (limit - end) * (1 if rising else -1) < self.table.tolerance:
            end = limit - math.copysign(self.table.tolerance, limit - start)
        knee = limit - math.copysign(rate * self.lag, end - start)
        knee = min(max(start, end), max(min(start, end), knee))
        points = [(0.0, start), (abs(knee - start) / rate, knee)]
        for step in range(1, _CURVE_POINTS + 1) if knee != end else ():
            here = knee + (end - knee) * step / _CURVE_POINTS
            curve = self.lag * math.log((limit - knee) / (limit - here))
            points.append((points[1][0] + curve, here))
        return points

    def kwh(self, points: list[tuple[float, float]]) -> float:
        seconds = 0.0
        for (t0, before), (t1, after) in pairwise(points):
            lost = ((before + after) / 2 - self.model.ambient) * (t1 - t0)
            seconds += max(0.0, lost + self.lag * (after - before)) / self.gain
        return (self.table.rated_kw or 0.0) * seconds / 3600


def preview(
    program: Program, loops: Mapping[str, LoopTable], units: Units, start: float | None = None
) -> Preview:
    """`start` is the furnace's temperature; by default the room's."""
    if start is not None and not ABSOLUTE_ZERO <= start <= HOTTEST:
        raise InputError("the temperature to start from is not one that a furnace can have")
    steps = program.steps()
    peak = max((s.to for _, s in steps if isinstance(s, Ramp | Step)), default=-math.inf)
    zones = [_Zone(name, table, peak) for name, table in loops.items()]
    here = zones[0].model.ambient if start is None else start
    origin = here if program.start is None else program.start
    result = Preview(path=[(0.0, here)])
    warnings = dict.fromkeys(_beyond_reach(zone, units) for zone in zones if zone.beyond_reach)
    for number, segment in steps:
        target = segment.to if isinstance(segment, Ramp | Step) else origin
        planned, slowest, points = _leg(segment, origin, here, target, zones)
        expected = points[-1][0]
        if target < min(here, slowest.model.ambient - 2 * slowest.table.tolerance):
            never = "is below the room's temperature, so the furnace would never get there"
            warnings[f"Segment {number} {never}."] = None
        elif isinstance(segment, Ramp) and expected > 1.02 * planned + 1:
            warnings[_too_fast(number, slowest, origin, target, planned, expected, units)] = None
        elif isinstance(segment, Wait):
            warnings[f"Segment {number} waits; that time is not counted."] = None
        result.legs.append(Leg(number, segment.kind, result.expected, planned, expected, target))
        result.path += [(result.expected + time, value) for time, value in points[1:]]
        result.planned += planned
        result.expected += expected
        origin, here = target, points[-1][1]
    rated = all(zone.table.rated_kw for zone in zones)
    result.kwh = sum(zone.kwh(result.path) for zone in zones) if rated else None
    result.warnings = list(warnings)
    return result


def _leg(
    segment: Active, origin: float, here: float, target: float, zones: list[_Zone]
) -> tuple[float, _Zone, list[tuple[float, float]]]:
    """The planned seconds, the slowest zone, and its course."""
    planned, rate = 0.0, math.inf
    if isinstance(segment, Ramp):
        planned = segment.duration(origin)
        rate = abs(target - origin) / planned if target != origin else rate
    elif isinstance(segment, Soak):
        planned = segment.time
    if isinstance(segment, Wait) or (isinstance(segment, Step) and not segment.wait):
        return 0.0, zones[0], [(0.0, here)]
    courses = [(zone, zone.course(here, target, rate)) for zone in zones]
    slowest, points = max(courses, key=lambda course: course[1][-1][0])
    arrival, reached = points[-1]
    end = arrival + planned if isinstance(segment, Soak) else planned
    return planned, slowest, [*points, (end, reached)] if end > arrival else points


def _beyond_reach(zone: _Zone, units: Units) -> str:
    model, ceiling = zone.model, zone.table.limits.max_duty / 100
    top = from_celsius(model.ambient + model.gain * ceiling, units)
    return (
        f"The model of {zone.name} reaches only {top:.0f} °{units}. Either the furnace cannot get "
        "to this program's peak, or the model was fitted hot and understates it. The figures "
        f"assume that it holds the peak at {_ASSUMED_DUTY:.0%} of its power."
    )


def _too_fast(
    number: int,
    zone: _Zone,
    origin: float,
    target: float,
    planned: float,
    expected: float,
    units: Units,
) -> str:
    verb, limit = ("heat", zone.hottest) if target > origin else ("cool", zone.model.ambient)
    per_hour = 3600 * degree(units)
    able = max(0.0, (limit - target) * math.copysign(1, target - origin)) / zone.lag * per_hour
    asked = abs(target - origin) / planned * per_hour if planned else 0.0
    return (
        f"Segment {number}: {zone.name} cannot {verb} at {asked:.0f} °{units}/h. Near "
        f"{from_celsius(target, units):.0f} °{units} it manages {able:.0f}, so the ramp takes "
        f"about {format_duration(expected)} instead of {format_duration(planned)}."
    )
