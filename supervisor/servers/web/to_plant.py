"""Gives a route the bridge to the plant."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from models.quantities import to_celsius
from supervisor.core.running_plant import RunningPlant
from supervisor.servers.bridge import Bridge

_AT_A_TIME = 200  # loops or furnaces that are looked at between two scans

Part = TypeVar("Part")
View = TypeVar("View")


async def _bridge(request: Request) -> Bridge:
    bridge: Bridge = request.app.state.bridge
    return bridge


ToPlant = Annotated[Bridge, Depends(_bridge)]


async def history_is_current(bridge: ToPlant) -> None:
    """For the routes that read the history, so that they find what has only just happened."""
    if bridge.host.running.runs.ended.records:
        await bridge.wait_for(bridge.host.record_ended_runs())
    await bridge.host.flush_history()


def celsius(temperature: float | None, bridge: Bridge) -> float | None:
    return None if temperature is None else to_celsius(temperature, bridge.plant.units)


async def look_at_each(
    bridge: Bridge,
    names: Iterable[str],
    among: Callable[[RunningPlant], Mapping[str, Part]],
    view: Callable[[RunningPlant, Part, float], View],
) -> list[View]:
    """In batches, with scans between them. What a reload removes meanwhile is left out."""

    def some(batch: list[str], running: RunningPlant) -> list[View]:
        now, parts = bridge.host.now(), among(running)
        return [view(running, parts[name], now) for name in batch if name in parts]

    listed = list(names)
    batches = (listed[first : first + _AT_A_TIME] for first in range(0, len(listed), _AT_A_TIME))
    return [each for batch in batches for each in await bridge.look(partial(some, batch))]
