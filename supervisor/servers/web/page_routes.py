"""The page's own files, and the routes of its program editor. None of them is a public API."""

import asyncio
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from models import InputError
from supervisor.config.program import parse_program
from supervisor.config.tomlfile import parse
from supervisor.core.errors import NotFound
from supervisor.runtime.library import Library
from supervisor.servers.web.access import Who
from supervisor.servers.web.programs import PreviewRequest, ProgramFile, preview_program
from supervisor.servers.web.to_plant import ToPlant

files = APIRouter(include_in_schema=False)
"""They need no login: they hold nothing of the plant, and the login form is among them."""
router = APIRouter(prefix="/page", include_in_schema=False)

# Not from `mimetypes`, which on Windows may call a script plain text; browsers then refuse it.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_FOLDER = Path(__file__).with_name("page")
_FILES = {p.relative_to(_FOLDER).as_posix(): p for p in _FOLDER.rglob("*") if p.suffix in _TYPES}


@files.get("/")
async def get_page(request: Request) -> Response:
    return await _send(_FILES["index.html"], request)


@files.get("/static/plotly.js")
async def get_plotly(request: Request) -> Response:
    try:
        wheel = await asyncio.to_thread(distribution, "plotly")
    except PackageNotFoundError:
        raise NotFound("trends need plotly: pip install plotly") from None
    return await _send(Path(str(wheel.locate_file("plotly/package_data/plotly.min.js"))), request)


@files.get("/static/{name:path}")
async def get_file(name: str, request: Request) -> Response:
    if name not in _FILES:
        raise NotFound("the page has no such file")
    return await _send(_FILES[name], request)


async def _send(path: Path, request: Request) -> Response:
    """The browser keeps it but asks each time, so that no old script meets a new server."""
    stat = await asyncio.to_thread(path.stat)
    headers = {"Cache-Control": "no-cache", "ETag": f'"{stat.st_mtime_ns:x}-{stat.st_size:x}"'}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return FileResponse(path, headers=headers, media_type=_TYPES[path.suffix], stat_result=stat)


@router.get("/programs/{name}")
def open_program(name: str, bridge: ToPlant) -> dict[str, Any]:
    return _for_editing(Library(bridge.plant.data_dir).read(name))


@router.post("/programs")
def read_program(file: ProgramFile, who: Who) -> dict[str, Any]:
    return _for_editing(file.text)


@router.post("/preview")
async def preview_draft(asked: PreviewRequest, bridge: ToPlant, who: Who) -> dict[str, Any]:
    """While someone types, a mistake is an answer like any other."""
    try:
        return {"preview": await preview_program(asked, bridge, who), "problem": None}
    except InputError as error:
        return {"preview": None, "problem": str(error)}


def _for_editing(text: str) -> dict[str, Any]:
    """The text with its keys as they are written, or with what is wrong in it."""
    try:
        parse_program(text, "the program")
    except InputError as error:
        return {"text": text, "table": None, "problem": str(error)}
    return {"text": text, "table": parse(text, "the program"), "problem": None}
