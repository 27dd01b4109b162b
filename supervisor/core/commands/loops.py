"""Commands to one loop. Temperatures are in °C and duties in percent."""

from dataclasses import dataclass
from typing import Any, Literal

from models import InputError
from models.quantities import Units
from models.twin import Twin
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import Refused
from supervisor.core.loop import Loop
from supervisor.core.running_plant import RunningPlant
from supervisor.core.units import temperature_text


def check_setpoint(loop: Loop, setpoint: float, units: Units) -> None:
    limits = loop.table.limits
    if not limits.min <= setpoint < limits.max:
        low, high = (temperature_text(limit, units) for limit in (limits.min, limits.max))
        raise InputError(
            f"the setpoint of {loop.name} must be at least {low} and below {high}, where it trips"
        )


def check_not_in_a_run(running: RunningPlant, name: str) -> None:
    if run := running.runs.by_loop.get(name):
        raise Refused(f"{name} is driven by run {run.record.id}; abort that first")


@dataclass(frozen=True)
class SetLoop(Command):
    loop: str
    setpoint: float | None = None
    mode: Literal["off", "manual", "auto"] | None = None
    duty: float | None = None

    def check(self, running: RunningPlant) -> None:
        """Raises `InputError` if it cannot be carried out."""
        loop = running.loop(self.loop)
        self._check_ranges(loop, running.plant.units)
        self._check_state(running, loop)

    def apply(self, running: RunningPlant, user: str) -> Done:
        self.check(running)
        loop, units = running.loop(self.loop), running.plant.units
        before = self._state(loop)
        if run := running.runs.by_loop.get(self.loop):
            run.order("abort", user, f"{user} turned {self.loop} off")
        if self.setpoint is not None:
            loop.state.setpoint = self.setpoint
        if self.duty is not None:
            loop.state.manual_duty = self.duty / 100
        elif self.mode == "manual" and loop.mode != "manual":
            loop.state.manual_duty = 0.0 if loop.mode == "off" else loop.steady_duty
        if self.mode:
            loop.set_mode(self.mode)
        return Done(f"{self.loop}: {self.describe(units)}", self.loop, before, self._state(loop))

    def _check_ranges(self, loop: Loop, units: Units) -> None:
        if (self.setpoint, self.mode, self.duty) == (None, None, None):
            raise InputError("give a setpoint, a mode or a duty")
        if self.setpoint is not None:
            check_setpoint(loop, self.setpoint, units)
        most = loop.table.limits.max_duty
        if self.duty is not None and not 0 <= self.duty <= most:
            raise InputError(f"the duty of {loop.name} must be from 0 to {most:g} %")

    def _check_state(self, running: RunningPlant, loop: Loop) -> None:
        if loop.table.watches:
            raise Refused(f"{loop.name} is only watched; nothing is written to its controller")
        if self.mode != "off" or self.setpoint is not None:
            check_not_in_a_run(running, loop.name)
        if self.setpoint is not None and loop.table.follow:
            raise Refused(f"{loop.name} takes its setpoint from {loop.table.follow.loop}")
        if self.setpoint is not None and (self.mode or loop.mode) == "autotune":
            raise Refused(f"{loop.name} is being tuned; give a mode too, to stop that")
        if self.duty is not None and (self.mode or loop.mode) != "manual":
            raise Refused(f'a duty needs the mode "manual", and {loop.name} is not in it')
        if self.mode:
            loop.check_mode(self.mode, has_setpoint=(self.setpoint, loop.setpoint) != (None, None))

    def _state(self, loop: Loop) -> dict[str, Any]:
        duty = 100 * loop.state.manual_duty
        state = {"setpoint": loop.setpoint, "mode": loop.mode, "duty": duty}
        return {key: value for key, value in state.items() if getattr(self, key) is not None}

    def describe(self, units: Units) -> str:
        parts = [f"mode {self.mode}"] if self.mode else []
        if self.setpoint is not None:
            parts.append(f"setpoint {temperature_text(self.setpoint, units)}")
        if self.duty is not None:
            parts.append(f"duty {self.duty:g} %")
        return ", ".join(parts)


def twin_of(loop: Loop) -> Twin:
    if loop.twin is None:
        raise Refused(f"{loop.name} has no twin: that needs a model, and a duty that can be read")
    return loop.twin


@dataclass(frozen=True)
class DeclareLoad(Command):
    """A cold charge is going in: the heat that it takes is measured, and is no fault."""

    loop: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        loop = running.loop(self.loop)
        twin_of(loop)
        loop.declare_load()
        return Done(f"{self.loop}: a charge was loaded", self.loop)


@dataclass(frozen=True)
class Relearn(Command):
    """After a repair or a rebuild, the furnace as it is now counts as normal."""

    role = "engineer"
    loop: str

    def apply(self, running: RunningPlant, user: str) -> Done:
        twin_of(running.loop(self.loop)).relearn()
        return Done(f"{self.loop}: the twin learns anew", self.loop)
