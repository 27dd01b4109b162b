"""Model-referenced integrating control: a model run in parallel shows what the model leaves out."""

from dataclasses import replace
from typing import Literal

from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.handover import Handover
from models.laws.holding import as_duty, needed_power, require_model, starting_duty
from models.laws.observer import DelayLine, dead_time
from models.model import Model
from models.plants import LagPlant


class ParallelModel:
    """The model, run on the power really applied.

    `baseline` is the reading less the model's rise, smoothed with `lag`: the room's temperature,
    plus all that the model does not explain.
    """

    __slots__ = ("_lag", "_line", "_model", "_plant", "baseline")

    def __init__(self, model: Model, lag: float = 0.0) -> None:
        self._model, self._lag = model, lag
        self.start(model.ambient, None)

    def start(self, temperature: float, duty: float | None) -> None:
        model = self._model
        self._plant = LagPlant(replace(model, delay=0.0, ambient=0.0))
        self._plant.rest(starting_duty(model, temperature, duty))
        self._line = DelayLine(model.delay, self._plant.rise)
        self.baseline = temperature - self._plant.rise

    @property
    def predicted(self) -> float:
        """The reading one delay from now."""
        return self.baseline + self._plant.rise

    def update(self, signals: Signals) -> float:
        if (dt := signals.dt) > 0:
            rise = self._line.step(dt, self._plant.step(dt, signals.applied * signals.supply))
            if signals.measured:
                unexplained = signals.temperature - rise - self.baseline
                self.baseline += unexplained * dt / (self._lag + dt)
        return self.baseline


class Integrating(Law):
    """duty = clip((setpoint − (reading − model's rise))/gain). It leaves no offset and cannot
    wind up."""

    __slots__ = ("_copy", "_handover", "_hold", "_model")

    def __init__(self, model: Model, timing: Timing) -> None:
        self._model, self._parallel = model, ParallelModel(model)
        self._hold = max(timing.period, timing.cycle)
        self._handover = Handover(2 * dead_time(model, timing))

    def start(self, temperature: float, duty: float | None) -> None:
        self._parallel.start(temperature, duty)
        self._handover.expect(duty)

    def track(self, signals: Signals) -> None:
        self._parallel.update(signals)
        self._handover.expect(signals.granted)

    def step(self, signals: Signals) -> float:
        power = needed_power(self._model, signals, self._hold, self._parallel.update(signals))
        return self._handover.ease(signals.dt, as_duty(power, signals))


class IntegratingSettings(LawSettings):
    """The calmest law that leaves no offset; it answers as slowly as the furnace's own lag."""

    reads_ahead = True

    law: Literal["integrating"] = "integrating"

    def build(self, model: Model | None, timing: Timing) -> Law:
        return Integrating(require_model(model, self.law), timing)
