"""Who is asking, and what a route asks of them."""

import ipaddress
import socket
import time
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request, Security
from fastapi.security import HTTPBearer, SecurityScopes

from supervisor.config.servers import TOKEN_VARIABLE, WebTable, is_loopback
from supervisor.core.commands import Caller
from supervisor.core.commands.path import ROLES
from supervisor.core.errors import Forbidden
from supervisor.servers.accounts.gatekeeper import Gatekeeper

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")


class Access:
    def __init__(self, table: WebTable, gatekeeper: Gatekeeper) -> None:
        self.table, self.gatekeeper = table, gatekeeper
        self.cookie = f"electroheat_{table.port}"
        """A browser shares its cookies between ports, and a machine may run two plants."""
        machine = socket.gethostname()
        short = machine.partition(".")[0]
        self._proxied = {name.lower().rstrip(".") for name in table.names}
        own = ("localhost", table.host, machine, short, f"{short}.local")
        self._names = self._proxied | {name.lower() for name in own}

    def reads_openly(self, request: Request) -> bool:
        """What a proxy has passed on comes from loopback too, but not from this machine."""
        proxied = any(header in request.headers for header in _PROXY_HEADERS)
        return self.table.open_reads and is_loopback(_host(request)) and not proxied

    async def identify(self, request: Request) -> Caller | None:
        """As of now: asked again later, it gives None once the session or the token has ended."""
        gatekeeper, token = self.gatekeeper, _bearer(request)
        secret = request.cookies.get(self.cookie)
        if token is None and secret is None:
            return None
        await gatekeeper.refresh()
        if token is not None:
            if (caller := gatekeeper.bearer(token)) is None:
                self.note_refusal(request, "A wrong token was refused")
            return caller
        login = gatekeeper.sessions.find(secret or "", time.time())
        return login.caller(gatekeeper.roster) if login else None

    async def require(self, request: Request) -> Caller:
        if caller := await self.identify(request):
            return caller
        detail = "this needs a login, or a valid token sent as 'Authorization: Bearer TOKEN'"
        if self.gatekeeper.trouble:
            detail += "; the supervisor cannot read its accounts"
        elif not (self.gatekeeper.roster.users or self.gatekeeper.has_tokens):
            detail += f"; add one with `electroheat user`, or start with {TOKEN_VARIABLE} set"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    async def check_host(self, request: Request) -> None:
        """A foreign name that resolves to this machine is a web page reaching in through a browser
        (DNS rebinding). Such a page has no token."""
        host = _host(request)
        if host in self._names or _is_address(host):
            return
        if _bearer(request) is None or await self.identify(request) is None:
            self.note_refusal(request, "A request for an unknown host name was refused")
            raise HTTPException(
                403, "this server is not known by that name; add it to names under [web]"
            )

    def check_origin(self, request: Request) -> None:
        """A write must not come from another site's page, nor from another port of this machine."""
        site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
        place = (origin or "").partition("://")[2].lower()
        own = place == request.headers.get("host", "").lower() or _name(place) in self._proxied
        if site not in ("same-origin", "none") if site else origin and not own:
            self.note_refusal(request, "A write by another site's page was refused")
            raise HTTPException(403, "a page of another site may not change anything here")

    def check_intent(self, request: Request) -> None:
        """A browser adds the cookie by itself, but lets only our own page add this header."""
        if _bearer(request) is None and request.headers.get("x-requested-with") != "electroheat":
            raise HTTPException(
                403, "a write with the cookie needs the header 'X-Requested-With: electroheat'"
            )

    def note_refusal(self, request: Request, what: str, user: str | None = None) -> None:
        self.gatekeeper.refusals.note("refused", f"{what}, from {address(request)}", user)


def address(request: Request) -> str:
    return request.client.host if request.client else "an unknown address"


def access_of(request: Request) -> Access:
    access: Access = request.app.state.access
    return access


async def may_read(request: Request) -> None:
    """Raises a 401. A request that lasts may call it again, to end when its session does."""
    access = access_of(request)
    if not access.reads_openly(request):
        await access.require(request)


# For the schema: it carries the role of each route there.
_TOKEN = HTTPBearer(
    scheme_name="token",
    description=f"From `electroheat user token add`, or the value of {TOKEN_VARIABLE}.",
    auto_error=False,
)


async def _caller(
    request: Request, needed: SecurityScopes, _: Annotated[object, Depends(_TOKEN)]
) -> Caller:
    access = access_of(request)
    caller = await access.require(request)
    try:
        for role in ROLES:
            if role in needed.scopes:
                caller.must_be(role)
    except Forbidden as error:
        action = f"{request.method} {request.scope['route'].path}"
        access.note_refusal(request, f"{action} was refused: {error}", caller.name)
        raise
    return caller


Who = Annotated[Caller, Security(_caller, scopes=["viewer"])]
Operator = Annotated[Caller, Security(_caller, scopes=["operator"])]
Engineer = Annotated[Caller, Security(_caller, scopes=["engineer"])]


def _bearer(request: Request) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _host(request: Request) -> str:
    """Only a script sends no Host."""
    return _name(request.headers.get("host", "localhost"))


def _name(host_and_port: str) -> str:
    try:
        return (urlsplit(f"//{host_and_port}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
