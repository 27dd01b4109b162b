"""Routes of the plant as a whole."""

from fastapi import APIRouter
from typing_extensions import TypedDict

from supervisor.core.commands.plant import CapPower
from supervisor.servers.views import shapes
from supervisor.servers.views.plant import PowerView, StatusView, power_view, status_view
from supervisor.servers.web.access import Engineer
from supervisor.servers.web.body import Body
from supervisor.servers.web.openapi import shaped
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/api", tags=["plant"])


class PowerChange(Body):
    cap_kw: float | None
    """A limit below the plant file's; null lifts it."""


class Reloaded(TypedDict):
    """The loops that were added, changed or removed."""

    changed: list[str]


@router.get("/status", responses=shaped(shapes.StatusShape))
async def get_status(bridge: ToPlant) -> StatusView:
    """The devices, the scans' timing and the historian."""
    return await bridge.look(lambda _: status_view(bridge.host))


@router.get("/power")
async def get_power(bridge: ToPlant) -> PowerView:
    """The heaters' load against the limit in force."""
    return await bridge.look(power_view)


@router.patch("/power")
async def cap_power(change: PowerChange, bridge: ToPlant, who: Engineer) -> PowerView:
    """Lower the plant's power limit, or lift that cap."""
    await bridge.submit(CapPower(change.cap_kw), who)
    return await get_power(bridge)


@router.post("/reload")
async def reload(bridge: ToPlant, who: Engineer) -> Reloaded:
    """Read the plant file again. A file that is refused leaves the plant as it was."""
    return {"changed": (await bridge.wait_for(bridge.host.reload(who))).after}
