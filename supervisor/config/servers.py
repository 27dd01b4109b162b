"""The `[web]` and `[opcua_server]` tables of the plant file."""

import ipaddress
from typing import Annotated, Self

from pydantic import Field, model_validator

from models.quantities import PositiveDuration, Settings
from supervisor.config.devices import Host
from supervisor.config.points import Text

TOKEN_VARIABLE = "ELECTROHEAT_TOKEN"

ListeningPort = Annotated[int, Field(ge=0, le=65535)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class ServerTable(Settings):
    host: Host = "127.0.0.1"
    """The address to listen on. Beyond loopback, that needs an account, and reading a login."""
    login_to_read: bool = False
    """Ask for a login to read on loopback too, as is needed behind a proxy on this machine."""
    certificate_file: Text | None = None
    """The server's certificate, relative to this file."""
    key_file: Text | None = None
    """The certificate's private key, without a passphrase."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.certificate_file is None) != (self.key_file is None):
            raise ValueError("certificate_file and key_file go together")
        return self

    @property
    def open_reads(self) -> bool:
        return is_loopback(self.host) and not self.login_to_read

    def url(self, scheme: str, port: int) -> str:
        host = self.host.strip("[]")
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"


class WebTable(ServerTable):
    """The page and the API. With a certificate, in PEM form, they are served over HTTPS alone."""

    enabled: bool = True
    """Whether to serve HTTP at all."""
    port: ListeningPort = 8080
    """The port; 0 takes any free one."""
    names: list[Host] = Field(default=[])
    """The names that browsers reach the server by, besides its addresses and the machine's name."""
    session_lifetime: Annotated[PositiveDuration, Field(le=400 * 86400)] = 16 * 3600.0
    """How long a login lasts. The default covers a 12-hour shift and its handover."""


class OpcUaServerTable(ServerTable):
    """Offers every loop to a SCADA or an MES. Without a certificate, it makes its own."""

    enabled: bool = True
    """Whether to serve OPC UA, once this table is there."""
    port: ListeningPort = 4840
    """The port; 0 takes any free one."""
    interval: Annotated[PositiveDuration, Field(ge=0.1, le=3600)] = 1.0
    """The time between updates of the values. It stretches if they would take too much CPU."""
