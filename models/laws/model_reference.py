"""The default law: close the loop around the model, and let the reading correct the model."""

from math import expm1, sqrt
from typing import Annotated, Literal

from pydantic import Field

from models.errors import InputError
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.observer import Observer
from models.laws.watch import ClimbGauge, HuntingGuard, NoiseGauge, WallSoak
from models.model import Model
from models.quantities import PositiveDegrees

# These are the fastest settings found that keep the loop damped with gain, lag and delay each
# 20 % off. Run tests/benchmarks/control.py before and after changing one.
# Times, in units of the time for which the loop is blind:
_RESPONSE = 1.6
_SMOOTHING = 1.85
_ANTICIPATION = 0.42
# The error is judged so many second lags ahead. Elements at low power are cool and radiate
# little, so they lag more than a model found at the working temperature says.
_LEAD, _LEAD_COOL, _LOW_POWER = 0.65, 2.3, 0.27
# How much of a fall in the need for power is allowed for, and the most believed, per lag.
_SOAK_SHARE, _SOAK_SHARE_RAMPING, _FASTEST_SOAK = 0.55, 1.3, 0.17

_REVIEWS = 3  # per blind time
_MOST_CALMING = 10.0


def _filtering(model: Model, timing: Timing, noise: float) -> float:
    """The filter that leaves about 4 % of noise on the duty, and little of a relay's ripple.

    Duty noise goes with noise·√period / (heating rate · filter^1.5), and grows with a second lag
    that is long beside the delay, since undoing it takes a second derivative.
    """
    lag, lag2 = max(model.lag, model.lag2), min(model.lag, model.lag2)
    undoing = min(1.7, max(1.0, 0.6 * lag2 / (model.delay + timing.period / 2)))
    seconds = (31 * undoing * noise * sqrt(timing.period) * lag / model.gain) ** (2 / 3)
    return float(max(min(seconds, lag / 10), timing.cycle / 2))


