"""Hands requests to the web app directly, as its HTTP server would."""

import asyncio
import json
import logging
import secrets
from typing import Any
from urllib.parse import quote, unquote

from starlette.types import Message

from models import InputError
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.bridge import Bridge
from supervisor.servers.web.access import Access
from supervisor.servers.web.app import build_app

log = logging.getLogger(__name__)

_URL_MARKS = "%/?&=+:,@"  # these keep their meaning; anything else in a route is text


class DirectClient:
    """It has a token of its own, with the engineer's role."""

    def __init__(self, bridge: Bridge) -> None:
        token = secrets.token_urlsafe()
        self._gatekeeper = Gatekeeper(bridge.plant, token)
        self._app = build_app(bridge, Access(bridge.plant.file.web, self._gatekeeper), {})
        self._headers = [(b"host", b"localhost"), (b"authorization", f"Bearer {token}".encode())]

    async def request(self, method: str, route: str, body: object) -> tuple[int, Any]:
        content = b"" if body is None else _encode(body)
        path, _, query = quote(route, _URL_MARKS).partition("?")
        scope = {
            "type": "http",
            "http_version": "1.1",
            "scheme": "http",
            "method": method.upper(),
            "path": unquote(path),
            "raw_path": path.encode(),
            "query_string": query.encode(),
            "headers": self._headers + [(b"content-type", b"application/json")] * bool(content),
            "client": ("127.0.0.1", 0),
        }
        incoming: asyncio.Queue[Message] = asyncio.Queue()
        incoming.put_nowait({"type": "http.request", "body": content})
        sent: list[Message] = []

        async def send(message: Message) -> None:
            sent.append(message)

        try:
            await self._app(scope, incoming.get, send)
        except Exception:  # the app has answered 500, and leaves the logging to its server
            log.exception("%s %s failed", method, route)
        start, *parts = sent
        answer = b"".join(part.get("body", b"") for part in parts)
        if not answer:
            return start["status"], None
        is_json = b"json" in dict(start["headers"]).get(b"content-type", b"")
        return start["status"], json.loads(answer) if is_json else answer.decode()

    def close(self) -> None:
        self._gatekeeper.close()


def _encode(body: object) -> bytes:
    """It may hold numpy's numbers and arrays."""
    try:
        return json.dumps(body, default=lambda array: array.tolist()).encode()
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"the body cannot be written as JSON: {error}") from None
