"""Routes into the past. They run on worker threads, and never touch the scan."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Annotated, cast

from fastapi import APIRouter, Depends, Query
from typing_extensions import TypedDict

from historian.history import VALUES
from historian.local import LocalHistory
from historian.records import Event, EventKind
from historian.times import parse_span
from supervisor.config import Plant
from supervisor.core.errors import NotFound
from supervisor.core.units import difference, temperature
from supervisor.servers.bridge import Bridge
from supervisor.servers.views.shapes import published_as
from supervisor.servers.web.to_plant import ToPlant, history_is_current

router = APIRouter(prefix="/api", tags=["history"], dependencies=[Depends(history_is_current)])

_TIME = "An ISO time, Unix seconds, or a time ago such as 2h."
From = Annotated[str | None, Query(alias="from", description=_TIME)]
To = Annotated[str | None, Query(alias="to", description=_TIME)]


Column = list[float | None]


class Columns(TypedDict):
    temperature: Column
    setpoint: Column
    duty: Column
    twin: Column
    residual: Column


@published_as("Trend")
class TrendView(Columns):
    loop: str
    time: list[float]
    min: Columns
    max: Columns


def span(bridge: Bridge, start: str | None, end: str | None, usual: float) -> tuple[float, float]:
    return parse_span(start, end, bridge.plant.zone, bridge.host.wall(), usual)


@router.get("/history")
def get_history(
    bridge: ToPlant,
    loop: str,
    start: From = None,
    end: To = None,
    points: Annotated[int, Query(ge=2, le=10_000)] = 1000,
) -> TrendView:
    """A loop's trend as columns, by default for the last hour. Each row is a mean, with its
    extremes under `min` and `max`. A row of nulls is a gap."""
    plant = bridge.plant
    history = LocalHistory(plant.data_dir)
    if loop not in plant.loops and loop not in history.loop_names():
        raise NotFound(f'there is no loop "{loop}"')
    trend = history.trend(loop, *span(bridge, start, end, 3600), points)

    def shown(name: str, value: float) -> float | None:
        if math.isnan(value):
            return None
        if name == "duty":
            return round(value, 3)
        return (difference if name == "residual" else temperature)(value, plant.units)

    low, mean, high = (
        cast(Columns, {name: [shown(name, v) for v in columns[name].tolist()] for name in VALUES})
        for columns in (trend.low, trend.mean, trend.high)
    )
    return {"loop": loop, "time": trend.time.tolist(), **mean, "min": low, "max": high}


@router.get("/events")
def list_events(
    bridge: ToPlant,
    start: From = None,
    end: To = None,
    kind: Annotated[list[EventKind] | None, Query()] = None,
    loop: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 500,
) -> list[Event]:
    """Alarms, commands (the audit log) and other events, oldest first, by default for the last
    day. Past the limit, the newest are kept. Temperatures under `data` are in °C."""
    history = LocalHistory(bridge.plant.data_dir)
    first, last = span(bridge, start, end, 86400)
    events = history.events(first, last, kind, loop, limit)
    if loop is not None and (kind is None or "run" in kind):
        events += _of_shared_runs(history, bridge.plant, loop, first, last, limit)
    return sorted(events, key=attrgetter("time"))[-limit:]


def _of_shared_runs(
    history: LocalHistory, plant: Plant, loop: str, first: float, last: float, limit: int
) -> list[Event]:
    """A run's events are stored once, under its first loop, but they are those of every zone,
    and of the zones' followers."""
    follow = plant.loops[loop].follow if loop in plant.loops else None
    zone = follow.loop if follow else loop
    runs = [r for r in history.runs(first, last) if zone in r.loops and loop != r.loops[0]]
    events: list[Event] = []
    for run in runs[-limit:]:
        until = last if run.ended is None else min(last, run.ended + 1)
        found = history.events(max(first, run.started - 1), until, ["run"], run.loops[0], limit)
        events += [replace(event, loop=loop) for event in found if event.data.get("run") == run.id]
    return events
