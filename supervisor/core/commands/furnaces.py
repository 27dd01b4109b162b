"""Commands to a whole furnace. Each is carried out on all its zones, or on none."""

from dataclasses import dataclass
from typing import Any, Literal

from models import InputError
from models.autotune.furnace import USUAL_TIME
from models.thermal.result import FurnaceFit
from supervisor.config.furnaces import LoadTable
from supervisor.config.models import model_keys
from supervisor.core.autotunes import Tune
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.path import Command, Done
from supervisor.core.commands.tuning import accepted_tuning, check_can_be_tested
from supervisor.core.errors import NotFound, Refused
from supervisor.core.furnace import RunningFurnace
from supervisor.core.running_plant import RunningPlant
from supervisor.core.units import temperature_text


def _done(furnace: RunningFurnace, what: str, before: Any = None, after: Any = None) -> Done:
    return Done(f"{furnace.name}: {what}", furnace.zones[0].name, before, after, furnace.name)


def tune_of(running: RunningPlant, name: str) -> Tune:
    if tune := running.autotunes.of_furnaces.get(running.furnace(name).name):
        return tune
    raise NotFound(f"{name} has no autotune")


@dataclass(frozen=True)
class SetFurnace(Command):
    furnace: str
    setpoint: float | None = None
    mode: Literal["off", "manual", "auto"] | None = None

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = running.furnace(self.furnace)
        if (self.setpoint, self.mode) == (None, None):
            raise InputError("give a setpoint or a mode")
        orders = []
        for zone in furnace.zones:
            own = None if self.setpoint is None else self.setpoint + zone.offset
            if zone.follows in furnace.table.zones:
                own = None
            if own is not None or self.mode:
                orders.append(SetLoop(zone.name, own, self.mode))
        for order in orders:
            order.check(running)
        before = {order.loop: order.apply(running, user).before for order in orders}
        after = {"setpoint": self.setpoint, "mode": self.mode}
        what = SetLoop(self.furnace, self.setpoint, self.mode).describe(running.plant.units)
        return _done(furnace, what, before, {k: v for k, v in after.items() if v is not None})


@dataclass(frozen=True)
class LoadFurnace(Command):
    """A cold charge goes in now, in place of any other."""

    furnace: str
    load: LoadTable

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = running.furnace(self.furnace)
        if any(zone.mode == "autotune" for zone in furnace.zones):
            raise Refused(f"{self.furnace} is being tuned, and a charge would spoil its model")
        furnace.load(self.load)
        after = self.load.model_dump(exclude_none=True)
        return _done(furnace, f"loaded with {self.load.describe()}", None, after)


@dataclass(frozen=True)
class UnloadFurnace(Command):
    furnace: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = running.furnace(self.furnace)
        if (load := furnace.charge.state.load) is None:
            raise NotFound(f"{self.furnace} has no charge")
        furnace.load(None)
        return _done(furnace, "unloaded", load.model_dump(exclude_none=True))


@dataclass(frozen=True)
class StartFurnaceAutotune(Command):
    role = "engineer"
    furnace: str
    setpoint: float | None = None
    time: float = USUAL_TIME

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = running.furnace(self.furnace)
        setpoint = furnace.setpoint if self.setpoint is None else self.setpoint
        if setpoint is None:
            raise InputError("give the setpoint to test up to: the highest working temperature")
        for zone in furnace.zones:
            check_can_be_tested(running, zone, setpoint + zone.offset)
        before = furnace.mode
        running.autotunes.start_furnace(furnace, setpoint, self.time)
        furnace.charge.load(None)
        top = temperature_text(setpoint, running.plant.units)
        return _done(furnace, f"autotune up to {top}", before, "autotune")


@dataclass(frozen=True)
class DiscardFurnaceAutotune(Command):
    """Stops a test under way, or drops its result."""

    role = "engineer"
    furnace: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace = running.furnace(self.furnace)
        before = furnace.mode
        running.autotunes.discard(tune_of(running, self.furnace), user)
        return _done(furnace, "autotune discarded", before, furnace.mode)


@dataclass(frozen=True)
class AcceptFurnaceAutotune(Command):
    role = "engineer"
    furnace: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        furnace, units = running.furnace(self.furnace), running.plant.units
        tune = running.autotunes.of_furnaces.get(self.furnace)
        if tune is None or not isinstance(tune.proposal, FurnaceFit):
            raise Refused(f"{self.furnace} has no proposal to accept")
        before = {z.name: z.state.tuning and z.state.tuning.tables() for z in furnace.zones}
        tunings = {
            name: accepted_tuning(running, name, model_keys(fit.model, units))
            for name, fit in tune.proposal.zones.items()
        }
        running.retune(tunings)
        running.autotunes.discard(tune, user)
        after = {name: tuning.tables() for name, tuning in tunings.items()}
        return _done(furnace, "autotune accepted", before, after)
