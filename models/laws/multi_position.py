"""A few evenly spaced power levels, for banks of elements that should not be pulsed."""

import math
from typing import Annotated, Literal

from pydantic import Field

from models.analysis.margins import sampled
from models.analysis.positions import MARGIN, holding_level, least_step
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.holding import bias_duty, require_model
from models.laws.offset import trusted_duty_warning
from models.laws.oscillation import working_duty
from models.model import Model
from models.quantities import Degrees, Percent, PositiveDegrees


class MultiPosition(Law):
    """One level up from the holding level for each whole `step` of error, and likewise down."""

    __slots__ = ("_holding", "_levels", "_model", "_period", "_slack", "_step", "_steps")

    def __init__(
        self, settings: "MultiPositionSettings", model: Model | None, timing: Timing
    ) -> None:
        self._levels, self._period = settings.levels, timing.period
        self._step = settings.step_for(model, timing)
        self._slack = 0.05 if settings.hysteresis is None else settings.hysteresis / self._step
        self._model = model if settings.holding is None else None
        self._holding = 0.5 if settings.holding is None else settings.holding / 100
        self._steps = 0

    def start(self, temperature: float, duty: float | None) -> None:
        self._steps = 0

    def track(self, signals: Signals) -> None:
        self._steps = 0

    def step(self, signals: Signals) -> float:
        holding = self._holding
        if self._model:
            holding = bias_duty(self._model, signals, self._period)
        error = (signals.setpoint - signals.temperature) / self._step
        lowest, highest = math.trunc(error - self._slack), math.trunc(error + self._slack)
        self._steps = min(highest, max(lowest, self._steps))
        level = holding_level(self._levels, holding) + self._steps
        return min(1.0, max(0.0, level / (self._levels - 1)))


class MultiPositionSettings(LawSettings):
    """The duty is always one of a few levels. An offset of a step or so remains."""

    switches_only = True
    reads_ahead = True

    law: Literal["multi_position"] = "multi_position"
    levels: Annotated[int, Field(ge=3, le=33)] = 5
    """How many, counting off and full power: one more than the number of equal banks."""
    step: PositiveDegrees | None = None
    """The error from one level to the next. By default 1.5 times the least that is stable."""
    hysteresis: Annotated[Degrees, Field(ge=0)] | None = None
    """Either side of each switching point. By default a twentieth of `step`."""
    holding: Percent | None = None
    """The duty at the setpoint. By default what the model needs there, or 50 with no model."""

    def step_for(self, model: Model | None, timing: Timing) -> float:
        if self.step:
            return self.step
        model = sampled(require_model(model, self.law, "a step"), timing.period)
        return max(MARGIN * least_step(model, self.levels), model.gain / 100 / (self.levels - 1))

    def build(self, model: Model | None, timing: Timing) -> Law:
        return MultiPosition(self, model, timing)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        least = least_step(sampled(at.model, at.timing.period), self.levels, working_duty(at))
        if self.step is None or self.step >= least:
            return None
        return (
            "the loop will swing across several levels; "
            f"widen control.step to {at.degrees(MARGIN * least)}"
        )

    def offset_warning(self, at: OperatingPoint) -> str | None:
        if self.holding is not None:
            return None
        return trusted_duty_warning(at, "guesses half power and may cycle", "set control.holding")
