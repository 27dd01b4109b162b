"""The page's routes to the simulated furnaces that the server was given. A real plant has none."""

from typing import Any

from fastapi import APIRouter, Request

from supervisor.offline.simulate.inject import InjectFault
from supervisor.offline.simulate.script import MISHAPS, Mishap
from supervisor.servers.web.access import Operator
from supervisor.servers.web.body import Body
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/page/demo", include_in_schema=False)


class FaultRequest(Body):
    loop: str
    what: Mishap


@router.get("")
async def get_faults(request: Request) -> dict[str, Any]:
    """What can be injected, and the fault that each simulated furnace has."""
    present = {name: furnace.fault for name, furnace in request.app.state.simulated.items()}
    return {"mishaps": MISHAPS if present else {}, "present": present}


@router.post("")
async def inject_fault(
    asked: FaultRequest, request: Request, bridge: ToPlant, who: Operator
) -> dict[str, Any]:
    await bridge.submit(InjectFault(request.app.state.simulated, asked.loop, asked.what), who)
    return await get_faults(request)
