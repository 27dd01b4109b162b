"""Between bytes, raw numbers and values, the same way in both directions."""

import math
import struct
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from plc_bridge.points import Bad, DataType, Order, Point, Reading

BIT_TABLES = ("coil", "discrete")
_LETTERS: dict[DataType, str] = {
    "bool": "H",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
_FLOAT32 = struct.Struct("<f")
_FLOAT32_MOST = 3.4028234663852886e38


def data_type(point: Point) -> DataType:
    """The type of a Modbus point."""
    return "bool" if point.table in BIT_TABLES else point.type or "uint16"


def width(point: Point) -> int:
    """How many addresses a Modbus point covers."""
    return layout(data_type(point), "ABCD").format.size // 2


class Layout(NamedTuple):
    """`format` applies to the bytes on the wire, after `swap_bytes` if `swapped`."""

    format: struct.Struct
    swapped: bool


@cache
def layout(kind: DataType, order: Order) -> Layout:
    endian = ">" if order in ("ABCD", "BADC") else "<"
    return Layout(struct.Struct(endian + _LETTERS[kind]), order in ("BADC", "CDAB"))


def swap_bytes(data: bytes) -> bytes:
    """Exchange the two bytes of every register."""
    swapped = bytearray(data)
    swapped[0::2], swapped[1::2] = data[1::2], data[0::2]
    return bytes(swapped)


def unpack(data: bytes, kind: DataType, order: Order) -> float:
    """The raw number in the registers `data`."""
    form, swapped = layout(kind, order)
    raw: float = form.unpack(swap_bytes(data) if swapped else data)[0]
    return raw


def decoder(point: Point) -> Callable[[float], Reading]:
    """Makes the function from the point's raw number to its reading."""
    scale, offset, bit = float(point.scale), float(point.offset), point.bit
    truth = point.type == "bool"
    sentinels = frozenset(twin for raw in point.bad for twin in _spellings(raw, point))
    low, high = point.valid or (-math.inf, math.inf)
    if _may_be_float32(point):
        low, high = max(low, _as_float32(low)), min(high, _as_float32(high))
    isfinite = math.isfinite

    def decode(raw: float) -> Reading:
        if raw in sentinels:
            return Bad(f"{point} holds {raw:.10g}, which stands for a fault")
        if not low < raw < high:
            if not isfinite(raw):
                return Bad(f"{point} holds {raw}, not a number")
            # The message leaves the value out, so that a drifting signal stays the same fault.
            side = f"below {low:g}" if raw <= low else f"above {high:g}"
            return Bad(f"{point} is at or {side}, outside its valid range")
        if bit is not None:
            if not isinstance(raw, int):
                return Bad(f"{point} is not an integer, so it has no bits")
            raw = raw >> bit & 1
        elif truth:
            raw = raw != 0
        value = raw * scale + offset
        return value if isfinite(value) else Bad(f"{point} overflows when scaled")

    return decode


def encoder(point: Point, kind: str) -> Callable[[float], float]:
    """Makes the function from a value to the nearest raw number of type `kind`.

    `kind` is a `DataType` or an integer of any width, such as "uint8". The function raises
    ValueError for a value that does not fit.
    """
    scale, offset = point.scale, point.offset
    least, most = _range(kind)
    whole, truth = "int" in kind, kind == "bool"
    isfinite = math.isfinite

    def encode(value: float) -> float:
        raw = (value - offset) / scale
        if whole and isfinite(raw):
            raw = round(raw)
        if truth:
            if raw in (0, 1):
                return int(raw)
        elif least <= raw <= most:
            return raw
        raise ValueError(f"{value:g} (raw {raw:g}) does not fit {point}, which is {kind}")

    return encode


def packer(point: Point) -> Callable[[float], bytes]:
    """Makes the function from a value to a Modbus point's bytes: one for a coil."""
    kind = data_type(point)
    encode = encoder(point, kind)
    form, swapped = layout(kind, point.order)
    pack = struct.Struct("B").pack if point.table in BIT_TABLES else form.pack
    if swapped and point.table not in BIT_TABLES:
        return lambda value: swap_bytes(pack(encode(value)))
    return lambda value: pack(encode(value))


def _range(kind: str) -> tuple[float, float]:
    if "int" not in kind:
        most = _FLOAT32_MOST if kind == "float32" else math.nextafter(math.inf, 0)
        return -most, most
    count = 1 << int(kind.rpartition("t")[2])
    return (0, count - 1) if kind.startswith("u") else (-count // 2, count // 2 - 1)


def _spellings(raw: float, point: Point) -> tuple[float, ...]:
    """The raw values that a fault code can arrive as. Manuals give 0x8002 for a signed word, and
    -999.9 for a float32 that cannot hold it exactly."""
    if _may_be_float32(point):
        return raw, _as_float32(raw)
    if "int" in data_type(point):
        count = 1 << 16 * width(point)
        return raw, raw - count if raw > 0 else raw + count
    return (raw,)


def _may_be_float32(point: Point) -> bool:
    return point.type == "float32" or (point.table == "node" and point.type is None)


def _as_float32(number: float) -> float:
    if abs(number) > _FLOAT32_MOST:
        return math.copysign(_FLOAT32_MOST, number)
    return float(_FLOAT32.unpack(_FLOAT32.pack(number))[0])
