"""PID, as instruments offer it."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.errors import InputError
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.observer import cautious_duty
from models.laws.oscillation import ringing_warning
from models.model import Model
from models.quantities import Duration, PerDegree, PositiveDegrees, PositiveDuration
from models.tuning import Tuning, from_series, skogestad

# A duty this close to the one asked for was only rounded on its way out.
_ROUNDING = 0.006
_CUT = 0.1  # and one this far below it was cut


class Pid(Law):
    """duty = gain · (e + ∫e dt / integral − derivative · dθ/dt), with dθ/dt filtered.

    The setpoint weight and a bumpless take-over both hold back a part of the error, which fades
    with the integral time. That equals the textbook form, and leaves the integral term a plain
    duty between 0 and 1.
    """

    def __init__(
        self, tuning: Tuning, timing: Timing, weight: float = 1.0, model: Model | None = None
    ) -> None:
        self.tuning = tuning
        self._weight, self._model = weight, model
        # Behind a relay, a shorter filter would differentiate the ripple.
        self._filter = max(tuning.derivative / 10, timing.cycle / 2, timing.period / 100)
        self._fade = tuning.integral
        if math.isinf(self._fade):
            self._fade = max(4 * tuning.derivative, 20 * max(timing.period, timing.cycle))
        self.start(0.0, 0.0)

    def start(self, temperature: float, duty: float | None) -> None:
        self._taking_over = duty is not None
        if duty is None:
            duty = cautious_duty(self._model, temperature) if self._model else 0.0
        self._reset = self._asked = min(1.0, max(0.0, duty))
        self._smooth = self._setpoint = temperature
        self._held_back = 0.0
        self._stepped = False

    def track(self, signals: Signals) -> None:
        self._slope(signals)
        self._reset = self._asked = signals.granted
        self._taking_over, self._stepped = True, False

    def step(self, signals: Signals) -> float:
        tuning, dt = self.tuning, signals.dt
        error = signals.setpoint - signals.temperature
        braking = tuning.derivative * self._slope(signals)
        if self._taking_over:
            self._held_back, self._taking_over = error - braking, False
        else:
            self._held_back *= self._fade / (self._fade + dt)
            self._held_back += (1 - self._weight) * (signals.setpoint - self._setpoint)
        self._setpoint = signals.setpoint
        error -= self._held_back

        action = tuning.gain * (error - braking)
        if self._stepped and signals.measured:
            self._integrate(signals, error, action)
        if self._stepped and signals.granted < min(self._reset, self._asked - _CUT):
            # While the heat is cut, let the integral term follow the duty down: the recovery builds
            # it up again.
            self._reset += (signals.granted - self._reset) * dt / (tuning.integral + dt)
        self._stepped = True
        self._asked = min(signals.ceiling, max(0.0, self._reset + action))
        return self._asked

    def _slope(self, signals: Signals) -> float:
        slope = (signals.temperature - self._smooth) / (self._filter + signals.dt)
        self._smooth += slope * signals.dt
        return slope

    def _integrate(self, signals: Signals, error: float, action: float) -> None:
        """Add to the integral term, but never into a limit: our own, or one after the law."""
        # After a long gap the present error says little about the time in between.
        change = self.tuning.gain * error * min(signals.dt / self.tuning.integral, 1.0)
        withheld = self._asked - signals.granted
        reset = self._reset
        if change > 0 and withheld < _ROUNDING:
            reset = max(reset, min(reset + change, signals.ceiling - action))
        elif change < 0 and withheld > -_ROUNDING:
            reset = min(reset, max(reset + change, -action))
        self._reset = min(signals.ceiling, max(0.0, reset))


class PidSettings(LawSettings):
    """PID. With neither `gain` nor `band` it is tuned from the model by Skogestad's rule."""

    reset_by_autotune = True

    law: Literal["pid"] = "pid"
    gain: Annotated[PerDegree, Field(gt=0)] | None = None
    """Percent of duty per degree of error."""
    band: PositiveDegrees | None = None
    """Proportional band, instead of `gain`: the degrees of error that give 100 % duty."""
    integral: PositiveDuration | None = None
    """Integral time. With `gain` or `band` and no integral setting, an offset remains."""
    repeats_per_minute: Annotated[float, Field(gt=0)] | None = None
    """Integral action, instead of `integral`."""
    derivative: Duration | None = None
    """Derivative time. It acts on the temperature, filtered with a tenth of this time."""
    form: Literal["ideal", "series"] = "ideal"
    """The form that the given settings are meant for; older instruments use `series`."""
    setpoint_weight: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The share of a setpoint change that the proportional term sees; lower overshoots less."""
    response: PositiveDuration | None = None
    """When tuned from the model, the loop's time constant: longer is calmer. Default: the delay."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gain and self.band:
            raise ValueError("give gain or band, not both")
        if self.integral and self.repeats_per_minute:
            raise ValueError("give integral or repeats_per_minute, not both")
        if self.gain or self.band:
            if self.response:
                raise ValueError("response tunes from the model: leave it out, or gain and band")
        elif self.integral or self.repeats_per_minute or self.derivative is not None:
            raise ValueError("integral and derivative settings need gain or band as well")
        return self

    def tuning(self, model: Model | None, timing: Timing) -> Tuning:
        """The settings in force, in the ideal form."""
        gain = self.gain / 100 if self.gain else 1 / self.band if self.band else None
        if gain is None:
            if model is None:
                raise InputError("the pid law needs either gain (or band) or the loop's model")
            return skogestad(model, self.response, hold=timing.period + timing.cycle)
        repeats = self.repeats_per_minute
        integral = self.integral or (60 / repeats if repeats else math.inf)
        convert = from_series if self.form == "series" else Tuning
        return convert(gain, integral, self.derivative or 0.0)

    def build(self, model: Model | None, timing: Timing) -> Law:
        return Pid(self.tuning(model, timing), timing, self.setpoint_weight, model)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        if not (self.gain or self.band or self.response):
            return None
        key = "band" if self.band else "gain" if self.gain else "response"
        return ringing_warning(at, self.tuning(at.model, at.timing), key, "integral")
