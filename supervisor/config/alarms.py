"""The tables of the plant file that say when to raise an alarm, and whom to tell."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from models.choice import Choice
from models.quantities import (
    Degrees,
    Duration,
    PositiveDegrees,
    PositiveDuration,
    Settings,
    Temperature,
)
from models.twin import Kind
from supervisor.config.devices import Host, Port
from supervisor.config.outputs import WrittenTable
from supervisor.config.points import Text

Priority = Literal["low", "high", "critical"]
Action = Literal["alarm", "hold", "trip"]


class AlarmTable(Settings):
    enabled: bool = True
    """Whether there is such an alarm."""
    priority: Priority = "high"
    """How urgent it is."""
    deadband: Annotated[Degrees, Field(ge=0)] | None = None
    """How far back inside the limit the value must come. By default a fifth of the loop's
    tolerance, or of the limit for `deviation` and `rate`."""
    on_delay: Duration | None = None
    """How long the limit must be passed before the alarm is raised. By default lag / 200, and at
    least three periods."""
    off_delay: Duration | None = None
    """How long all must be well before it clears. By default three times the model's delay and
    second lag, and at least `on_delay`."""
    latch: bool = False
    """Stay active until someone resets it."""


class LevelTable(AlarmTable):
    limit: Temperature
    """The temperature at which the alarm is raised."""


class DeviationTable(AlarmTable):
    limit: PositiveDegrees | None = None
    """The distance from the setpoint. By default twice the loop's tolerance."""


class RateTable(AlarmTable):
    limit: PositiveDegrees
    """The rate of rise or fall, in degrees per hour."""


def _short_form(raw: object) -> object:
    if isinstance(raw, bool):
        return {"enabled": raw}
    return {"limit": raw} if isinstance(raw, int | float) else raw


class AlarmsTable(Settings):
    """Limits on the temperature. A number alone is short for `{ limit = number }`."""

    high: Annotated[LevelTable, BeforeValidator(_short_form)] | None = None
    """Too hot, in any mode."""
    low: Annotated[LevelTable, BeforeValidator(_short_form)] | None = None
    """Too cold while heating is asked for, once the furnace has been above the limit."""
    deviation: Annotated[DeviationTable, BeforeValidator(_short_form)] = DeviationTable()
    """Off the setpoint in `auto`, once it has been reached or is no longer being approached.
    `false` turns it off."""
    manual: PositiveDuration | None = None
    """How long the loop may heat in `manual` before an alarm asks whether it has been forgotten.
    By default its lag."""
    rate: Annotated[RateTable, BeforeValidator(_short_form)] | None = None
    """Rising or falling too fast."""


class TwinTable(Settings):
    """The twin runs beside every loop that has a model."""

    sensitivity: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """Above 1 finds faults sooner, at more risk of a false alarm."""
    heat_loss: Action = "alarm"
    """What this finding does: raise an `alarm`, also `hold` the program, or `trip` the loop."""
    heating_failure: Action = "alarm"
    """As `heat_loss`."""
    uncommanded_heat: Action | None = None
    """As `heat_loss`. By default `trip` if there is a contactor, else `alarm`."""
    sensor_suspect: Action = "alarm"
    """As `heat_loss`. The heater guard trips on a reading that it proves false in any case."""
    contactor: WrittenTable | None = None
    """A bit that holds a safety contactor in."""
    contactor_drops: Literal["when_idle", "on_trip"] = "when_idle"
    """Whenever no heat is wanted, or only on a trip and at a stop."""

    def action(self, kind: Kind) -> Action:
        chosen: Action | None = getattr(self, kind)
        return chosen or ("trip" if self.contactor else "alarm")


def web_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in parts.netloc or not re.fullmatch(r"[!-~]+", url):
        raise ValueError("must be an http:// or https:// address, with no user or password")
    return url


def _mailbox(address: str) -> str:
    if not re.fullmatch(r"[\w.+'=-]+@[\w.-]+", address, re.ASCII):
        raise ValueError('must be one e-mail address, such as "shift@example.com"')
    return address


Mailbox = Annotated[str, AfterValidator(_mailbox)]


class NotifyTable(Settings):
    priority: Priority = "high"
    """The lowest priority that is sent."""
    cleared: bool = True
    """Also tell when an alarm clears."""
    repeat: bool = False
    """Tell at once each time that an alarm is raised or clears, even while it flaps."""


class AddressTable(Settings):
    url: Annotated[str, AfterValidator(web_address)] | None = None
    """The address to call."""
    url_env: Text | None = None
    """The environment variable that holds the address, if the address is itself a secret."""

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if bool(self.url) == bool(self.url_env):
            raise ValueError("give one of url and url_env")
        return self


class PingTable(AddressTable):
    """A GET at intervals while the scans go on, so that another system notices when they stop."""

    kind: Literal["ping"]
    interval: Annotated[PositiveDuration, Field(ge=1)] = 60.0
    """The time between pings."""


class WebhookTable(AddressTable, NotifyTable):
    """Each alarm is posted as JSON."""

    kind: Literal["webhook"]
    token_env: Text | None = None
    """The environment variable that holds a bearer token to send."""


class EmailTable(NotifyTable):
    """Alarms are sent by e-mail; those that come together share one message."""

    kind: Literal["email"]
    host: Host
    """The mail server."""
    port: Port | None = None
    """By default 587, 465 or 25, to suit `security`."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted."""
    ca_file: Text | None = None
    """The certificate of the authority that signed the server's, if it is a private one."""
    sender: Mailbox
    """The address that the messages come from."""
    to: Annotated[list[Mailbox], Field(min_length=1)]
    """The addresses that they go to."""
    user: Text | None = None
    """The user to log in as."""
    password_env: Text | None = None
    """The environment variable that holds the user's password."""
    password_file: Text | None = None
    """A file that holds the password, instead of `password_env`."""

    @model_validator(mode="after")
    def _protected_login(self) -> Self:
        if [self.password_env, self.password_file].count(None) != (1 if self.user else 2):
            raise ValueError("user goes together with one of password_env and password_file")
        if self.user and self.security == "none":
            raise ValueError('a login needs security = "starttls" or "tls" to protect it')
        return self


CHANNELS: dict[str, type[Settings]] = {
    "webhook": WebhookTable,
    "email": EmailTable,
    "ping": PingTable,
}
AnyChannel = Annotated[WebhookTable | EmailTable | PingTable, Choice("kind", CHANNELS)]
