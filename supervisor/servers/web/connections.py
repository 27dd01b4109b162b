"""Limits on connections. They share the process's sockets and memory with the links to the PLCs."""

import asyncio
import socket
import ssl
from collections import Counter
from contextlib import suppress
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 256
PATIENCE = 15.0
"""Seconds. A client that gets nowhere between two checks this far apart is dropped."""


class HttpConnection(H11Protocol):
    """Ends if a request does not arrive whole, or if an answer is not being read."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._timer = self.loop.call_later(PATIENCE, self._check, self._waiting_for())

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _check(self, before: object) -> None:
        if self.scheme == "https" and self.transport.is_closing():
            return  # asyncio has its own limit on the end of TLS
        now = self._waiting_for()
        if now is not None and now == before:
            self.transport.abort()
        else:
            self._timer = self.loop.call_later(PATIENCE, self._check, now)

    def _waiting_for(self) -> object:
        """None while an answer is prepared; else a value that changes as the client goes on."""
        cycle, unsent = self.cycle, self.transport.get_write_buffer_size()
        answering = cycle is not None and not cycle.response_complete and not cycle.more_body
        return None if answering and not unsent else (cycle, unsent)


class LimitedServer(uvicorn.Server):
    """Accepts for itself, since uvicorn does not count connections until their TLS is set up."""

    def __init__(
        self, config: uvicorn.Config, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> None:
        super().__init__(config)
        self._listener, self._tls = listener, tls
        self._clients: dict[socket.socket, str] = {}
        self._greetings: set[asyncio.Task[None]] = set()

    def work(self) -> None:
        """The thread's whole job, until `should_exit`."""
        with self._listener:
            self.run(sockets=[])

    async def main_loop(self) -> None:
        accepting = asyncio.create_task(self._accept())
        try:
            await super().main_loop()
        finally:
            tasks = [accepting, *self._greetings]
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def shutdown(self, *arguments: Any, **keys: Any) -> None:
        await super().shutdown(*arguments, **keys)
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await asyncio.sleep(0)

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        self._listener.setblocking(False)
        while True:
            try:
                client, (address, *_) = await loop.sock_accept(self._listener)
            except OSError:  # the client has gone, or the process is out of files
                await asyncio.sleep(0.1)
                continue
            self._clients[client] = address
            self._make_room()
            greeting = asyncio.create_task(self._greet(client))
            self._greetings.add(greeting)
            greeting.add_done_callback(self._greetings.discard)
            await asyncio.sleep(0.001)  # a flood of connections must leave time for the rest

    def _new_connection(self) -> HttpConnection:
        return HttpConnection(self.config, self.server_state, {})

    async def _greet(self, client: socket.socket) -> None:
        try:
            # Or the body, which is written after the headers, would wait for their ACK.
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            await asyncio.get_running_loop().connect_accepted_socket(
                self._new_connection,
                client,
                ssl=self._tls,
                ssl_handshake_timeout=PATIENCE if self._tls else None,
            )
        except OSError:
            client.close()

    def _make_room(self) -> None:
        """The address with the most connections loses its oldest, so a hog crowds out itself."""
        self._clients = {client: at for client, at in self._clients.items() if client.fileno() >= 0}
        if len(self._clients) > MOST_CONNECTIONS:
            hog = Counter(self._clients.values()).most_common(1)[0][0]
            oldest = next(client for client, at in self._clients.items() if at == hog)
            del self._clients[oldest]
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
