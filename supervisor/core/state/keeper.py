"""Keeps the stored records in step with the plant, and brings the plant back from them."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from supervisor.core.alarms import Alarm
from supervisor.core.alarms.alarm import alarm_id
from supervisor.core.loop import Loop
from supervisor.core.programs.runs import StartRequest
from supervisor.core.state import memory
from supervisor.core.state.memory import CLOCK, DAMAGE, POWER, Key, Records, SavedLoop

if TYPE_CHECKING:
    from supervisor.core.running_plant import RunningPlant

log = logging.getLogger(__name__)


class Keeper:
    """A record that cannot be read turns off what it was about, and raises an alarm."""

    def __init__(self, running: "RunningPlant", records: Records) -> None:
        self._running, self._journal = running, running.journal
        self._records = dict(records)
        self._changed: Records = {}
        self.damage: str | None = self._records.get(DAMAGE)
        clock = self._records.get(CLOCK)
        self._last_alive = clock if isinstance(clock, int | float) else 0.0
        self._orphaned_trip: str | None = None
        self.losses: list[str] = []
        """What could not be taken up again, in words."""

    def changes(self) -> Records:
        """The records to store since the last call; None stands for one to delete."""
        self.sync()
        changed, self._changed = self._changed, {}
        return changed

    def sync(self) -> None:
        unsaved, self._journal.unsaved = self._journal.unsaved, set()
        # A run and its place are stored together.
        unsaved |= {("place", name) for kind, name in unsaved if kind == "run"}
        for kind, name in unsaved | {CLOCK} if unsaved else ():
            try:
                if kind not in ("loop", "twin") or name in self._running.loops:
                    self._put((kind, name), self._current(kind, name))
            except Exception as error:  # one record must not cost the others
                if kind == "twin":
                    self._running.loops[name].fail(self._journal.now, error)
                else:
                    log.exception("The %s %s cannot be stored", kind, name)

    def note_departures(self, names: Collection[str]) -> None:
        """Call with the loops of a new plant file, before they are made. A loop that has left it
        keeps its records, but comes back off."""
        self._orphaned_trip = None
        for (kind, name), raw in list(self._records.items()):
            if kind == "loop" and name not in names and isinstance(raw, dict):
                trip = self._records.get(("alarm", alarm_id(name, "over_temperature")))
                if isinstance(trip, dict) and trip.get("active") and not raw.get("departed"):
                    self._orphaned_trip = name
                self._put((kind, name), raw | {"mode": "off", "departed": True})

    def forget_alarms(self, ids: Collection[str]) -> None:
        """Drop the records of alarms that their loops no longer have, given those that are left."""
        owners = {id.rpartition(".")[0] for id in ids}
        for kind, id in list(self._records):
            if kind == "alarm" and id not in ids and id.rpartition(".")[0] in owners:
                self._put((kind, id), None)

    def saved_loop(self, name: str) -> SavedLoop | None:
        """None on a loop's first start."""
        raw = self._records.get(("loop", name))
        if raw is None and self._orphaned_trip:  # it may be that loop under a new name
            self.losses.append(
                f"{name} is new, and starts off since {self._orphaned_trip} left tripped"
            )
        elif raw is None and self.damage is None:
            return None
        try:
            return SavedLoop.model_validate(raw)
        except ValueError:
            if raw is not None:
                self.losses.append(f"{name} is off: its stored state cannot be read")
            return SavedLoop(
                mode="off", setpoint=None, file_setpoint=None, manual_duty=0, tuning=None
            )

    def recall(self, loop: Loop, saved: SavedLoop | None) -> None:
        readable = all([self.recall_alarm(alarm) for alarm in loop.monitor.alarms])  # noqa: C419
        loop.monitor.settle(self._journal.now)
        if saved and (why := memory.recall_loop(loop, saved)):
            self.losses.append(f"{loop.name} is off: {why}")
        if not readable or loop.monitor.trip():
            loop.set_mode("off")
        if raw := self._records.get(("twin", loop.name)):
            try:
                memory.recall_twin(loop, raw, self._last_alive)
            except ValueError as error:
                loop.restart()
                message = f"The twin of {loop.name} learns anew: {error}"
                self._journal.event("system", message, loop.name)
        self._journal.touch("loop", loop.name)

    def recall_alarm(self, alarm: Alarm) -> bool:
        if raw := self._records.get(("alarm", alarm.id)):
            try:
                alarm.restore(raw)
            except ValueError:
                self.losses.append(f"the state of the alarm {alarm.id} cannot be read")
                self._journal.touch("alarm", alarm.id)
                return False
        return True

    def recall_plant(self) -> None:
        """Runs, bookings and the power limit. The loops are there already."""
        running = self._running
        for (kind, name), raw in list(self._records.items()):
            try:
                if kind == "run":
                    self._recall_run(name, raw)
                elif kind == "booking":
                    running.runs.bookings[name] = StartRequest.model_validate(raw)
                elif (kind, name) == POWER:
                    running.power_cap = float(raw)
            except (ValueError, TypeError):
                log.exception("The stored %s %s cannot be read", kind, name)
                self.losses.append(f"the stored {kind} {name} cannot be read, so all loops are off")
                self._journal.touch(kind, name)
                for loop in running.loops.values():
                    loop.set_mode("off")

    def _recall_run(self, id: str, raw: object) -> None:
        running, wall = self._running, self._journal.wall
        record = memory.read_run(raw)
        try:
            place = self._records.get(("place", id))
            memory.recall_run(running.runs, record, place, wall - self._last_alive)
        except ValueError as error:
            reason = f"it could not be taken up again after a restart: {error}"
            self.losses.append(f"run {id} has ended, with its heat off: {reason}")
            ended = replace(record, ended=wall, outcome="outage", reason=reason)
            self._journal.recorder.add_run(ended)
            self._journal.touch("run", id)
            for name in running.loops.keys() & record.loops:
                running.loops[name].set_mode("off")

    def _put(self, key: Key, record: Any) -> None:
        if record != self._records.get(key):
            self._changed[key] = record
            if record is None:
                del self._records[key]
            else:
                self._records[key] = record

    def _current(self, kind: str, name: str) -> Any:
        running = self._running
        run = running.runs.active.get(name)
        match kind:
            case "loop":
                return memory.loop_record(running.loops[name], running.tunings.get(name))
            case "twin":
                return memory.twin_record(running.loops[name])
            case "alarm":
                return running.board.alarms[name].save() if name in running.board.alarms else None
            case "run":
                return run and memory.run_record(run)
            case "place":
                return run and memory.place_record(run)
            case "booking":
                return (
                    running.runs.bookings[name].model_dump()
                    if name in running.runs.bookings
                    else None
                )
        return {POWER: running.power_cap, CLOCK: self._journal.wall, DAMAGE: self.damage}[
            kind, name
        ]
