"""An asyncua client for one connection: security, login and closing. It is never reconnected."""

import asyncio
import contextlib
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509

from plc_bridge.link import LinkError
from plc_bridge.opcua import certificates
from plc_bridge.parameters import OpcUaParameters
from plc_bridge.sockets import cut, host_and_port

HANDSHAKE_TIMEOUT = 3.0
"""Seconds for each step, at least: a PLC's processor is slow at RSA."""
_GOODBYE_TIMEOUT = 0.2
_KEEP_ALIVE = 10.0
_SESSION_LIFE = 30.0  # a PLC has few sessions, and each lost one holds its place this long
_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_UNENCRYPTED = security_policies.SecurityPolicyNone.URI


def server_name(url: str) -> str:
    """Host and port: fit to show, whatever else the URL holds."""
    try:
        parts = urlsplit(url)
        return host_and_port(parts.hostname or "", parts.port or 4840)
    except ValueError:
        return url.rpartition("@")[2]


class GuardedClient(Client):
    def __init__(self, settings: OpcUaParameters) -> None:
        self._settings = settings
        self._server = server_name(settings.url)
        parts = urlsplit(settings.url)
        if parts.scheme != "opc.tcp" or not parts.hostname:
            raise LinkError("an OPC UA address looks like opc.tcp://192.168.0.1:4840")
        if parts.port is None:
            parts = parts._replace(netloc=parts.netloc + ":4840")
        super().__init__(parts.geturl(), max(settings.timeout, HANDSHAKE_TIMEOUT), _KEEP_ALIVE)
        self.name = self.description = "electroheat"
        self.application_uri = self.product_uri = "urn:electroheat"
        self.session_timeout = int(_SESSION_LIFE * 1000)
        self._transports: list[asyncio.Transport] = []

    async def open(self) -> None:
        settings = self._settings
        if settings.security != "none":
            await self._secure()
        if settings.user_certificate and settings.user_key:
            self.user_certificate, self.user_private_key = await asyncio.to_thread(
                certificates.load_identity, settings.user_certificate, settings.user_key
            )
        elif settings.user_certificate or settings.user_key:
            raise LinkError("a login by certificate takes both user_certificate and user_key")
        elif settings.user:
            self.set_user(settings.user)
            self.set_password(settings.password or "")
        await self.connect()

    async def end(self) -> None:
        """Closes the session if the server answers, and in any case leaves no task or socket."""
        try:
            if self.uaclient.protocol:
                self.uaclient.protocol.timeout = _GOODBYE_TIMEOUT
            with contextlib.suppress(Exception):
                await self.close_session()
                await self.close_secure_channel()
        finally:
            for transport in self._transports:
                if not transport.is_closing():
                    cut(transport)
        await asyncio.sleep(0)  # the loop closes the socket on its next turn

    async def connect_socket(self) -> None:
        await super().connect_socket()
        # The library forgets to close the socket of a connection that it believes lost.
        if self.uaclient.protocol and self.uaclient.protocol.transport:
            self._transports.append(self.uaclient.protocol.transport)

    async def send_hello(self) -> None:
        """This step takes no RSA, so a silent server is given up at the usual time-out."""
        if protocol := self.uaclient.protocol:
            patient, protocol.timeout = protocol.timeout, self._settings.timeout
            await super().send_hello()
            protocol.timeout = patient

    async def open_secure_channel(self, renew: bool = False) -> None:
        try:
            await super().open_secure_channel(renew)
        except (AssertionError, ConnectionError) as error:
            if renew or self.security_policy.Mode == _MODES["none"]:
                raise
            # Some servers close the connection to an untrusted client, or send a fault that the
            # library cannot parse.
            raise UaStatusCodeError(StatusCodes.BadSecurityChecksFailed) from error

    async def create_session(self) -> ua.CreateSessionResult:
        try:
            return await super().create_session()
        except UaStatusCodeError:
            raise
        except UaError:
            # The library has one error class for a missing endpoint and for its other objections.
            policy = self.security_policy
            self._endpoint(await self.get_endpoints(), policy.Mode, policy.URI)
            raise

    async def activate_session(
        self,
        username: str | None = None,
        password: str | None = None,
        certificate: x509.Certificate | None = None,
    ) -> ua.ActivateSessionResult:
        """Logs in. A password is sent only from here, only encrypted, and only to a trusted
        server."""
        if password and self._settings.security != "encrypt":
            self._policy_ids.sort(key=lambda policy: policy.SecurityPolicyUri == _UNENCRYPTED)
            protection = self.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
            if protection in (None, "", _UNENCRYPTED) or not self.security_policy.peer_certificate:
                raise LinkError(
                    f"the server at {self._server} would have the password sent in clear, "
                    'so it was not sent: set security = "encrypt"'
                )
            await self._trusted(self.security_policy.peer_certificate)
        return await super().activate_session(username, password, certificate)

    async def _secure(self) -> None:
        settings, mode = self._settings, _MODES[self._settings.security]
        # Make our certificate first, so that it can be copied to a PLC that is not yet reachable.
        own = await asyncio.to_thread(certificates.own_identity, settings.certificates)
        policy = getattr(security_policies, f"SecurityPolicy{settings.policy}")
        endpoints = await self.connect_and_get_server_endpoints()
        endpoint = self._endpoint(endpoints, mode, policy.URI)
        server = await self._trusted(endpoint.ServerCertificate or b"")
        self.application_uri = own.uri
        self.security_policy = policy(server, own.certificate, own.key, mode)
        self.uaclient.set_security(self.security_policy)

    async def _trusted(self, chain: bytes) -> x509.Certificate:
        first = chain[: 4 + int.from_bytes(chain[2:4])]  # DER gives its length after two bytes
        certificate = x509.load_der_x509_certificate(first)
        folder = self._settings.certificates
        await asyncio.to_thread(certificates.require_trust, folder, self._server, certificate)
        return certificate

    def _endpoint(
        self, endpoints: list[ua.EndpointDescription], mode: ua.MessageSecurityMode, policy: str
    ) -> ua.EndpointDescription:
        """The endpoint with this security, or a LinkError that lists what the server offers."""
        try:
            return self.find_endpoint(endpoints, mode, policy)
        except UaError:
            raise self._not_offered(endpoints) from None

    def _not_offered(self, endpoints: list[ua.EndpointDescription]) -> LinkError:
        words = {mode: word for word, mode in _MODES.items()}
        offered = {
            _describe(words.get(endpoint.SecurityMode, "?"), endpoint.SecurityPolicyUri or "")
            for endpoint in endpoints
        }
        wanted = _describe(self._settings.security, self._settings.policy)
        return LinkError(
            f"the server at {self._server} does not offer security {wanted}; "
            f"it offers {', '.join(sorted(offered))}"
        )


def _describe(security: str, policy: str) -> str:
    name = policy.rpartition("#")[2].replace("_", "")
    return '"none"' if security == "none" else f'"{security}" with {name}'
