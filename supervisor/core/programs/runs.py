"""The runs under way, and those booked for later."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from historian.records import Run
from models import InputError
from models.quantities import Units
from supervisor.config.program import Program, parse_program
from supervisor.config.tomlfile.problems import choices
from supervisor.core.errors import NotFound, Refused
from supervisor.core.events import EventLog
from supervisor.core.loop import Loop
from supervisor.core.programs.program_run import ProgramRun
from supervisor.core.programs.state import Booking, Place, RunProgress, RunRecord
from supervisor.core.programs.zones import zone_of
from supervisor.core.state import StoredState

LATEST_START = (
    900.0  # seconds: a booked start missed by more is dropped, since nobody expects it now
)


class NotYet(Refused):
    """A start that may work in a moment, with nobody doing anything."""


class Runs:
    def __init__(
        self, loops: Mapping[str, Loop], stored: StoredState, events: EventLog, units: Units
    ) -> None:
        self._loops, self._stored, self._units = loops, stored, units
        self._events, self._clock = events, events.clock
        self.active: dict[str, ProgramRun] = {}
        self.bookings: dict[str, Booking] = {}
        self.by_loop: dict[str, ProgramRun] = {}
        self.on_end: Callable[[Run], None] = lambda record: None
        self._followers: dict[str, list[str]] = {}
        self._overdue: set[str] = set()
        self._ids = 0

    def find(self, id: str) -> ProgramRun:
        if id not in self.active:
            raise NotFound(f'no run "{id}" is under way')
        return self.active[id]

    def check(self, text: str, names: Sequence[str]) -> Program:
        """The program, if it suits these loops."""
        if not names or len(set(names)) < len(names):
            raise InputError("a run needs at least one loop, and each only once")
        for name in names:
            if name not in self._loops:
                raise InputError(f'there is no loop "{name}"; {choices(name, self._loops)}')
            table = self._loops[name].table
            if table.watches or table.follow:
                why = "is only watched" if table.watches else "follows another loop"
                raise Refused(f"{name} {why}, so no program can drive it")
        return parse_program(text, "the program", {name: self._loops[name].table for name in names})

    def start(self, request: Booking, id: str | None = None) -> ProgramRun:
        program = self.check(request.text, request.loops)
        loops = [self._loops[name] for name in request.loops]
        coldest = min(self._ready(loop) for loop in loops)
        lowest = max(loop.table.limits.min for loop in loops)
        highest = min(loop.table.limits.max - loop.table.tolerance for loop in loops)
        present = max(lowest, min(highest, coldest))
        record = Run(
            id=id or self._new_id(self._clock.wall),
            program=program.name,
            text=request.text,
            batch=request.batch,
            loops=tuple(request.loops),
            user=request.user,
            started=self._clock.wall,
        )
        place = Place(present if program.start is None else program.start)
        run = self._add(RunRecord(record), RunProgress(place), program)
        for loop in loops:
            loop.protection.take_hold_request()  # one from before the run is out of date
        run.begin(present if request.from_present else None)
        return run

    def resume(self, record: RunRecord, progress: RunProgress, outage: float) -> None:
        """After a restart. Raises `ValueError` if the run does not suit the loops any more."""
        program = self.check(record.run.text, record.run.loops)
        if not (record.run.segments and 0 <= progress.place.index < len(program.steps())):
            raise ValueError("its place is not in the program")
        self._add(record, progress, program).interrupted(outage)

    def book(self, request: Booking, at: float) -> str:
        program = self.check(request.text, request.loops)
        if at <= self._clock.wall:
            raise InputError("the time to start at has passed")
        id = self._new_id(at)
        self.bookings[id] = self._stored.keep(id, replace(request, at=at, program=program.name))
        return id

    def cancel(self, id: str) -> Booking:
        self._stored.discard(Booking, id)
        return self.bookings.pop(id)

    def retry_bookings(self) -> None:
        for id in list(self._overdue):
            self.start_booked(id)

    def note_followers(self) -> None:
        self._followers.clear()
        for name, loop in self._loops.items():
            if loop.table.follow:
                self._followers.setdefault(loop.table.follow.loop, []).append(name)

    def start_booked(self, id: str) -> None:
        """A furnace that cannot be read is waited for, as long as a start may be late."""
        self._overdue.discard(id)
        if id not in self.bookings:
            return
        request = self.cancel(id)
        try:
            if self._clock.wall - (request.at or 0.0) > LATEST_START:
                raise Refused("the supervisor was not running, or had no temperature, at that time")
            self.start(request, id)
        except NotYet:
            self.bookings[id] = self._stored.keep(id, request)
            self._overdue.add(id)
        except InputError as error:
            message = f"The booked run {id} did not start: {error}. Start it again if it is wanted."
            loops = [self._loops[name] for name in request.loops if name in self._loops]
            (loops or list(self._loops.values()))[0].alarms.program.announce(message)

    def step(self, loops: Sequence[Loop], now: float) -> None:
        """Step the runs that drive any of these loops."""
        if not self.active:
            return
        for run in dict.fromkeys(self.by_loop.get(loop.name) for loop in loops):
            if run:
                try:
                    run.step(now)
                except Exception as error:
                    for loop in run.loops:
                        loop.fail(now, error)
                    run.end("tripped", "a fault in the software")

    def _add(self, record: RunRecord, progress: RunProgress, program: Program) -> ProgramRun:
        id = record.run.id
        run = self.active[id] = ProgramRun(
            self._stored.keep(id, record),
            self._stored.keep(id, progress),
            program,
            self._loops,
            self._followers,
            self._events,
            self._units,
        )
        run.on_end = self._forget
        self.by_loop |= dict.fromkeys(record.run.loops, run)
        return run

    def _forget(self, record: Run) -> None:
        self._stored.discard(RunRecord, record.id)
        self._stored.discard(RunProgress, record.id)
        del self.active[record.id]
        for name in record.loops:
            del self.by_loop[name]
        self.on_end(record)

    def _ready(self, loop: Loop) -> float:
        """The loop's temperature, if it can start now."""
        if run := self.by_loop.get(loop.name):
            raise Refused(f"{loop.name} is in run {run.record.id}")
        if loop.mode == "autotune":
            raise Refused(f"{loop.name} is being tuned")
        loop.check_mode("auto", has_setpoint=True)
        for name in self._followers.get(loop.name, ()):
            if self._loops[name].mode != "auto":
                raise Refused(f"{name} follows {loop.name}, and must be in auto for a run")
        zone = zone_of(loop)
        if loop.sensor.failed or zone.temperature is None:
            raise NotYet(f"{loop.name} has no temperature to start from")
        # A cold charge in a hot chamber has not had the first part of any program.
        return zone.temperature if zone.soaking is None else min(zone.temperature, zone.soaking)

    def _new_id(self, wall: float) -> str:
        self._ids += 1
        mark = zlib.crc32(repr((self._clock.wall, self._ids)).encode()) & 0xFFFF
        return f"{datetime.fromtimestamp(wall, UTC):%Y%m%d-%H%M%S}-{mark:04x}"
