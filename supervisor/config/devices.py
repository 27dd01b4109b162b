"""The `[devices.NAME]` tables of the plant file."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from models.choice import Choice
from models.quantities import PositiveDuration, Settings, Units
from models.registry import Registry
from plc_bridge import DeviceSettings, ModbusSettings, OpcUaSettings, Serial, Tcp
from supervisor.config.points import BitTable, PointTable, Text
from supervisor.config.secrets import read_secret

Preset = Literal["eurotherm-3200", "watlow-ez-zone-pm", "omron-e5cc", "delta-dtb"]
Port = Annotated[int, Field(ge=1, le=65535)]


def _bare_host(host: str) -> str:
    if not host or host.count(":") == 1 or any(c.isspace() or c in "/@" for c in host):
        raise ValueError('must be a name or an address alone, such as "127.0.0.1"')
    return host


Host = Annotated[str, AfterValidator(_bare_host)]


class DeviceTable(Settings, ABC):
    """A PLC or an instrument."""

    timeout: Annotated[PositiveDuration, Field(le=60)] = 1.0
    """How long to wait for an answer."""
    heartbeat: PointTable | None = None
    """A point that changes after every completed scan: a counter, or a bit that toggles."""
    heartbeat_read_back: bool = True
    """Read the heartbeat back, to find a second supervisor on the same device."""
    watchdog: PositiveDuration | None = None
    """How long the PLC waits for the heartbeat before it cuts the heat. By default 3 s, or three
    periods if that is longer."""
    unguarded: bool = False
    """Allow loops to drive heat here without a heartbeat. The heat then stays as it is if the
    supervisor or the link dies."""
    counter: BitTable | None = None
    """A point that the PLC's program keeps changing. If it stands still for `watchdog`, the PLC
    counts as stopped although it answers."""
    units: Units | None = None
    """The unit of the temperatures in this device. By default "C", whatever the plant's."""

    @abstractmethod
    def settings(self, base: Path, data_dir: Path, *, secrets: bool = True) -> DeviceSettings:
        """What `plc_bridge` needs to reach the device. `base` is the plant file's folder.

        With `secrets`, passwords are read, and one that is missing raises `InputError`. Without,
        the file is only being checked, and nothing may be read.
        """


class ModbusTable(DeviceTable):
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    """The unit id. Devices with the same address or serial port share one link."""
    max_block: Annotated[int, Field(ge=1, le=125)] = 125
    """The most registers in one request."""
    max_gap: Annotated[int, Field(ge=0, le=124)] = 8
    """The most unwanted registers that a read may pass over to save a request."""
    functions: list[Literal[1, 2, 3, 4, 5, 6, 15, 16]] = Field(default=[1, 2, 3, 4, 5, 6, 15, 16])
    """The function codes that the device has."""
    preset: Preset | None = None
    """An instrument whose limits and points are filled in for its loops."""
    decimals: Literal[0, 1, 2] | None = None
    """For a preset with integer temperatures: the decimal places on the instrument's display."""

    @abstractmethod
    def wire(self) -> Tcp | Serial: ...

    def settings(self, base: Path, data_dir: Path, *, secrets: bool = True) -> ModbusSettings:
        limits = (self.max_block, self.max_gap, frozenset(self.functions))
        return ModbusSettings(self.wire(), self.unit, self.timeout, *limits)


class TcpTable(ModbusTable):
    protocol: Literal["modbus-tcp", "modbus-rtu-over-tcp"]
    """Modbus TCP, or RTU frames through a transparent serial server."""
    host: Host
    """The device's name or address."""
    port: Port = 502
    """Its TCP port."""

    def wire(self) -> Tcp:
        return Tcp(self.host, self.port, rtu=self.protocol == "modbus-rtu-over-tcp")


class SerialTable(ModbusTable):
    protocol: Literal["modbus-rtu"]
    """Modbus RTU on a serial port."""
    unit: Annotated[int, Field(ge=1, le=247)] = 1
    """The unit id. Devices with the same serial port share one link."""
    port: Text
    """The serial port, such as "/dev/ttyUSB0" or "COM3"."""
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = 19200
    """Bits per second."""
    parity: Literal["none", "even", "odd"] = "even"
    """The parity bit."""
    stop_bits: Literal[1, 2] = 1
    """The number of stop bits."""

    def wire(self) -> Serial:
        return Serial(self.port, self.baud, self.parity, self.stop_bits)


class OpcUaTable(DeviceTable):
    protocol: Literal["opcua"]
    """OPC UA over TCP."""
    url: str
    """The server's address, such as "opc.tcp://127.0.0.1:4840"."""
    security: Literal["none", "sign", "encrypt"] = "none"
    """Whether messages are signed, or signed and encrypted. The server must then be trusted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    """The security policy."""
    user: Text | None = None
    """The user to log in as."""
    password_env: Text | None = None
    """The environment variable that holds the user's password."""
    password_file: Text | None = None
    """A file that holds the password, instead of `password_env`."""
    user_certificate: Text | None = None
    """A certificate file to log in with, instead of a user."""
    user_key: Text | None = None
    """The private key of `user_certificate`."""
    max_batch: Annotated[int, Field(ge=1)] | None = None
    """The most nodes in one request, if the server states no limit or a wrong one."""

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            usable = parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or "@" in url:
            raise ValueError('must be like "opc.tcp://127.0.0.1:4840", with no user or password')
        return url

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if [self.password_env, self.password_file].count(None) != (1 if self.user else 2):
            raise ValueError("user goes together with one of password_env and password_file")
        if bool(self.user_certificate) != bool(self.user_key):
            raise ValueError("user_certificate and user_key go together")
        if self.user and self.user_certificate:
            raise ValueError("log in with user or with user_certificate, not both")
        if (self.user or self.user_certificate) and self.security == "none":
            raise ValueError('a login needs security = "sign" or "encrypt" to protect it')
        return self

    def settings(self, base: Path, data_dir: Path, *, secrets: bool = True) -> OpcUaSettings:
        return OpcUaSettings(
            url=self.url,
            certificates=data_dir / "certificates",
            timeout=self.timeout,
            security=self.security,
            policy=self.policy,
            user=self.user,
            password=read_secret(self.password_env, self.password_file, base) if secrets else None,
            user_certificate=base / self.user_certificate if self.user_certificate else None,
            user_key=base / self.user_key if self.user_key else None,
            max_batch=self.max_batch,
        )


_BUILT_IN: dict[str, type[DeviceTable]] = {
    "modbus-tcp": TcpTable,
    "modbus-rtu": SerialTable,
    "modbus-rtu-over-tcp": TcpTable,
    "opcua": OpcUaTable,
}
PROTOCOLS = Registry("protocol", DeviceTable, _BUILT_IN)  # type: ignore[type-abstract]
AnyDevice = Annotated[DeviceTable, Choice("protocol", PROTOCOLS)]
