"""Routes that log in and out."""

import asyncio
import hmac
import math
import time
from contextlib import suppress
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field
from typing_extensions import TypedDict

from supervisor.core.commands import Role
from supervisor.servers.accounts.passwords import LONGEST
from supervisor.servers.accounts.roster import Roster
from supervisor.servers.web.access import access_of, address
from supervisor.servers.web.body import Body

PATH = "/api/session"
router = APIRouter(prefix=PATH, tags=["session"])

_YEAR = 365 * 86400


class Credentials(Body):
    user: Annotated[str, Field(max_length=LONGEST)]
    password: Annotated[str, Field(max_length=LONGEST)]


class LoginView(TypedDict):
    user: str
    role: Role


class SessionView(TypedDict):
    user: str | None
    role: Role | None
    open_reads: bool
    accounts: bool


@router.get("")
async def get_session(request: Request) -> SessionView:
    """Who is logged in, whether reading needs no login, and whether the plant has any user."""
    access = access_of(request)
    gatekeeper, caller = access.gatekeeper, await access.identify(request)
    await gatekeeper.refresh()
    return {
        "user": caller.name if caller else None,
        "role": caller.role if caller else None,
        "open_reads": access.reads_openly(request),
        "accounts": bool(gatekeeper.roster.users or gatekeeper.trouble),
    }


@router.post("")
async def log_in(given: Credentials, request: Request, response: Response) -> LoginView:
    """Sets the session's cookie. A write with it needs `X-Requested-With: electroheat`."""
    access = access_of(request)
    gatekeeper, sessions = access.gatekeeper, access.gatekeeper.sessions
    await gatekeeper.refresh()
    mark_cookie = f"{access.cookie}_browser"
    known_as = _marked_by(request.cookies.get(mark_cookie, ""), gatekeeper.roster)
    login = await asyncio.wrap_future(
        gatekeeper.log_in(given.user, given.password, address(request), known_as)
    )
    roster = gatekeeper.roster
    if login is None or (caller := login.caller(roster)) is None:
        raise HTTPException(401, "the name or the password is wrong")
    sessions.end(request.cookies.get(access.cookie, ""))
    secret = sessions.begin(login, time.time())
    # Behind a proxy that does the TLS, only the browser knows of it.
    secure = "https" in (request.scope["scheme"], request.headers.get("origin", "")[:5])
    for name, value, lifetime, path in (
        (access.cookie, secret, math.ceil(sessions.lifetime), "/"),
        (mark_cookie, _mark(caller.name, roster), _YEAR, PATH),
    ):
        response.set_cookie(
            name, value, lifetime, path=path, secure=secure, httponly=True, samesite="strict"
        )
    return {"user": caller.name, "role": caller.role}


@router.delete("", status_code=204)
async def log_out(request: Request, response: Response) -> None:
    """Ends the session of the cookie, if there is one."""
    access = access_of(request)
    secret = request.cookies.get(access.cookie, "")
    if login := access.gatekeeper.sessions.find(secret, time.time()):
        access.check_intent(request)
        access.gatekeeper.sessions.end(secret)
        access.gatekeeper.logins.note("log_out", f"{login.user} logged out", login.user)
    response.delete_cookie(access.cookie, httponly=True, samesite="strict")


def _mark(user: str, roster: Roster) -> str:
    """Proves that this user once logged in from the browser that holds it, and grants nothing."""
    proof = hmac.digest(roster.users[user].password_hash.encode(), b"browser", "sha256")
    return f"{quote(user, safe='')}.{proof.hex()}"


def _marked_by(mark: str, roster: Roster) -> str | None:
    user = unquote(mark.rpartition(".")[0])
    with suppress(KeyError):
        if hmac.compare_digest(mark.encode(errors="replace"), _mark(user, roster).encode()):
            return user
    return None
