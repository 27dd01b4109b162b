"""Commands from people and other systems. Whatever their source, they take one path."""

from supervisor.core.commands.path import Caller, Command, Role, carry_out

__all__ = ["Caller", "Command", "Role", "carry_out"]
