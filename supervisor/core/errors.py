"""Why a command is not carried out. A value out of range is a plain `InputError`."""

from models import InputError


class NotFound(InputError):
    """There is nothing of that name."""


class Refused(InputError):
    """The command is sound, but not in the state that things are in."""


class Forbidden(InputError):
    """The caller's role does not allow the command."""


class NotDurable(Exception):
    """The command was carried out, but could not be stored."""
