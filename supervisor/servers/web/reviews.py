"""Routes of reviews on request and of the stored reports."""

import asyncio
import re
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Depends, Query, Request, Response
from typing_extensions import TypedDict

from historian.review.settings import ReportKind
from models import InputError
from supervisor.config import load_plant
from supervisor.core.errors import NotFound, Refused
from supervisor.runtime.background import start_idle
from supervisor.servers.bridge import Bridge, Unavailable
from supervisor.servers.web.history import From, To, span
from supervisor.servers.web.to_plant import ToPlant, history_is_current

router = APIRouter(prefix="/api", tags=["reviews"], dependencies=[Depends(history_is_current)])

TIME_LIMIT = 900.0  # seconds for one review
_PATIENCE = 20.0  # seconds that a review waits for the one before it

Format = Literal["json", "html"]
_TYPES: dict[Format, str] = {"json": "application/json", "html": "text/html"}
_EITHER = {"content": {"text/html": {}}, "description": "As JSON, or as a page for printing."}
# A report has its styles and pictures within it, and runs no script.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
_REPORT_NAME = re.compile(r"[A-Za-z0-9_-]{1,120}")

# Text for a command line, which cannot hold a NUL.
_Word = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]


class ReportEntry(TypedDict):
    kind: ReportKind
    name: str


@router.get("/review", responses={200: _EITHER})
async def get_review(
    request: Request,
    bridge: ToPlant,
    start: From = None,
    end: To = None,
    loop: Annotated[list[_Word] | None, Query(max_length=100)] = None,
    furnace: Annotated[list[_Word] | None, Query(max_length=100)] = None,
    run: _Word | None = None,
    format: Format = "json",
) -> Response:
    """What `electroheat review` gives: of one `run`, or else of a period, by default the last day.
    It takes seconds to minutes, and one is made at a time."""
    if run is None:
        first, last = span(bridge, start, end, 86400)
        flags = [f"--from={first:.3f}", f"--to={last:.3f}", *(f"--loop={n}" for n in loop or ())]
        flags += [f"--furnace={name}" for name in furnace or ()]
    elif start or end or loop or furnace:
        raise InputError("a run has its own times and loops: leave out from, to, loop and furnace")
    else:
        flags = [f"--run={run}"]
    turn: asyncio.Lock = request.app.state.reviewing
    try:
        await asyncio.wait_for(turn.acquire(), _PATIENCE)
    except TimeoutError:
        raise Refused("another review is being made; ask again in a moment") from None
    try:
        return _answer(await _review(flags, format, bridge, request), format)
    finally:
        turn.release()


@router.get("/reports")
def list_reports(bridge: ToPlant) -> list[ReportEntry]:
    """The reports that were written on schedule, by kind, the newest first."""
    entries: list[ReportEntry] = []
    for kind in get_args(ReportKind):
        paths = (bridge.plant.data_dir / "reports" / kind).glob(f"{kind}-*.html")
        names = sorted((path.stem.removeprefix(f"{kind}-") for path in paths), reverse=True)
        entries += [{"kind": kind, "name": name} for name in names if _REPORT_NAME.fullmatch(name)]
    return entries


@router.get("/reports/{kind}/{name}", responses={200: _EITHER})
def get_report(kind: ReportKind, name: str, bridge: ToPlant, format: Format = "json") -> Response:
    """A report as it was written on schedule."""
    path = bridge.plant.data_dir / "reports" / kind / f"{kind}-{name}.{format}"
    if not (_REPORT_NAME.fullmatch(name) and path.is_file()):
        raise NotFound(f'there is no {kind} report "{name}"')
    return _answer(path.read_bytes(), format)


def _answer(content: bytes, format: Format) -> Response:
    return Response(
        content, headers={"Content-Security-Policy": _POLICY}, media_type=_TYPES[format]
    )


async def _review(flags: list[str], format: Format, bridge: Bridge, request: Request) -> bytes:
    """In a process of its own, which ends when nobody waits for it any more."""
    with TemporaryDirectory(prefix="electroheat-review-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        output = "--json" if format == "json" else f"--html={folder / 'review.html'}"
        arguments = [str(bridge.plant.path.absolute()), *flags, output]
        deadline = time.monotonic() + TIME_LIMIT
        with _start(arguments, folder) as process:
            try:
                while process.poll() is None:
                    if time.monotonic() > deadline:
                        raise Unavailable("the review took too long; ask for fewer loops or days")
                    if bridge.host.stopping or await request.is_disconnected():
                        raise Unavailable("the review was called off")
                    await asyncio.sleep(0.1)
            finally:
                process.kill()
        if process.returncode:
            await _check_plant_file(bridge)
            # A process that crashed has left no reason, but may have said something as it died.
            told = folder / ("reason" if (folder / "reason").exists() else "errors")
            reason = told.read_text(encoding="utf-8", errors="replace").strip()
            reason = reason or "the review's process failed"
            raise InputError(reason) if process.returncode == 2 else Unavailable(reason)
        return await asyncio.to_thread((folder / f"review.{format}").read_bytes)


async def _check_plant_file(bridge: Bridge) -> None:
    """The review's process reads the file as it is now, which may be half edited."""
    try:
        async with bridge.computing:
            await asyncio.to_thread(load_plant, bridge.plant.path)
    except InputError as error:
        raise Refused(
            "a review needs the plant file, which has changed on the disk and cannot be used. "
            f"Control goes on as before. Mend the file, and ask again: {error}"
        ) from None


def _start(arguments: list[str], folder: Path) -> "subprocess.Popen[bytes]":
    with (folder / "review.json").open("wb") as out, (folder / "errors").open("wb") as errors:
        arguments = [str(folder / "reason"), "review", *arguments]
        return start_idle("supervisor.cli.child", arguments, subprocess.DEVNULL, out, errors)
