"""Gives a route the bridge to the plant."""

from typing import Annotated

from fastapi import Depends, Request

from models.quantities import to_celsius
from supervisor.servers.bridge import Bridge

_AT_A_TIME = 200  # loops or furnaces that are looked at between two scans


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


def in_batches(names: list[str]) -> list[list[str]]:
    return [names[first : first + _AT_A_TIME] for first in range(0, len(names), _AT_A_TIME)]
