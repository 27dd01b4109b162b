"""Faults that befall the demo's furnaces, on cue or from the page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from fastapi import APIRouter

from models.furnace import Furnace
from supervisor.core.commands import Command
from supervisor.core.commands.loops import DeclareLoad
from supervisor.core.commands.path import Done
from supervisor.core.errors import NotFound
from supervisor.core.running_plant import RunningPlant
from supervisor.offline.simulate.bench import CHARGE_SHARE
from supervisor.offline.simulate.script import MISHAPS, Mishap
from supervisor.servers.bridge import ToPlant
from supervisor.servers.web.access import Operator
from supervisor.servers.web.body import Body

router = APIRouter(prefix="/page/demo", include_in_schema=False)

# Only the demo enters its shop here, so a real plant has nothing to inject a fault into.
FURNACES: WeakKeyDictionary[RunningPlant, Mapping[str, Furnace]] = WeakKeyDictionary()


@dataclass(frozen=True)
class InjectFault(Command):
    loop: str
    what: Mishap

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = FURNACES.get(running, {}).get(self.loop)
        if furnace is None:
            raise NotFound(f'there is no simulated furnace "{self.loop}"')
        before = furnace.fault
        if self.what == "load":
            DeclareLoad(self.loop).apply(running, user)
        if self.what == "load" or self.what == "undeclared_load":
            furnace.load(CHARGE_SHARE * furnace.construction.chamber)
        else:
            furnace.fault = self.what
        return Done(f"{self.loop}, simulated: {MISHAPS[self.what]}", self.loop, before, self.what)


class FaultRequest(Body):
    loop: str
    what: Mishap


@router.get("")
async def get_faults(bridge: ToPlant) -> dict[str, Any]:
    """What can be injected, and the fault that each simulated furnace has."""
    present = await bridge.look(
        lambda running: {name: furnace.fault for name, furnace in FURNACES.get(running, {}).items()}
    )
    return {"mishaps": MISHAPS if present else {}, "present": present}


@router.post("")
async def inject_fault(asked: FaultRequest, bridge: ToPlant, who: Operator) -> dict[str, Any]:
    await bridge.submit(InjectFault(asked.loop, asked.what), who)
    return await get_faults(bridge)
