"""Offers loops and furnaces over OPC UA, on a thread of its own, which alone imports asyncua."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from threading import Event, Thread

from supervisor.config.servers import OpcUaServerTable
from supervisor.runtime.service import Service
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.bridge import Bridge
from supervisor.servers.opcua.cpu_share import lasting_objects

__all__ = ["offering"]

log = logging.getLogger(__name__)

_AFTER_A_CRASH = 60.0


@asynccontextmanager
async def offering(
    service: Service, table: OpcUaServerTable, gatekeeper: Gatekeeper
) -> AsyncIterator[None]:
    """Control does not wait for the server. If it cannot run, that is an alarm."""
    scan_loop, stop = asyncio.get_running_loop(), Event()
    bridge = Bridge(service, scan_loop)

    def report(trouble: str | None) -> None:
        message = trouble and f"{trouble}. Control goes on, but the OPC UA server is down."
        with suppress(RuntimeError):  # the supervisor has stopped
            scan_loop.call_soon_threadsafe(service.running.report, "opcua_server", message)

    def work() -> None:
        while not stop.is_set():
            try:
                with lasting_objects():
                    from supervisor.servers.opcua.server import serve

                asyncio.run(serve(bridge, table, gatekeeper, report, stop))
            except Exception as error:
                log.exception("The OPC UA server failed")
                report(f"Report this fault in the software, with the log: {error!r}")
                stop.wait(_AFTER_A_CRASH)

    thread = Thread(target=work, name="opcua", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        await asyncio.to_thread(thread.join, 5)
