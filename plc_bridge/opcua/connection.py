"""Keeps a session to one server, building a new one after every failure."""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import TypeVar

from asyncua.common.utils import NotEnoughData
from asyncua.ua.uaerrors import UaStatusCodeError

from plc_bridge.link import LinkError
from plc_bridge.opcua.certificates import own_certificate
from plc_bridge.opcua.client import server_name
from plc_bridge.opcua.session import Session, status_name
from plc_bridge.parameters import OpcUaParameters
from plc_bridge.retry import Retry
from plc_bridge.sockets import explain

T = TypeVar("T")

_LOGIN_REFUSED = ("BadUserAccessDenied", "BadIdentityToken", "BadUserSignature")
_CLIENT_REFUSED = ("BadSecurityChecksFailed", "BadCertificate")


class Connection:
    def __init__(self, settings: OpcUaParameters) -> None:
        self.settings = settings
        self.name = server_name(settings.url)
        self._retry = Retry()
        self._session: Session | None = None
        # Tasks, since a secure handshake may take longer than a scan can wait for it.
        self._opening: asyncio.Task[None] | None = None
        self._ending: set[asyncio.Task[None]] = set()
        self._failure = ""

    async def use(self, work: Callable[[Session], Awaitable[T]]) -> T:
        """Run `work` on the session. Whatever goes wrong is a LinkError and ends the session."""
        session = self._session or await self.connect(self.settings.timeout)
        try:
            await session.find_late_namespaces()
            result = await work(session)
        except Exception as error:  # the library's decoders raise all kinds on a bad reply
            self._discard(session)
            self._failure = f"the server at {self.name} failed: {self._explain(error)}"
            self._retry.failed(self._failure, monotonic())
            raise LinkError(self._failure) from error
        self._retry.succeeded()
        return result

    async def connect(self, patience: float | None = None) -> Session:
        """Waits for a session. If `patience` runs out, the handshake continues in the
        background."""
        if self._session is None:
            self._retry.check(monotonic())
            if self._opening is None or self._opening.done():
                self._opening = asyncio.create_task(self._open(), name=f"connect {self.name}")
            await asyncio.wait([self._opening], timeout=patience)
        if self._session is None:
            raise LinkError(self._failure or f"cannot connect to {self.name}: no answer")
        return self._session

    async def close(self) -> None:
        if self._opening:
            self._opening.cancel()
            await asyncio.wait([self._opening])
        if self._session:
            self._discard(self._session)
        if self._ending:
            await asyncio.wait(self._ending)

    async def _open(self) -> None:
        session = None
        try:
            if self._ending:  # or a write on the old session could land after one on the new
                await asyncio.wait(self._ending)
            session = Session(self.settings)
            await session.open()
            self._session, self._failure, session = session, "", None
        except Exception as error:
            self._failure = f"cannot connect to {self.name}: {self._explain(error)}"
            if isinstance(error, LinkError):
                self._failure = str(error)
            self._retry.failed(self._failure, monotonic())
        finally:
            if session:
                self._discard(session)

    def _discard(self, session: Session) -> None:
        self._session = None
        task = asyncio.create_task(session.client.end(), name=f"disconnect {self.name}")
        self._ending.add(task)
        task.add_done_callback(self._ending.discard)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, OSError) and error.filename:
            return f"{error.filename}: {explain(error)}"
        if isinstance(error, struct.error | NotEnoughData):
            return "a short or garbled reply"
        if not isinstance(error, UaStatusCodeError):
            return explain(error)
        name = status_name(error.code)
        if name.startswith(_LOGIN_REFUSED):
            return f"the login was refused ({name}); check the user, password or user certificate"
        if name.startswith(_CLIENT_REFUSED) and self.settings.security != "none":
            ours = own_certificate(self.settings.certificates).absolute()
            step = f"trust {ours} in the server, and check the server's clock"
            return f"our certificate was refused ({name}); {step}"
        return name
