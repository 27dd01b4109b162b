"""Read and Write requests with their node lists encoded once.

The library builds and walks several objects for every value, at about 20 µs each, which alone
would use up a scan's budget. Plain numbers are packed here; anything else is left to the library.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua import ua_binary
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

NUMBERS = {
    ua.VariantType.Boolean: ("bool", "?"),
    ua.VariantType.SByte: ("int8", "b"),
    ua.VariantType.Byte: ("uint8", "B"),
    ua.VariantType.Int16: ("int16", "h"),
    ua.VariantType.UInt16: ("uint16", "H"),
    ua.VariantType.Int32: ("int32", "i"),
    ua.VariantType.UInt32: ("uint32", "I"),
    ua.VariantType.Int64: ("int64", "q"),
    ua.VariantType.UInt64: ("uint64", "Q"),
    ua.VariantType.Float: ("float32", "f"),
    ua.VariantType.Double: ("float64", "d"),
}
"""Our name and the struct letter of each type that a point can have."""

_COUNT = struct.Struct("<i")
_HAS_VALUE, _HAS_STATUS = 1, 2
_TIME_FIELDS = {4: 8, 8: 8, 16: 2, 32: 2}  # mask bit: bytes
_FRESH_WITHOUT_TIMES = struct.pack("<di", 0.0, ua.TimestampsToReturn.Neither)


class PreEncoded(bytes):
    """The library finds a field's serialiser in `Primitives`, by the name of its type."""


setattr(ua_binary.Primitives, PreEncoded.__name__, SimpleNamespace(pack=bytes))


@dataclass
class EncodedRequest:
    TypeId: ua.NodeId
    RequestHeader: ua.RequestHeader = field(default_factory=ua.RequestHeader)
    Parameters: PreEncoded = field(default_factory=PreEncoded)


def standard_node(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def read_item(node: ua.NodeId, attribute: AttributeIds = AttributeIds.Value) -> bytes:
    return ua_binary.struct_to_binary(ua.ReadValueId(node, attribute))


def write_item(node: ua.NodeId, kind: ua.VariantType) -> Callable[[float], bytes]:
    """Makes the encoder of a bare value: many PLCs refuse one with a status or a timestamp."""
    no_range = -1
    head = bytes(ua_binary.nodeid_to_binary(node))
    head += struct.pack("<IiBB", AttributeIds.Value, no_range, _HAS_VALUE, kind.value)
    return partial(struct.Struct(f"<{len(head)}s{NUMBERS[kind][1]}").pack, head)


def read_request(items: Sequence[bytes]) -> EncodedRequest:
    kind = standard_node(ObjectIds.ReadRequest_Encoding_DefaultBinary)
    body = _FRESH_WITHOUT_TIMES + _COUNT.pack(len(items)) + b"".join(items)
    return EncodedRequest(kind, Parameters=PreEncoded(body))


def write_request(items: Sequence[bytes]) -> EncodedRequest:
    kind = standard_node(ObjectIds.WriteRequest_Encoding_DefaultBinary)
    return EncodedRequest(kind, Parameters=PreEncoded(_COUNT.pack(len(items)) + b"".join(items)))


def results(response: Buffer, expected: int) -> bytes:
    """The encoded results, once the service is known to have given one for every item."""
    ua_binary.nodeid_from_binary(response)
    ua_binary.struct_from_binary(ua.ResponseHeader, response).ServiceResult.check()
    (count,) = _COUNT.unpack(response.read(4))
    if count != expected:
        raise ValueError(f"{count} results came for {expected} nodes")
    return bytes(response.read(len(response)))


def _plain_layouts() -> dict[bytes, struct.Struct]:
    """By a DataValue's first two bytes: the format that gives its number and its status."""
    layouts = {}
    for kind, (_, letter) in NUMBERS.items():
        for mask in range(_HAS_VALUE, 64, 2):
            times = sum(size for bit, size in _TIME_FIELDS.items() if mask & bit)
            # A missing status means Good; "0s" yields an empty, and so false, one.
            form = struct.Struct(f"<2x{letter}{'I' if mask & _HAS_STATUS else '0s'}{times}x")
            layouts[bytes([mask, kind.value])] = form
    return layouts


_PLAIN = _plain_layouts()


def numbers(data: bytes, count: int) -> list[float | ua.DataValue]:
    """For each result, its number if the status is Good, and otherwise the whole DataValue."""
    values: list[float | ua.DataValue] = []
    position = 0
    for _ in range(count):
        if plain := _PLAIN.get(data[position : position + 2]):
            number, status = plain.unpack_from(data, position)
            if not status:
                values.append(number)
                position += plain.size
                continue
        rest = Buffer(data, position)
        values.append(ua_binary.struct_from_binary(ua.DataValue, rest))
        position = len(data) - len(rest)
    return values


def data_values(data: bytes, count: int) -> list[ua.DataValue]:
    rest = Buffer(data)
    return [ua_binary.struct_from_binary(ua.DataValue, rest) for _ in range(count)]


def status_codes(data: bytes, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}I", data)
