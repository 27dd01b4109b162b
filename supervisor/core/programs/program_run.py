"""One run: a program's engine driving loops, and the record that it leaves."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from historian.records import Event, Outcome, Run, Segment
from models.quantities import Units, format_duration
from supervisor.config.program import ParsedProgram, Ramp, Soak, Wait
from supervisor.core.errors import Refused
from supervisor.core.events import EventLog
from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop import Loop
from supervisor.core.programs import notices
from supervisor.core.programs.engine import Engine
from supervisor.core.programs.holdback import Zone
from supervisor.core.programs.outages import OutageWatch, Setback
from supervisor.core.programs.state import RunProgress, RunRecord
from supervisor.core.programs.states import NEXT, Order, State
from supervisor.core.programs.zones import core_of, zone_of
from supervisor.core.units import difference_text

_WARN_AT = 0.5  # of a time-out that will end the run, which leaves as long again to act
_CLEAR_AT = 0.25  # of the time-out: far enough below the warning that it does not flap


class ProgramRun:
    def __init__(
        self,
        stored: RunRecord,
        progress: RunProgress,
        parsed: ParsedProgram,
        loops: Mapping[str, Loop],
        furnace_of: Mapping[str, RunningFurnace],
        events: EventLog,
        units: Units,
    ) -> None:
        self._stored, self.progress, self.parsed = stored, progress, parsed
        self._all_loops, self._furnace_of = loops, furnace_of
        self._events, self._clock, self._units = events, events.clock, units
        lags = [loop.table.lag for loop in self.zones]
        self.engine = Engine(parsed.program, progress.place, max(lags))
        self.engine.on_segment, self.engine.on_give_up = self._next_segment, self._give_up
        self.engine.held = progress.held_because is not None
        self._outages = OutageWatch(parsed.program.outage, progress, lags)
        self.on_end: Callable[[Run, Event], None] = lambda record, event: None
        self._stepped: float | None = None
        self._warned = self._gave_up = self._told_holdback = self._told_fall = False

    @property
    def record(self) -> Run:
        return self._stored.run

    @property
    def state(self) -> State:
        if self._stored.run.ended is not None:
            return "ended"
        return "running" if self.progress.held_because is None else "held"

    @property
    def loops(self) -> list[Loop]:
        # By name, since a reload or a new tuning replaces a loop while its run goes on.
        return [self._all_loops[name] for name in self.record.loops]

    @property
    def zones(self) -> list[Loop]:
        """Its loops and their followers. All hold it back, must soak, and go off with it."""
        return [self._all_loops[name] for name in (*self.record.loops, *self.progress.followers)]

    @property
    def furnaces(self) -> list[RunningFurnace]:
        return list(dict.fromkeys(self._furnace_of[name] for name in self.record.loops))

    @property
    def reason(self) -> str | None:
        """Why the program's clock stands still."""
        engine, segment = self.engine, self.engine.segment
        if self.state == "held":
            return f"held: {self.progress.held_because}"
        if engine.obstacle:
            return (
                f"holdback: {engine.obstacle.describe(partial(difference_text, units=self._units))}"
            )
        if engine.place.recovery is not None:
            cause = "an outage" if engine.place.after_outage else "a fall in temperature"
            return f"ramping back after {cause}"
        if isinstance(segment, Wait):
            waiting = f"waiting for {segment.input or 'the operator'}"
            return f"{waiting}: {segment.message}" if segment.message else waiting
        return None

    def begin(self, present: float | None) -> None:
        """With `present`, the program is entered at that temperature."""
        self._add_event("started", f"started on {', '.join(self.record.loops)}", self.record.user)
        self._open_segment()
        if present is not None:
            self.engine.seek(present)
        for loop in self.zones:
            loop.protection.take_hold_request()  # one from before the run is out of date
            loop.set_mode("auto")
        self._steer()

    def step(self, now: float) -> None:
        dt = 0.0 if self._stepped is None else now - self._stepped
        self._stepped, loops = now, self.zones
        for loop in loops:
            if trip := loop.protection.trip():
                return self.end("tripped", f"{loop.name} tripped: {trip.kind.replace('_', ' ')}")
            if loop.mode != "auto":
                return self.end("aborted", f"{loop.name} was turned off")
        for loop in loops:
            if (why := loop.protection.take_hold_request()) and self.state == "running":
                self.order("hold", None, why)
        if dt > max(loop.longest_scan for loop in loops):  # the process itself stood still
            self.interrupted(dt)
            dt = 0.0
        zones = self._as_zones(loops)
        if self.state != "ended":
            self._track_outage(dt, zones)
        if self.state != "ended":
            self.engine.step(dt, zones, self._is_set)
            self._report_waiting()
        return self._conclude()

    def interrupted(self, seconds: float) -> None:
        """Nobody was in control for so long. If the clock went back, that time is not known."""
        self._outages.interrupted(seconds)
        self.engine.pause()
        self._end_if_away_too_long()

    def order(self, order: Order, user: str | None, because: str = "") -> None:
        waiting = isinstance(self.engine.segment, Wait) and not self.engine.segment.input
        if order not in NEXT[self.state] or (
            (order, self.state) == ("resume", "running") and not waiting
        ):
            raise Refused(f"cannot {order} run {self.record.id}: it is {self.state}")
        if order == "abort":
            return self.end("aborted", because or f"aborted by {user}", user)
        before = self.state
        self.engine.held = NEXT[before][order] == "held"
        if user:  # somebody is there, and gets the whole time-out
            self.engine.stall.restart()
        if not self.engine.held:
            self.progress.held_because = None
        if order == "hold":
            self.progress.held_because = because or f"by {user}"
            self.engine.pause()
            self._add_event("held", f"is held: {self.progress.held_because}", user)
        elif order == "skip":
            self._add_event("skipped", f"skipped segment {self.record.segments[-1].number}", user)
            self.engine.skip()
        else:
            self._add_event("resumed", "goes on", user)
            if before == "running":
                self.engine.proceed()
        return self._conclude()

    def end(self, outcome: Outcome, reason: str, user: str | None = None) -> None:
        if self.state == "ended":
            return
        holding = outcome == "completed" and self.engine.program.holds_at_end
        self._close_segment(skipped=False)
        record = replace(self.record, ended=self._clock.wall, outcome=outcome, reason=reason)
        self._stored.run = record
        self._retract()
        for loop in self.loops:
            loop.ahead, loop.program_events = None, ()
            if holding:
                loop.state.setpoint = self.engine.setpoint + loop.offset
        for furnace in self.furnaces:
            furnace.charge.note_fired()
        turned_off = [] if holding else self.zones
        for loop in turned_off:
            loop.set_mode("off")
        if message := notices.ended(record, turned_off):
            self._announce(message)
        self.on_end(record, self._event(outcome, f"ended: {reason}", user))

    def _as_zones(self, loops: list[Loop]) -> list[Zone]:
        segment = self.engine.segment
        if isinstance(segment, Soak) and segment.on == "core":
            return [zone_of(loop, core_of(self._furnace_of[loop.name])) for loop in loops]
        return [zone_of(loop) for loop in loops]

    def _conclude(self) -> None:
        if self.state == "ended":
            return
        if self.engine.outcome == "completed":
            self.end("completed", "the program ran to its end")
        elif self.engine.outcome:
            limit = format_duration(self.engine.timeout)
            self.end(
                self.engine.outcome, f"it waited too long, {limit} with no progress; {self.reason}"
            )
        else:
            self._steer()

    def _steer(self) -> None:
        engine = self.engine
        setpoint, segment, obstacle = engine.setpoint, engine.segment, engine.obstacle
        for loop in self.loops:
            # The zone that holds a ramp back keeps its lead, to catch up; the others stand still.
            late = obstacle and obstacle.zone == loop.name and isinstance(segment, Ramp)
            free = not engine.held or engine.place.recovery is not None
            moving = free and (late or not obstacle)
            loop.state.setpoint = max(setpoint + loop.offset, loop.table.limits.min)
            loop.program_events, loop.ahead = segment.events, engine.ahead if moving else None
            if moving and loop.offset:
                loop.ahead = partial(self._ahead_with, loop.offset)

    def _ahead_with(self, offset: float, seconds: float) -> float:
        return self.engine.ahead(seconds) + offset

    def _track_outage(self, dt: float, zones: list[Zone]) -> None:
        engine, outages = self.engine, self._outages
        setback = outages.step(dt, zones, engine.setpoint)
        under_way = engine.place.recovery is not None
        self._told_fall = self._told_fall and under_way
        if outages.coldest is not None and setback:
            engine.ramp_back(outages.coldest, after_outage=setback.unheated is not None)
            self._report_setback(setback, under_way)
        elif outages.coldest is not None and under_way:
            engine.keep_near(outages.coldest, zones)
        self._end_if_away_too_long()

    def _report_setback(self, setback: Setback, under_way: bool) -> None:
        """One event and one alarm for a ramp back, however often it has to begin again."""
        place, alarm = self.progress.place, self.loops[0].alarms.ramp_back
        if not under_way:
            how = "goes on" if place.recovery is None else "ramps back"
            cause = "a fall in temperature"
            if setback.unheated is not None:
                cause = f"{format_duration(setback.unheated)} without heat"
            self._add_event("outage", f"{how} after {cause}")
        if setback.matters and not self._told_fall:
            self._told_fall = True
            if not (alarm.active and self.record.id in alarm.message):
                alarm.announce(notices.ramps_back(self.record, setback, place.rate, self._units))

    def _end_if_away_too_long(self) -> None:
        if self._outages.too_long:
            away, most = map(format_duration, (self.progress.away, self._outages.end_after))
            self.end("outage", f"control was lost for {away}, over {most}")

    def _report_waiting(self) -> None:
        engine, place = self.engine, self.progress.place
        long_wait = engine.obstacle and place.waited > self._outages.continue_within
        if long_wait and not self._told_holdback:
            self._told_holdback = True
            self._add_event("holdback", f"is in {self.reason}")
        if self._warned and place.stalled < _CLEAR_AT * engine.timeout:
            self._warned = False
            self._retract()
        elif place.stalled and not (self._warned or engine.outcome):
            share = _WARN_AT if engine.on_timeout == "abort" else 1
            if place.stalled > share * engine.timeout:
                self._warned, self._gave_up = True, False
                self._announce_stall()

    def _give_up(self) -> None:
        self._warned, self._gave_up = False, True
        self._announce_stall()

    def _announce_stall(self) -> None:
        engine = self.engine
        facts = (engine.place.stalled, engine.timeout, engine.on_timeout)
        self._announce(notices.stalled(self.record, self.reason or "it is held back", *facts))

    def _is_set(self, name: str) -> bool:
        inputs = [loop.points.inputs.get(("inputs", name)) for loop in self.loops]
        return all(point.good for point in inputs if point)

    def _next_segment(self, skipped: bool) -> None:
        self._close_segment(skipped)
        if not self._gave_up:
            self._retract()
        self._warned = self._gave_up = self._told_holdback = False
        if not self.engine.outcome:
            self._open_segment()

    def _open_segment(self) -> None:
        engine = self.engine
        number, segment = engine.steps[engine.place.index]
        target = getattr(segment, "to", engine.place.origin)
        entry = Segment(number, segment.kind, self._clock.wall, target=target)
        if isinstance(segment, Soak):
            # Recorded, so that a later edit of a tolerance changes no old verdict.
            band = segment.band or self._tolerance()
            entry = replace(entry, duration=segment.time, band=band, on_core=segment.on == "core")
        self._update_record(replace(self.record, segments=(*self.record.segments, entry)))
        if isinstance(segment, Wait) and not segment.input:
            self._announce(notices.awaits_operator(self.record, segment.message))

    def _tolerance(self) -> float | None:
        tolerances = {loop.table.tolerance for loop in self.loops}
        return tolerances.pop() if len(tolerances) == 1 else None

    def _close_segment(self, skipped: bool) -> None:
        *earlier, last = self.record.segments
        if last.ended is None:
            last = replace(last, ended=self._clock.wall, skipped=skipped)
            self._stored.run = replace(self.record, segments=(*earlier, last))

    def _update_record(self, record: Run) -> None:
        self._stored.run = record
        self._events.recorder.add_run(self.record)

    def _event(self, change: str, what: str, user: str | None) -> Event:
        record = self.record
        message = f"Run {record.id} ({record.program}) {what}."
        data = {"run": record.id, "change": change}
        return Event(self._clock.wall, "run", message, record.loops[0], user, data)

    def _add_event(self, change: str, what: str, user: str | None = None) -> None:
        self._events.recorder.add_event(self._event(change, what, user))

    def _announce(self, message: str) -> None:
        self.loops[0].alarms.program.announce(message)

    def _retract(self) -> None:
        """Only what this run said. The alarm may be about a booking, or an earlier run."""
        if self.record.id in (alarm := self.loops[0].alarms.program).message:
            alarm.retract()
