"""What a program will take on the furnace model: time, energy, and ramps that are too fast."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field

from models import InputError
from models.quantities import ABSOLUTE_ZERO, Units, degree, format_duration, from_celsius
from models.thermal.course import Course
from supervisor.config import LoopTable
from supervisor.config.furnaces import LoadTable
from supervisor.config.models import HOTTEST
from supervisor.config.program import Active, AnySegment, Program, Ramp, Soak, Step, Wait
from supervisor.core.furnace.course import ASSUMED_DUTY, course_zone, lead_of, linear_reach
from supervisor.core.programs.engine import duration_of, target_of

_MOST_STEPS = 20_000  # about a second's work; the rest of a longer program is taken as planned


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


class Rehearsal:
    """Takes a furnace's `Course` through segments."""

    def __init__(self, course: Course, tolerance: float, most_steps: int = _MOST_STEPS) -> None:
        self.course, self._tolerance, self._most_steps = course, tolerance, most_steps
        tops = [course.hottest(index) for index in range(len(course.zones))]
        self.hottest, self.weakest = min(tops), tops.index(min(tops))

    @property
    def spent(self) -> bool:
        return len(self.course.path) > self._most_steps

    def play(self, segment: Active, origin: float, elapsed: float = 0.0) -> float:
        """The planned seconds of what is left of a segment, whose setpoint began at `origin`."""
        course, target, began = self.course, target_of(segment, origin), self.course.time
        whole = duration_of(segment, origin)
        planned = max(0.0, whole - elapsed)
        if self.spent:
            course.time, course.temperature = course.time + planned, target
            course.path.append((course.time, target))
        elif isinstance(segment, Soak):
            self.move(target, math.inf, segment.band or self._tolerance)
            if segment.on == "core":
                course.await_core(segment.band or self._tolerance)
            course.hold(planned)
        elif isinstance(segment, Ramp):
            self.move(target, abs(target - origin) / whole if target != origin else math.inf)
            course.hold(began + planned - course.time)
        elif isinstance(segment, Step) and segment.wait:
            self.move(target, math.inf)
        return planned

    def core_ready(self, soak: Soak, setpoint: float) -> float | None:
        """When the core would be in this soak's band, without moving on."""
        band, trial = soak.band or self._tolerance, copy(self)
        course = trial.course = self.course.copy()
        trial.move(setpoint, math.inf, band)
        course.await_core(band)
        return course.time if abs(course.core - setpoint) <= 2 * band else None

    def move(self, target: float, rate: float, near: float = 0.0) -> None:
        """A furnace only ever approaches its limits, so within its tolerance of one it is there."""
        course, here = self.course, self.course.temperature
        if target > here + near:
            course.move(max(here, min(target, self.hottest - self._tolerance)), rate)
        elif target < here - near:
            course.move(min(here, max(target, course.ambient + self._tolerance)), rate)


def peak_of(segments: Iterable[AnySegment]) -> float:
    return max((s.to for s in segments if isinstance(s, Ramp | Step)), default=-math.inf)


def preview(
    program: Program,
    loops: Mapping[str, LoopTable],
    units: Units,
    start: float | None = None,
    load: LoadTable | None = None,
    level: float | None = None,
) -> Preview:
    """`start` is the furnace's temperature; by default the room's. `level` is the furnace's."""
    if start is not None and not ABSOLUTE_ZERO <= start <= HOTTEST:
        raise InputError("the temperature to start from is not one that a furnace can have")
    if lacking := [name for name, table in loops.items() if table.model is None]:
        raise InputError(f"{lacking[0]} has no model to preview the program on")
    steps, names = program.steps(), list(loops)
    peak, rated = peak_of(s for _, s in steps), all(table.rated_kw for table in loops.values())
    zones = [course_zone(table, peak) for table in loops.values()]
    room, kg, body = zones[0].model.ambient, load.kg if load and rated else None, None
    warnings = [_beyond_reach(n, t, units) for n, t in loops.items() if peak >= linear_reach(t)]
    if load and kg:
        from models.thermal.body import Bodies

        body = Bodies.usual(load.build(), kg, room)
    elif load or any(isinstance(s, Soak) and s.on == "core" for _, s in steps):
        warnings.append("The charge is not counted: that needs its kg, and each zone's rated_kw.")
    here = room if start is None else start
    course = Course(zones, here, level=lead_of(level), body=body, kg=kg or 0.0)
    tolerance = min(table.tolerance for table in loops.values())
    rehearsal, result = Rehearsal(course, tolerance), Preview(path=course.path)
    if peak > rehearsal.hottest:
        warnings.append(_out_of_reach(names[rehearsal.weakest], rehearsal.hottest, units))
    origin = here if program.start is None else program.start
    for number, segment in steps:
        began, here, target = course.time, course.temperature, target_of(segment, origin)
        planned = rehearsal.play(segment, origin)
        leg = Leg(number, segment.kind, began, planned, course.time - began, target)
        if target < min(here, room - 2 * tolerance):
            never = "is below the room's temperature, so the furnace would never get there"
            warnings.append(f"Segment {number} {never}.")
        elif isinstance(segment, Ramp) and leg.expected > 1.02 * planned + 1:
            warnings.append(_too_fast(leg, names[course.slowest], origin, course.pace, units))
        elif isinstance(segment, Wait):
            warnings.append(f"Segment {number} waits; that time is not counted.")
        result.legs.append(leg)
        result.planned, origin = result.planned + planned, target
    if rehearsal.spent:
        warnings.append("The program is too long to follow to its end. The rest is as planned.")
    result.expected, result.warnings = course.time, list(dict.fromkeys(warnings))
    result.kwh = course.joules / 3.6e6 if rated and not rehearsal.spent else None
    return result


def _beyond_reach(name: str, table: LoopTable, units: Units) -> str:
    top = from_celsius(linear_reach(table), units)
    return (
        f"The model of {name} reaches only {top:.0f} °{units}. Either the furnace cannot get "
        "to this program's peak, or the model was fitted hot and understates it. The figures "
        f"assume that it holds the peak at {ASSUMED_DUTY:.0%} of its power."
    )


def _out_of_reach(name: str, hottest: float, units: Units) -> str:
    return (
        f"{name} can hold no more than {from_celsius(hottest, units):.0f} °{units}, so the run "
        "would time out short of this program's peak. The figures go only as far as it gets."
    )


def _too_fast(leg: Leg, name: str, origin: float, pace: float, units: Units) -> str:
    verb, per_hour = "heat" if leg.target > origin else "cool", 3600 * degree(units)
    takes, planned = format_duration(leg.expected), format_duration(leg.planned)
    asked = abs(leg.target - origin) / leg.planned * per_hour if leg.planned else 0.0
    return (
        f"Segment {leg.number}: {name} cannot {verb} at {asked:.0f} °{units}/h. Near "
        f"{from_celsius(leg.target, units):.0f} °{units} it manages {pace * per_hour:.0f}, so the "
        f"ramp takes about {takes} instead of {planned}."
    )
