"""One client's connection: who it is, and what it may ask.

The right to ask belongs to the connection on which the login succeeded. asyncua ties it to the
session, which another connection can name, and accepts an open channel even if none is offered.
"""

# mypy: disable-error-code="no-untyped-call"

import asyncio
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary

from supervisor.core.commands import Caller
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.accounts.sessions import Login
from supervisor.servers.accounts.store import UnreadableAccounts
from supervisor.servers.accounts.throttle import Throttled
from supervisor.servers.bridge import Bridge
from supervisor.servers.opcua.space import Space, may_write
from supervisor.servers.opcua.writes import write

MOST_WRITES = 100
_LARGEST_CHUNK = 2**16
_MOST_UNSENT = 2**24

_CREATE = ObjectIds.CreateSessionRequest_Encoding_DefaultBinary
_ACTIVATE = ObjectIds.ActivateSessionRequest_Encoding_DefaultBinary
_WRITE = ObjectIds.WriteRequest_Encoding_DefaultBinary
_FOR_ANYONE = (
    ObjectIds.GetEndpointsRequest_Encoding_DefaultBinary,
    ObjectIds.FindServersRequest_Encoding_DefaultBinary,
    ObjectIds.CloseSessionRequest_Encoding_DefaultBinary,
    ObjectIds.CloseSecureChannelRequest_Encoding_DefaultBinary,
)
_FOR_NOBODY = (
    ObjectIds.RegisterServerRequest_Encoding_DefaultBinary,
    ObjectIds.RegisterServer2Request_Encoding_DefaultBinary,
)


class Shared(NamedTuple):
    bridge: Bridge
    gatekeeper: Gatekeeper
    space: Space
    open_reads: bool
    rest: Callable[[], None]


class ClientConnection(OPCUAProtocol):
    shared: Shared

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor:
            self.processor = Client(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)
            self.processor.shared = self.shared

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if len(self._buffer) > _LARGEST_CHUNK and self.transport:
            self.transport.abort()  # asyncua would gather as much as a header announces


class Client(UaProcessor):
    shared: Shared
    _admitted = False
    _login: Login | None = None

    def send_response(self, *arguments: Any, **keys: Any) -> None:
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self._transport.abort()
        elif not self._transport.is_closing():
            super().send_response(*arguments, **keys)

    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        self.shared.rest()
        service = typeid.Identifier
        if service in _FOR_NOBODY:
            raise ServiceError(StatusCodes.BadServiceUnsupported)
        if service == _CREATE:
            await self._start_afresh()
        elif service == _ACTIVATE:
            self._admitted = False
            given = struct_from_binary(ua.ActivateSessionParameters, body.copy())
            login = await self._log_in(given.UserIdentityToken, requesthdr)
            go_on = await super()._process_message(typeid, requesthdr, seqhdr, body)
            self._admitted, self._login = True, login
            return go_on
        elif service == _WRITE:
            return await self._write(requesthdr, seqhdr, body)
        elif service not in _FOR_ANYONE:
            caller = self._caller()
            may_write.set(caller is not None and caller.role != "viewer")
        return await super()._process_message(typeid, requesthdr, seqhdr, body)

    @property
    def _encrypted(self) -> bool:
        return bool(self._connection.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt)

    @property
    def _address(self) -> str:
        return str(self.name[0])

    def _caller(self) -> Caller | None:
        """None for an anonymous reader. Raises unless the client may be here, as of now."""
        if not (self._admitted and self.session and self.session.is_activated()):
            raise ServiceError(StatusCodes.BadSessionIdInvalid)
        if self._login is None:
            return None
        if caller := self._login.caller(self.shared.gatekeeper.roster):
            return caller
        asyncio.get_running_loop().call_soon(self._transport.close)
        raise ServiceError(StatusCodes.BadUserAccessDenied)

    async def _start_afresh(self) -> None:
        """A connection has one session at a time."""
        if not (self._encrypted or self.shared.open_reads):
            raise ServiceError(StatusCodes.BadSecurityModeInsufficient)
        self._admitted = False
        if self.session:
            await self.close()
            await self.session.close_session()

    async def _log_in(self, token: Any, header: Any) -> Login | None:
        gatekeeper = self.shared.gatekeeper
        if not isinstance(token, ua.UserNameIdentityToken):
            if self.shared.open_reads:
                return None
            note = f"An anonymous OPC UA client was refused, from {self._address}"
            gatekeeper.refusals.note("refused", note)
            raise ServiceError(StatusCodes.BadIdentityTokenRejected)
        if not self._encrypted:
            raise ServiceError(StatusCodes.BadSecurityModeInsufficient)
        session = self.session or self.iserver.lookup_external_session(header.AuthenticationToken)
        if session is None:
            raise ServiceError(StatusCodes.BadSessionIdInvalid)
        try:
            if (token.EncryptionAlgorithm or "").endswith("rsa-1_5"):
                raise ValueError("its errors give the key away")
            name, password = self.iserver.decrypt_user_token(session, token)
        except Exception:
            raise ServiceError(StatusCodes.BadIdentityTokenInvalid) from None
        await gatekeeper.refresh()
        try:
            checked = gatekeeper.log_in(name or "", password or "", self._address)
        except (Throttled, UnreadableAccounts):
            raise ServiceError(StatusCodes.BadUserAccessDenied) from None
        if login := await asyncio.wrap_future(checked):
            return login
        raise ServiceError(StatusCodes.BadUserAccessDenied)

    async def _write(self, header: Any, sequence: Any, body: Any) -> bool:
        bridge, gatekeeper, space, *_ = self.shared
        await gatekeeper.refresh()
        caller = self._caller()
        assert self.session is not None
        self.session.touch()
        self.session_last_activity = time.monotonic()
        items = struct_from_binary(ua.WriteParameters, body).NodesToWrite or []
        if not 0 < len(items) <= MOST_WRITES:
            too = StatusCodes.BadTooManyOperations if items else StatusCodes.BadNothingToDo
            raise ServiceError(too)
        codes = [await write(item, caller, space, bridge) for item in items]
        if StatusCodes.BadUserAccessDenied in codes:
            note = f"An OPC UA write without the operator role was refused, from {self._address}"
            gatekeeper.refusals.note("refused", note, caller.name if caller else None)
        response = ua.WriteResponse()
        response.Results = [ua.StatusCode(ua.UInt32(code)) for code in codes]
        self.send_response(header.RequestHandle, sequence, response)
        return True
