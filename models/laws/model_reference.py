"""The default law: close the loop around the furnace model, and let the reading correct it.

The observer gives x, what the thermocouple will feel one delay from now, and the load, all that
the chamber loses. The reading trails x by the lag τ, so the reference r is led by as much:

    target = r + τ·dr/dt
    flow   = load + Cₓ·(d target/dt + (target − x)/response)

With a linear model that flow is the power. Where the model has an element, the flow is limited to
what can be braked in time, and an inner loop brings the element to it. The observer runs on the
power really applied, so nothing winds up. docs/model.md has the equations in full.
"""

from collections.abc import Callable
from math import expm1, sqrt
from typing import Annotated, Literal

from pydantic import Field

from models.errors import InputError
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.observer import Observer
from models.laws.watch import ClimbGauge, HuntingGuard, NoiseGauge
from models.model import ROOM, Model
from models.quantities import PositiveDegrees
from models.thermal.zone import fitted_near

# The constants down to `_COAST` were found together, as the fastest that keep the loop damped with
# gain, lag and delay each 20 % off. Run tests/benchmarks/control.py before and after changing one.

# The shares of the thermocouple's and the element's lags that cannot be undone, and act as delay.
_SENSOR_BLIND = 0.322
_ELEMENT_BLIND = 0.15
_SELF_DAMPING = 2.07  # a furnace whose lag is short beside its delay can be driven harder
# The observer's lags. Two are in filter times, and keep noise off the duty. Two are in paces, and
# keep the loop damped on a wrong model.
_NOISE_LAGS = 0.728, 3.43
_LEARNING_LAGS = 0.82, 1.7
_DRIFT_MEMORY = 3.0  # paces; a drift that was believed for ever would make the loop ring
_RESPONSE = 1.5  # paces
# The load is taken as it will be so many delays and paces on, when the heat sent now arrives.
_DELAYS_AHEAD, _PACES_AHEAD = 0.645, 0.154
# A load that falls, as walls warm through, would hold the furnace above its setpoint for hours. So
# a fall is carried on for more paces, up to a share of the losses in each lag of the model.
_SOAK_AHEAD, _FASTEST_SOAK = 3.23, 0.172
_CORNER = 0.25  # of τ: the time in which the chamber is turned at a corner of the program
_USUAL_DUTY = 0.522  # a model that does not say where it was fitted is taken to hold with this
_WEAKEST, _STRONGEST = 0.77, 1.6  # beyond these, a climb shows a charge and not the heating rate
# The inner loop's response is a share of the outer one's, but at least so many filter times.
_ELEMENT_RESPONSE, _ELEMENT_FILTERS = 0.4, 4.0
_BRAKING = 0.8  # of the distance to the setpoint: the rest is kept for the model's errors
_LOAD_LEFT = 0.5  # of the load, which is counted on to brake: a charge takes less as it warms
_COAST = 1.5  # lags of the element, for which it goes on heating after the power is cut

_DUTY_NOISE = 31.0  # gives about 4 % of noise on the duty; see `_filtering`
_UNDOING, _MOST_UNDOING = 0.6, 2.5  # how much more noise comes of undoing τ, for each delay in it
_LONGEST_FILTER = 0.1  # of the lag: more would cost more than the noise does
_NOISE_CHANGE = 1.3  # the filter is left alone until the noise has changed by this factor
_LEAST_UNSEEN = 0.25  # of the element's heat: a fitted glare may be too high
_LEAST_SUPPLY = 0.1  # a lower one is a failed supply, which no duty makes up for
_COLD = 0.05  # a furnace that this duty would hold is taken to be at rest
_REVIEWS = 3  # in a blind time
_STRENGTH_MEMORY = 100  # blind times; a slow climb may have come from a charge that is now warm
_SWING_STEPS, _SWING_NOISES = 1.2, 4  # the least swing, in the reading's steps and deviations
_CALMING, _MOST_CALMING = 1.4, 10.0  # each time that the loop hunts, and in all
_CALMING_MEMORY = 3000  # blind times; the swings may have come from outside


def _filtering(model: Model, lag2: float, timing: Timing, noise: float) -> float:
    """The filter time that leaves little noise on the duty, and little of a relay's ripple.

    Duty noise goes with noise·√period / (heating rate · filter^1.5), and grows with a second lag
    that is long beside the delay, since undoing it takes a second derivative.
    """
    lag = max(model.lag, model.lag2)
    undoing = min(_MOST_UNDOING, max(1.0, _UNDOING * lag2 / (model.delay + timing.period / 2)))
    seconds = (_DUTY_NOISE * undoing * noise * sqrt(timing.period) * lag / model.gain) ** (2 / 3)
    return float(max(min(seconds, _LONGEST_FILTER * lag), timing.cycle / 2, timing.period / 2))


