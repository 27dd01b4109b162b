"""Puts the routes together, and turns errors into answers."""

import asyncio
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, Literal

from fastapi import Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp
from typing_extensions import TypedDict

from models import InputError
from models.furnace import Furnace
from supervisor.core.errors import Forbidden, NotDurable, NotFound, Refused
from supervisor.servers.accounts.throttle import Throttled
from supervisor.servers.bridge import Bridge, Unavailable
from supervisor.servers.web import (
    alarms,
    furnaces,
    history,
    loops,
    metrics,
    openapi,
    page_routes,
    plant,
    programs,
    reviews,
    runs,
    session,
    simulated_faults,
    small_trends,
    stream,
)
from supervisor.servers.web.access import Access, may_read
from supervisor.servers.web.feed import PageFeed
from supervisor.servers.web.guard import Guard
from supervisor.servers.web.to_plant import ToPlant

_STATUS: dict[type[Exception], int] = {
    Forbidden: 403,
    NotFound: 404,
    Refused: 409,
    InputError: 422,
    Throttled: 429,
    NotDurable: 503,
    Unavailable: 503,
    OSError: 503,
}


class Health(TypedDict):
    status: Literal["ok", "stalled"]


def build_app(bridge: Bridge, access: Access, simulated: Mapping[str, Furnace]) -> ASGIApp:
    """`simulated` has the furnaces that the page may inject faults into, by loop."""
    # The interactive docs would load scripts from the internet.
    app = openapi.Described(
        title="electroheat",
        description=openapi.ABOUT,
        version=version("electroheat"),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.bridge, app.state.access, app.state.simulated = bridge, access, simulated
    app.state.metrics, app.state.feed = metrics.Metrics(), PageFeed(bridge)
    app.state.small_trends, app.state.reviewing = small_trends.SmallTrends(), asyncio.Lock()
    public = (furnaces, loops, alarms, programs, runs, history, plant, metrics, reviews)
    for module in (*public, stream, small_trends, page_routes, simulated_faults):
        app.include_router(module.router, dependencies=[Depends(may_read)])
    app.include_router(page_routes.files)
    app.include_router(session.router)
    for kind in _STATUS:
        app.add_exception_handler(kind, _explain)
    app.add_exception_handler(RequestValidationError, _explain_request)
    app.add_exception_handler(Exception, _apologise)
    stalled: dict[str, Any] = {"model": Health, "description": "A link is not being scanned."}
    app.get("/healthz", tags=["plant"], responses={503: stalled})(get_health)
    app.head("/healthz", include_in_schema=False)(get_health)  # as many monitors ask
    return Guard(app, access)


async def get_health(bridge: ToPlant, response: Response) -> Health:
    """200 while every link is being scanned, even if its PLC is down; else 503."""
    if all(scanner.alive() for scanner in bridge.host.scanners):
        return {"status": "ok"}
    response.status_code = 503
    return {"status": "stalled"}


async def _apologise(_: Request, error: Exception) -> JSONResponse:
    detail = "internal error; the supervisor's log has the details"
    return JSONResponse({"detail": detail}, 500, {"Connection": "close"})


async def _explain(_: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
    headers = {"Retry-After": str(error.wait)} if isinstance(error, Throttled) else None
    return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, status, headers)


async def _explain_request(request: Request, error: Exception) -> JSONResponse:
    """Unlike the default, this does not echo the input, which JSON may be unable to hold."""
    assert isinstance(error, RequestValidationError)
    if isinstance(error.body, bytes):
        return await _explain(request, InputError("send JSON, as 'Content-Type: application/json'"))
    problems = [
        f"{'.'.join(map(str, e['loc'][1:])) or 'the JSON body'}: {e['msg']}" for e in error.errors()
    ]
    return await _explain(request, InputError("; ".join(problems[:20])))
