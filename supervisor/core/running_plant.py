"""The whole plant's logic in one place. A real process and virtual time both drive it."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from historian.records import Event
from supervisor.config import Plant
from supervisor.config.alarms import Priority
from supervisor.config.identity import furnace_id, wiring_id
from supervisor.config.outputs import PulsedTable
from supervisor.config.schema import retention_slips
from supervisor.config.tomlfile.problems import choices
from supervisor.config.wiring import wires
from supervisor.core.alarms import Alarm, AlarmBoard
from supervisor.core.alarms.states import Change
from supervisor.core.autotunes import Autotunes
from supervisor.core.device import DeviceState
from supervisor.core.errors import NotFound, Refused
from supervisor.core.events import EventLog
from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop import Loop
from supervisor.core.old_news import OldNews
from supervisor.core.points import LoopPoints
from supervisor.core.power import PowerLimit
from supervisor.core.programs.outlook import Outlooks
from supervisor.core.programs.program_run import ProgramRun
from supervisor.core.programs.runs import Runs
from supervisor.core.recovery import Recovery
from supervisor.core.renaming import find_renames, rename_in_runs, rename_records
from supervisor.core.scan import Scan, plan_scans
from supervisor.core.state import Records, StoredState
from supervisor.core.tuning import TuningOverride

# Trouble in the services around control. It raises an alarm, and never stops control.
TROUBLES: dict[str, Priority] = {
    "historian": "high",
    "retention": "high",
    "influxdb": "low",
    "state": "high",
    "web": "high",
    "accounts": "high",
    "opcua_server": "high",
    "notification": "high",
    "report": "low",
    "overrun": "low",
    "reload": "low",
}
_CLOCK_STEP = 1.0  # seconds: less between two ticks is drift, not a setting of the clock
_TICKS_PER_REVIEW = 60  # every twin is looked at for drift once in so many ticks


class RunningPlant:
    def __init__(self, plant: Plant, events: EventLog, records: Records) -> None:
        """`records` are those that the last supervisor stored."""
        self.plant, self.events, self.clock = plant, events, events.clock
        self.stored = StoredState(records, self.clock)
        self.loops: dict[str, Loop] = {}
        self.furnaces: dict[str, RunningFurnace] = {}
        self.furnace_of: dict[str, RunningFurnace] = {}
        """By zone."""
        self.devices: dict[str, DeviceState] = {}
        self.scans: list[Scan] = []
        self.board = AlarmBoard(self._alarm_changed)
        self.power = PowerLimit()
        self.runs = Runs(self.loops, self.furnace_of, self.stored, events, plant.units)
        self.autotunes = Autotunes(self.loops, self.stored)
        self.outlooks = Outlooks(self.clock)
        self._old_news = OldNews(self.loops, self.runs, plant.units)
        self._clock_offset = self.clock.wall - self.clock.now
        self.on_alarm: Callable[[Event], None] = lambda event: None
        self._recovery = Recovery(self.stored, events, plant.units)
        self._ticks, self._ticks_per_save, self._ticks_per_checkpoint = 0, 1, 1
        self._pulse_phases: dict[str, float] = {}
        self._troubles: dict[str, str] = {}
        self._state_lost = Alarm("state_lost", None, priority="critical")
        self._own_alarms = [self._state_lost]
        for kind, priority in TROUBLES.items():
            describe = partial(self._troubles.__getitem__, kind)
            self._own_alarms.append(Alarm(kind, describe, priority=priority))
        for alarm in self._own_alarms:
            self._recovery.resume_alarm(alarm)
        self._arrange(plant)
        self._recovery.resume_runs(self.runs, self.loops)
        self.power_cap = self._recovery.power_cap(self.loops)
        for name, loop in self.loops.items():
            loop.resumed = name in self._recovery.resumed and loop.state.mode != "off"
        outage = self.clock.wall - self.stored.last_alive
        self._old_news.at_start(self.clock.now, outage, self.stored.stale)
        self._announce_losses()
        self.limit_power()
        for kind in TROUBLES:  # one that is still there is reported again
            self.report(kind, None)
        self.report("retention", " ".join(retention_slips(plant)) or None)

    def loop(self, name: str) -> Loop:
        if name not in self.loops:
            raise NotFound(f'there is no loop "{name}"; {choices(name, self.loops)}')
        return self.loops[name]

    def furnace(self, name: str) -> RunningFurnace:
        if name not in self.furnaces:
            raise NotFound(f'there is no furnace "{name}"; {choices(name, self.furnaces)}')
        return self.furnaces[name]

    def run_of(self, furnace: RunningFurnace) -> ProgramRun | None:
        """The run that drives it, or the first of those that drive its zones."""
        return next(filter(None, map(self.runs.by_loop.get, furnace.table.zones)), None)

    def tick(self, now: float, wall: float) -> None:
        """What is too slow or too rare for a scan. Call it about once a second."""
        self.clock.set(now, wall)
        self._check_clock(now, wall)
        self.board.expire_shelves(wall)
        self.limit_power()
        self.autotunes.tick()
        self.outlooks.tick()
        self.runs.retry_bookings()
        self._ticks += 1
        if self.runs.active or self._ticks % self._ticks_per_save == 0:
            self.stored.save_soon()
        loops = list(self.loops.values())
        every = self._ticks_per_checkpoint
        for furnace in list(self.furnaces.values())[self._ticks % every :: every]:
            furnace.take_checkpoint()
        for loop in loops[self._ticks % _TICKS_PER_REVIEW :: _TICKS_PER_REVIEW]:
            try:
                loop.review_twin(now)
            except Exception as error:
                loop.fail(now, error)

    def report(self, kind: str, trouble: str | None) -> None:
        """Raise the alarm for one of TROUBLES with this message, or clear it."""
        if trouble:
            self._troubles[kind] = trouble
        alarm = self.board.alarms[kind]
        alarm.update(self.clock.now, trouble is not None)
        if trouble:
            alarm.message = trouble

    def alarm_event(self, alarm: Alarm, change: Change, user: str | None) -> Event:
        data = {"id": alarm.id, "alarm": alarm.kind, "priority": alarm.priority}
        data |= {"state": alarm.state, "change": change}
        return Event(self.clock.wall, "alarm", alarm.message, alarm.loop, user, data)

    def note_start(self) -> None:
        self.events.add("system", "The supervisor started.", change="started")

    def note_stop(self) -> None:
        """What is stored only now and then is brought up to date."""
        for furnace in self.furnaces.values():
            furnace.take_checkpoint()
        self.stored.save_soon()
        self.events.add("system", "The supervisor stopped.", change="stopped")

    def limit_power(self) -> None:
        table, limit = self.plant.file.power, None
        if table.limits:
            limit = table.limit_at(datetime.fromtimestamp(self.clock.wall, self.plant.zone))
        given = [kw for kw in (limit, self.power_cap.kw) if kw is not None]
        self.power.set_limit(min(given, default=math.inf))

    def reload(self, plant: Plant) -> list[str]:
        """Take up a new plant file, and return the loops that it adds, changes or removes.

        Raises `Refused`, with nothing changed, if a run under way could not go on with it, or if
        it changes how a loop that is on is read or driven.
        """
        self.runs.check_reload(plant.loops)
        self._refuse_rewiring(plant)
        self._refuse_regrouping(plant)
        before = dict(self.loops)
        self._arrange(plant)
        self._announce_losses()
        self.limit_power()
        return [n for n in before | self.loops if before.get(n) is not self.loops.get(n)]

    def retune(self, tunings: Mapping[str, TuningOverride | None]) -> None:
        """Change these loops' models or laws without a bump, all or none of them. None goes back
        to the plant file's."""
        for name, tuning in tunings.items():
            mode, table = self.loop(name).mode, self.plant.loops[name]
            if mode == "autotune":
                raise Refused(f"{name} is being tuned")
            if tuning:
                tuning.applied_to(table)
            elif mode == "auto" and table.computes_duty:
                table.build_law()
        for name, tuning in tunings.items():
            old = self.loops[name]
            old.state.tuning = tuning
            self._make_loop(name, old.points)
            for scan in self.scans:
                scan.loops[:] = [self.loops[name] if loop is old else loop for loop in scan.loops]
        self._arrange_furnaces()
        self._publish(list(tunings))

    def _check_clock(self, now: float, wall: float) -> None:
        step, self._clock_offset = wall - now - self._clock_offset, wall - now
        if abs(step) > _CLOCK_STEP:
            self.events.add("system", f"The clock was set by {step:+.0f} s.", change="clock")
            self._old_news.clock_was_set(now, step)

    def _refuse_rewiring(self, plant: Plant) -> None:
        by_furnace = {furnace_id(plant, name): name for name in plant.loops}
        for name, loop in self.loops.items():
            heir = by_furnace.get(loop.state.furnace, name)
            if name in self.runs.by_loop and heir != name:
                raise Refused(f"{name} is in a run, and cannot be renamed until that has ended")
            on = loop.state.mode != "off"
            if on and heir in plant.loops and wiring_id(plant, heir) != loop.state.wiring:
                raise Refused(
                    f"turn {name} off first: the new file changes how it is read or driven"
                )

    def _refuse_regrouping(self, plant: Plant) -> None:
        for name, run in self.runs.by_loop.items():
            old, new = (p.furnaces[p.furnace_of[name]] for p in (self.plant, plant))
            if (old.zones, old.offsets) != (new.zones, new.offsets):
                raise Refused(
                    f"{name} is in run {run.record.id}, so its furnace's zones and offsets cannot "
                    "be changed until that has ended"
                )

    def _follow_renames(self, plant: Plant) -> None:
        renames = find_renames(self.stored, plant)
        for name in self.loops.keys() & renames.keys():
            loop = self.loops.pop(name)
            self.autotunes.interrupt(loop)
            loop.take_checkpoint()
            loop.retire()
        if renames:
            rename_records(self.stored, renames)
            rename_in_runs(self.stored, renames)
            self.runs.reread_bookings()
        for old, new in renames.items():
            if new in plant.loops:
                self.events.add("system", f"{old} is now called {new}.", new, change="renamed")

    def _arrange(self, plant: Plant) -> None:
        was, self.plant = self.plant, plant
        self._follow_renames(plant)
        self._recovery.note_departures(plant.loops)
        self._arrange_devices(was, plant)
        # The time of the last save gives the length of an outage, which must be known to a small
        # part of the quickest furnace's lag. What a twin has learnt changes far more slowly.
        quickest = min(table.lag for table in plant.loops.values())
        self._ticks_per_save = max(1, min(10, round(quickest / 300)))
        self._ticks_per_checkpoint = max(_TICKS_PER_REVIEW, min(300, round(quickest / 10)))
        pulsed = [n for n, table in plant.loops.items() if isinstance(table.output, PulsedTable)]
        self._pulse_phases = {name: place / len(pulsed) for place, name in enumerate(pulsed)}
        same_power = bool(was.file.power.limits) == bool(plant.file.power.limits)
        made = []
        for name, table in plant.loops.items():
            points, old = LoopPoints(wires(table, plant.devices)), self.loops.get(name)
            same_device = old is not None and old.device is self.devices[table.device]
            if old and same_device and old.points.wires == points.wires:
                points = old.points
                if was.loops[name] == table and same_power:
                    continue
            self._make_loop(name, points)
            made.append(name)
        for name in self.loops.keys() - plant.loops.keys():
            self.loops.pop(name).retire()
        for name in plant.loops:  # in the file's order
            self.loops[name] = self.loops.pop(name)
        kept = plant.loops.keys() - {*made}
        self._publish(made + [name for name in kept if plant.info(name) != was.info(name)])
        self._recovery.forget_alarms(self.board.alarms)
        self.scans = plan_scans(
            plant, self.loops, self.devices, self.events, self.runs, self._old_news
        )
        self._arrange_furnaces()

    def _arrange_furnaces(self) -> None:
        """One whose table or loops have changed is made anew, just as after a restart."""
        plant, before = self.plant, dict(self.furnaces)
        for name, loop in self.loops.items():
            loop.offset = plant.offset_of(name)
        self.furnaces.clear()
        for name, table in plant.furnaces.items():
            old, zones = before.get(name), [self.loops[zone] for zone in table.zones]
            if old and old.table == table and old.zones == zones:
                self.furnaces[name] = before.pop(name)
        for old in before.values():
            old.charge.take_checkpoint()
        for name, table in plant.furnaces.items():  # in the file's order
            if (furnace := self.furnaces.pop(name, None)) is None:
                state = self._recovery.charge_state([self.loops[zone] for zone in table.zones])
                furnace = RunningFurnace(name, plant, self.loops, state, self.clock)
            self.furnaces[name] = furnace
        self._recovery.forget_charges(f.charge.state for f in self.furnaces.values())
        self.furnace_of.clear()
        self.furnace_of |= {z: f for f in self.furnaces.values() for z in f.table.zones}
        for scan in self.scans:
            furnaces = dict.fromkeys(self.furnace_of[loop.name] for loop in scan.loops)
            scan.furnaces = [furnace for furnace in furnaces if furnace.needs_scans]
        self.autotunes.follow_furnaces(self.furnaces)

    def _arrange_devices(self, was: Plant, plant: Plant) -> None:
        before = {was.addresses[name]: device for name, device in self.devices.items()}
        for name, table in plant.devices.items():
            if name not in self.devices or self.devices[name].table != table:
                self.devices[name] = DeviceState(name, table, plant.watchdog(name))
                for alarm in self.devices[name].alarms:
                    self._recovery.resume_alarm(alarm)
                if old := before.get(plant.addresses[name]):
                    self.devices[name].continue_from(old)
            self.devices[name].watchdog = plant.watchdog(name)
        for name in self.devices.keys() - plant.devices.keys():
            del self.devices[name]

    def _make_loop(self, name: str, points: LoopPoints) -> None:
        """A loop that replaces another is made from the stored state, just as after a restart."""
        old, plant = self.loops.get(name), self.plant
        if old:
            self.autotunes.interrupt(old)
            old.take_checkpoint()
        state, table = self._recovery.loop_state(plant, name)
        loop = self.loops[name] = Loop(
            name,
            table,
            state,
            points,
            self.devices[table.device],
            events=self.events,
            units=plant.units,
            interval=plant.info(name).interval,
            power=self.power if plant.file.power.limits else None,
            pulse_phase=self._pulse_phases.get(name, 0.0),
        )
        self._recovery.resume_loop(loop, self.clock.now)
        if old:
            loop.succeed(old)

    def _publish(self, changed: list[str]) -> None:
        alarms = self._own_alarms + [a for device in self.devices.values() for a in device.alarms]
        self.board.show(alarms + [a for loop in self.loops.values() for a in loop.all_alarms])
        self.events.recorder.describe([self.plant.info(n, self.loops[n].table) for n in changed])

    def _announce_losses(self) -> None:
        if losses := self._recovery.take_losses():
            self._state_lost.announce(losses)

    def _alarm_changed(self, alarm: Alarm, change: Change, user: str | None) -> None:
        if change == "raised":
            alarm.since = self.clock.wall
        event = self.alarm_event(alarm, change, user)
        self.events.recorder.add_event(event)
        self.on_alarm(event)
