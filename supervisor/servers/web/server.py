"""Runs the HTTP server. If it cannot listen, that is an alarm, and control goes on."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from threading import Thread

import uvicorn

from models.furnace import Furnace
from supervisor.config.servers import WebTable
from supervisor.runtime.service import Service
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.bridge import Bridge
from supervisor.servers.web.access import Access
from supervisor.servers.web.app import build_app
from supervisor.servers.web.connections import LimitedServer

log = logging.getLogger(__name__)

RETRY = 5.0


class WebServer:
    def __init__(
        self, service: Service, gatekeeper: Gatekeeper, simulated: Mapping[str, Furnace]
    ) -> None:
        self._running, self._table = service.running, service.running.plant.file.web
        bridge = Bridge(service, asyncio.get_running_loop())
        self._config = uvicorn.Config(
            build_app(bridge, Access(self._table, gatekeeper), simulated),
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        self._serving: tuple[LimitedServer, Thread] | None = None
        self.url: str | None = None

    async def listen(self) -> None:
        try:
            tls = await asyncio.to_thread(_tls, self._table, self._running.plant.base)
            listener = await asyncio.to_thread(_listener, self._table)
        except OSError as error:
            self._running.report(
                "web", f"{error} Control goes on, but the page and the API are down."
            )
            return
        self._running.report("web", None)
        self.url = self._table.url("https" if tls else "http", listener.getsockname()[1])
        server = LimitedServer(self._config, listener, tls)
        self._serving = server, Thread(target=server.work, name="web", daemon=True)
        self._serving[1].start()
        log.info("Listening on %s", self.url)

    async def keep_trying(self) -> None:
        while True:
            await asyncio.sleep(RETRY)
            if not (self._serving and self._serving[1].is_alive()):
                await self.listen()

    async def close(self) -> None:
        if self._serving:
            server, thread = self._serving
            server.should_exit = True
            await asyncio.to_thread(thread.join, 5)


@asynccontextmanager
async def serving(
    service: Service, gatekeeper: Gatekeeper, simulated: Mapping[str, Furnace]
) -> AsyncIterator[WebServer]:
    server = WebServer(service, gatekeeper, simulated)
    await server.listen()
    retries = asyncio.create_task(server.keep_trying())
    try:
        yield server
    finally:
        retries.cancel()
        with suppress(asyncio.CancelledError):
            await retries
        await server.close()


def _listener(table: WebTable) -> socket.socket:
    family = socket.AF_INET6 if ":" in table.host else socket.AF_INET
    try:
        return socket.create_server((table.host.strip("[]"), table.port), family=family)
    except (OSError, TypeError, UnicodeError) as error:  # the last two: a malformed host name
        reason = getattr(error, "strerror", error)
        raise OSError(
            "Free the port, or change the host or port under [web] and restart. "
            f"Cannot listen on {table.host} port {table.port}: {reason}."
        ) from None


def _tls(table: WebTable, base: Path) -> ssl.SSLContext | None:
    """There is no falling back to plain HTTP: passwords would cross the network readable."""
    if not (table.certificate_file and table.key_file):
        return None
    certificate, key = base / table.certificate_file, base / table.key_file
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(
            certificate, key, password=""
        )  # or OpenSSL would ask at the console
    except ssl.SSLError:
        raise OSError(
            f"Replace {certificate} and {key}: they must be a certificate and its key, in PEM form "
            "and without a passphrase."
        ) from None
    except (OSError, ValueError) as error:
        raise OSError(f"Check {certificate} and {key}. One cannot be read: {error}.") from None
    return context
