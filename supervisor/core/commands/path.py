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


class Command(ABC):
    role: ClassVar[Role] = "operator"

    @abstractmethod
    def apply(self, running: RunningPlant, user: str) -> Done:
        """Raises `InputError`, with nothing changed, if the command cannot be carried out."""


def carry_out(running: RunningPlant, command: Command, caller: Caller) -> Done:
    caller.must_be(command.role)
    done = command.apply(running, caller.name)
    name = re.sub(r"\B(?=[A-Z])", "_", type(command).__name__).lower()
    change = {"command": name, "before": done.before, "after": done.after}
    running.journal.event("command", done.message, done.loop, caller.name, **change)
    return done
