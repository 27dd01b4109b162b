"""Authorise, apply and audit. The caller does this between scans, and then makes it durable."""

import re
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, get_args

from supervisor.core.errors import Forbidden
from supervisor.core.running_plant import RunningPlant

Role = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = get_args(Role)


class Caller(NamedTuple):
    name: str
    role: Role

    def must_be(self, role: Role) -> None:
        if ROLES.index(self.role) < ROLES.index(role):
            raise Forbidden(f"this needs the {role} role, and {self.name} is a {self.role}")


class Done(NamedTuple):
    """What a command changed, for the audit log. Temperatures are in °C and duties in percent."""

    message: str
    loop: str | None = None
    before: Any = None
    after: Any = None
    furnace: str | None = None


class Command(ABC):
    role: ClassVar[Role] = "operator"

    @classmethod
    def audit_name(cls) -> str:
        """The audit log stores it, so a command's class must never be renamed."""
        return re.sub(r"\B(?=[A-Z])", "_", cls.__name__).lower()

    def authorise(self, running: RunningPlant, caller: Caller) -> None:
        """Raises `Forbidden` if this caller may not give the command."""
        caller.must_be(self.role)

    @abstractmethod
    def apply(self, running: RunningPlant, user: str) -> Done:
        """Raises `InputError`, with nothing changed, if the command cannot be carried out."""


def carry_out(running: RunningPlant, command: Command, caller: Caller) -> Done:
    command.authorise(running, caller)
    done = command.apply(running, caller.name)
    if done.furnace:
        running.furnace(done.furnace).take_checkpoint()
    elif loop := running.loops.get(done.loop or ""):
        loop.take_checkpoint()
    running.stored.save_soon()
    change = {"command": command.audit_name(), "before": done.before, "after": done.after}
    if done.furnace:
        change["furnace"] = done.furnace
    running.events.add("command", done.message, done.loop, caller.name, **change)
    return done
