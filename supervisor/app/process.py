"""The supervisor as a process: its log, its signals and its end."""

import asyncio
import gc
import logging
import queue
import signal
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener
from typing import Any

from models import InputError
from models.furnace import Furnace
from supervisor.config import Plant
from supervisor.core.commands import Caller
from supervisor.core.errors import NotDurable
from supervisor.runtime.service import Service, open_service
from supervisor.servers.accounts.upkeep import keeping_up, open_gatekeeper
from supervisor.servers.opcua import offering
from supervisor.servers.web.server import serving

log = logging.getLogger(__name__)

_SWITCH_INTERVAL = 0.0005
_OWN_PACKAGES = ("supervisor", "plc_bridge", "historian")


class _Dropping(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.queue.put_nowait(record)


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """From another thread, since a full pipe or a paused console would stop the scan."""
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    records: queue.Queue[logging.LogRecord] = queue.Queue(10_000)
    listener, front = QueueListener(records, handler), _Dropping(records)
    logging.getLogger().addHandler(front)
    for package in _OWN_PACKAGES:
        logging.getLogger(package).setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(front)
        with suppress(queue.Full):
            listener.stop()


@contextmanager
def on_signals(action: Callable[[], object], *names: str) -> Iterator[None]:
    """Of the signals named, those that this system has."""
    loop = asyncio.get_running_loop()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = [signal.signal(n, lambda *_: loop.call_soon_threadsafe(action)) for n in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def stop_signals() -> Iterator[asyncio.Event]:
    stop = asyncio.Event()
    with on_signals(stop.set, "SIGINT", "SIGTERM", "SIGBREAK"):
        yield stop


@asynccontextmanager
async def supervising(
    plant: Plant, token: str | None = None, simulated: Mapping[str, Furnace] | None = None
) -> AsyncIterator[tuple[Service, str | None]]:
    """The running service, and the address of its API if it has one."""
    async with AsyncExitStack() as stack:
        gatekeeper = await asyncio.to_thread(open_gatekeeper, plant, token)
        service = await stack.enter_async_context(open_service(plant))
        await stack.enter_async_context(keeping_up(gatekeeper, service))
        url = None
        if plant.file.web.enabled:
            server = serving(service, gatekeeper, simulated or {})
            url = (await stack.enter_async_context(server)).url
        if (opcua := plant.file.opcua_server) and opcua.enabled:
            await stack.enter_async_context(offering(service, opcua, gatekeeper))
        stack.enter_context(on_signals(lambda: service.spawn(_reload(service)), "SIGHUP"))
        stack.push_async_callback(service.links.close)  # before anything that could take long
        gc.freeze()  # or each full collection would walk every loop's objects, and delay a scan
        gc.enable()
        stack.callback(gc.unfreeze)
        # After each reply from a PLC, the scan waits this long for any busy thread.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        yield service, url


async def wait_for_end(service: Service, stop: asyncio.Event, duration: float | None) -> None:
    stopped = asyncio.ensure_future(stop.wait())
    ends: list[asyncio.Future[Any]] = [stopped, service.failure]
    await asyncio.wait(ends, timeout=duration, return_when=asyncio.FIRST_COMPLETED)
    stopped.cancel()
    if service.failure.done():
        log.error("A scan has died", exc_info=service.failure.exception())
        service.failure.result()


async def _reload(service: Service) -> None:
    with suppress(InputError, NotDurable):  # each has raised its alarm
        await service.reload(Caller("signal", "engineer"))
