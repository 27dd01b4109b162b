"""The server-sent events that keep the page live."""

import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import StreamingResponse

from supervisor.servers.bridge import Bridge, Unavailable
from supervisor.servers.web.access import may_read
from supervisor.servers.web.feed import PageFeed, Snapshot
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/page", include_in_schema=False)

RECHECK = 2.0  # seconds for which a stream may outlive its session


@router.get("/stream")
async def get_stream(request: Request, bridge: ToPlant) -> StreamingResponse:
    unbuffered = {"X-Accel-Buffering": "no"}  # or nginx holds the ticks back
    events = _events(request.app.state.feed, bridge, request)
    return StreamingResponse(events, headers=unbuffered, media_type="text/event-stream")


async def _events(feed: PageFeed, bridge: Bridge, request: Request) -> AsyncIterator[bytes]:
    """While a browser does not read, this stands at its `yield`, and so holds one snapshot."""
    seen: Snapshot | None = None
    checked = time.monotonic()
    while not bridge.host.stopping:
        try:
            snapshot = await feed.after(seen)
            if time.monotonic() - checked > RECHECK:
                await may_read(request)
                checked = time.monotonic()
        except (HTTPException, Unavailable):
            return
        yield b"".join(part for n, part in enumerate(snapshot) if not seen or part != seen[n])
        seen = snapshot
