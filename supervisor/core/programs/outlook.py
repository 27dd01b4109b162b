"""When a furnace's charge will be ready and its run will end, by the furnace model.

Working that out takes some milliseconds. So it is done only for a furnace that someone asks about,
and the answer stands until a fiftieth of the time that it foresees has passed, or things change.
"""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from supervisor.config.program import Soak
from supervisor.core.clock import Clock
from supervisor.core.furnace import RunningFurnace
from supervisor.core.programs.engine import target_of
from supervisor.core.programs.preview import Rehearsal, peak_of
from supervisor.core.programs.program_run import ProgramRun

_KEPT_FOR, _LEAST_KEPT = 1 / 50, 30.0  # of the time foreseen, and seconds
_MOST_STEPS, _MOST_SEGMENTS = 200, 50  # what lies further ahead is taken as planned
_PER_TICK = 3  # answers, so that a page full of furnaces holds up no scan


class Outlook(NamedTuple):
    """Unix times. None where the model cannot tell."""

    ready: float | None = None
    """When the core of the charge is in the band of the next soak, or else of the setpoint."""
    end: float | None = None


class _Kept(NamedTuple):
    outlook: Outlook
    until: float
    of: tuple[object, ...]


class Outlooks:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._allowed = clock, _PER_TICK
        self._kept: dict[str, _Kept] = {}

    def tick(self) -> None:
        self._allowed = _PER_TICK

    def expected_end(self, run: ProgramRun, furnaces: Iterable[RunningFurnace]) -> float:
        """Never sooner than the program itself allows."""
        ends = (self.of(furnace, run).end or 0.0 for furnace in furnaces)
        return max(self._clock.wall + run.engine.remaining(), *ends)

    def of(self, furnace: RunningFurnace, run: ProgramRun | None) -> Outlook:
        doing = (run.record.id, run.engine.place.index) if run else (furnace.mode, furnace.setpoint)
        about, wall = (furnace, furnace.charge.tracker, *doing), self._clock.wall
        kept = self._kept.get(furnace.name)
        current = kept is not None and kept.of == about
        if kept and current and (wall < kept.until or not self._allowed):
            return kept.outlook
        if not self._allowed:
            return Outlook()
        self._allowed -= 1
        ready, end = _in_a_run(furnace, run) if run else _at_a_setpoint(furnace)
        outlook = Outlook(*(None if t is None else wall + t for t in (ready, end)))
        until = wall + max(_LEAST_KEPT, _KEPT_FOR * (ready or end or 0.0))
        self._kept[furnace.name] = _Kept(outlook, until, about)
        return outlook


def _tolerance(furnace: RunningFurnace) -> float:
    return min(zone.table.tolerance for zone in furnace.zones)


def _at_a_setpoint(furnace: RunningFurnace) -> tuple[float | None, float | None]:
    """Seconds until the core is ready, and until the end."""
    setpoint, tolerance = furnace.setpoint, _tolerance(furnace)
    if furnace.mode != "auto" or setpoint is None or furnace.charge.tracker is None:
        return None, None
    if (course := furnace.course(setpoint)) is None:
        return None, None
    Rehearsal(course, tolerance).move(setpoint, math.inf)
    course.await_core(tolerance)
    return course.time if abs(course.core - setpoint) <= tolerance else None, None


def _in_a_run(furnace: RunningFurnace, run: ProgramRun) -> tuple[float | None, float | None]:
    """Seconds until the core is ready, and until the end."""
    engine, place = run.engine, run.engine.place
    segments = [s for _, s in islice(engine.steps, place.index, place.index + _MOST_SEGMENTS)]
    course = furnace.course(max(peak_of(segments), place.origin))
    if course is None:
        return None, None
    rehearsal = Rehearsal(course, _tolerance(furnace), _MOST_STEPS)
    origin, elapsed, planned, ready = place.origin, place.elapsed, 0.0, {}
    if place.recovery is not None:
        planned = abs(engine.planned() - place.recovery) / place.rate
        rehearsal.move(engine.planned(), place.rate)
    for segment in segments:
        if isinstance(segment, Soak) and segment.on not in ready and not rehearsal.spent:
            ready[segment.on] = rehearsal.core_ready(segment, origin)
        planned += rehearsal.play(segment, origin, elapsed)
        origin, elapsed = target_of(segment, origin), 0.0
    end = course.time + max(0.0, engine.remaining() - planned)
    return ready.get("core", ready.get("zones")), end
