"""The default law: close the loop around the furnace model, and let the reading correct it."""

from math import expm1, sqrt
from typing import Annotated, Literal

from pydantic import Field

from models.errors import InputError
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.observer import Observer
from models.laws.watch import ClimbGauge, HuntingGuard, NoiseGauge
from models.model import Model
from models.quantities import PositiveDegrees

_BLIND_SHARE = 0.295
_ELEMENT_BLIND = 0.15
_SELF_DAMPING = 2.84
_FILTER = 1.85
_RESPONSE = 1.73
_FORESIGHT = 0.2
_EARLY, _CORNER = 0.24, 1.1
_ELEMENT_RESPONSE, _ELEMENT_FILTER = 0.5, 4.0
_BRAKING, _LOAD_LEFT, _COAST = 0.8, 0.5, 1.5
_WEAKEST, _STRONGEST = 0.62, 1.6
_LONGEST = 0.25
_DELAY_SHARE = 0.5

_REVIEWS = 3  # per blind time
_MOST_CALMING = 10.0


def _filtering(model: Model, lag2: float, timing: Timing, noise: float) -> float:
    """The filter that leaves about 4 % of noise on the duty, and little of a relay's ripple.

    Duty noise goes with noise·√period / (heating rate · filter^1.5), and grows with a second lag
    that is long beside the delay, since undoing it takes a second derivative.
    """
    lag = max(model.lag, model.lag2)
    undoing = min(1.7, max(1.0, 0.6 * lag2 / (model.delay + timing.period / 2)))
    seconds = (31 * undoing * noise * sqrt(timing.period) * lag / model.gain) ** (2 / 3)
    return float(max(min(seconds, lag / 10), timing.cycle / 2, timing.period / 2))


