"""One run: a program's engine driving loops, and the record that it leaves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from historian.records import Outcome, Run, Segment
from models.quantities import Units, format_duration
from supervisor.config.program import Program, Ramp, Soak, Wait
from supervisor.core.errors import Refused
from supervisor.core.events import EventLog
from supervisor.core.loop import Loop
from supervisor.core.programs.engine import Engine
from supervisor.core.programs.holdback import Zone
from supervisor.core.programs.state import RunProgress, RunRecord
from supervisor.core.programs.states import NEXT, Order, State
from supervisor.core.programs.zones import zone_of
from supervisor.core.units import difference_text


class ProgramRun:
    def __init__(
        self,
        stored: RunRecord,
        progress: RunProgress,
        program: Program,
        loops: Mapping[str, Loop],
        followers: Mapping[str, list[str]],
        events: EventLog,
        units: Units,
    ) -> None:
        """The `followers` of the run's loops hold it back, and must soak, as those do."""
        self._stored, self.progress = stored, progress
        self._all_loops, self._followers = loops, followers
        self._events, self._clock, self._units = events, events.clock, units
        lags = [loop.table.lag for loop in self.loops]
        self.engine = Engine(program, progress.place, max(lags))
        self.engine.on_segment = self._next_segment
        within, after = program.outage.continue_within, program.outage.end_after
        self._continue_within = min(lags) / 20 if within is None else within
        self._end_after = max(self._continue_within, 2 * max(lags)) if after is None else after
        self.on_end: Callable[[Run], None] = lambda record: None
        self._blocked = math.inf
        self._stepped: float | None = None
        self._warned = self._told_holdback = False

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
            return "ramping back after an outage"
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
        for loop in self.loops:
            loop.set_mode("auto")
        self._steer()

    def step(self, now: float) -> None:
        dt = 0.0 if self._stepped is None else now - self._stepped
        self._stepped, loops = now, self.loops
        followers = [
            self._all_loops[f] for loop in loops for f in self._followers.get(loop.name, ())
        ]
        for loop in (*loops, *followers):
            if trip := loop.protection.trip():
                return self.end("tripped", f"{loop.name} tripped: {trip.kind.replace('_', ' ')}")
            if loop.mode != "auto" and not loop.table.follow:
                return self.end("aborted", f"{loop.name} was turned off")
        for loop in (*loops, *followers):
            if (why := loop.protection.take_hold_request()) and self.state == "running":
                self.order("hold", None, why)
        if dt > max(loop.longest_scan for loop in loops):  # the process itself stood still
            self.interrupted(dt)
            dt = 0.0
        zones = [zone_of(loop) for loop in (*loops, *followers)]
        self._track_outage(dt, zones)
        if self.state == "running":
            self.engine.step(dt, zones, self._is_set)
            self._report_waiting()
        return self._conclude()

    def interrupted(self, seconds: float) -> None:
        """Nobody was in control for so long. If the clock went back, that time is not known."""
        if seconds < 0:
            seconds = min(self._continue_within + 1, self._end_after)
        self.progress.away += seconds
        self.progress.unheated += seconds
        self._blocked = math.inf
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
        if NEXT[before][order] == "running":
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
        self._update_record(
            replace(self.record, ended=self._clock.wall, outcome=outcome, reason=reason)
        )
        self._add_event(outcome, f"ended: {reason}", user)
        self._retract()
        for loop in self.loops:
            loop.ahead, loop.program_events = None, ()
            if holding:
                loop.state.setpoint = self.engine.setpoint
            else:
                loop.set_mode("off")
        if outcome in ("timed_out", "outage"):
            self._announce(f"ended early, and its heat is off: {reason}. Inspect the charge.")
        self.on_end(self.record)

    def _conclude(self) -> None:
        if self.state == "ended":
            return
        if self.engine.outcome == "completed":
            self.end("completed", "the program ran to its end")
        elif self.engine.outcome:
            self.end(self.engine.outcome, f"it waited too long; {self.reason}")
        else:
            self._steer()

    def _steer(self) -> None:
        engine = self.engine
        setpoint, segment, obstacle = engine.setpoint, engine.segment, engine.obstacle
        for loop in self.loops:
            # The zone that holds a ramp back keeps its lead, to catch up; the others stand still.
            late = obstacle and obstacle.zone == loop.name and isinstance(segment, Ramp)
            moving = self.state == "running" and (late or not obstacle)
            loop.state.setpoint, loop.program_events = (
                max(setpoint, loop.table.limits.min),
                segment.events,
            )
            loop.ahead = engine.ahead if moving else None

    def _track_outage(self, dt: float, zones: list[Zone]) -> None:
        progress = self.progress
        blocked = sum(zone.blocked is not None for zone in zones)
        coldest = min((z.temperature for z in zones if z.temperature is not None), default=None)
        if blocked < min(self._blocked, len(zones)) and coldest is not None:
            # A fall in temperature shows an outage that a clock with no battery has missed.
            fall = (progress.coldest or coldest) - coldest
            fell = fall > 4 * max(zone.tolerance for zone in zones)
            if fell or progress.unheated > self._continue_within:
                self.engine.ramp_back(zones)
                how = "ramps back" if progress.place.recovery is not None else "goes on"
                unheated = format_duration(progress.unheated)
                self._add_event("outage", f"{how} after {unheated} without heat")
        self._blocked = blocked
        progress.coldest = progress.coldest if blocked else coldest
        progress.unheated = progress.unheated + dt if blocked else 0.0
        progress.away = progress.away + dt if any(z.out_of_reach for z in zones) else 0.0
        self._end_if_away_too_long()

    def _end_if_away_too_long(self) -> None:
        if self.progress.away > self._end_after:
            away, most = format_duration(self.progress.away), format_duration(self._end_after)
            self.end("outage", f"control was lost for {away}, over {most}")

    def _report_waiting(self) -> None:
        engine = self.engine
        if (
            engine.obstacle
            and not self._told_holdback
            and engine.place.waited > self._continue_within
        ):
            self._told_holdback = True
            self._add_event("holdback", f"is in {self.reason}")
        if engine.timed_out and not self._warned and not engine.outcome:
            self._warned = True
            waited = format_duration(engine.place.waited)
            goes_on = engine.program.holdback.on_timeout == "continue"
            advice = "It goes on regardless" if goes_on else "Check the furnace, or skip or abort"
            self._announce(f"has waited {waited} in one segment; {self.reason}. {advice}.")

    def _is_set(self, name: str) -> bool:
        inputs = [loop.points.inputs.get(("inputs", name)) for loop in self.loops]
        return all(point.good for point in inputs if point)

    def _next_segment(self, skipped: bool) -> None:
        self._close_segment(skipped)
        if self.engine.program.holdback.on_timeout != "continue" or not self._warned:
            self._retract()
        self._warned = self._told_holdback = False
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
            entry = replace(entry, duration=segment.time, band=band)
        self._update_record(replace(self.record, segments=(*self.record.segments, entry)))
        if isinstance(segment, Wait) and not segment.input:
            self._announce(f"waits for the operator. {segment.message or 'Resume it when ready.'}")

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

    def _add_event(self, change: str, what: str, user: str | None = None) -> None:
        record = self.record
        message = f"Run {record.id} ({record.program}) {what}."
        self._events.add("run", message, record.loops[0], user, run=record.id, change=change)

    def _announce(self, what: str) -> None:
        record = self.record
        self.loops[0].alarms.program.announce(f"{record.program} on {record.loops[0]} {what}")

    def _retract(self) -> None:
        self.loops[0].alarms.program.retract()
