"""Carries the plant's changed records to the disk, off the scan's thread."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Thread

from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.state_store import StateError, StateStore

PATIENCE = 5.0  # seconds that anyone waits for the disk


class Saver:
    def __init__(self, store: StateStore, running: RunningPlant) -> None:
        self._store, self._running = store, running
        self._thread = ThreadPoolExecutor(1, "state")
        self._writing: asyncio.Future[None] | None = None
        self._turn = asyncio.Lock()

    async def save(self) -> bool:
        """Whether all changes so far are on the disk. What is not is tried again next time."""
        try:
            async with asyncio.timeout(PATIENCE), self._turn:
                await self._write()
        except (StateError, TimeoutError) as error:
            if isinstance(error, TimeoutError):  # the store's own thread is stuck
                Thread(target=self._store.marks.mark_unsaved, daemon=True).start()
            self._running.report(
                "state",
                "Check the disk: modes, trips and runs are not being stored "
                f"({str(error) or 'it hangs'}). Control goes on, but after a restart the loops "
                "would be off.",
            )
            return False
        self._running.report("state", None)
        return True

    async def close(self) -> bool:
        """Whether everything is on the disk."""
        if saved := await self.save():
            await asyncio.get_running_loop().run_in_executor(self._thread, self._store.close)
        self._thread.shutdown(wait=False)
        return saved

    async def _write(self) -> None:
        if self._writing and not self._writing.done():
            await asyncio.wait([self._writing])
        stored = self._running.stored
        if changes := stored.unsaved():
            loop = asyncio.get_running_loop()
            write = partial(self._store.save, changes, stored.records)
            self._writing = loop.run_in_executor(self._thread, write)
            await asyncio.shield(self._writing)
            stored.saved(changes)
        if stored.trouble:
            await asyncio.get_running_loop().run_in_executor(
                self._thread, self._store.marks.mark_unsaved
            )
            raise StateError(stored.trouble)