class ModelReference(Law):
    def __init__(
        self, model: Model, timing: Timing, caution: float = 1.0, noise: float | None = None
    ) -> None:
        """With no `noise` given, the law measures it."""
        self._observer = Observer(model, timing)
        self._timing, self._caution = timing, caution
        self._noise, self._noise_given = noise or NoiseGauge.LEAST, noise is not None
        self._noise_gauge = NoiseGauge()
        self._hold = max(timing.period, timing.cycle)
        zone = self._observer.zone
        share = zone.element_capacity / zone.capacity
        self._unseen = max(share - zone.glare, share / 4)
        self.calming = 1.0
        """The factor by which the law has slowed itself down after hunting."""
        self.start(model.ambient, None)

    def start(self, temperature: float, duty: float | None) -> None:
        observer = self._observer
        observer.strength = 1.0
        observer.start(temperature, duty)
        self._retune()
        cold = temperature - observer.model.ambient < 0.05 * observer.model.gain
        self._climb = ClimbGauge(0.0 if cold and not duty else duty, observer.disturbance)
        self._guard = HuntingGuard()
        self._setpoint = self._last = self._before_last = self._mean = temperature
        self._elapsed = self._slope = self._spare = 0.0
        self._trusted = True

    def track(self, signals: Signals) -> None:
        self._observe(signals)
        self._guard.reset()

    def step(self, signals: Signals) -> float:
        self._observe(signals)
        observer, zone = self._observer, self._observer.zone
        target, slope = signals.setpoint, 0.0
        if ahead := signals.ahead:
            lag = observer.sensor_lag
            near, span = max(0.0, zone.delay - _EARLY * lag), _CORNER * lag + self._hold
            target = ahead(near)
            slope = (ahead(near + span) - target) / span
            target += (zone.delay + lag - near) * slope
        self._slope = slope
        slope *= max(0.0, 1 + self._shrinking * slope)
        load = observer.load(self._foresight)
        heating = zone.chamber_capacity * (slope + self._urgency * (target - observer.predicted))
        flow = load + heating
        if zone.element:
            lag = observer.element.lag()
            if heating > 0:
                soon = zone.delay + observer.sensor_lag + _COAST * lag
                top = max(signals.setpoint, ahead(soon)) if ahead else signals.setpoint
                flow = load + min(heating, self._braking(top - observer.predicted, load))
            ratio = zone.element_capacity / zone.chamber_capacity
            response = max(self._element_response, zone.glare * lag / ratio)
            quicker, given = max(1 + ratio, lag / response), observer.flow
            flow = given + ratio * (given - load) + quicker * (flow - given)
        power = observer.power_for(flow)
        if signals.supply != 1.0:
            power /= max(signals.supply, 0.1)
        return (power if power < signals.ceiling else signals.ceiling) if power > 0 else 0.0

    def _braking(self, room: float, load: float) -> float:
        observer, zone = self._observer, self._observer.zone
        assert zone.element is not None
        middle = (observer.element.temperature + observer.chamber) / 2
        free = _BRAKING * max(0.0, room) * zone.element.conductance(middle) / self._unseen
        return (free + sqrt(free * (free + 8 * _LOAD_LEFT * max(0.0, load)))) / 2

    def _observe(self, signals: Signals) -> None:
        """What changes slowly is reviewed a few times per blind time, not on every scan."""
        self._observer.update(signals)
        if not (signals.healthy and signals.measured):
            self._trusted = False
        elapsed = self._elapsed = self._elapsed + signals.dt
        if elapsed * _REVIEWS >= self._blind:
            self._learn(elapsed, signals)
            self._stay_calm(elapsed, signals)
            self._retune()
            self._elapsed, self._trusted, self._setpoint = 0.0, True, signals.setpoint
        self._before_last, self._last = self._last, signals.temperature

    def _learn(self, dt: float, signals: Signals) -> None:
        observer, power = self._observer, signals.granted * signals.supply
        if observer.zone.element:
            return
        spare, self._spare = self._spare, power - observer.holding(observer.predicted)
        found = self._climb.review(dt / self._blind, power, observer.disturbance, spare)
        if found is not None and self._trusted:
            found += observer.strength - 1
            observer.adopt(min(_STRONGEST, max(_WEAKEST, found)))
        elif observer.strength < 0.999 and 0 < signals.granted < signals.ceiling:
            # A heavy charge may be why it climbed slowly: return to the commissioned model.
            observer.adopt(1 - (1 - observer.strength) / (1 + dt / (100 * self._blind)))

    def _stay_calm(self, dt: float, signals: Signals) -> None:
        """Filter more on a noisy reading, and slow down on a loop that hunts."""
        gauge = self._noise_gauge
        if self._trusted:
            gauge.review(self._before_last, self._last, signals.temperature)
        if not (self._noise_given or 0.8 < gauge.noise / self._noise < 1.3):
            self._noise = gauge.noise

        band = max(1.2 * gauge.resolution, 4 * self._noise)
        if abs(signals.setpoint - self._setpoint) > band + 2 * abs(self._slope) * dt:
            self._guard.reset()
        self._mean += (signals.temperature - self._mean) / 2
        if self._guard.review(dt / self._blind, self._mean - signals.setpoint, band):
            self.calming = min(_MOST_CALMING, 1.4 * self.calming)
        elif self.calming > 1:
            # The swings may have come from outside, so try the usual pace again, very gradually.
            self.calming = max(1.0, self.calming / (1 + dt / (3000 * self._blind)))

    def _retune(self) -> None:
        observer, slowing = self._observer, self._caution * self.calming
        zone, model = observer.zone, observer.model
        chamber = max(observer.chamber, model.ambient)
        lag = observer.sensor_lag = zone.sensor_lag(chamber)
        self._shrinking = zone.sensor_lag(chamber + 1) - lag
        filtering = _filtering(model, lag, self._timing, self._noise)
        small = _BLIND_SHARE * lag + _ELEMENT_BLIND * observer.element.lag() * self._unseen / (
            zone.element_capacity / zone.capacity or 1
        )
        self._blind = max(zone.delay, small, filtering) + self._hold / 2
        # A furnace whose lag is short beside its delay damps itself, and can be driven harder.
        pace = slowing * self._blind / (1 + _SELF_DAMPING * self._blind / zone.lag)
        pace = max(pace, self._timing.period / 2)
        observer.tune(_FILTER * slowing * filtering, pace)
        response = _RESPONSE * pace + self._hold / 2
        self._urgency = expm1(-self._hold / response) / expm1(-self._hold / zone.lag) / zone.lag
        self._foresight, self._element_response = (
            _FORESIGHT * pace,
            max(_ELEMENT_RESPONSE * response, _ELEMENT_FILTER * slowing * filtering),
        )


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
