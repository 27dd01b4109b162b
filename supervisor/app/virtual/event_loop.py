"""Runs coroutines for a caller that does not await, and opens no socket."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class _SocketlessLoop(asyncio.BaseEventLoop):
    """asyncio's own loops wake themselves through a pair of sockets. This one waits on an event,
    so it has timers and threads but no I/O."""

    def __init__(self) -> None:
        super().__init__()
        self._selector, self._woken = self, threading.Event()

    def select(self, timeout: float | None) -> None:
        self._woken.wait(timeout)
        self._woken.clear()

    def _process_events(self, events: None) -> None:
        pass

    def _write_to_self(self) -> None:
        self._woken.set()


class BlockingRunner:
    """On a thread of its own, since the caller's may already run a loop, as in a notebook."""

    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop = _SocketlessLoop()
        self._thread = ThreadPoolExecutor(1, "virtual plant")

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return self._thread.submit(self.loop.run_until_complete, work).result()

    def close(self) -> None:
        """Waits for work that an interrupted `run` has left going."""
        self.run(self.loop.shutdown_default_executor())
        self._thread.shutdown()
        self.loop.close()
