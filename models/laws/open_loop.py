"""Power without feedback: a timer, or the duty that the model says will hold the setpoint."""

from typing import Literal, Self

from pydantic import model_validator

from models.analysis.cycles import pulse_cycle
from models.errors import InputError
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.holding import as_duty, needed_power, require_model
from models.laws.offset import trusted_duty_warning
from models.laws.oscillation import cycling_warning, ripple_warning
from models.model import Model
from models.quantities import PositiveDuration, format_duration


class Timer(Law):
    """Fixed on and off times, whatever the setpoint."""

    __slots__ = ("_cycle", "_half_scan", "_on", "_position")

    def __init__(self, on: float, off: float, timing: Timing) -> None:
        self._on, self._cycle, self._half_scan = on, on + off, timing.period / 2
        self._position = 0.0

    def start(self, temperature: float, duty: float | None) -> None:
        self._position = 0.0

    def track(self, signals: Signals) -> None:
        self._position = (self._position + signals.dt) % self._cycle

    def step(self, signals: Signals) -> float:
        self.track(signals)
        return float((self._position + self._half_scan) % self._cycle < self._on)


class ModelDuty(Law):
    """duty = (r + T·dr/dt)/(F·supply)."""

    __slots__ = ("_hold", "_model")

    def __init__(self, model: Model, timing: Timing) -> None:
        self._model, self._hold = model, max(timing.period, timing.cycle)

    def start(self, temperature: float, duty: float | None) -> None:
        """Nothing is remembered."""

    def track(self, signals: Signals) -> None:
        """Nothing is remembered."""

    def step(self, signals: Signals) -> float:
        duty = as_duty(needed_power(self._model, signals, self._hold), signals)
        # A real furnace can get far hotter than its model, so full power is cut above the setpoint.
        return 0.0 if duty >= 1 and signals.temperature > signals.setpoint else duty


class OpenLoopSettings(LawSettings):
    """No feedback. Without `on` and `off`, the duty is what the model needs for the setpoint."""

    switches_only = True
    reads_ahead = True

    law: Literal["open_loop"] = "open_loop"
    on: PositiveDuration | None = None
    """A fixed time at full power. The setpoint then has no effect."""
    off: PositiveDuration | None = None
    """The fixed pause that follows it."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.on is None) != (self.off is None):
            raise ValueError("on and off go together")
        return self

    def build(self, model: Model | None, timing: Timing) -> Law:
        if self.on is None or self.off is None:
            return ModelDuty(require_model(model, "open_loop", "on and off times"), timing)
        if min(self.on, self.off) < timing.period:
            raise InputError(
                f"on and off must each last at least a period ({format_duration(timing.period)})"
            )
        return Timer(self.on, self.off, timing)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        if self.on is None or self.off is None:
            return ripple_warning(at)  # the model's duty is smooth
        swing = pulse_cycle(at.model, self.on, self.off).swing
        return cycling_warning(at, swing, "shorten control.on and control.off")

    def offset_warning(self, at: OperatingPoint) -> str | None:
        if self.on is not None:
            return None
        return trusted_duty_warning(
            at, "falls back to on-off and cycles", "choose a law with feedback"
        )
