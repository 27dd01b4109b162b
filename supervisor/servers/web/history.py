"""Routes into the past. They run on worker threads, and never touch the scan."""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Annotated, cast

from fastapi import APIRouter, Depends, Query
from typing_extensions import TypedDict

from historian.furnaces import furnace_trend
from historian.history import VALUES, Floats
from historian.local import LocalHistory
from historian.records import Event, EventKind
from historian.times import parse_span
from models import InputError
from supervisor.config import Plant
from supervisor.core.errors import NotFound
from supervisor.core.units import difference, temperature
from supervisor.offline.zones import known_furnaces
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


@published_as("FurnaceTrend")
class FurnaceTrendView(TypedDict):
    """Each zone has times of its own. `time` is that of the other columns."""

    furnace: str
    zones: list[TrendView]
    time: list[float]
    spread: Column
    core_estimate: Column
    core_uncertainty: Column


def span(bridge: Bridge, start: str | None, end: str | None, usual: float) -> tuple[float, float]:
    return parse_span(start, end, bridge.plant.zone, bridge.host.wall(), usual)


@router.get("/history")
def get_history(
    bridge: ToPlant,
    loop: str | None = None,
    furnace: str | None = None,
    start: From = None,
    end: To = None,
    points: Annotated[int, Query(ge=2, le=10_000)] = 1000,
) -> TrendView | FurnaceTrendView:
    """A loop's trend as columns, by default for the last hour. Each row is a mean, with its
    extremes under `min` and `max`. A row of nulls is a gap. A `furnace` gives the trend of each
    zone, their spread, and the estimated core of the charge."""
    plant, times = bridge.plant, span(bridge, start, end, 3600)
    history = LocalHistory(plant.data_dir)
    if furnace is not None and loop is None:
        return _of_furnace(history, plant, furnace, times, points)
    if furnace is not None or loop is None:
        raise InputError("give either a loop or a furnace")
    if loop not in plant.loops and loop not in history.loop_names():
        raise NotFound(f'there is no loop "{loop}"')
    return _of_loop(history, plant, loop, times, points)


def _of_loop(
    history: LocalHistory, plant: Plant, loop: str, times: tuple[float, float], points: int
) -> TrendView:
    trend = history.trend(loop, *times, points)
    low, mean, high = (
        cast(Columns, {name: _shown(name, columns[name], plant) for name in VALUES})
        for columns in (trend.low, trend.mean, trend.high)
    )
    return {"loop": loop, "time": trend.time.tolist(), **mean, "min": low, "max": high}


def _of_furnace(
    history: LocalHistory, plant: Plant, name: str, times: tuple[float, float], points: int
) -> FurnaceTrendView:
    if name in plant.furnaces:
        zones = [plant.info(zone) for zone in plant.furnaces[name].zones]
    else:
        described = {info.name: info for info in history.loops()}
        zones = [described[zone] for zone in _zones(history, plant, name)]
    trend = furnace_trend(history, zones, *times, points)
    return {
        "furnace": name,
        "zones": [_of_loop(history, plant, zone.name, times, points) for zone in zones],
        "time": trend.time.round(3).tolist(),
        "spread": _shown("spread", trend.spread, plant),
        "core_estimate": _shown("core_estimate", trend.core_estimate, plant),
        "core_uncertainty": _shown("core_uncertainty", trend.core_uncertainty, plant),
    }


def _shown(name: str, values: Floats, plant: Plant) -> Column:
    known = [None if math.isnan(value) else value for value in values.tolist()]
    if name == "duty":
        return [value and round(value, 3) for value in known]
    convert = difference if name in ("residual", "spread", "core_uncertainty") else temperature
    return [convert(value, plant.units) for value in known]


def _zones(history: LocalHistory, plant: Plant, furnace: str) -> list[str]:
    if zones := known_furnaces(plant, [history]).get(furnace):
        return zones
    raise NotFound(f'there is no furnace "{furnace}"')


@router.get("/events")
def list_events(
    bridge: ToPlant,
    start: From = None,
    end: To = None,
    kind: Annotated[list[EventKind] | None, Query()] = None,
    loop: str | None = None,
    furnace: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 500,
) -> list[Event]:
    """Alarms, commands (the audit log) and other events, oldest first, by default for the last
    day. Past the limit, the newest are kept. Temperatures under `data` are in °C."""
    history = LocalHistory(bridge.plant.data_dir)
    first, last = span(bridge, start, end, 86400)
    if loop is None and furnace is None:
        return history.events(first, last, kind, None, limit)
    zones = [] if furnace is None else _zones(history, bridge.plant, furnace)
    loops = list(dict.fromkeys(zones if loop is None else [*zones, loop]))
    events = [event for name in loops for event in history.events(first, last, kind, name, limit)]
    if kind is None or "run" in kind:
        events += _of_shared_runs(history, bridge.plant, loops, first, last, limit)
    return sorted(events, key=attrgetter("time"))[-limit:]


def _of_shared_runs(
    history: LocalHistory, plant: Plant, loops: list[str], first: float, last: float, limit: int
) -> list[Event]:
    """A run's events are stored once, under its first loop, but they are those of every zone,
    and of the zones' followers."""
    asked_as: dict[str, str] = {}
    for loop in loops:
        follow = plant.loops[loop].follow if loop in plant.loops else None
        asked_as.setdefault(follow.loop if follow else loop, loop)
    runs = [r for r in history.runs(first, last) if asked_as.keys() & r.loops]
    events: list[Event] = []
    for run in [run for run in runs if run.loops[0] not in loops][-limit:]:
        loop = next(asked_as[zone] for zone in run.loops if zone in asked_as)
        until = last if run.ended is None else min(last, run.ended + 1)
        found = history.events(max(first, run.started - 1), until, ["run"], run.loops[0], limit)
        events += [replace(event, loop=loop) for event in found if event.data.get("run") == run.id]
    return events
