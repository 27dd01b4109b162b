"""The runs under way, and those booked for later."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from historian.records import Event, Run
from models import InputError
from models.quantities import Units
from supervisor.config import LoopTable
from supervisor.config.program import ParsedProgram, Soak
from supervisor.config.tomlfile.problems import choices
from supervisor.core.errors import NotFound, Refused
from supervisor.core.events import EventLog
from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop import Loop
from supervisor.core.programs import notices
from supervisor.core.programs.ended import EndedRuns
from supervisor.core.programs.preview import peak_of
from supervisor.core.programs.program_run import ProgramRun
from supervisor.core.programs.state import Booking, Place, RunProgress, RunRecord
from supervisor.core.programs.zones import zone_of
from supervisor.core.state import StoredState
from supervisor.core.units import difference_text

LATEST_START = 900.0  # seconds: nobody expects a booked start any later, so it is dropped


class NotYet(Refused):
    """A start that may work in a moment, with nobody doing anything."""


class Runs:
    def __init__(
        self,
        loops: Mapping[str, Loop],
        furnace_of: Mapping[str, RunningFurnace],
        stored: StoredState,
        events: EventLog,
        units: Units,
    ) -> None:
        self._furnace_of = furnace_of
        self._loops, self._stored, self._units = loops, stored, units
        self._events, self._clock = events, events.clock
        self.active: dict[str, ProgramRun] = {}
        self.bookings: dict[str, Booking] = {}
        self.by_loop: dict[str, ProgramRun] = {}
        """Followers too."""
        self.on_end: Callable[[Run], None] = lambda record: None
        """Called once the history has a run's outcome."""
        self.ended = EndedRuns(stored, events, lambda record: self.on_end(record))
        self._booked_programs: dict[str, ParsedProgram] = {}
        self._overdue: set[str] = set()
        self._ids = 0

    def find(self, id: str) -> ProgramRun:
        if id not in self.active:
            raise NotFound(f'no run "{id}" is under way')
        return self.active[id]

    def check(self, parsed: ParsedProgram, names: Sequence[str]) -> None:
        """Raises `InputError` unless the program suits these loops."""
        if not names or len(set(names)) < len(names):
            raise InputError("a run needs at least one loop, and each only once")
        for name in names:
            if name not in self._loops:
                raise InputError(f'there is no loop "{name}"; {choices(name, self._loops)}')
            table = self._loops[name].table
            if table.watches or table.follow:
                why = "is only watched" if table.watches else "follows another loop"
                raise Refused(f"{name} {why}, so no program can drive it")
        self._check_limits("the program", parsed, {name: self._loops[name].table for name in names})

    def _check_limits(
        self, source: str, parsed: ParsedProgram, tables: Mapping[str, LoopTable]
    ) -> None:
        parsed.check(source, tables)
        peak = max(peak_of(parsed.program.segments), parsed.program.start or -math.inf)
        for name, table in tables.items():
            if (offset := self._loops[name].offset) and peak + offset >= table.limits.max:
                degrees = difference_text(offset, self._units)
                raise InputError(f"with its offset of {degrees}, {name} would trip at the peak")

    def check_reload(self, tables: Mapping[str, LoopTable]) -> None:
        """Raises `InputError` if a run under way could not go on with these loops."""
        for id, run in self.active.items():
            names = run.record.loops
            for name in names:
                table = tables.get(name)
                if table is None:
                    raise Refused(f"{name} is in run {id}, so it cannot be renamed or removed")
                if table.watches or table.follow:
                    raise Refused(f"{name} is in run {id}, and would no longer take a program")
            if changed := {*_followers(tables, names)} ^ {*run.progress.followers}:
                raise Refused(f"{min(changed)} would join or leave run {id}, which is under way")
            own = {name: tables[name] for name in names}
            self._check_limits(f"with this file, run {id}", run.parsed, own)

    def start(self, request: Booking, parsed: ParsedProgram, id: str | None = None) -> ProgramRun:
        furnace = self._check_request(request, parsed)
        program, followers = parsed.program, self._followers(request.loops)
        loops = [self._loops[name] for name in request.loops]
        for name in (*request.loops, *followers):
            self._check_free(self._loops[name], request)
        coldest = min(self._starting_temperature(loop) for loop in loops)
        if furnace and request.load:
            furnace.load(request.load)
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
            furnace=furnace.name if furnace and furnace.declared else "",
            charge=furnace.charge.describe() if furnace else "",
        )
        place = Place(present if program.start is None else program.start)
        run = self._add(RunRecord(record), RunProgress(place, followers=followers), parsed)
        run.begin(present if request.from_present else None)
        if _soaks_on_the_core(parsed) and not self._furnace_of[loops[0].name].charge.describe():
            loops[0].alarms.program.announce(notices.no_load(record))
        return run

    def resume(self, record: RunRecord, progress: RunProgress, outage: float) -> None:
        """At the start, before any scan. Raises `ValueError` if the run does not suit the loops
        any more; call `abandon` then."""
        followers = self._followers(record.run.loops)
        for name in self._loops.keys() & {*progress.followers} - {*followers}:
            self._loops[name].set_mode("off")  # nothing would ever turn it off
        progress.followers = followers
        parsed = ParsedProgram.from_text(record.run.text, "the program")
        self.check(parsed, record.run.loops)
        if not (record.run.segments and 0 <= progress.place.index < len(parsed.program.steps())):
            raise ValueError("its place is not in the program")
        self._add(record, progress, parsed).interrupted(outage)

    def abandon(self, run: Run, reason: str) -> None:
        """End a stored run that cannot be resumed."""
        for name in self._loops.keys() & {*run.loops, *self._followers(run.loops)}:
            self._loops[name].set_mode("off")
        self.ended.add(replace(run, ended=self._clock.wall, outcome="outage", reason=reason))

    def book(self, request: Booking, parsed: ParsedProgram, at: float) -> str:
        self._check_request(request, parsed)
        if at <= self._clock.wall:
            raise InputError("the time to start at has passed")
        id = self._new_id(at)
        self._keep_booking(id, replace(request, at=at, program=parsed.program.name), parsed)
        return id

    def resume_booking(self, id: str, booking: Booking) -> None:
        """At the start, before any scan."""
        try:
            self._keep_booking(id, booking, ParsedProgram.from_text(booking.text, "the program"))
        except InputError as error:
            self._stored.discard(Booking, id)
            self._announce_dropped(id, booking, error)

    def cancel(self, id: str) -> Booking:
        self._stored.discard(Booking, id)
        del self._booked_programs[id]
        return self.bookings.pop(id)

    def drop_bookings(self, why: str, resumes: Callable[[str], bool]) -> None:
        """All but those whose every loop `resumes`."""
        for id, booking in list(self.bookings.items()):
            if not all(map(resumes, booking.loops)):
                self.cancel(id)
                for name in self._loops.keys() & booking.loops[:1]:
                    message = f"Book run {id} again if it is still wanted. It was dropped: {why}."
                    self._loops[name].alarms.not_resumed.announce(message)

    def reread_bookings(self) -> None:
        """After their loops have been renamed in the stored state."""
        for id, booking in self.bookings.items():
            self.bookings[id] = self._stored.keep(id, self._stored.read(Booking, id) or booking)

    def retry_bookings(self) -> None:
        for id in list(self._overdue):
            self.start_booked(id)

    def start_booked(self, id: str) -> None:
        """A furnace that cannot be read is waited for, as long as a start may be late."""
        self._overdue.discard(id)
        if id not in self.bookings:
            return
        parsed, request = self._booked_programs[id], self.cancel(id)
        try:
            if self._clock.wall - (request.at or 0.0) > LATEST_START:
                raise Refused("the supervisor was not running, or had no temperature, at that time")
            self.start(request, parsed, id)
        except NotYet:
            self._keep_booking(id, request, parsed)
            self._overdue.add(id)
        except InputError as error:
            self._announce_dropped(id, request, error)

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

    def _check_request(self, request: Booking, parsed: ParsedProgram) -> RunningFurnace | None:
        """The furnace that it is for, if it is for all the zones of one."""
        self.check(parsed, request.loops)
        furnaces = dict.fromkeys(self._furnace_of[name] for name in request.loops)
        if _soaks_on_the_core(parsed):
            for furnace in furnaces:
                if why := furnace.charge.lacking:
                    raise Refused(f"no soak in {furnace.name} can be timed on the core: {why}")
        first = next(iter(furnaces))
        if {*request.loops} == {zone.name for zone in first.leads}:
            return first
        if request.load:
            raise InputError("a load needs a run on one whole furnace; give the furnace's name")
        return None

    def _add(self, record: RunRecord, progress: RunProgress, parsed: ParsedProgram) -> ProgramRun:
        id = record.run.id
        run = self.active[id] = ProgramRun(
            self._stored.keep(id, record),
            self._stored.keep(id, progress),
            parsed,
            self._loops,
            self._furnace_of,
            self._events,
            self._units,
        )
        run.on_end = self._forget
        self.by_loop |= {zone.name: run for zone in run.zones}
        return run

    def _forget(self, record: Run, event: Event) -> None:
        self._stored.discard(RunRecord, record.id)
        self._stored.discard(RunProgress, record.id)
        for zone in self.active.pop(record.id).zones:
            del self.by_loop[zone.name]
        self.ended.add(record, event)

    def _keep_booking(self, id: str, booking: Booking, parsed: ParsedProgram) -> None:
        self.bookings[id], self._booked_programs[id] = self._stored.keep(id, booking), parsed

    def _announce_dropped(self, id: str, booking: Booking, why: InputError) -> None:
        loops = [self._loops[name] for name in booking.loops if name in self._loops]
        first = (loops or list(self._loops.values()))[0]
        first.alarms.program.announce(notices.not_started(id, why))

    def _followers(self, leads: Sequence[str]) -> tuple[str, ...]:
        return _followers({name: loop.table for name, loop in self._loops.items()}, leads)

    def _check_free(self, loop: Loop, request: Booking) -> None:
        if run := self.by_loop.get(loop.name):
            raise Refused(f"{loop.name} is in run {run.record.id}")
        if loop.mode == "autotune":
            raise Refused(f"{loop.name} is being tuned")
        # A follower in auto only waits for its lead, which is checked in its own right.
        idle = loop.mode == "off" or (loop.mode == "auto" and loop.follows is not None)
        if request.at is not None and not (idle or request.take_over):
            raise Refused(f"{loop.name} is in use, in {loop.mode}")
        loop.check_mode("auto", has_setpoint=True)

    def _starting_temperature(self, loop: Loop) -> float:
        zone = zone_of(loop)
        if loop.sensor.failed or zone.temperature is None:
            raise NotYet(f"{loop.name} has no temperature to start from")
        # A cold charge in a hot chamber has not had the first part of any program.
        return zone.temperature if zone.soaking is None else min(zone.temperature, zone.soaking)

    def _new_id(self, wall: float) -> str:
        self._ids += 1
        mark = zlib.crc32(repr((self._clock.wall, self._ids)).encode()) & 0xFFFF
        return f"{datetime.fromtimestamp(wall, UTC):%Y%m%d-%H%M%S}-{mark:04x}"


def _followers(tables: Mapping[str, LoopTable], leads: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name, t in tables.items() if t.follow and t.follow.loop in leads)


def _soaks_on_the_core(parsed: ParsedProgram) -> bool:
    return any(isinstance(s, Soak) and s.on == "core" for s in parsed.program.segments)
