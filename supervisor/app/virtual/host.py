"""A supervisor's data folder and services, around a plant on virtual time."""

import time
from contextlib import ExitStack
from functools import partial

from historian import Historian
from supervisor.app.virtual.points import CallersPoints
from supervisor.config import Plant
from supervisor.core.commands import Caller, Command
from supervisor.core.commands.path import Done
from supervisor.core.state import last_alive
from supervisor.runtime.host import Host
from supervisor.runtime.lock import lock_data_dir
from supervisor.runtime.reporting import Reporting
from supervisor.runtime.saver import Saver
from supervisor.runtime.state_store import StateStore


class VirtualHost(Host):
    """One life of the supervisor, from its start to `close`."""

    def __init__(self, plant: Plant, points: CallersPoints | None) -> None:
        """`points` are those of the life before, if there was one."""
        with ExitStack() as stack:
            stack.enter_context(lock_data_dir(plant))
            settings = plant.file.historian.model_copy(update={"influxdb": None})
            historian = Historian(plant.data_dir, plant.name, settings, plant.base, wait=True)
            historian.start()
            stack.callback(historian.close)
            store = StateStore(plant.data_dir)
            records = store.load()
            # An earlier virtual plant may have left this folder ahead of the real time.
            self.points = points or CallersPoints(max(round(time.time()), last_alive(records)))
            self.points.boot(plant, historian, records)
            running = self.points.running
            super().__init__(running, historian, Saver(store, running))
            running.note_start()
            self._resources = stack.pop_all()

    def now(self) -> float:
        return self.points.now

    def wall(self) -> float:
        return self.points.wall

    async def make_reports(self) -> None:
        """Those that are due. Each takes seconds, so they wait until somebody asks for one."""
        await self.flush_history()
        on_trouble = partial(self.running.report, "report")
        await Reporting(self.running.plant, on_trouble, self.wall).catch_up()

    async def close(self, *, killed: bool) -> None:
        """A real supervisor saves ten times a second, so even one that is killed has saved."""
        with self._resources:
            if not killed:
                self.running.clock.set(self.now(), self.wall())
                self.running.note_stop()
                await self.record_ended_runs()
            await self.saver.close()

    def _apply(self, command: Command, caller: Caller) -> Done:
        return self.points.command(command, caller)
