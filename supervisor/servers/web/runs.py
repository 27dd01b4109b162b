"""Routes of runs."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import Field
from typing_extensions import TypedDict

from historian.local import LocalHistory
from historian.records import Run
from historian.times import parse_time
from supervisor.core.commands.runs import StartRun, SteerRun
from supervisor.core.errors import NotFound
from supervisor.core.programs.states import Order, State
from supervisor.core.running_plant import RunningPlant
from supervisor.servers.bridge import Bridge
from supervisor.servers.views import shapes
from supervisor.servers.views.runs import RunDetail, RunView, live_runs, recorded_run, run_detail
from supervisor.servers.web.access import Operator
from supervisor.servers.web.history import From, To, span
from supervisor.servers.web.openapi import shaped
from supervisor.servers.web.programs import ProgramChoice
from supervisor.servers.web.to_plant import ToPlant, history_is_current

router = APIRouter(prefix="/api/runs", tags=["runs"], dependencies=[Depends(history_is_current)])

_WEEK = 7 * 86400.0


class RunRequest(ProgramChoice):
    batch: Annotated[str, Field(max_length=200)] = ""
    from_present: bool = False
    """Pass over the part of the program that a warm furnace is already beyond."""
    at: str | float | None = None
    """When to start: an ISO time, in the plant's zone unless it has an offset, or Unix seconds."""
    take_over: bool = False
    """Let a booked run start even if its loops are then in `auto` or `manual`."""


class Steered(TypedDict):
    """`state` is null for a booking that was cancelled."""

    id: str
    state: State | None


@router.get("")
async def list_runs(bridge: ToPlant, start: From = None, end: To = None) -> list[RunView]:
    """Those under way, those booked, then the others of the span, newest first. By default that is
    the last week."""
    live, ended = await _not_in_the_history(bridge)
    views = {view["id"]: view for view, _ in live}
    first, last = span(bridge, start, end, _WEEK)
    recorded = await asyncio.to_thread(LocalHistory(bridge.plant.data_dir).runs, first, last)
    past = {run.id: run for run in recorded if run.id not in views}
    past |= {run.id: run for run in ended if run.started <= last and (run.ended or last) >= first}
    in_order = sorted(past.values(), key=lambda run: run.started)
    return [*views.values(), *map(recorded_run, reversed(in_order))]


@router.post("", status_code=201, responses=shaped(shapes.RunShape, 201))
async def start_run(asked: RunRequest, bridge: ToPlant, who: Operator) -> RunDetail:
    """Start a program on a furnace or some loops, or with `at` book it for later."""
    zone, now = bridge.plant.zone, bridge.host.wall()
    at = None if asked.at is None else parse_time(str(asked.at), zone, now)
    text = await asked.read(bridge)
    names, known = tuple(asked.names(bridge)), bridge.plant.loops
    tables = {name: known[name] for name in names} if known.keys() >= {*names} else None
    load = asked.load.table() if asked.load else None
    options = (asked.batch, asked.from_present, at, asked.take_over, tables, load)
    async with bridge.computing:
        command = await asyncio.to_thread(StartRun, text, names, *options)
    return await get_run((await bridge.submit(command, who)).after, bridge)


@router.get("/{id}", responses=shaped(shapes.RunShape))
async def get_run(id: str, bridge: ToPlant) -> RunDetail:
    """A run with its program's text and the segments that it has been through."""
    plant = bridge.plant
    live, ended = await _not_in_the_history(bridge)
    for view, record in (*live, *((recorded_run(run), run) for run in ended)):
        if record.id == id:
            return run_detail(view, record, plant.units)
    run = await asyncio.to_thread(LocalHistory(plant.data_dir).run, id)
    if run is None:
        raise NotFound(f'there is no run "{id}"')
    return run_detail(recorded_run(run), run, plant.units)


@router.post("/{id}/{order}")
async def steer_run(
    id: str, order: Order, bridge: ToPlant, who: Operator, segment: int | None = None
) -> Steered:
    """`resume` also answers a wait for the operator, and `abort` also cancels a booking. `skip`
    moves the setpoint to the run's `setpoint_after_skip` at once. With `segment`, the order is
    refused if the run is no longer in that segment."""
    return {"id": id, "state": (await bridge.submit(SteerRun(id, order, segment), who)).after}


async def _not_in_the_history(bridge: Bridge) -> tuple[list[tuple[RunView, Run]], list[Run]]:
    """The runs under way or booked, and those that have only just ended."""

    def look(running: RunningPlant) -> tuple[list[tuple[RunView, Run]], list[Run]]:
        return live_runs(running), list(running.runs.ended.records.values())

    live, ended = await bridge.look(look)
    if ended:  # an outcome that has been told must outlive a kill
        await bridge.wait_for(bridge.host.saver.save())
    return live, ended