class ModelReference(Law):
    """Full power far from the setpoint, easing off while the last heat is still on its way."""

    def __init__(
        self, model: Model, timing: Timing, caution: float = 1.0, noise: float | None = None
    ) -> None:
        """With no `noise` given, the law measures it."""
        model = fitted_near(model, model.ambient + _USUAL_DUTY * model.gain)
        self._observer = Observer(model, timing)
        self._timing, self._caution = timing, caution
        self._noise, self._noise_given = noise or NoiseGauge.LEAST, noise is not None
        self._noise_gauge = NoiseGauge()
        self._hold = max(timing.period, timing.cycle)
        zone = self._observer.zone
        self._share = zone.element_capacity / zone.capacity
        # The part of the element's rise above the chamber that the reading has yet to show.
        self._unseen = max(self._share - zone.glare, _LEAST_UNSEEN * self._share)
        # A linear model's longer lag in a cold furnace is a guess: it may brake, but never push.
        self._known_lag = min(model.lag, model.lag2)
        self._tuned_for: tuple[float, ...] = ()
        self.calming = 1.0
        """The factor by which the law has slowed itself down after hunting."""
        self.start(model.ambient, None)

    def start(self, temperature: float, duty: float | None) -> None:
        observer = self._observer
        observer.strength = observer.leak = 1.0
        observer.start(temperature, duty)
        self._retune()
        cold = observer.zone.losses(temperature) < _COLD
        self._climb = ClimbGauge(0.0 if cold and not duty else duty, observer.disturbance)
        self._guard = HuntingGuard()
        self._setpoint = self._last = self._before_last = self._mean = temperature
        self._elapsed = self._slope = self._spare = self._soak = 0.0
        self._trusted = True

    def track(self, signals: Signals) -> None:
        self._observe(signals)
        self._guard.reset()

    def step(self, signals: Signals) -> float:
        self._observe(signals)
        observer, zone = self._observer, self._observer.zone
        if signals.ahead:
            rate = self._rate_along(signals.ahead)
        else:
            rate, self._slope = self._urgency * (signals.setpoint - observer.predicted), 0.0
        load, heating = observer.load(self._foresight) - self._soak, zone.chamber_capacity * rate
        flow = self._through_element(load, heating, signals) if zone.element else load + heating
        power = observer.power_for(flow)
        if signals.supply != 1.0:
            power /= max(signals.supply, _LEAST_SUPPLY)
        return (power if power < signals.ceiling else signals.ceiling) if power > 0 else 0.0

    def _rate_along(self, ahead: Callable[[float], float]) -> float:
        """d target/dt + (target − x)/response, where target = r + τ·(r(t + span) − r)/span."""
        observer = self._observer
        delay, lag = observer.zone.delay, observer.sensor_lag
        span = _CORNER * lag + self._hold
        now, later = ahead(delay), ahead(delay + span)
        error = now + lag * (later - now) / span - observer.predicted
        if later == now:
            self._slope = 0.0
            return self._urgency * error
        slope = self._slope = self._slope_at(ahead, delay, now)
        # At a corner the target moves by τ·(change of slope). A chamber that has not kept up with
        # the program may be there already, and is moved only by what is left.
        bend = self._slope_at(ahead, delay + span, later) - slope
        turn = bend * (lag if bend < 0 or observer.zone.element else self._known_lag)
        turn = min(max(turn + error, min(0.0, turn)), max(0.0, turn))
        slope *= max(0.0, 1 + self._lag_per_degree * slope)
        return slope + turn / span + self._urgency * error

    def _slope_at(self, ahead: Callable[[float], float], time: float, setpoint: float) -> float:
        """A change that is far too steep for full power is a step, and has no slope."""
        period = self._timing.period
        slope = (ahead(time + period) - setpoint) / period
        return slope if abs(slope) * self._observer.zone.chamber_capacity < _STRONGEST else 0.0

    def _through_element(self, load: float, heating: float, signals: Signals) -> float:
        """The power that brings the element's flow F to `load` + `heating`.

        With its lag τₑ, the element obeys τₑ·dF/dt = power − F − (Cₑ/Cₓ)·(F − load). Feedback
        linearisation solves that for the power.
        """
        observer, zone = self._observer, self._observer.zone
        lag, ratio = observer.element.lag(), zone.element_capacity / zone.chamber_capacity
        if heating > 0:
            top, soon = signals.setpoint, zone.delay + observer.sensor_lag + _COAST * lag
            if signals.ahead:
                top = max(top, signals.ahead(soon))
            heating = min(heating, self._most_heating(top - observer.predicted, load))
        # A thermocouple that sees the element answers at once, so the loop must not outrun that.
        response = max(self._element_response, zone.glare * lag / ratio)
        quicker, given = max(1 + ratio, lag / response), observer.flow
        return given + ratio * (given - load) + quicker * (load + heating - given)

    def _most_heating(self, room: float, load: float) -> float:
        """The heating H after which, with the power cut, the reading coasts up by `room`.

        The element is H/G hotter than at a hold, and the load takes some of that heat:
        _BRAKING·room = unseen·(H/G)·H/(H + 2·_LOAD_LEFT·load).
        """
        observer, path = self._observer, self._observer.zone.element
        assert path is not None
        conductance = path.conductance((observer.element.temperature + observer.chamber) / 2)
        unloaded = _BRAKING * max(0.0, room) * conductance / self._unseen
        return (unloaded + sqrt(unloaded * (unloaded + 8 * _LOAD_LEFT * max(0.0, load)))) / 2

    def _observe(self, signals: Signals) -> None:
        """What changes slowly is reviewed a few times per blind time, not on every scan."""
        observer = self._observer
        observer.update(signals)
        if not (signals.healthy and signals.measured):
            self._trusted = False
        elapsed = self._elapsed = self._elapsed + signals.dt
        if elapsed * _REVIEWS >= self._blind:
            if not observer.zone.element:  # a model of the whole range has the true heating rate
                self._learn(elapsed, signals)
            self._stay_calm(elapsed, signals)
            self._retune()
            fastest = _FASTEST_SOAK * observer.losses / observer.zone.lag
            self._soak = _SOAK_AHEAD * self._pace * max(0.0, min(observer.drift, fastest))
            self._elapsed, self._trusted, self._setpoint = 0.0, True, signals.setpoint
        self._before_last, self._last = self._last, signals.temperature

    def _learn(self, dt: float, signals: Signals) -> None:
        """Takes the heating rate from the start of a climb."""
        observer, power = self._observer, signals.granted * signals.supply
        spare, self._spare = self._spare, power - observer.power_for(observer.load())
        found = self._climb.review(dt / self._blind, power, observer.disturbance, spare)
        if found is not None and self._trusted:
            observer.adopt(min(_STRONGEST, max(_WEAKEST, observer.strength + found - 1)))
        elif observer.strength < 1 and 0 < signals.granted < signals.ceiling:
            shortfall = (1 - observer.strength) / (1 + dt / (_STRENGTH_MEMORY * self._blind))
            observer.adopt(1 - shortfall)

    def _stay_calm(self, dt: float, signals: Signals) -> None:
        """Filter more on a noisy reading, and slow down on a loop that hunts."""
        gauge = self._noise_gauge
        if self._trusted:
            gauge.review(self._before_last, self._last, signals.temperature)
        if not (self._noise_given or 1 / _NOISE_CHANGE < gauge.noise / self._noise < _NOISE_CHANGE):
            self._noise = gauge.noise

        band = max(_SWING_STEPS * gauge.resolution, _SWING_NOISES * self._noise)
        if abs(signals.setpoint - self._setpoint) > band + 2 * abs(self._slope) * dt:
            self._guard.reset()
        self._mean += (signals.temperature - self._mean) / 2
        if self._guard.review(dt / self._blind, self._mean - signals.setpoint, band):
            self.calming = min(_MOST_CALMING, _CALMING * self.calming)
        elif self.calming > 1:
            self.calming = max(1.0, self.calming / (1 + dt / (_CALMING_MEMORY * self._blind)))

    def _retune(self) -> None:
        """Every time in the law follows from the model's lags at the present temperature."""
        observer, slowing = self._observer, self._caution * self.calming
        # At a hold nothing has changed by a whole degree, and the work is saved.
        state = observer.chamber // 1, observer.element.temperature // 1, self._noise, slowing
        if state == self._tuned_for:
            return
        self._tuned_for, zone, chamber = state, observer.zone, max(observer.chamber, ROOM)
        lag = observer.sensor_lag = zone.sensor_lag(chamber)
        self._lag_per_degree = zone.sensor_lag(chamber + 1) - lag
        filtering, small = _filtering(observer.model, lag, self._timing, self._noise), 0.0
        if zone.element:
            small = _ELEMENT_BLIND * observer.element.lag() * self._unseen / self._share
        blind = max(zone.delay, _SENSOR_BLIND * lag + small, filtering) + self._hold / 2
        pace = slowing * blind / (1 + _SELF_DAMPING * blind / zone.lag)
        pace, filtering = max(pace, self._timing.period / 2), slowing * filtering
        self._blind, self._pace = blind, pace
        (first, second), (third, fourth) = _NOISE_LAGS, _LEARNING_LAGS
        lags = first * filtering, second * filtering, third * pace, fourth * pace
        observer.tune(lags, _DRIFT_MEMORY * pace)
        response = _RESPONSE * pace + self._hold / 2
        # 1/response, corrected for a duty that is held for a whole scan or relay cycle.
        self._urgency = expm1(-self._hold / response) / expm1(-self._hold / zone.lag) / zone.lag
        self._foresight = _DELAYS_AHEAD * zone.delay + _PACES_AHEAD * pace
        self._element_response = max(_ELEMENT_RESPONSE * response, _ELEMENT_FILTERS * filtering)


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
