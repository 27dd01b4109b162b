"""The thermostat."""

from typing import Annotated, Literal

from pydantic import Field

from models.analysis.cycles import best_derivative, holding_duty
from models.errors import InputError
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.holding import require_model
from models.laws.oscillation import cycling_warning, switching_swing, working_duty
from models.laws.slope import Slope
from models.model import Model
from models.quantities import Degrees, Duration, format_duration


class OnOff(Law):
    """On below setpoint − hysteresis and off above setpoint + hysteresis, going by θ + K·dθ/dt.

    With a `model`, K is the one with the least offset at the present setpoint.
    """

    __slots__ = ("_derivative", "_hysteresis", "_model", "_on", "_slope")

    def __init__(
        self, hysteresis: float, derivative: float, smoothing: float, model: Model | None = None
    ) -> None:
        self._hysteresis, self._derivative, self._model = hysteresis, derivative, model
        self._slope = Slope(smoothing)
        self._on = False

    def start(self, temperature: float, duty: float | None) -> None:
        self._slope.start(temperature)
        self._on = duty is not None and duty >= 0.5

    def track(self, signals: Signals) -> None:
        self._slope.update(signals)
        self._on = signals.granted >= 0.5

    def step(self, signals: Signals) -> float:
        derivative = self._derivative
        if self._model:
            derivative = best_derivative(self._model, holding_duty(self._model, signals.setpoint))
        error = signals.setpoint - signals.temperature - derivative * self._slope.update(signals)
        if abs(error) > self._hysteresis:
            self._on = error > 0
        return float(self._on)


def refuse_excess_derivative(model: Model, derivative: float) -> None:
    most = best_derivative(model, 0.5)
    if derivative > most:
        raise InputError(
            f"derivative must be at most {format_duration(0.995 * most)} for this model: "
            "with more, the relay switches on its own echo and loses setpoints near half power"
        )


class OnOffSettings(LawSettings):
    """Full power or none. It needs no model, and always cycles."""

    switches_only = True

    law: Literal["onoff"] = "onoff"
    hysteresis: Annotated[Degrees, Field(ge=0)] = 0.5
    """How far either side of the setpoint the relay switches. By default 0.5 °C."""
    derivative: Duration = 0.0
    """Switch on the temperature expected this much later, which narrows the swing. At most about
    half of the model's delay."""
    anticipate: bool = False
    """Instead of `derivative`: take from the model the one with the least offset."""
    smoothing: Duration | None = None
    """The lag of the filter on the slope. By default a quarter of the derivative time."""

    def build(self, model: Model | None, timing: Timing) -> Law:
        derivative = self.derivative
        if self.anticipate:
            if derivative:
                raise InputError("give the onoff law derivative or anticipate, not both")
            model = require_model(model, "onoff", "derivative in place of anticipate")
            derivative = best_derivative(model, 0.5)
        elif model:
            refuse_excess_derivative(model, derivative)
        smoothing = derivative / 4 if self.smoothing is None else self.smoothing
        return OnOff(self.hysteresis, derivative, smoothing, model if self.anticipate else None)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        derivative = self.derivative
        if self.anticipate:
            derivative = best_derivative(at.model, working_duty(at))
        swing = switching_swing(at.model, 1.0, Timing(at.timing.period), derivative)
        remedy = 'its delay is too long for control.law = "onoff"; try "model_reference"'
        if swing < at.tolerance:
            remedy = "narrow control.hysteresis"
        hysteresis = 2 * self.hysteresis * (1 - swing / at.model.gain)
        return cycling_warning(at, swing + hysteresis, remedy)
