"""The whole plant's logic in one place, with no I/O and no clock. `run` and `simulate` drive it."""

import math
from collections.abc import Callable
from datetime import datetime
from functools import partial

from historian.records import Event
from models import InputError
from supervisor.config import LoopTable, Plant
from supervisor.config.alarms import Priority
from supervisor.config.outputs import PulsedTable
from supervisor.config.program import parse_program
from supervisor.config.tomlfile.problems import choices
from supervisor.config.wiring import wires
from supervisor.core.alarms import Alarm, AlarmBoard
from supervisor.core.alarms.states import Change
from supervisor.core.autotunes import Autotunes
from supervisor.core.device import DeviceState
from supervisor.core.errors import NotFound, Refused
from supervisor.core.journal import Journal
from supervisor.core.loop import Loop
from supervisor.core.points import LoopPoints
from supervisor.core.power import PowerLimit
from supervisor.core.programs.runs import Runs
from supervisor.core.scan import Scan, plan_scans
from supervisor.core.state.keeper import Keeper
from supervisor.core.state.memory import CLOCK, DAMAGE, Records
from supervisor.core.tuning import TuningOverride, fingerprint

# Trouble around the control, which never stops it.
TROUBLES: dict[str, Priority] = {
    "historian": "high",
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
_TICKS_PER_ROUND = 60  # every twin is looked at for drift once in so many ticks


class RunningPlant:
    def __init__(self, plant: Plant, journal: Journal, records: Records | None = None) -> None:
        self.plant, self.journal = plant, journal
        self.loops: dict[str, Loop] = {}
        self.devices: dict[str, DeviceState] = {}
        self.tunings: dict[str, TuningOverride] = {}
        self.scans: list[Scan] = []
        self.board = AlarmBoard(self._alarm_changed)
        self.power = PowerLimit()
        self.power_cap: float | None = None
        """A limit in kW that an engineer has set below the plant file's."""
        self.runs = Runs(self.loops, journal)
        self.autotunes = Autotunes(self.loops, journal)
        self.on_alarm: Callable[[Event], None] = lambda event: None
        self.keeper = Keeper(self, records or {})
        self._ticks, self._ticks_per_clock, self._ticks_per_save = 0, 1, 1
        self._phases: dict[str, float] = {}
        self._troubles: dict[str, str] = {}
        self._lost = Alarm("state_lost", None, priority="critical")
        self._own_alarms = [self._lost]
        for kind, priority in TROUBLES.items():
            describe = partial(self._troubles.__getitem__, kind)
            self._own_alarms.append(Alarm(kind, describe, priority=priority))
        for alarm in self._own_alarms:
            self.keeper.recall_alarm(alarm)
        self._arrange(plant)
        self.keeper.recall_plant()
        self._tell_losses()
        self.limit_power()
        for kind in TROUBLES:  # one that is still there is reported again
            self.report(kind, None)

    def loop(self, name: str) -> Loop:
        if name not in self.loops:
            raise NotFound(f'there is no loop "{name}"; {choices(name, self.loops)}')
        return self.loops[name]

    def tick(self, now: float, wall: float) -> None:
        """What is too slow or too rare for a scan. Call it about once a second."""
        journal = self.journal
        journal.now, journal.wall = now, wall
        self.board.expire_shelves(wall)
        self.limit_power()
        self.autotunes.tick()
        self.runs.retry_bookings()
        for id in self.runs.active:
            journal.touch("place", id)
        self._ticks += 1
        if self._ticks % self._ticks_per_clock == 0:
            journal.touch(*CLOCK)
        loops = list(self.loops.values())
        for loop in loops[self._ticks % self._ticks_per_save :: self._ticks_per_save]:
            journal.touch("twin", loop.name)
        for loop in loops[self._ticks % _TICKS_PER_ROUND :: _TICKS_PER_ROUND]:
            try:
                loop.monitor.review_twin(now)
            except Exception as error:
                loop.fail(now, error)

    def report(self, kind: str, trouble: str | None) -> None:
        """Raise the alarm for one of TROUBLES with this message, or clear it."""
        if trouble:
            self._troubles[kind] = trouble
        alarm = self.board.alarms[kind]
        alarm.update(self.journal.now, trouble is not None)
        if trouble:
            alarm.message = trouble

    def alarm_event(self, alarm: Alarm, change: Change, user: str | None) -> Event:
        data = {"id": alarm.id, "alarm": alarm.kind, "priority": alarm.priority}
        data |= {"state": alarm.state, "change": change}
        return Event(self.journal.wall, "alarm", alarm.message, alarm.loop, user, data)

    def touch_everything(self) -> None:
        """Before a stop: what is stored only now and then is stored as it is."""
        for name in self.loops:
            self.journal.touch("twin", name)
        for id in self.runs.active:
            self.journal.touch("place", id)

    def limit_power(self) -> None:
        table, limit = self.plant.file.power, None
        if table.limits:
            limit = table.limit_at(datetime.fromtimestamp(self.journal.wall, self.plant.zone))
        given = [kw for kw in (limit, self.power_cap) if kw is not None]
        self.power.set_limit(min(given, default=math.inf))

    def reload(self, plant: Plant) -> list[str]:
        """Take up a new plant file, and return the loops that it adds, changes or removes.

        Raises `Refused`, with nothing changed, if a run under way could not go on with it.
        """
        for id, run in self.runs.active.items():
            for name in run.record.loops:
                table = plant.loops.get(name)
                if table is None or table.watches or table.follow:
                    raise Refused(f"{name} is in run {id}, and would no longer take a program")
            tables = {name: plant.loops[name] for name in run.record.loops}
            parse_program(run.record.text, f"with this file, run {id}", tables)
        before = dict(self.loops)
        self._arrange(plant)
        self._tell_losses()
        self.limit_power()
        return [n for n in before | self.loops if before.get(n) is not self.loops.get(n)]

    def retune(self, name: str, tuning: TuningOverride | None) -> None:
        """Change a loop's model or law without a bump. None goes back to the plant file's."""
        old, table = self.loop(name), self.plant.loops[name]
        if tuning:
            tuning.applied_to(table)
            self.tunings[name] = tuning
        else:
            if old.mode == "auto" and table.computes_duty:
                table.build_law()
            self.tunings.pop(name, None)
        self._replace(name, old.points)
        for scan in self.scans:
            scan.loops[:] = [self.loops[name] if loop is old else loop for loop in scan.loops]
        self._publish([name])

    def _arrange(self, plant: Plant) -> None:
        was, self.plant = self.plant, plant
        self.keeper.sync()
        self.keeper.note_departures(plant.loops)
        for name, device in plant.devices.items():
            if name not in self.devices or self.devices[name].table != device:
                self.devices[name] = DeviceState(name, device, plant.watchdog(name))
                self.keeper.recall_alarm(self.devices[name].alarm)
            self.devices[name].watchdog = plant.watchdog(name)
        for name in self.devices.keys() - plant.devices.keys():
            del self.devices[name]

        # The length of an outage must be known well beside the quickest furnace's lag.
        quickest = min(table.lag for table in plant.loops.values())
        self._ticks_per_clock = max(1, min(10, round(quickest / 300)))
        self._ticks_per_save = max(_TICKS_PER_ROUND, min(300, round(quickest / 10)))
        pulsed = [n for n, table in plant.loops.items() if isinstance(table.output, PulsedTable)]
        self._phases = {name: place / len(pulsed) for place, name in enumerate(pulsed)}
        same_power = bool(was.file.power.limits) == bool(plant.file.power.limits)
        made = []
        for name, table in plant.loops.items():
            points, old = LoopPoints(wires(table, plant.devices)), self.loops.get(name)
            same_device = old is not None and old.device is self.devices[table.device]
            if old and same_device and old.points.wires == points.wires:
                points = old.points
                if was.loops[name] == table and same_power:
                    continue
            self._replace(name, points)
            made.append(name)
        for name in self.loops.keys() - plant.loops.keys():
            self.loops.pop(name).retire()
        for name in plant.loops:  # in the file's order
            self.loops[name] = self.loops.pop(name)
        self.runs.note_followers()
        self._publish(made)
        self.keeper.forget_alarms(self.board.alarms)
        self.scans = plan_scans(plant, self.loops, self.devices, self.journal, self.runs)

    def _replace(self, name: str, points: LoopPoints) -> None:
        """A new loop takes over through the same records that carry it across a restart."""
        old, plant = self.loops.get(name), self.plant
        if old:
            self.autotunes.interrupt(old)
            self.journal.touch("loop", name)
            self.journal.touch("twin", name)
            self.keeper.sync()
        saved = self.keeper.saved_loop(name)
        table = self._tuned(name, plant.loops[name], saved.tuning if saved else None)
        loop = self.loops[name] = Loop(
            name,
            table,
            points,
            self.devices[table.device],
            self.journal,
            loops=self.loops,
            interval=plant.info(name).interval,
            power=self.power if plant.file.power.limits else None,
            phase=self._phases.get(name, 0.0),
        )
        self.keeper.recall(loop, saved)
        if old:
            loop.succeed(old)

    def _tuned(self, name: str, table: LoopTable, tuning: TuningOverride | None) -> LoopTable:
        self.tunings.pop(name, None)
        if tuning is None or tuning.replaces != fingerprint(table):
            return table
        try:
            tuned = tuning.applied_to(table)
        except InputError as error:
            self.keeper.losses.append(f"{name} is back on the plant file's tuning: {error}")
            return table
        self.tunings[name] = tuning
        return tuned

    def _publish(self, changed: list[str]) -> None:
        alarms = self._own_alarms + [device.alarm for device in self.devices.values()]
        self.board.show(alarms + [a for loop in self.loops.values() for a in loop.monitor.alarms])
        self.journal.recorder.describe([self.plant.info(n, self.loops[n].table) for n in changed])

    def _tell_losses(self) -> None:
        keeper = self.keeper
        losses, keeper.losses = keeper.losses, []
        if keeper.damage:
            losses.insert(0, f"all loops are off, and no trip is remembered: {keeper.damage}")
            keeper.damage = None
            self.journal.touch(*DAMAGE)
        if losses:
            more = f"; and {len(losses) - 5} more" if len(losses) > 5 else ""
            self._lost.announce(
                f"Not everything could go on as it was: {'; '.join(losses[:5])}{more}. "
                "Check these furnaces before starting them again."
            )

    def _alarm_changed(self, alarm: Alarm, change: Change, user: str | None) -> None:
        if change == "raised":
            alarm.since = self.journal.wall
        self.journal.touch("alarm", alarm.id)
        event = self.alarm_event(alarm, change, user)
        self.journal.recorder.add_event(event)
        self.on_alarm(event)
