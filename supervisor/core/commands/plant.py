"""Commands to the plant as a whole."""

from dataclasses import dataclass

from models import InputError
from supervisor.config import Plant
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import Refused
from supervisor.core.running_plant import RunningPlant

_READ_ONCE = ("plant", "web", "opcua_server", "historian", "review")


@dataclass(frozen=True)
class CapPower(Command):
    """A limit below the plant file's, until it is lifted with None."""

    role = "engineer"
    limit_kw: float | None

    def apply(self, running: RunningPlant, user: str) -> Done:
        if self.limit_kw is not None:
            if not 0 <= self.limit_kw < float("inf"):
                raise InputError("the limit must be 0 kW or more")
            if not running.plant.file.power.limits:
                raise Refused("the plant file has no [power] limit to lower")
        before, running.power_cap.kw = running.power_cap.kw, self.limit_kw
        running.limit_power()
        what = "lifted" if self.limit_kw is None else f"set to {self.limit_kw:g} kW"
        return Done(f"Power cap {what}", None, before, self.limit_kw)


@dataclass(frozen=True)
class Reload(Command):
    """`after` in the result lists the loops that were added, changed or removed."""

    role = "engineer"
    plant: Plant

    def apply(self, running: RunningPlant, user: str) -> Done:
        for table in _READ_ONCE:
            new, old = getattr(self.plant.file, table), getattr(running.plant.file, table)
            if dict(new or {}) != dict(old or {}):
                raise Refused(f"a change in [{table}] needs a restart; nothing was reloaded")
        changed = running.reload(self.plant)
        return Done(f"Plant file reloaded; loops changed: {len(changed)}", None, None, changed)


@dataclass(frozen=True)
class EditProgram(Command):
    """Audits a change to the library of programs, whose files the caller writes."""

    role = "engineer"
    name: str
    before: str | None
    after: str | None

    def apply(self, running: RunningPlant, user: str) -> Done:
        what = "deleted" if self.after is None else "saved"
        return Done(f"Program {self.name} {what}", None, self.before, self.after)
