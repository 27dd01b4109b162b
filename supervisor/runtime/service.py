"""A running supervisor: the plant's logic, and every task and thread around it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any, NamedTuple

from historian import Historian
from plc_bridge import DeviceSettings
from supervisor.config import Plant
from supervisor.core.clock import Clock
from supervisor.core.commands import Caller, Command, carry_out
from supervisor.core.commands.path import Done
from supervisor.core.errors import Refused
from supervisor.core.events import EventLog
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.calendar import Calendar
from supervisor.runtime.exceptions import log_exception
from supervisor.runtime.fitting import fit_autotune
from supervisor.runtime.host import Host
from supervisor.runtime.links import Links
from supervisor.runtime.lock import lock_data_dir
from supervisor.runtime.notifications import Notifications, Receivers, open_receivers
from supervisor.runtime.overruns import Overruns
from supervisor.runtime.saver import Saver
from supervisor.runtime.scanner import Scanner
from supervisor.runtime.state_store import StateStore

log = logging.getLogger(__name__)

_SAVE_EVERY = 0.1  # seconds: how soon a trip is on the disk


class _Connections(NamedTuple):
    devices: dict[str, DeviceSettings]
    receivers: Receivers


def _connections(plant: Plant) -> _Connections:
    """Reads the secrets that the plant file names."""
    return _Connections(
        {name: table.settings(plant.base, plant.data_dir) for name, table in plant.devices.items()},
        open_receivers(plant),
    )


class Service(Host):
    """Use `open_service` to make one."""

    def __init__(self, running: RunningPlant, historian: Historian, saver: Saver) -> None:
        super().__init__(running, historian, saver)
        self.links, self.calendar = Links(), Calendar(running)
        self._notifications = Notifications(running)
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Fails if a scan's task ever dies, which is a reason to stop."""
        self._overruns = Overruns()
        self._tasks: set[asyncio.Task[None]] = set()

    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    @property
    def scanners(self) -> Sequence[Scanner]:
        return self.links.scanners

    @property
    def stopping(self) -> bool:
        return self.links.closed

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

    def _prepare_connections(self, plant: Plant) -> Callable[[], None]:
        return partial(self._arrange, _connections(plant))

    def _start(self, connections: _Connections) -> None:
        running = self.running
        self._arrange(connections)
        self._notifications.start()
        running.note_start()
        self.calendar.start()
        self.spawn(self._every(1.0, self._tick))
        self.spawn(self._every(_SAVE_EVERY, self.saver.save))
        self.spawn(self._every(_SAVE_EVERY, self.record_ended_runs))

    def _arrange(self, connections: _Connections) -> None:
        self.links.arrange(connections.devices, self.running.scans)
        self._notifications.arrange(connections.receivers)

    async def _stop(self) -> None:
        await self.links.close()  # the safe outputs come first
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.calendar.close()
        self._set_clocks()
        self.running.note_stop()
        await self.record_ended_runs()
        if not await self.saver.close():
            raise OSError(
                "the state could not be saved, so the loops will be off at the next start. "
                f"Check the disk that holds {self.running.plant.data_dir}."
            )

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
        running.report("overrun", self._overruns.check(self.links.scanners))
        running.tick(time.monotonic(), time.time())
        self._notifications.tick(self.links.scanners)
        self.calendar.check_clock()
        for tune in running.autotunes.take_finished():
            self.spawn(fit_autotune(running.autotunes, tune))

    def _set_clocks(self) -> None:
        self.running.clock.set(self.now(), self.wall())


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
        events = EventLog(historian, Clock(time.monotonic(), time.time()), log_exception)
        running = RunningPlant(plant, events, records)
        service = Service(running, historian, Saver(store, running))
        stack.push_async_callback(service._notifications.close)  # also if the stop fails
        stack.push_async_callback(service._stop)
        service._start(connections)
        yield service
