"""What a running plant offers to its servers, on real time or on virtual time."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from historian import Historian
from models import InputError
from supervisor.config import Plant, load_plant
from supervisor.core.commands import Caller, Command
from supervisor.core.commands.path import Done
from supervisor.core.commands.plant import Reload
from supervisor.core.errors import NotDurable, Refused
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.saver import PATIENCE, Saver
from supervisor.runtime.scanner import Scanner


class Host(ABC):
    """Holds the plant's logic, its history and its stored state. Commands belong on the scan's
    thread; any thread may ask for the time, the scanners or `stopping`."""

    def __init__(self, running: RunningPlant, historian: Historian, saver: Saver) -> None:
        self.running, self.historian, self.saver = running, historian, saver
        self._reloading = asyncio.Lock()

    @abstractmethod
    def now(self) -> float:
        """Monotonic seconds."""

    @abstractmethod
    def wall(self) -> float:
        """Unix time."""

    @property
    def scanners(self) -> Sequence[Scanner]:
        return ()

    @property
    def stopping(self) -> bool:
        return False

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
                connect = await asyncio.to_thread(self._prepare_connections, plant)
                done = self._apply(Reload(plant), caller)
            except InputError as error:
                action = "Mend the plant file before the next restart, which it could prevent."
                if isinstance(error, Refused):  # the file itself is sound
                    action = "Reload again when that is possible, or undo the edit."
                self.running.report("reload", f"{action} It was not reloaded: {error}")
                raise
            self.running.report("reload", None)
            connect()
        await self._make_durable()
        return done

    async def flush_history(self) -> bool:
        """Wait until the history has all that it was given. False if its disk fails or hangs."""
        flushed = asyncio.wrap_future(self.historian.flush())
        await asyncio.wait([flushed], timeout=PATIENCE)
        return flushed.done() and flushed.result()

    async def record_ended_runs(self) -> None:
        """Take the steps that `EndedRuns` describes. If a disk fails, the next call tries again."""
        ended = self.running.runs.ended
        runs = list(ended.records.values())
        # A history that is failing gets nothing, or each try would add to its queue.
        if runs and await self.saver.save() and await self.flush_history():
            ended.send(runs)
            if await self.flush_history():
                ended.forget(runs)

    @abstractmethod
    def _apply(self, command: Command, caller: Caller) -> Done:
        """Carry the command out, between two scans."""

    def _prepare_connections(self, plant: Plant) -> Callable[[], None]:
        """Does what can block or fail, and returns what then connects to the plant's devices."""
        return lambda: None

    async def _make_durable(self) -> None:
        audited = asyncio.wrap_future(self.historian.flush())
        saved = await self.saver.save()
        # The historian has an alarm of its own; a command does not fail for want of its audit.
        await asyncio.wait([audited], timeout=PATIENCE)
        if not saved:
            raise NotDurable("the command is in force, but a restart would undo it: see the alarms")
