"""Routes of furnaces, their charges and their autotunes."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import Field

from models.autotune.furnace import USUAL_TIME
from models.quantities import Duration
from supervisor.config.furnaces import LoadTable
from supervisor.core.commands.furnaces import (
    AcceptFurnaceAutotune,
    DiscardFurnaceAutotune,
    LoadFurnace,
    SetFurnace,
    StartFurnaceAutotune,
    UnloadFurnace,
    tune_of,
)
from supervisor.servers.views.furnaces import FurnaceView, furnace_autotune_view, furnace_view
from supervisor.servers.views.loops import AutotuneView
from supervisor.servers.web.access import Engineer, Operator
from supervisor.servers.web.body import Body
from supervisor.servers.web.to_plant import ToPlant, celsius, look_at_each

router = APIRouter(prefix="/api/furnaces", tags=["furnaces"])


class FurnaceChange(Body):
    setpoint: float | None = None
    mode: Literal["off", "manual", "auto"] | None = None


class LoadRequest(LoadTable, Body):
    """A cold charge."""

    def table(self) -> LoadTable:
        return LoadTable(**dict(self))


class FurnaceTestRequest(Body):
    setpoint: float | None = None
    """The highest working temperature. By default the furnace's setpoint."""
    time: Annotated[Duration, Field(ge=60, le=30 * 86400)] = USUAL_TIME
    """About how long the test may take, by default 9h30min. A quick furnace needs less."""


@router.get("")
async def list_furnaces(bridge: ToPlant) -> list[FurnaceView]:
    """The plant file's furnaces, then one of a single zone for each loop that is in none."""
    return await look_at_each(bridge, bridge.plant.furnaces, lambda r: r.furnaces, furnace_view)


@router.get("/{name}")
async def get_furnace(name: str, bridge: ToPlant) -> FurnaceView:
    """`spread` is the hottest zone less the coldest. `charge` is null unless a load is declared."""
    return await bridge.look(
        lambda running: furnace_view(running, running.furnace(name), bridge.host.now())
    )


@router.patch("/{name}")
async def change_furnace(
    name: str, change: FurnaceChange, bridge: ToPlant, who: Operator
) -> FurnaceView:
    """Set the setpoint or the mode of all its zones, or of none. `off` also ends its run."""
    await bridge.submit(SetFurnace(name, celsius(change.setpoint, bridge), change.mode), who)
    return await get_furnace(name, bridge)


@router.post("/{name}/load")
async def load_furnace(name: str, load: LoadRequest, bridge: ToPlant, who: Operator) -> FurnaceView:
    """A cold charge goes in now. Its core is estimated, and the heat that it takes is no fault."""
    await bridge.submit(LoadFurnace(name, load.table()), who)
    return await get_furnace(name, bridge)


@router.delete("/{name}/load")
async def unload_furnace(name: str, bridge: ToPlant, who: Operator) -> FurnaceView:
    """The charge has been taken out."""
    await bridge.submit(UnloadFurnace(name), who)
    return await get_furnace(name, bridge)


@router.get("/{name}/autotune")
async def get_furnace_autotune(name: str, bridge: ToPlant) -> AutotuneView:
    """The test under way, or its result. 404 if there is neither."""
    return await bridge.look(
        lambda running: furnace_autotune_view(tune_of(running, name), running.plant.units)
    )


@router.post("/{name}/autotune")
async def start_furnace_autotune(
    name: str, bridge: ToPlant, who: Engineer, test: FurnaceTestRequest | None = None
) -> AutotuneView:
    """Fire the cold, empty furnace once, within all its limits, to find its whole model."""
    test = test or FurnaceTestRequest()
    await bridge.submit(StartFurnaceAutotune(name, celsius(test.setpoint, bridge), test.time), who)
    return await get_furnace_autotune(name, bridge)


@router.post("/{name}/autotune/accept")
async def accept_furnace_autotune(name: str, bridge: ToPlant, who: Engineer) -> FurnaceView:
    """Put the model that the test proposes to use, in every zone."""
    await bridge.submit(AcceptFurnaceAutotune(name), who)
    return await get_furnace(name, bridge)


@router.delete("/{name}/autotune")
async def discard_furnace_autotune(name: str, bridge: ToPlant, who: Engineer) -> FurnaceView:
    """Stop a test under way, which turns all zones off, or drop its result."""
    await bridge.submit(DiscardFurnaceAutotune(name), who)
    return await get_furnace(name, bridge)
