"""Brings the plant back from its stored state.

A restart, a reload and a new tuning all make their loops here. A record that cannot be read turns
off what it was about, and is reported by `take_losses`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from models import InputError
from models.quantities import Units
from supervisor.config import LoopTable, Plant
from supervisor.config.identity import furnace_id, wiring_id
from supervisor.core.alarms.alarm import Alarm, AlarmStatus, alarm_id
from supervisor.core.events import EventLog
from supervisor.core.furnace.state import ChargeState
from supervisor.core.loop import Loop
from supervisor.core.loop.protection import TRIPS
from supervisor.core.loop.state import LoopCheckpoint, LoopState
from supervisor.core.power import PowerCap
from supervisor.core.programs.runs import Runs
from supervisor.core.programs.state import Booking, RunProgress, RunRecord
from supervisor.core.state import DAMAGE, Persistent, StoredState
from supervisor.core.tuning import fingerprint
from supervisor.core.units import temperature_text

P = TypeVar("P", bound=Persistent)

_MOST_NAMED = 5  # losses in one message


class Recovery:
    def __init__(self, stored: StoredState, events: EventLog, units: Units) -> None:
        self._stored, self._events, self._units = stored, events, units
        self._damage: str | None = stored.records.get(DAMAGE)
        self._left_tripped: str | None = None
        self._losses: list[str] = []
        self.resumed: set[str] = set()
        """The loops that had a stored state."""
        if stored.stale:
            self._losses.append(f"{stored.stale}, so a trip or a command may have been forgotten")

    def take_losses(self) -> str | None:
        """What could not be taken up again since the last call, as an alarm's message."""
        losses, self._losses = self._losses, []
        if self._damage:
            losses.insert(0, f"all loops are off, and no trip is remembered: {self._damage}")
            self._damage = None
            self._stored.clear_damage()
        if not losses:
            return None
        more = f"; and {len(losses) - _MOST_NAMED} more" if len(losses) > _MOST_NAMED else ""
        return (
            "Check these furnaces before starting them again. Not everything could go on as it "
            f"was: {'; '.join(losses[:_MOST_NAMED])}{more}."
        )

    def note_departures(self, staying: Collection[str]) -> None:
        """Call with the loops of a new plant file, before they are made. A loop that has left it
        keeps its records, but comes back off."""
        self._left_tripped = None
        for name in self._stored.names(LoopState):
            with suppress(ValueError):  # it is reported if the loop comes back
                if name in staying or not (state := self._stored.read(LoopState, name)):
                    continue
                self._stored.keep(name, replace(state, mode="off", departed=True))
                trips = (self._stored.read(AlarmStatus, alarm_id(name, kind)) for kind in TRIPS)
                if not state.departed and any(trip and trip.active for trip in trips):
                    self._left_tripped = name

    def forget_alarms(self, staying: Collection[str]) -> None:
        """Drop the records of alarms that their loops no longer have."""
        owners = {id.rpartition(".")[0] for id in staying}
        for id in self._stored.names(AlarmStatus):
            if id not in staying and id.rpartition(".")[0] in owners:
                self._stored.discard(AlarmStatus, id)

    def loop_state(self, plant: Plant, name: str) -> tuple[LoopState, LoopTable]:
        """What a new loop is made from: its state, and the file's table with its stored tuning."""
        table, wiring = plant.loops[name], wiring_id(plant, name)
        state = self._stored.keep(name, self._stored_or_new(name, table))
        if state.wiring not in ("", wiring) and state.mode != "off":
            self._losses.append(
                f"{name} is off: the plant file now reads or drives it in another way"
            )
            state.mode = "off"
        state.furnace, state.wiring = furnace_id(plant, name), wiring
        # A setpoint edited in the file replaces one set through the API.
        if state.setpoint is None or table.setpoint not in (state.file_setpoint, None):
            state.setpoint = table.setpoint
        if table.watches:
            state.mode, state.setpoint = "off", table.setpoint
        state.file_setpoint, state.departed = table.setpoint, False
        state.manual_duty = min(1.0, max(0.0, state.manual_duty))
        # A model or a law edited in the file replaces a stored tuning.
        if state.tuning and state.tuning.replaces == fingerprint(table):
            try:
                return state, state.tuning.applied_to(table)
            except InputError as error:
                self._losses.append(f"{name} is back on the plant file's tuning: {error}")
        state.tuning = None
        return state, table

    def resume_loop(self, loop: Loop, now: float) -> None:
        """Give a new loop its alarms and what it had learnt, and turn it off if it cannot go on."""
        readable = [self.resume_alarm(alarm) for alarm in loop.all_alarms]
        loop.protection.after_restore(now, has_twin=loop.twin is not None)
        if why := self._reason_to_stop(loop):
            self._losses.append(f"{loop.name} is off: {why}")
        if why or not all(readable):
            loop.set_mode("off")
        try:
            if checkpoint := self._stored.read(LoopCheckpoint, loop.name):
                loop.resume_from(checkpoint, self._stored.last_alive)
        except ValueError as error:
            self._events.add("system", f"The twin of {loop.name} learns anew: {error}", loop.name)
        self._stored.keep(loop.name, loop.checkpoint)

    def charge_state(self, zones: Sequence[Loop]) -> ChargeState:
        """It is stored under its zones' wiring, so it follows the furnace and not its name."""
        key, state = "+".join(zone.state.furnace for zone in zones), None
        if zones[0].table.watches:  # two loops may watch the same thermocouple
            key += f"/{zones[0].name}"
        try:
            state = self._stored.read(ChargeState, key)
        except ValueError:
            self._losses.append(f"the load that was declared for {zones[0].name} cannot be read")
        return self._stored.keep(key, state or ChargeState())

    def forget_charges(self, staying: Iterable[ChargeState]) -> None:
        for key in set(self._stored.names(ChargeState)) - {state.key[1] for state in staying}:
            self._stored.discard(ChargeState, key)

    def resume_alarm(self, alarm: Alarm) -> bool:
        """False if its record cannot be read."""
        try:
            if status := self._stored.read(AlarmStatus, alarm.id):
                alarm.restore(status)
        except ValueError:
            self._losses.append(f"the state of the alarm {alarm.id} cannot be read")
            return False
        finally:
            self._stored.keep(alarm.id, alarm)
        return True

    def resume_runs(self, runs: Runs, loops: Mapping[str, Loop]) -> None:
        for id in self._stored.names(RunRecord):
            if record := self._read_or_stop(RunRecord, id, loops):
                self._resume_run(record, runs)
            if id not in runs.active:
                self._stored.discard(RunRecord, id)
                self._stored.discard(RunProgress, id)
        for id in self._stored.names(Booking):
            if booking := self._read_or_stop(Booking, id, loops):
                runs.resume_booking(id, booking)

    def power_cap(self, loops: Mapping[str, Loop]) -> PowerCap:
        cap = self._read_or_stop(PowerCap, PowerCap.NAME, loops)
        return self._stored.keep(PowerCap.NAME, cap or PowerCap(None))

    def _stored_or_new(self, name: str, table: LoopTable) -> LoopState:
        off = LoopState("off", table.setpoint, table.setpoint, 0.0, None)
        try:
            if state := self._stored.read(LoopState, name):
                self.resumed.add(name)
                return state
        except ValueError:
            self._losses.append(f"{name} is off: its stored state cannot be read")
            return off
        if self._left_tripped:  # it may be that loop under a new name
            self._losses.append(
                f"{name} is new, and starts off since {self._left_tripped} left tripped"
            )
        if self._left_tripped or self._damage:
            return off
        return replace(off, mode=table.start, manual_duty=table.duty / 100)

    def _reason_to_stop(self, loop: Loop) -> str | None:
        """A setpoint beyond the limits is also replaced by the file's."""
        state, limits = loop.state, loop.table.limits
        if state.setpoint is not None and not limits.min <= state.setpoint < limits.max:
            was, state.setpoint = temperature_text(state.setpoint, self._units), loop.table.setpoint
            return (
                None if state.mode == "off" else f"its setpoint of {was} is now beyond its limits"
            )
        if state.mode == "off":
            return None
        if state.mode == "autotune":
            return "its autotune was cut short"
        try:
            loop.check_mode(state.mode, has_setpoint=state.setpoint is not None)
        except InputError as error:
            return str(error)
        return None

    def _resume_run(self, record: RunRecord, runs: Runs) -> None:
        run, wall = record.run, self._events.clock.wall
        try:
            if (progress := self._stored.read(RunProgress, run.id)) is None:
                raise ValueError("its place in the program is not stored")
            runs.resume(record, progress, outage=wall - self._stored.last_alive)
        except ValueError as error:
            reason = f"it could not be taken up again after a restart: {error}"
            self._losses.append(f"run {run.id} has ended, and its loops were set to off: {reason}")
            runs.abandon(run, reason)

    def _read_or_stop(self, kind: type[P], name: str, loops: Mapping[str, Loop]) -> P | None:
        """An unreadable record does not say which loops it was about, so all are turned off."""
        try:
            return self._stored.read(kind, name)
        except ValueError as error:
            what = f"stored {kind.KIND} {name} cannot be read"
            self._events.log_exception(f"The {what}", error)
            self._losses.append(f"the {what}, so all loops are off")
            self._stored.discard(kind, name)
            for loop in loops.values():
                loop.set_mode("off")
            return None