class ModelReference(Law):
    """power = holding(x) + lag/gain · ((setpoint − x)/response + the setpoint's slope).

    x is the observer's temperature one delay ahead, so far from the setpoint this is full power,
    and it eases off while the last of the heat is still on its way. The observer runs on the
    power really applied, so nothing winds up.
    """

    def __init__(
        self, model: Model, timing: Timing, caution: float = 1.0, noise: float | None = None
    ) -> None:
        """With no `noise` given, the law measures it."""
        self._observer = observer = Observer(model, timing)
        self._timing, self._caution = timing, caution
        self._noise, self._noise_given = noise or NoiseGauge.LEAST, noise is not None
        self._noise_gauge = NoiseGauge()
        self._hold = max(timing.period, timing.cycle)
        filtering = _filtering(model, timing, self._noise)
        self._blind = max(model.delay, 0.35 * observer.lag2, filtering) + self._hold / 2
        # The second lag rounds a program's corners. Turning a little late splits that error
        # between falling short and overshooting.
        self._near = max(0.0, model.delay - 0.3 * observer.lag2)
        self.calming = 1.0
        """The factor by which the law has slowed itself down after hunting."""
        self.start(model.ambient, None)

    def start(self, temperature: float, duty: float | None) -> None:
        observer = self._observer
        observer.strength = 1.0
        self._retune()
        observer.start(temperature, duty)
        cold = temperature - observer.model.ambient < 0.05 * observer.gain
        self._climb = ClimbGauge(observer, self._blind, 0.0 if cold and not duty else duty)
        self._soak = WallSoak(self._spare())
        self._guard = HuntingGuard(max(self._hold, self._blind / 2), 20 * self._blind)
        self._setpoint = self._last = self._before_last = temperature
        self._elapsed = self._drift = self._ramp = 0.0
        self._lead = self._least_lead
        self._trusted = True

    def track(self, signals: Signals) -> None:
        self._observe(signals)
        self._guard.reset()

    def step(self, signals: Signals) -> float:
        self._observe(signals)
        observer = self._observer
        predicted, lead = observer.predicted, self._lead
        if (ahead := signals.ahead) is None:
            target, ramp = signals.setpoint, 0.0
        else:
            near, span = self._near, observer.lag2 + self._hold
            target = ahead(near)
            ramp = (ahead(near + span) - target) / span
            target += (observer.model.delay + lead * observer.lag2 - near) * ramp
        self._ramp = ramp
        error = target - observer.reading - lead * (predicted - observer.reading)
        power = observer.holding(predicted) - self._drift
        power += (self._push * error + observer.lag * ramp) / (observer.gain * observer.strength)
        if signals.supply != 1.0:
            power /= max(signals.supply, 0.1)
        return 0.0 if power < 0 else power if power < signals.ceiling else signals.ceiling

    def _observe(self, signals: Signals) -> None:
        """What changes slowly is reviewed a few times per blind time, not on every scan."""
        self._observer.update(signals)
        if not (signals.healthy and signals.measured):
            self._trusted = False
        elapsed = self._elapsed = self._elapsed + signals.dt
        if elapsed * _REVIEWS >= self._blind:
            self._learn(elapsed, signals)
            self._stay_calm(elapsed, signals)
            self._allow_for_soak(elapsed, signals.setpoint)
            self._elapsed, self._trusted, self._setpoint = 0.0, True, signals.setpoint
        self._before_last, self._last = self._last, signals.temperature

    def _learn(self, dt: float, signals: Signals) -> None:
        observer = self._observer
        strength = self._climb.review(dt, signals.granted, self._trusted)
        if strength is not None:
            self._adopt(strength, observer.lag)
        elif observer.strength < 0.999 and 0 < signals.granted < signals.ceiling:
            # A heavy charge may be why it climbed slowly: return to the commissioned model.
            shortfall = (1 - observer.strength) / (1 + dt / (100 * self._blind))
            self._adopt(1 - shortfall, observer.lag)

    def _adopt(self, strength: float, lag: float) -> None:
        before = self._spare()
        self._observer.adopt(strength, lag)
        self._soak.shift(self._spare() - before)

    def _stay_calm(self, dt: float, signals: Signals) -> None:
        """Filter more on a noisy reading, and slow down on a loop that hunts."""
        gauge = self._noise_gauge
        if self._trusted:
            gauge.review(self._before_last, self._last, signals.temperature)
        if not (self._noise_given or 0.8 < gauge.noise / self._noise < 1.3):
            self._noise = gauge.noise
            self._retune()

        band = max(1.2 * gauge.resolution, 4 * self._noise)
        if abs(signals.setpoint - self._setpoint) > band + 2 * abs(self._ramp) * dt:
            self._guard.reset()
        error = self._observer.seen.second + self._observer.model.ambient - signals.setpoint
        if self._guard.review(dt, error, band):
            self.calming = min(_MOST_CALMING, 1.4 * self.calming)
            self._retune()
        elif self.calming > 1:
            # The swings may have come from outside, so try the usual pace again, very gradually.
            self.calming = max(1.0, self.calming / (1 + dt / (3000 * self._blind)))
            self._retune()

    def _allow_for_soak(self, dt: float, setpoint: float) -> None:
        observer, soak = self._observer, self._soak
        lag, horizon = observer.lag, observer.horizon
        modelled = max(0.0, setpoint - observer.model.ambient) / (observer.gain * observer.strength)
        noisy = self._noise_gauge.noise > 1.5 * NoiseGauge.LEAST
        soak.review(dt, self._spare(), self._pace, _FASTEST_SOAK * modelled / lag, noisy)
        # The drift counts twice: in the power to hold with, and in the heat gained meanwhile.
        gained = horizon + lag * expm1(-horizon / lag)
        share = _SOAK_SHARE_RAMPING if self._ramp > 0 else _SOAK_SHARE
        self._drift = share * soak.drift * (horizon + (self._push - 1) * gained)
        coolness = min(1.0, max(0.0, 1 - (modelled - soak.spare) / _LOW_POWER))
        self._lead = self._least_lead + coolness * (_LEAD_COOL - self._least_lead)

    def _spare(self) -> float:
        return -self._observer.holding(self._observer.model.ambient)

    def _retune(self) -> None:
        observer, slowing = self._observer, self._caution * self.calming
        filtering = _filtering(observer.model, self._timing, self._noise)
        blind = max(self._blind, filtering)
        # A furnace whose lag is short beside its delay damps itself, and can be driven harder.
        self._pace = pace = slowing * blind / (1 + 0.8 * blind / observer.lag)
        observer.filtering = slowing * filtering
        observer.smoothing = _SMOOTHING * pace
        observer.anticipation = _ANTICIPATION * pace
        response = _RESPONSE * pace + self._hold / 2
        self._push = expm1(-self._hold / response) / expm1(-self._hold / observer.lag)
        # The approach is response·lag2·s² + (response + lead·lag2)·s + 1: keep its damping at 0.93.
        ratio = response / observer.lag2 if observer.lag2 else 0.0
        self._least_lead = max(_LEAD, 2 * 0.93 * sqrt(ratio) - ratio)


class ReferenceSettings(LawSettings):
    """The keys that `model_reference` and `adaptive` share."""

    reads_ahead = True

    caution: Annotated[float, Field(ge=0.5, le=20)] = 1.0
    """Multiplies the loop's response times. 2 is half as quick, and bears a far worse model."""
    noise: PositiveDegrees | None = None
    """The reading's standard deviation; by default it is measured. More gives a calmer duty."""

    @staticmethod
    def _required(model: Model | None) -> Model:
        if model is None:
            raise InputError(
                "this law needs the loop's model: find one with autotune or "
                '`electroheat identify`, or use law = "pid" with gains'
            )
        return model


class ModelReferenceSettings(ReferenceSettings):
    """Full power until the heat on its way will reach the setpoint, then what holds it."""

    law: Literal["model_reference"] = "model_reference"

    def build(self, model: Model | None, timing: Timing) -> Law:
        return ModelReference(self._required(model), timing, self.caution, self.noise)
