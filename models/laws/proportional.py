"""Proportional control of the pulse width, and its two- and three-level relatives."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.analysis.margins import critical, sampled
from models.analysis.pwm import sampled_bias
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.handover import Handover
from models.laws.holding import bias_duty, require_model
from models.laws.observer import dead_time
from models.laws.offset import trusted_duty_warning
from models.laws.oscillation import cycling_warning, sampled_model, switching_swing
from models.model import Model
from models.quantities import Percent, PositiveDegrees, format_duration


class Proportional(Law):
    """duty = clip(bias + error/band). With no `bias` given it is the model's holding duty."""

    __slots__ = ("_band", "_bias", "_handover", "_hold", "_model", "_ratio")

    def __init__(
        self, band: float, bias: float | None, model: Model | None, timing: Timing, aligned: bool
    ) -> None:
        self._band, self._bias = band, 0.5 if bias is None else bias
        self._model = model if bias is None else None
        self._hold = max(timing.period, timing.cycle)
        self._ratio = self._hold / model.lag if model and aligned else 0.0
        self._handover = Handover(4 * dead_time(model, timing) if model else 20 * self._hold)

    def start(self, temperature: float, duty: float | None) -> None:
        self._handover.expect(duty)

    def track(self, signals: Signals) -> None:
        self._handover.expect(signals.granted)

    def step(self, signals: Signals) -> float:
        bias = self._bias
        if self._model:
            bias = sampled_bias(bias_duty(self._model, signals, self._hold), self._ratio)
        duty = bias + (signals.setpoint - signals.temperature) / self._band
        return self._handover.ease(signals.dt, duty)


class Levels(Law):
    """The last level below the band, the first above it, and the middle one of three within it."""

    __slots__ = ("_band", "_levels")

    def __init__(self, levels: list[float], band: float) -> None:
        self._levels, self._band = levels, band

    def start(self, temperature: float, duty: float | None) -> None:
        """Nothing is remembered."""

    def track(self, signals: Signals) -> None:
        """Nothing is remembered."""

    def step(self, signals: Signals) -> float:
        error = signals.setpoint - signals.temperature
        if abs(error) < self._band / 2:
            return self._levels[1]
        return self._levels[-1] if error > 0 else self._levels[0]


def default_band(model: Model, timing: Timing) -> float:
    """Damped to about 0.7, and no narrower than 1 % of the gain, for the sake of noise."""
    return model.gain / min(100.0, critical(sampled(model, timing.period, timing.cycle))[0] / 3.5)


class ProportionalSettings(LawSettings):
    """A duty in proportion to the error. A wrong bias, or a load, leaves an offset."""

    reads_ahead = True

    law: Literal["proportional"] = "proportional"
    band: PositiveDegrees | None = None
    """The degrees of error that give 100 % duty; with three `levels`, the width of the middle
    zone. By default from the model, well damped."""
    bias: Percent | None = None
    """The duty at the setpoint. By default what the model needs there, or 50 with no model."""
    align: Literal["mean", "sample"] = "mean"
    """What the model's bias puts on the setpoint: the mean, or the reading as a pulse starts."""
    levels: Annotated[list[Percent], Field(min_length=2, max_length=3)] | None = None
    """Two or three fixed duties instead, lowest first, such as [20, 80]."""

    @model_validator(mode="after")
    def _levels_stand_alone(self) -> Self:
        if self.levels:
            if self.levels != sorted(set(self.levels)):
                raise ValueError("levels must rise from the first to the last")
            if self.bias is not None or (self.band and len(self.levels) == 2):
                raise ValueError("levels take no bias, and two levels take no band")
        return self

    def band_for(self, model: Model | None, timing: Timing) -> float:
        if self.levels and len(self.levels) == 2:
            return 0.0
        return self.band or default_band(require_model(model, self.law, "a band"), timing)

    def build(self, model: Model | None, timing: Timing) -> Law:
        band = self.band_for(model, timing)
        if self.levels:
            return Levels([level / 100 for level in self.levels], band)
        bias = None if self.bias is None else self.bias / 100
        return Proportional(band, bias, model, timing, self.align == "sample")

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        if self.levels:
            power = (self.levels[-1] - self.levels[0]) / 100
            swing = switching_swing(at.model, power, at.timing)
            if self.band_for(at.model, at.timing) >= swing:
                return None
            return cycling_warning(at, swing, "bring control.levels closer together")
        if self.band is None:
            return None
        limit, period = critical(sampled_model(at))
        share = at.model.gain / self.band / limit
        if share < 0.6:  # pulses can oscillate from 2/π of the smooth limit
            return None
        return (
            f"the loop will {'oscillate' if share >= 1 else 'ring'} with a period of about "
            f"{format_duration(period)}; widen control.band to "
            f"{at.degrees(default_band(at.model, at.timing))}"
        )

    def offset_warning(self, at: OperatingPoint) -> str | None:
        if self.bias is not None or self.levels:
            return None
        beyond = "guesses half power and will be off the setpoint"
        return trusted_duty_warning(at, beyond, "set control.bias")
