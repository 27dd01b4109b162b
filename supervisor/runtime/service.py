"""A running supervisor: the plant's logic, and every task and thread around it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, NamedTuple

from historian import Historian
from historian.records import Event
from models import InputError
from plc_bridge.settings import DeviceSettings
from supervisor.config import Plant, load_plant
from supervisor.config.alarms import NotifyTable
from supervisor.core.commands import Caller, Command, carry_out
from supervisor.core.commands.path import Done
from supervisor.core.commands.plant import Reload
from supervisor.core.errors import NotDurable, Refused
from supervisor.core.journal import Journal
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.calendar import Calendar
from supervisor.runtime.channels import Channel, open_channel
from supervisor.runtime.fitting import fit_autotune
from supervisor.runtime.links import Links
from supervisor.runtime.lock import lock_data_dir
from supervisor.runtime.notifier import Notifier
from supervisor.runtime.overruns import Overruns
from supervisor.runtime.saver import PATIENCE, Saver
from supervisor.runtime.state_store import StateStore

log = logging.getLogger(__name__)

_SAVE_EVERY = 0.1  # seconds: how soon a trip is on the disk


class _Connections(NamedTuple):
    devices: dict[str, DeviceSettings]
    channels: dict[str, tuple[NotifyTable, Channel]]


def _connections(plant: Plant) -> _Connections:
    """Reads the secrets that the plant file names."""
    return _Connections(
        {name: table.settings(plant.base, plant.data_dir) for name, table in plant.devices.items()},
        {name: (table, open_channel(table, plant)) for name, table in plant.file.notify.items()},
    )


class Service:
    """Use `running` to make one. Its methods belong to the scan's thread."""

    def __init__(self, running: RunningPlant, historian: Historian, saver: Saver) -> None:
        self.running, self.historian, self._saver = running, historian, saver
        self.links, self.calendar, self._notifier = Links(), Calendar(running), Notifier()
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Fails if a scan's task ever dies, which is a reason to stop."""
        self._overruns = Overruns()
        self._tasks: set[asyncio.Task[None]] = set()
        self._reloading = asyncio.Lock()

    async def submit(self, command: Command, caller: Caller) -> Done:
        """Returns once the command is applied, audited and on the disk."""
        done = self._apply(command, caller)
        await self._make_durable()
        return done

    async def reload(self, caller: Caller) -> Done:
        """A file that is refused leaves the running plant as it was."""
        caller.must_be(Reload.role)
        async with self._reloading:
            try:
                plant = await asyncio.to_thread(load_plant, self.running.plant.path)
                connections = await asyncio.to_thread(_connections, plant)
                done = self._apply(Reload(plant), caller)
            except InputError as error:
                advice = "Mend it before the next restart, which it could prevent."
                self.running.report("reload", f"The plant file was not reloaded: {error}\n{advice}")
                raise
            self.running.report("reload", None)
            self._arrange(connections)
        await self._make_durable()
        return done

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _apply(self, command: Command, caller: Caller) -> Done:
        if self.links.closed:
            raise Refused("the supervisor is stopping")
        self._set_clocks()
        done = carry_out(self.running, command, caller)
        log.info("%s (%s)", done.message, caller.name)
        self.calendar.sync_bookings()
        return done

    async def _make_durable(self) -> None:
        audited = asyncio.wrap_future(self.historian.flush())
        saved = await self._saver.save()
        # The historian has an alarm of its own; a command does not fail for want of its audit.
        await asyncio.wait([audited], timeout=PATIENCE)
        if not saved:
            raise NotDurable("the command is in force, but a restart would undo it: see the alarms")

    def _start(self, connections: _Connections) -> None:
        running = self.running
        self._arrange(connections)
        running.on_alarm = self._alarm_changed
        # What nobody had answered may not have been delivered before the restart either.
        for alarm in running.board.abnormal():
            if alarm.state == "unacknowledged":
                self._alarm_changed(running.alarm_event(alarm, "raised", None))
        running.journal.event("system", "The supervisor started.", change="started")
        self.calendar.start()
        self.spawn(self._every(1.0, self._tick))
        self.spawn(self._every(_SAVE_EVERY, self._saver.save))

    def _arrange(self, connections: _Connections) -> None:
        self.links.arrange(connections.devices, self.running.scans)
        self._notifier.arrange(connections.channels)

    async def _stop(self) -> None:
        await self.links.close()  # the safe outputs come first
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.calendar.close()
        self._set_clocks()
        self.running.touch_everything()
        self.running.journal.event("system", "The supervisor stopped.", change="stopped")
        await self._saver.close()
        await asyncio.to_thread(self._notifier.close)

    async def _every(self, seconds: float, work: Callable[[], Coroutine[Any, Any, object]]) -> None:
        complaint = ""
        while True:
            try:
                await work()
            except Exception as error:
                if repr(error) != complaint:
                    complaint = repr(error)
                    log.exception("Housekeeping failed; control goes on")
            await asyncio.sleep(seconds)

    async def _tick(self) -> None:
        running, status = self.running, self.historian.status()
        if (error := self.links.crashed()) and not self.failure.done():
            self.failure.set_exception(error)
        running.report("historian", status.store_trouble)
        running.report("influxdb", status.forward_trouble)
        running.report("notification", self._notifier.trouble())
        running.report("overrun", self._overruns.check(self.links.scanners))
        running.tick(time.monotonic(), time.time())
        self.calendar.mind_the_clock()
        for name, tune in running.autotunes.take_finished():
            self.spawn(fit_autotune(running.autotunes, name, tune))

    def _set_clocks(self) -> None:
        self.running.journal.now, self.running.journal.wall = time.monotonic(), time.time()

    def _alarm_changed(self, alarm: Event) -> None:
        if alarm.data["change"] == "raised":
            log.warning("Alarm %s: %s", alarm.data["id"], alarm.message)
        elif alarm.data["change"] == "cleared":
            log.info("Alarm %s cleared", alarm.data["id"])
        self._notifier.offer(alarm)


@asynccontextmanager
async def open_service(plant: Plant) -> AsyncIterator[Service]:
    """Supervise the plant for as long as the block lasts, then write the safe outputs."""
    connections = _connections(plant)
    async with AsyncExitStack() as stack:
        stack.enter_context(lock_data_dir(plant))
        historian = Historian(plant.data_dir, plant.name, plant.file.historian, plant.base)
        await asyncio.to_thread(historian.start)
        stack.push_async_callback(asyncio.to_thread, historian.close)
        store = StateStore(plant.data_dir)
        records = await asyncio.to_thread(store.load)
        running = RunningPlant(
            plant, Journal(historian, plant.units, time.monotonic(), time.time()), records
        )
        service = Service(running, historian, Saver(store, running))
        stack.push_async_callback(service._stop)
        service._start(connections)
        yield service
