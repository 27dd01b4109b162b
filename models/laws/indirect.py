"""Indirect control: a relay cycles around a fast model, and its pulses drive the furnace."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from models.analysis.cycles import auxiliary_model, indirect_cycle
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.holding import needed_power, ramp_ahead, require_model, starting_duty
from models.laws.integrating import ParallelModel
from models.laws.observer import DelayLine, dead_time
from models.laws.offset import trusted_duty_warning
from models.laws.oscillation import cycling_warning, working_duty
from models.model import Model
from models.quantities import Degrees, Duration, PositiveDuration

_INTEGRAL = 4  # response times, as in Skogestad's rule
_ARRIVING = 0.05  # of full power: while the forcing adds more, the furnace is still on its way


class Indirect(Law):
    """The auxiliary model is driven by the power really switched, at the measured supply voltage.

    A `trim` moves its target by the error of a full model that runs in parallel. It also adds
    forcing·(setpoint − that model's prediction), without which the furnace would creep to its
    setpoint with its own lag.
    """

    __slots__ = (
        "_auxiliary",
        "_forcing",
        "_hysteresis",
        "_integral",
        "_integral_time",
        "_line",
        "_model",
        "_on",
        "_period",
        "_rise",
        "_seen",
        "_target",
        "_trim",
    )  # fmt: skip

    def __init__(
        self,
        model: Model,
        auxiliary: Model,
        hysteresis: float,
        trim: ParallelModel | None,
        timing: Timing,
    ) -> None:
        self._model, self._auxiliary, self._hysteresis = model, auxiliary, hysteresis
        self._trim, self._period = trim, timing.period
        response = auxiliary.lag / 4 + dead_time(model, timing)
        self._forcing, self._integral_time = (
            max(0.0, model.lag / response - 1),
            _INTEGRAL * response,
        )
        self.start(model.ambient, None)

    def start(self, temperature: float, duty: float | None) -> None:
        self._rise = self._seen = self._model.gain * starting_duty(self._model, temperature, duty)
        self._line = DelayLine(self._auxiliary.delay, self._rise)
        self._on, self._target, self._integral = False, self._rise, 0.0
        if self._trim:
            self._trim.start(temperature, duty)

    def track(self, signals: Signals) -> None:
        self._follow(signals)
        self._target = self._rise

    def _follow(self, signals: Signals) -> None:
        if (dt := signals.dt) > 0:
            final = self._model.gain * signals.applied * signals.supply
            self._rise = final + (self._rise - final) * math.exp(-dt / self._auxiliary.lag)
            self._seen = self._line.step(dt, self._rise)
        if self._trim:
            self._trim.update(signals)

    def _aim(self, signals: Signals) -> float:
        """The rise that the auxiliary model should have."""
        model, dt = self._model, signals.dt
        baseline = self._trim.baseline if self._trim else None
        target = model.gain * needed_power(model, signals, self._period, baseline)
        # On a ramp, lag the target as the auxiliary model lags, or the furnace would run ahead.
        if signals.ahead:
            target += (self._target - target) * math.exp(-dt / self._auxiliary.lag)
        self._target = target
        if self._trim is None:
            return target
        setpoint, _ = ramp_ahead(model, signals, self._period)
        push = self._forcing * (setpoint - self._trim.predicted)
        target += push + self._integral
        # The relay's cycle and a lining that warms through leave an offset, which is integrated.
        winding_up = push > _ARRIVING * model.gain and self._integral >= 0
        free = 0 < target < model.gain * signals.supply * signals.ceiling
        if signals.measured and free and not winding_up:
            error = signals.setpoint - signals.temperature
            self._integral += (1 + self._forcing) * error * min(1.0, dt / self._integral_time)
        return target

    def step(self, signals: Signals) -> float:
        self._follow(signals)
        target = self._aim(signals)
        most = self._model.gain * signals.supply * signals.ceiling
        # Near either end the band narrows, or the model would never get across it.
        hysteresis = min(self._hysteresis, target / 2, (most - target) / 2)
        if target >= most:  # a real furnace may go far past its model's reach
            self._on = signals.temperature < signals.setpoint
        elif target <= 0:
            self._on = False
        elif abs(target - self._seen) > hysteresis:
            self._on = target > self._seen
        return float(self._on)


class IndirectSettings(LawSettings):
    """Small ripple behind a long delay. Without `trim` it is blind to loads and to model error."""

    switches_only = True
    reads_ahead = True
    comparison_keys: ClassVar[Mapping[str, object]] = {"trim": True}

    law: Literal["indirect"] = "indirect"
    lag: PositiveDuration | None = None
    """The auxiliary model's lag. By default a fifth of the furnace's."""
    delay: Duration = 0.0
    """The auxiliary model's delay."""
    hysteresis: Annotated[Degrees, Field(ge=0)] | None = None
    """Either side of the setpoint, on the auxiliary model. By default 0.5 % of the gain."""
    trim: bool = False
    """Correct from the measured temperature, so that no offset remains."""
    trim_lag: PositiveDuration | None = None
    """The lag of that correction. By default a tenth of the furnace's."""

    def relay(self, model: Model) -> tuple[Model, float]:
        """The auxiliary model and the hysteresis in force."""
        hysteresis = model.gain / 200 if self.hysteresis is None else self.hysteresis
        return auxiliary_model(model, self.lag, self.delay), hysteresis

    def build(self, model: Model | None, timing: Timing) -> Law:
        model = require_model(model, self.law)
        trim = ParallelModel(model, self.trim_lag or model.lag / 10) if self.trim else None
        return Indirect(model, *self.relay(model), trim, timing)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        model, holding = at.model, working_duty(at)
        auxiliary, hysteresis = self.relay(model)
        auxiliary = replace(auxiliary, delay=auxiliary.delay + at.timing.period / 2)
        hysteresis = min(hysteresis, model.gain * min(holding, 1 - holding) / 2)
        setpoint = model.ambient + holding * model.gain
        swing = indirect_cycle(model, auxiliary, setpoint, hysteresis).swing
        return cycling_warning(at, swing, "narrow control.hysteresis or shorten control.delay")

    def offset_warning(self, at: OperatingPoint) -> str | None:
        if self.trim:
            return None
        return trusted_duty_warning(at, "falls back to on-off and cycles", "set control.trim")
