"""The only way from a server's thread to the plant."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from supervisor.config import Plant
from supervisor.core.commands import Caller, Command
from supervisor.core.commands.path import Done
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.host import Host

T = TypeVar("T")

_PATIENCE = 30.0


class Unavailable(Exception):
    """The scan's thread does not answer."""


class Bridge:
    def __init__(self, host: Host, scan_loop: asyncio.AbstractEventLoop) -> None:
        self.host, self._loop = host, scan_loop
        self.editing = asyncio.Lock()
        """Held from the change of a file to its audit, so that the log has the true order."""
        self.computing = asyncio.Lock()
        """Held during long Python work: each further busy thread takes the GIL from the scan."""

    @property
    def plant(self) -> Plant:
        """Immutable, so any thread may read it."""
        return self.host.running.plant

    async def look(self, view: Callable[[RunningPlant], T]) -> T:
        """Call `view` between scans. It must be quick, and return nothing that the scan changes."""

        async def call() -> T:
            return view(self.host.running)

        return await self.wait_for(call())

    async def submit(self, command: Command, caller: Caller) -> Done:
        return await self.wait_for(self.host.submit(command, caller))

    async def wait_for(self, work: Coroutine[Any, Any, T]) -> T:
        future = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))
        try:
            return await asyncio.wait_for(future, _PATIENCE)
        except TimeoutError:
            raise Unavailable("the supervisor does not answer") from None
