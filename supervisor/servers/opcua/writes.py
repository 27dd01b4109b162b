"""A client's write becomes the same command as one from the page. No node is ever written to."""

import math
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from models import InputError
from models.quantities import Units, to_celsius
from supervisor.core.commands import Caller
from supervisor.core.commands.furnaces import SetFurnace
from supervisor.core.commands.loops import SetLoop
from supervisor.core.errors import Forbidden, NotDurable, NotFound, Refused
from supervisor.servers.bridge import Bridge, Unavailable
from supervisor.servers.opcua.space import Space
from supervisor.servers.opcua.variables import FURNACES, Variable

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
    family, name, variable = space.variables.get(item.NodeId, (None, "", None))
    if not (variable and variable.writable and item.AttributeId == AttributeIds.Value):
        return StatusCodes.BadNotWritable
    if caller is None:
        return StatusCodes.BadUserAccessDenied
    status, value = item.Value.StatusCode, item.Value.Value and item.Value.Value.Value
    order = SetFurnace if family is FURNACES else SetLoop
    try:
        caller.must_be(order.role)
        # A loop of the same name would stand in for a furnace that a reload has removed.
        if family is FURNACES and name not in bridge.plant.file.furnaces:
            return StatusCodes.BadNodeIdUnknown
        if item.IndexRange or (status and not status.is_good()):
            return StatusCodes.BadWriteNotSupported
        if type(value) not in ((str,) if variable.kind == "text" else (float, int)):
            return StatusCodes.BadTypeMismatch
        await bridge.submit(order(name, **_change(variable, value, bridge.plant.units)), caller)
    except tuple(_STATUS) as error:
        return next(code for kind, code in _STATUS.items() if isinstance(error, kind))
    return StatusCodes.Good


def _change(variable: Variable, value: Any, units: Units) -> dict[str, Any]:
    if variable.key == "mode":
        if value not in ("off", "manual", "auto"):
            raise InputError("there is no such mode")
        return {"mode": value}
    if not math.isfinite(value):
        raise InputError("the value is not a number")
    if variable.key == "duty":
        return {"duty": float(value)}
    return {"setpoint": to_celsius(float(value), units)}
