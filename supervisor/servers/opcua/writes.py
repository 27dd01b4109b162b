"""A client's write becomes the same command as one from the page. No node is ever written to."""

import math
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from models import InputError
from models.quantities import Units, to_celsius
from supervisor.core.commands import Caller
from supervisor.core.commands.loops import SetLoop
from supervisor.core.errors import Forbidden, NotDurable, NotFound, Refused
from supervisor.servers.bridge import Bridge, Unavailable
from supervisor.servers.opcua.space import Space
from supervisor.servers.opcua.variables import Variable

_STATUS: dict[type[Exception], int] = {
    Forbidden: StatusCodes.BadUserAccessDenied,
    NotFound: StatusCodes.BadNodeIdUnknown,
    Refused: StatusCodes.BadInvalidState,
    InputError: StatusCodes.BadOutOfRange,
    NotDurable: StatusCodes.Good,  # it is in force, and an alarm tells of the disk
    Unavailable: StatusCodes.BadTimeout,
}


async def write(item: ua.WriteValue, caller: Caller | None, space: Space, bridge: Bridge) -> int:
    """Returns the status code."""
    if item.NodeId not in space:
        return StatusCodes.BadNodeIdUnknown
    name, variable = space.variables.get(item.NodeId, ("", None))
    if not (variable and variable.writable and item.AttributeId == AttributeIds.Value):
        return StatusCodes.BadNotWritable
    if caller is None:
        return StatusCodes.BadUserAccessDenied
    status, value = item.Value.StatusCode, item.Value.Value and item.Value.Value.Value
    try:
        caller.must_be(SetLoop.role)
        if item.IndexRange or (status and not status.is_good()):
            return StatusCodes.BadWriteNotSupported
        if type(value) not in ((str,) if variable.kind == "text" else (float, int)):
            return StatusCodes.BadTypeMismatch
        await bridge.submit(_command(name, variable, value, bridge.plant.units), caller)
    except tuple(_STATUS) as error:
        return next(code for kind, code in _STATUS.items() if isinstance(error, kind))
    return StatusCodes.Good


def _command(loop: str, variable: Variable, value: Any, units: Units) -> SetLoop:
    if variable.key == "mode":
        if value not in ("off", "manual", "auto"):
            raise InputError("there is no such mode")
        return SetLoop(loop, mode=value)
    if not math.isfinite(value):
        raise InputError("the value is not a number")
    if variable.key == "duty":
        return SetLoop(loop, duty=float(value))
    return SetLoop(loop, setpoint=to_celsius(float(value), units))
