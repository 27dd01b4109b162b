"""The command that breaks, mends or loads a simulated furnace behind a running plant."""

from collections.abc import Mapping
from dataclasses import dataclass

from models.furnace import Furnace
from supervisor.core.commands.loops import DeclareLoad
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import NotFound
from supervisor.core.running_plant import RunningPlant
from supervisor.offline.simulate.bench import CHARGE_SHARE
from supervisor.offline.simulate.script import MISHAPS, Mishap


@dataclass(frozen=True)
class InjectFault(Command):
    furnaces: Mapping[str, Furnace]
    loop: str
    what: Mishap

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = self.furnaces.get(self.loop)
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
