"""The parameters of Modbus and OPC UA devices, and the points that each can have.

Times are in seconds. The drivers import this module; `wiring` joins each class to its driver.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from plc_bridge.codec import BIT_TABLES, width
from plc_bridge.nodes import parse_node
from plc_bridge.points import Point
from plc_bridge.settings import DeviceSettings

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_FUNCTIONS = {"coil": (5, 15), "holding": (6, 16)}
"""For one address, and for several."""


@dataclass(frozen=True, slots=True)
class Tcp:
    host: str
    port: int = 502
    rtu: bool = False
    """RTU frames over the socket, as a transparent serial server passes them on."""


@dataclass(frozen=True, slots=True)
class Serial:
    port: str
    baud: int = 19200
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: int = 1


@dataclass(frozen=True, slots=True)
class ModbusParameters(DeviceSettings):
    wire: Tcp | Serial
    unit: int = 1
    timeout: float = 1.0
    max_block: int = 125
    """The most registers in one request."""
    max_gap: int = 8
    """The most unwanted registers that a read may pass over to save a request."""
    functions: frozenset[int] = frozenset({1, 2, 3, 4, 5, 6, 15, 16})
    """The function codes that the device has."""

    def address(self) -> tuple[Hashable, ...]:
        if isinstance(wire := self.wire, Serial):
            return wire.port, self.unit
        return (wire.host.lower().replace("localhost", "127.0.0.1"), wire.port), self.unit

    def point_problem(self, point: Point, *, written: bool) -> str | None:
        return _address_problem(point, self) or _function_problem(point, self, written)


@dataclass(frozen=True, slots=True)
class OpcUaParameters(DeviceSettings):
    url: str
    certificates: Path
    """The folder with our own certificate, made on first use, and the trusted servers'."""
    timeout: float = 1.0
    security: Literal["none", "sign", "encrypt"] = "none"
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    user_certificate: Path | None = None
    user_key: Path | None = None
    max_batch: int | None = None
    """The most nodes in one request, where the server states no limit or a wrong one."""

    def address(self) -> tuple[Hashable, ...]:
        return (self.url.lower().rstrip("/").replace("//localhost", "//127.0.0.1"),)

    def point_problem(self, point: Point, *, written: bool) -> str | None:
        return _node_problem(point)


def _node_problem(point: Point) -> str | None:
    if point.table != "node":
        return f"{point} is a Modbus address, but the device speaks OPC UA: give a node"
    try:
        parse_node(str(point.address))
    except ValueError as error:
        return str(error)
    return None if point.order == "ABCD" else f"{point} has no byte order: leave out `order`"


def _address_problem(point: Point, settings: ModbusParameters) -> str | None:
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


def _function_problem(point: Point, settings: ModbusParameters, written: bool) -> str | None:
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
