"""The model-reference law on a model that goes on learning its heating rate and its losses."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from models.laws.base import Law, Signals, Timing
from models.laws.model_reference import ModelReference, ReferenceSettings
from models.laws.observer import DelayLine, Smoother, cautious_duty, dead_time
from models.model import Model

_MEMORY = 0.6  # in units of information; a step of full power brings about 0.2


class Estimator:
    """Least squares for θ″ = rate·u′ − loss·θ′, with u the delayed power behind the second lag.

    This is the model differentiated once, so a steady disturbance drops out. `rate` (gain/lag)
    and `loss` (1/lag) are shares of the commissioned model's, to which both are tied by a prior.
    """

    def __init__(self, model: Model, timing: Timing, spread: float) -> None:
        self._model, self._spread = model, spread
        self._lag, self._lag2 = max(model.lag, model.lag2), min(model.lag, model.lag2)
        self._smoothing = 1.5 * max(dead_time(model, timing), self._lag / 100)
        self.rate = self.loss = 1.0
        self._sums = (0.0, 0.0, 0.0, 0.0, 0.0)
        self.start(model.ambient, 0.0)

    def start(self, temperature: float, power: float) -> None:
        self._lagged, self._line = power, DelayLine(self._model.delay, power)
        self._power, self._temperature = Smoother(power), Smoother(temperature)

    def follow(self, dt: float, temperature: float, power: float) -> None:
        self._lagged += (power - self._lagged) * dt / (self._lag2 + dt)
        share = dt / (self._smoothing + dt)
        self._power.step(self._line.step(dt, self._lagged), share, share)
        self._temperature.step(temperature, share, share)

    def learn(self, dt: float) -> bool:
        """Take in the last `dt` seconds, unless too little moved in them to learn from."""
        theta, gain, span = self._temperature, self._model.gain, self._smoothing / self._lag
        push = self._power.second - self._power.third
        drag = (theta.third - theta.second) / gain
        surprise = (theta.first - 2 * theta.second + theta.third) / (gain * span) - push - drag
        if abs(push) < 0.02 and abs(drag) < 0.1 * span:
            return False
        weight = min(1.0, dt / self._smoothing)
        # Old data fades only as new data comes in, so a long hold forgets nothing.
        kept = 1 / (1 + weight * (push * push + drag * drag) / _MEMORY)
        terms = (push * push, push * drag, drag * drag, push * surprise, drag * surprise)
        pp, pd, dd, ps, ds = (kept * s + weight * t for s, t in zip(self._sums, terms, strict=True))
        self._sums = pp, pd, dd, ps, ds
        pp, dd = pp + 0.004, dd + 0.02 * span
        determinant = pp * dd - pd * pd
        self.rate = self._bounded(1 + (dd * ps - pd * ds) / determinant)
        self.loss = self._bounded(1 + (pp * ds - pd * ps) / determinant)
        return True

    def _bounded(self, share: float) -> float:
        return min(self._spread, max(1 / self._spread, share))


class Adaptive(ModelReference):
    """Learns after a change of setpoint, on ramps, and while something else sets the duty.

    At a hold the duty moves only in answer to disturbances, and would teach the wrong thing. A
    model of the whole range leaves nothing to learn, and is run as it is.
    """

    def __init__(
        self, model: Model, timing: Timing, caution: float, noise: float | None, spread: float
    ) -> None:
        self._commissioned, self._estimator = model, Estimator(model, timing, spread)
        super().__init__(model, timing, caution, noise)

    @property
    def model(self) -> Model:
        """The model as it stands."""
        observer = self._observer
        model, lag = self._commissioned, observer.zone.lag / observer.leak
        gain = model.gain * observer.strength / observer.leak
        return replace(model, gain=gain, lag=lag, lag2=min(model.lag, model.lag2))

    def start(self, temperature: float, duty: float | None) -> None:
        super().start(temperature, duty)
        holding = cautious_duty(self._observer.model, temperature)
        self._estimator.start(temperature, holding if duty is None else duty)
        self._observer.adopt(self._estimator.rate, self._estimator.loss)
        self._window = 12 * self._blind
        self._excited = 0.0
        # A furnace that starts hot has an unknown state, so learning waits until that has decayed.
        self._wary = self._window if duty is None and holding > 0.05 else 0.0

    def track(self, signals: Signals) -> None:
        self._excited = self._window
        super().track(signals)

    def _observe(self, signals: Signals) -> None:
        if signals.dt > 0:
            power = signals.applied * signals.supply
            self._estimator.follow(signals.dt, signals.temperature, power)
        super()._observe(signals)

    def _learn(self, dt: float, signals: Signals) -> None:
        estimator = self._estimator
        if signals.setpoint != self._setpoint:
            self._excited = self._window
        elif 0 < signals.granted < signals.ceiling:
            self._excited -= dt
        self._wary = self._wary - dt if self._trusted else self._window
        if self._excited <= 0 or self._wary > 0 or not estimator.learn(dt):
            return
        self._observer.adopt(estimator.rate, estimator.loss)


class AdaptiveSettings(ReferenceSettings):
    """`model_reference` for a furnace whose charge or losses differ widely from run to run."""

    law: Literal["adaptive"] = "adaptive"
    spread: Annotated[float, Field(ge=1, le=4)] = 2.0
    """The factor by which heating rate and losses may move from the loop's model, either way."""

    def build(self, model: Model | None, timing: Timing) -> Law:
        return Adaptive(self._required(model), timing, self.caution, self.noise, self.spread)
