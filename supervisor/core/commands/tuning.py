"""Changing a loop's model or law, by hand or from an autotune."""

from dataclasses import dataclass
from typing import Any

from models import InputError
from models.autotune import Method, Proposal
from supervisor.config.models import model_keys
from supervisor.core.commands.loops import check_not_in_a_run, check_setpoint
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import NotFound, Refused
from supervisor.core.loop import Loop
from supervisor.core.running_plant import RunningPlant
from supervisor.core.tuning import TuningOverride, fingerprint
from supervisor.core.units import temperature_text


def _changed_tuning(
    running: RunningPlant, name: str, **tables: dict[str, Any] | None
) -> TuningOverride:
    """A table that is not given stays as it is."""
    before, units = running.loop(name).state.tuning, running.plant.units
    kept = before.tables() if before and before.units == units else {}
    given = {key: table for key, table in tables.items() if table is not None}
    replaces = fingerprint(running.plant.loops[name])
    return TuningOverride(units=units, replaces=replaces, **kept | given)


def accepted_tuning(running: RunningPlant, name: str, model: dict[str, Any]) -> TuningOverride:
    """The law takes its tuning from the new model; gains that were set by hand are dropped."""
    table = running.loop(name).table
    control = {"law": table.law} if table.control.reset_by_autotune else None
    return _changed_tuning(running, name, model=model, control=control)


def check_can_be_tested(running: RunningPlant, loop: Loop, setpoint: float) -> None:
    check_setpoint(loop, setpoint, running.plant.units)
    check_not_in_a_run(running, loop.name)
    loop.check_mode("autotune", has_setpoint=True)
    if loop.mode == "autotune":
        raise Refused(f"{loop.name} is being tuned already")
    if loop.sensor.value is None:
        raise Refused(f"{loop.name} has no temperature to start from")


def _retune(running: RunningPlant, name: str, message: str, after: TuningOverride | None) -> Done:
    before = running.loop(name).state.tuning
    running.retune({name: after})
    return Done(f"{name}: {message}", name, before and before.tables(), after and after.tables())


@dataclass(frozen=True)
class SetTuning(Command):
    """The tables are as in the plant file, in the plant's units."""

    role = "engineer"
    loop: str
    model: dict[str, Any] | None = None
    control: dict[str, Any] | None = None

    def apply(self, running: RunningPlant, user: str) -> Done:
        if self.model is None and self.control is None:
            raise InputError("give a model, a control table, or both")
        tuning = _changed_tuning(running, self.loop, model=self.model, control=self.control)
        return _retune(running, self.loop, "tuning changed", tuning)


@dataclass(frozen=True)
class RevertTuning(Command):
    role = "engineer"
    loop: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        return _retune(running, self.loop, "back to the plant file's tuning", None)


@dataclass(frozen=True)
class StartAutotune(Command):
    role = "engineer"
    loop: str
    method: Method = "relay"
    setpoint: float | None = None

    def apply(self, running: RunningPlant, user: str) -> Done:
        loop = running.loop(self.loop)
        setpoint = loop.setpoint if self.setpoint is None else self.setpoint
        if setpoint is None:
            raise InputError("give the setpoint to test at, near the working temperature")
        check_can_be_tested(running, loop, setpoint)
        before = loop.mode
        running.autotunes.start(loop, self.method, setpoint)
        at = temperature_text(setpoint, running.plant.units)
        return Done(f"{self.loop}: {self.method} autotune at {at}", self.loop, before, "autotune")


@dataclass(frozen=True)
class DiscardAutotune(Command):
    """Stops a test under way, or drops its result."""

    role = "engineer"
    loop: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        loop = running.loop(self.loop)
        if self.loop not in running.autotunes.tunes:
            raise NotFound(f"{self.loop} has no autotune")
        before = loop.mode
        running.autotunes.discard(running.autotunes.tunes[self.loop], user)
        return Done(f"{self.loop}: autotune discarded", self.loop, before, loop.mode)


@dataclass(frozen=True)
class AcceptAutotune(Command):
    role = "engineer"
    loop: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        tune = running.autotunes.tunes.get(running.loop(self.loop).name)
        if tune is None or not isinstance(tune.proposal, Proposal):
            raise Refused(f"{self.loop} has no proposal to accept")
        model = model_keys(tune.proposal.model, running.plant.units)
        tuning = accepted_tuning(running, self.loop, model)
        done = _retune(running, self.loop, "autotune accepted", tuning)
        running.autotunes.discard(tune, user)
        return done
