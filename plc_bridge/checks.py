"""What can be said of a point without asking the device. Imports no protocol library."""

import math
from collections.abc import Hashable

from plc_bridge.codec import BIT_TABLES, data_type, width
from plc_bridge.nodes import parse_node
from plc_bridge.parameters import DeviceSettings, ModbusSettings
from plc_bridge.points import Point

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_FUNCTIONS = {"coil": (5, 15), "holding": (6, 16)}
"""For one address, and for several."""


def problem(point: Point, settings: DeviceSettings, *, written: bool) -> str | None:
    """Why the point cannot be read from the device, or written to it; None if it can."""
    if isinstance(settings, ModbusSettings):
        found = _address_problem(point, settings) or _function_problem(point, settings, written)
    else:
        found = _node_problem(point)
    found = found or _value_problem(point, written)
    if found or written or point.status is None:
        return found
    if not point.status.good:
        return f"the status of {point} lists no good value"
    found = problem(point.status.point, settings, written=False)
    return found and f"the status of {point}: {found}"


def occupied(point: Point) -> frozenset[Hashable]:
    """The places that a point covers in its device. Two points overlap if their sets do.

    Only a server knows whether an `ns=` id and an `nsu=` id are the same node.
    """
    if isinstance(point.address, int):
        return frozenset((point.table, point.address + n) for n in range(width(point)))
    try:
        return frozenset({(point.table, str(parse_node(point.address)))})
    except ValueError:
        return frozenset({(point.table, point.address)})


def _node_problem(point: Point) -> str | None:
    if point.table != "node":
        return f"{point} is a Modbus address, but the device speaks OPC UA: give a node"
    try:
        parse_node(str(point.address))
    except ValueError as error:
        return str(error)
    return None if point.order == "ABCD" else f"{point} has no byte order: leave out `order`"


def _address_problem(point: Point, settings: ModbusSettings) -> str | None:
    if point.table == "node":
        return f"{point} is for OPC UA; a Modbus point is holding, input, coil or discrete"
    if not isinstance(point.address, int) or not 0 <= point.address <= 0xFFFF:
        return f"{point}: an address is a whole number from 0 to 65535, as sent on the wire"
    if point.table in BIT_TABLES and (point.type not in (None, "bool") or point.bit is not None):
        return f"{point.table} {point.address} is a single bit: leave out `type` and `bit`"
    size = f"{point} is {point.type} and takes {width(point)} registers"
    if point.address + width(point) > 0x10000:
        return f"{size}, which runs past address 65535"
    if width(point) > settings.max_block:
        return f"{size}, but the device's max_block is {settings.max_block}"
    return None


def _function_problem(point: Point, settings: ModbusSettings, written: bool) -> str | None:
    needed: tuple[int, ...]
    if not written:
        needed = (READ_FUNCTIONS[point.table],)
    elif point.table not in WRITE_FUNCTIONS:
        return f"{point} is read-only: only holding registers and coils can be written"
    else:
        # Word by word, the device would act on half of the old value and half of the new.
        needed = WRITE_FUNCTIONS[point.table] if width(point) == 1 else (16,)
    if settings.functions.isdisjoint(needed):
        return (
            f"{'writing' if written else 'reading'} {point} takes function "
            f"{' or '.join(map(str, needed))}, which is not among the device's functions"
        )
    return None


def _value_problem(point: Point, written: bool) -> str | None:
    if not (point.scale and math.isfinite(point.scale) and math.isfinite(point.offset)):
        return f"{point}: scale and offset must be finite, and scale cannot be 0"
    if point.valid and not point.valid[0] < point.valid[1]:
        return f"{point}: `valid` is the low limit and then the high one"
    if point.bit is None:
        return None
    if written:
        return f"{point} cannot be written without touching the other bits: use a coil or a word"
    kind = "uint64" if point.table == "node" and point.type is None else data_type(point)
    if "float" in kind:
        return f"{point}: only an integer has bits, not a {kind}"
    bits = 64 if kind == "uint64" else 16 * width(point)
    return None if 0 <= point.bit < bits else f"{point}: its bits are 0 to {bits - 1}"
