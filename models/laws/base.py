"""The interface that every control law implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from models.model import Model
from models.quantities import Settings, Units, degree


@dataclass(slots=True)
class Signals:
    """What a law is handed on each scan. A loop refills one instance, so do not keep it."""

    dt: float = 0.0
    """Seconds really elapsed since the last scan: uneven, and 0 on the first."""
    temperature: float = 0.0
    """The reading, or the best estimate while `measured` is false."""
    measured: bool = True
    setpoint: float = 0.0
    ahead: Callable[[float], float] | None = None
    """The setpoint so many seconds from now, while a program runs."""
    granted: float = 0.0
    """The duty that left the gate on the last scan, after limits, trips and load shedding."""
    applied: float = 0.0
    """The share of power really switched over the last `dt`: 0 or 1 behind a relay."""
    ceiling: float = 1.0
    """The most duty that the loop's own limit lets through."""
    supply: float = 1.0
    """Power at full duty as a share of rated: (voltage / nominal)², where it is measured."""
    ambient: float | None = None
    """The room's temperature, where it is measured."""
    healthy: bool = True
    """False while the twin suspects a fault or a door is open: do not learn from this."""
    neighbours: tuple[float | None, float | None] = (None, None)
    """The readings of the previous and the next zone of the furnace, where there are any."""
    resistance: float = 1.0
    """The elements' resistance as a share of the rated. The loop has divided every duty here by
    it, and multiplies the one that is asked for, so a law works in power."""


@dataclass(frozen=True, slots=True)
class Timing:
    """How often a law is asked, and the pulse cycle behind it (0 for a smooth output)."""

    period: float
    cycle: float = 0.0


class Law(ABC):
    """After `start`, each scan makes exactly one call: `step` or `track`."""

    @abstractmethod
    def start(self, temperature: float, duty: float | None) -> None:
        """Begin at a first reading.

        `duty` is what has been holding the furnace, to take over from without a bump; it is None
        when nothing is known, as on a first start with the furnace hot or cold.
        """

    @abstractmethod
    def step(self, signals: Signals) -> float:
        """The duty asked for, from 0 to 1."""

    @abstractmethod
    def track(self, signals: Signals) -> None:
        """Follow the furnace while something else sets the duty, to be ready to take over."""


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    """The conditions under which a law's settings are checked before they run."""

    model: Model
    timing: Timing
    setpoint: float | None
    tolerance: float
    """How far from the setpoint still counts as on it, in °C."""
    units: Units
    """The unit for messages."""

    def degrees(self, difference: float) -> str:
        """A difference in °C as text in the plant's unit, to three figures."""
        return f"{float(f'{difference * degree(self.units):.3g}'):g} °{self.units}"


class LawSettings(Settings, ABC):
    """The `control` table of a loop. Each law narrows `law` to its name, and adds its own keys."""

    law: str

    switches_only: ClassVar[bool] = False
    """The duty takes only a few fixed levels. Such a law cannot have feedforward, which adds to
    the duty, or a split range, where it would go from full heat straight to full cooling."""
    reads_ahead: ClassVar[bool] = False
    """The law follows ramps through `Signals.ahead`, so feedforward adds nothing for them."""
    reset_by_autotune: ClassVar[bool] = False
    """Accepting an autotune drops this table's keys, so that the new model tunes the law."""
    comparison_keys: ClassVar[Mapping[str, object]] = {}
    """The keys with which `design compare` runs the law, unless it is the loop's own."""

    @abstractmethod
    def build(self, model: Model | None, timing: Timing) -> Law:
        """Raises `InputError` if the settings do not suit the model, or it is needed and absent."""

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        """If the loop will swing with these settings, a sentence that names the key to change."""
        return None

    def offset_warning(self, at: OperatingPoint) -> str | None:
        """If the loop will settle away from its setpoint, a sentence that names the key to set."""
        return None
