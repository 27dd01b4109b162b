"""Routes of loops, their twins, tunings and autotunes."""

import asyncio
from typing import Any, Literal

from fastapi import APIRouter

from models.autotune import Method
from supervisor.config.plugins import preload_law
from supervisor.core.commands.loops import DeclareLoad, Relearn, SetLoop
from supervisor.core.commands.tuning import (
    AcceptAutotune,
    DiscardAutotune,
    RevertTuning,
    SetTuning,
    StartAutotune,
)
from supervisor.servers.views import shapes
from supervisor.servers.views.loops import (
    AutotuneView,
    LoopView,
    TuningView,
    TwinView,
    autotune_view,
    loop_view,
    tuning_view,
    twin_view,
)
from supervisor.servers.web.access import Engineer, Operator
from supervisor.servers.web.body import Body
from supervisor.servers.web.openapi import shaped
from supervisor.servers.web.to_plant import ToPlant, celsius, look_at_each

router = APIRouter(prefix="/api/loops", tags=["loops"])


class LoopChange(Body):
    setpoint: float | None = None
    mode: Literal["off", "manual", "auto"] | None = None
    duty: float | None = None
    """Percent, in the mode `manual`."""


class TuningChange(Body):
    """The tables as in the plant file. One that is left out stays as it is."""

    model: dict[str, Any] | None = None
    control: dict[str, Any] | None = None


class AutotuneRequest(Body):
    method: Method = "relay"
    setpoint: float | None = None
    """By default the loop's."""


@router.get("")
async def list_loops(bridge: ToPlant) -> list[LoopView]:
    """Every loop, in the plant file's order."""
    return await look_at_each(bridge, bridge.plant.loops, lambda r: r.loops, loop_view)


@router.get("/{name}")
async def get_loop(name: str, bridge: ToPlant) -> LoopView:
    """`temperature` is null unless `quality` is `good`."""
    return await bridge.look(
        lambda running: loop_view(running, running.loop(name), bridge.host.now())
    )


@router.patch("/{name}")
async def change_loop(name: str, change: LoopChange, bridge: ToPlant, who: Operator) -> LoopView:
    """Set the setpoint, the mode or the manual duty: all that is given, or nothing."""
    setpoint = celsius(change.setpoint, bridge)
    await bridge.submit(SetLoop(name, setpoint, change.mode, change.duty), who)
    return await get_loop(name, bridge)


@router.get("/{name}/twin", responses=shaped(shapes.TwinShape))
async def get_twin(name: str, bridge: ToPlant) -> TwinView:
    """What the twin has found, and its forecast as rows of seconds ahead and temperature."""
    return await bridge.look(lambda running: twin_view(running, running.loop(name)))


@router.post("/{name}/twin/load", responses=shaped(shapes.TwinShape))
async def declare_load(name: str, bridge: ToPlant, who: Operator) -> TwinView:
    """A cold charge is going in: the heat that it takes is measured, and is no fault."""
    await bridge.submit(DeclareLoad(name), who)
    return await get_twin(name, bridge)


@router.post("/{name}/twin/relearn", responses=shaped(shapes.TwinShape))
async def relearn(name: str, bridge: ToPlant, who: Engineer) -> TwinView:
    """After a repair or a rebuild: the furnace as it is now counts as normal."""
    await bridge.submit(Relearn(name), who)
    return await get_twin(name, bridge)


@router.get("/{name}/tuning")
async def get_tuning(name: str, bridge: ToPlant) -> TuningView:
    """The law and the model in use, and under `changed` what differs from the plant file."""
    return await bridge.look(lambda running: tuning_view(running, running.loop(name)))


@router.patch("/{name}/tuning")
async def change_tuning(
    name: str, change: TuningChange, bridge: ToPlant, who: Engineer
) -> TuningView:
    """Change the model or the law, without a bump."""
    await asyncio.to_thread(preload_law, change.control)
    await bridge.submit(SetTuning(name, change.model, change.control), who)
    return await get_tuning(name, bridge)


@router.delete("/{name}/tuning")
async def revert_tuning(name: str, bridge: ToPlant, who: Engineer) -> TuningView:
    """Go back to the plant file's model and law."""
    await bridge.submit(RevertTuning(name), who)
    return await get_tuning(name, bridge)


@router.get("/{name}/autotune")
async def get_autotune(name: str, bridge: ToPlant) -> AutotuneView:
    """The test under way, or its result. 404 if there is neither."""
    return await bridge.look(lambda running: autotune_view(running, running.loop(name)))


@router.post("/{name}/autotune")
async def start_autotune(
    name: str, test: AutotuneRequest, bridge: ToPlant, who: Engineer
) -> AutotuneView:
    """Start a test that heats the furnace, within all its limits, to find its model."""
    await bridge.submit(StartAutotune(name, test.method, celsius(test.setpoint, bridge)), who)
    return await get_autotune(name, bridge)


@router.post("/{name}/autotune/accept")
async def accept_autotune(name: str, bridge: ToPlant, who: Engineer) -> TuningView:
    """Put the result of a finished test to use."""
    await bridge.submit(AcceptAutotune(name), who)
    return await get_tuning(name, bridge)


@router.delete("/{name}/autotune")
async def discard_autotune(name: str, bridge: ToPlant, who: Engineer) -> LoopView:
    """Stop a test under way, or drop its result."""
    await bridge.submit(DiscardAutotune(name), who)
    return await get_loop(name, bridge)
