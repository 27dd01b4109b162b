"""What can be said of a point without asking the device. Imports no protocol library."""

import math
from collections.abc import Hashable

from plc_bridge.codec import data_type, width
from plc_bridge.nodes import parse_node
from plc_bridge.points import Point
from plc_bridge.settings import DeviceSettings


def problem(point: Point, settings: DeviceSettings, *, written: bool) -> str | None:
    """Why the point cannot be read from the device, or written to it; None if it can."""
    found = settings.point_problem(point, written=written) or _value_problem(point, written)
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
