"""What every request passes before a route sees it, and what every answer carries."""

from fastapi import HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from supervisor.servers.web import session
from supervisor.servers.web.access import Access

LARGEST_BODY = 2**20
LARGEST_LOGIN = 2**13

_POLICY = (
    "default-src 'self'",
    "script-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # plotly writes its styles into the page
    "img-src 'self' data: blob:",
    "object-src 'none'",
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
)
# A route that sets one of these itself keeps its own.
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """A write is refused here, before its body is read, so no route can forget to ask who it is."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope, receive)
        try:
            body = await _read(request, await self._admit(request))
        except ClientDisconnect:
            return None
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send_with_headers)
        pending: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return pending.pop() if pending else await receive()

        scope["query_string"] = _without_blanks(scope["query_string"])
        return await self._app(scope, replay, send_with_headers)

    async def _admit(self, request: Request) -> int:
        """Returns how many bytes the body may have."""
        access, path = self._access, request.scope["path"]
        if path != "/healthz":
            await access.check_host(request)
        if request.method in ("GET", "HEAD", "OPTIONS"):
            return LARGEST_LOGIN
        if path == session.PATH:
            access.check_origin(request)
            return LARGEST_LOGIN
        await access.require(request)
        access.check_origin(request)
        access.check_intent(request)
        return LARGEST_BODY


def _without_blanks(query: bytes) -> bytes:
    """A form or a template leaves `points=` behind, and means the default by it."""
    return b"&".join(pair for pair in query.split(b"&") if pair.partition(b"=")[2])


async def _read(request: Request, largest: int) -> bytes:
    too_large = HTTPException(413, f"this request may have at most {largest} bytes")
    if int(request.headers.get("content-length", 0)) > largest:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > largest:
            raise too_large
    return bytes(body)
