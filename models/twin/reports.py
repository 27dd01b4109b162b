"""What the twin is told, and what it answers. Temperatures are in °C and times in seconds."""

from dataclasses import dataclass
from typing import Literal, get_args

Kind = Literal["heat_loss", "heating_failure", "uncommanded_heat", "sensor_suspect"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(slots=True)
class AuxiliaryReadings:
    """What a loop knows besides temperature and duty; None where it is not measured."""

    door: bool | None = None
    """True while the door is open."""
    supply: float | None = None
    """(voltage / nominal)²."""
    current: float | None = None
    """The heater's current as a share of its rated current at full duty."""
    ambient: float | None = None
    cooling: float | None = None
    """The duty of a cooling fan or damper, 0 to 1. Heat that it takes is not a fault."""
    neighbours: tuple[float | None, float | None] = (None, None)
    """The readings of the previous and the next zone of the furnace."""
    resistance: float = 1.0
    """The elements' resistance as a share of the hot one. The duty over this is the power."""


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    age: float
    """How long before it was raised the fault began."""
    evidence: str
    causes: tuple[str, ...]
    """The likeliest first."""
    missing_kw: float | None
    """Negative for a surplus; None for a sensor, or if the rated power is not known."""
    message: str
    """What to do, then what happened."""
    frozen: bool = False
    """The reading has stopped changing."""


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    uncertainty: float
    """Two standard deviations."""


@dataclass(frozen=True, slots=True)
class Charge:
    """The heat that one charge took."""

    kwh: float
    uncertainty_kwh: float
    """Two standard deviations."""
    duration: float
    """From the loading to the end of the measurement."""


@dataclass(frozen=True, slots=True)
class Drift:
    """The power needed to hold a temperature, lately against when it was first learnt."""

    verdict: Literal["learning", "steady", "rising", "falling"]
    message: str
    change: float | None = None
    """0.1 is 10 % more power. None while learning, as are the other figures."""
    temperature: float | None = None
    """The temperature most held, to which the two duties belong."""
    first_duty: float | None = None
    recent_duty: float | None = None


@dataclass(frozen=True, slots=True)
class Forecast:
    time_to_setpoint: float | None
    """0 if it is there; None with no setpoint, or if the furnace is not expected to reach it."""
    path: tuple[tuple[float, float], ...]
    """(seconds from now, temperature), up to the horizon."""
