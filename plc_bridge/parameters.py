"""How to reach a device. Times are in seconds. This module imports no protocol library."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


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
class ModbusSettings:
    """Devices with equal `wire` share one link."""

    wire: Tcp | Serial
    unit: int = 1
    timeout: float = 1.0
    max_block: int = 125
    """The most registers in one request."""
    max_gap: int = 8
    """The most unwanted registers that a read may pass over to save a request."""
    functions: frozenset[int] = frozenset({1, 2, 3, 4, 5, 6, 15, 16})
    """The function codes that the device has."""


@dataclass(frozen=True, slots=True)
class OpcUaSettings:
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


DeviceSettings = ModbusSettings | OpcUaSettings
