"""Routes of the program library."""

import asyncio
from typing import Annotated, Self

from fastapi import APIRouter
from pydantic import Field, model_validator
from typing_extensions import TypedDict

from models import InputError
from models.quantities import ABSOLUTE_ZERO, to_celsius
from supervisor.config.models import HOTTEST
from supervisor.config.program import LARGEST_FILE, parse_program
from supervisor.core.commands.plant import EditProgram
from supervisor.core.programs.preview import preview
from supervisor.runtime.library import Library
from supervisor.servers.bridge import Bridge
from supervisor.servers.views import shapes
from supervisor.servers.views.runs import PreviewView, preview_view
from supervisor.servers.web.access import Engineer, Who
from supervisor.servers.web.body import Body
from supervisor.servers.web.furnaces import LoadRequest
from supervisor.servers.web.openapi import shaped
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/api", tags=["programs"])

ProgramText = Annotated[str, Field(max_length=LARGEST_FILE)]


class ProgramFile(Body):
    text: ProgramText


class ProgramChoice(Body):
    program: str | None = None
    """A name in the library."""
    text: ProgramText | None = None
    """A program file's text, instead."""
    loops: Annotated[list[str], Field(min_length=1)] | None = None
    furnace: str | None = None
    """A furnace with all its zones, instead."""
    load: LoadRequest | None = None
    """A cold charge that goes into the furnace at the start."""

    @model_validator(mode="after")
    def _one_program(self) -> Self:
        if (self.program is None) == (self.text is None):
            raise ValueError("give one of program and text")
        if (self.loops is None) == (self.furnace is None):
            raise ValueError("give one of furnace and loops")
        return self

    def names(self, bridge: Bridge) -> list[str]:
        """Of the loops that the program is to drive."""
        return self.loops or bridge.plant.leads_of(self.furnace or "")

    async def read(self, bridge: Bridge) -> str:
        if self.program is None:
            return self.text or ""
        return await asyncio.to_thread(Library(bridge.plant.data_dir).read, self.program)


class PreviewRequest(ProgramChoice):
    start: float | None = None
    """The furnace's temperature. By default the room's."""


class ProgramEntry(TypedDict):
    name: str
    title: str | None
    problem: str | None


class ProgramView(TypedDict):
    name: str
    text: str


@router.get("/programs")
def list_programs(bridge: ToPlant) -> list[ProgramEntry]:
    """The library. A file that cannot be used has a `problem`."""
    library, entries = Library(bridge.plant.data_dir), list[ProgramEntry]()
    for name in library.names():
        try:
            title = parse_program(library.read(name), name).name
            entries.append({"name": name, "title": title, "problem": None})
        except InputError as error:
            entries.append({"name": name, "title": None, "problem": str(error)})
    return entries


@router.get("/programs/{name}")
def get_program(name: str, bridge: ToPlant) -> ProgramView:
    """A program file's text."""
    return {"name": name, "text": Library(bridge.plant.data_dir).read(name)}


@router.put("/programs/{name}")
async def save_program(name: str, file: ProgramFile, bridge: ToPlant, who: Engineer) -> ProgramView:
    """A run under way keeps the program as it was at its start."""
    await asyncio.to_thread(parse_program, file.text, "the program")
    async with bridge.editing:
        before = await asyncio.to_thread(Library(bridge.plant.data_dir).write, name, file.text)
        await bridge.submit(EditProgram(name, before, file.text), who)
    return {"name": name, "text": file.text}


@router.delete("/programs/{name}")
async def delete_program(name: str, bridge: ToPlant, who: Engineer) -> ProgramView:
    """Its text stays in the audit log."""
    async with bridge.editing:
        before = await asyncio.to_thread(Library(bridge.plant.data_dir).delete, name)
        await bridge.submit(EditProgram(name, before, None), who)
    return {"name": name, "text": before}


@router.post("/preview", responses=shaped(shapes.PreviewShape))
async def preview_program(asked: PreviewRequest, bridge: ToPlant, who: Who) -> PreviewView:
    """Check a program for a furnace or loops, and predict its time and energy. Changes nothing."""
    text, units = await asked.read(bridge), bridge.plant.units
    plant, names = bridge.plant, asked.names(bridge)
    tables = await bridge.look(
        lambda running: {name: running.loop(name).table for name in plant.with_followers(names)}
    )
    start = None if asked.start is None else to_celsius(asked.start, units)
    if start is not None and not ABSOLUTE_ZERO <= start <= HOTTEST:
        raise InputError(f"start: no furnace is at {asked.start:g} °{units}")

    def work() -> PreviewView:
        program = parse_program(text, "the program", {name: tables[name] for name in names})
        load = asked.load.table() if asked.load else None
        level = plant.level_of(plant.furnace_of[names[0]])
        return preview_view(preview(program, tables, units, start, load, level), units)

    async with bridge.computing:
        return await asyncio.to_thread(work)
