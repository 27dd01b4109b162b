"""Gives a route the bridge to the plant."""

from typing import Annotated

from fastapi import Depends, Request

from supervisor.servers.bridge import Bridge


async def _bridge(request: Request) -> Bridge:
    bridge: Bridge = request.app.state.bridge
    return bridge


ToPlant = Annotated[Bridge, Depends(_bridge)]


async def history_is_current(bridge: ToPlant) -> None:
    """For the routes that read the history, so that they find what has only just happened."""
    if bridge.host.running.runs.ended.records:
        await bridge.wait_for(bridge.host.record_ended_runs())
    await bridge.host.flush_history()
