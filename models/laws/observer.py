"""What a zone is doing now, and what the heat already sent will still do to it.

A Smith predictor with a disturbance observer. A copy of the model runs on the power really applied.
What the reading does that the delayed copy does not, r, is put down to a heat flow that the model
lacks, Q in degrees a second, which drifts at a rate D. A Luenberger observer follows them:

    dr/dt = (x − r)/f + l₁·e        dx/dt = Q − b·x + l₂·e
    dQ/dt = D + l₃·e                dD/dt = −D/memory + l₄·e

x is the chamber's offset from the copy, b = 1/(gain·Cₓ), and e is the measured r less the observed.
The reading first passes (1 + s·τ)/(1 + s·f), which swaps the thermocouple's lag for the filter's.
"""

from collections import deque
from math import expm1

from models.laws.base import Signals, Timing
from models.model import Model
from models.thermal.stores import ElementHeat, Lining
from models.thermal.zone import ZoneEquations

_KNOTS = 64  # in a delay line: enough for a signal that has passed a lag
_LONGEST_STEP = 4  # of its slowest lag: after a longer one the past says nothing
# Of the dead time. With quicker lags and no help from its owner, a model 20 % off can oscillate.
_SAFE_LAGS = 0.9
_PULSE_MEMORY = 2  # relay cycles, within which the modulator delivers what it owes
# °C. A neighbour's reading may be false, so more than this is left to the observer to find.
_MOST_DIFFERENCE = 10.0


def dead_time(model: Model, timing: Timing) -> float:
    """Seconds for which feedback is blind: the delay, and half of every short lag and hold."""
    return model.delay + (min(model.lag, model.lag2) + timing.period + timing.cycle) / 2


def cautious_duty(model: Model, temperature: float) -> float:
    """What holds a furnace found at `temperature`, when nothing is known of its past.

    Few furnaces hold at over 70 %. A model that asks for more was probably fitted to the slope of
    the losses only, and believing it would overheat the charge, so the guess falls back to half.
    """
    needed = max(0.0, model.holding(temperature))
    return min(needed, max(0.5, 1.4 - needed))


class DelayLine:
    """A smooth signal as it was `delay` seconds ago, in bounded memory and O(1) per step."""

    __slots__ = ("_delay", "_knots", "_now", "_spacing")

    def __init__(self, delay: float, value: float) -> None:
        self._delay, self._spacing, self._now = delay, delay / _KNOTS, 0.0
        self._knots = deque([(-delay, value), (0.0, value)])

    def step(self, dt: float, value: float) -> float:
        if not self._delay:
            return value
        knots = self._knots
        now = self._now = self._now + dt
        if now - knots[-1][0] >= self._spacing:
            knots.append((now, value))
        then = now - self._delay
        while knots[1][0] < then:
            knots.popleft()
        (start, before), (end, after) = knots[0], knots[1]
        return before + (after - before) * (then - start) / (end - start)


class Smoother:
    """Two quick lags and a slow one in a row, which give a signal's level, slope and bend."""

    __slots__ = ("first", "second", "third")

    def __init__(self, value: float) -> None:
        self.first = self.second = self.third = value

    def step(self, value: float, quick: float, slow: float) -> None:
        """`quick` and `slow` are dt/(lag + dt), which follows a ramp exactly for any dt."""
        first = self.first = self.first + quick * (value - self.first)
        second = self.second = self.second + quick * (first - self.second)
        self.third += slow * (second - self.third)


class Observer:
    """Call `start`, then `update` once on every scan, and read the attributes."""

    __slots__ = (
        "_copy", "_decay", "_drift", "_exchange", "_fading", "_filter", "_filtered", "_gains",
        "_lagged", "_last", "_line", "_lining", "_longest_step", "_offset", "_owed", "_power",
        "_pulses", "_residual", "_run_on", "_shift", "_soaking", "_surplus", "chamber", "element",
        "flow", "leak", "losses", "model", "predicted", "sensor_lag", "strength", "zone",
    )  # fmt: skip

    chamber: float
    """X, one delay ahead of the reading."""
    predicted: float
    """What the thermocouple feels, X + g·(E − X), one delay ahead of the reading."""
    losses: float
    """The model's steady losses at X."""
    element: ElementHeat
    flow: float
    """From the element to the chamber, where the model has an element."""

    _line: DelayLine
    _copy: float
    _lagged: float
    _filtered: float
    _last: float
    _residual: float
    _offset: float
    _surplus: float
    _drift: float
    _exchange: float
    _soaking: float
    _shift: float

    def __init__(self, model: Model, timing: Timing) -> None:
        self.model, self.zone = model, ZoneEquations(model)
        self._decay = 1 / (model.gain * self.zone.chamber_capacity)
        self._run_on = -expm1(-model.delay * self._decay)
        self._pulses = _PULSE_MEMORY * timing.cycle
        self.sensor_lag = min(model.lag, model.lag2)
        """τ. The owner keeps it to the temperature."""
        self.strength = self.leak = 1.0
        """How strongly the furnace answers power, and loses heat, as shares of the model's."""
        lag = _SAFE_LAGS * dead_time(model, timing)
        self.tune((lag, lag, lag, lag), lag)
        self.start(model.ambient, None)

    def tune(self, lags: tuple[float, float, float, float], memory: float) -> None:
        """Pole placement: the observer's errors die away with these lags, of which f is the first.

        With a = 1/f and k = 1/memory, the gains make the product of the (s + 1/lag) equal to
        (s + a + l₁)(s + b)(s + k)·s + a·((l₂·s + l₃)(s + k) + l₄). If `memory` is one of the lags,
        l₄ is 0 and no drift is followed.
        """
        a, second, third, fourth = 1 / lags[0], 1 / lags[1], 1 / lags[2], 1 / lags[3]
        b, k = self._decay, 1 / memory
        sum1, product1, sum2, product2 = a + second, a * second, third + fourth, third * fourth
        l1 = second + sum2 - b - k
        l2 = (product1 + sum1 * sum2 + product2 - (a + l1) * (b + k) - b * k) / a
        l3 = (product1 * sum2 + product2 * sum1 - (a + l1) * b * k) / a - l2 * k
        self._gains = l1, l2, l3, second * product2 - l3 * k
        self._filter, self._fading, self._longest_step = lags[0], k, _LONGEST_STEP * max(lags[2:])

    def start(self, temperature: float, duty: float | None) -> None:
        """Take the furnace to be at rest, held by `duty` or else by a cautious guess."""
        self._lining = Lining(self.zone, temperature)
        self._rest(temperature, cautious_duty(self.model, temperature) if duty is None else duty)

    @property
    def disturbance(self) -> float:
        """Heat that the model does not explain, as a share of rated power: negative for a cold
        charge."""
        return self._surplus * self.zone.chamber_capacity

    @property
    def drift(self) -> float:
        """How much the disturbance grows in a second."""
        return self._drift * self.zone.chamber_capacity

    def load(self, ahead: float = 0.0) -> float:
        """All that the chamber loses, with the disturbance as it will be so many seconds on."""
        surplus = (self._surplus + self._drift * ahead) * self.zone.chamber_capacity
        return self.leak * self.losses + self._soaking - surplus

    def power_for(self, flow: float) -> float:
        """The share of rated power that gives this flow; it may lie outside 0 to 1."""
        return (flow - self._shift) / self.strength

    def holding(self, temperature: float) -> float:
        """The share of rated power that holds `temperature` for now."""
        more = self.leak * (self.zone.losses(temperature) - self.losses)
        return self.power_for(self.load() + more)

    def adopt(self, strength: float, leak: float = 1.0) -> None:
        """Change the heating rate and the losses, without a bump."""
        self._shift += (self.strength - strength) * self._power + (leak - self.leak) * self.losses
        self.strength, self.leak = strength, leak

    def update(self, signals: Signals) -> None:
        """Each lag takes a step of the trapezoidal rule, but never goes past its input."""
        dt, zone, reading = signals.dt, self.zone, signals.temperature
        if dt <= 0:
            return
        power = self._power = signals.applied * signals.supply
        if dt > self._longest_step:
            self._lining.step(dt, (self._last + reading) / 2)
            self._rest(reading, power)
            return
        chamber, decay, half = self.chamber, self._decay, dt / 2
        share = dt / (self._filter + half) if half < self._filter else 1.0
        span = dt / (1 + half * decay) if half * decay < 1 else 1 / decay
        if zone.coupled or zone.layers:
            self._exchange += share * (self._to_neighbours(signals) - self._exchange)
            self._soaking = self._exchange + self._lining.step(dt, chamber)
        given, glare = self.strength * power + self._shift, 0.0
        if zone.element:
            given = self.element.step(dt, given, chamber)
            self.flow, glare = self.element.flow, zone.glare * (self.element.temperature - chamber)
        kept = given - self.leak * self.losses - self._soaking

        # The copy decays toward the chamber, so that its offset obeys the observer's equations.
        before = self._copy
        copy = self._copy = before + span * (
            kept / zone.chamber_capacity - decay * (before - chamber)
        )
        self._lagged += share * ((before + copy) / 2 + glare - self._lagged)
        felt = reading + (reading - self._last) * (self.sensor_lag / dt - 0.5)
        self._filtered += share * (felt - self._filtered)
        self._last = reading

        offset, surplus = self._offset, self._surplus + dt * self._drift
        rise = span * (surplus - decay * offset)
        residual = self._residual + share * (offset + rise / 2 - self._residual)
        l1, l2, l3, l4 = self._gains
        error = self._filtered - self._line.step(dt, self._lagged) - residual
        error *= dt / (1 + half * abs(l1))
        self._residual = residual + l1 * error
        offset = self._offset = offset + rise + l2 * error
        surplus = self._surplus = surplus + l3 * error
        self._drift = self._drift / (1 + dt * self._fading) + l4 * error

        # Over the delay the offset runs on toward Q/b.
        chamber = self.chamber = copy + offset + self._run_on * (surplus / decay - offset)
        self.predicted, self.losses = chamber + glare, zone.losses(chamber)
        if self._pulses:
            self._count_owed(dt, signals)

    def _rest(self, temperature: float, power: float) -> None:
        zone, self._power, self._shift = self.zone, power, (1 - self.strength) * power
        glare = zone.glare * (ElementHeat(zone, temperature, power).temperature - temperature)
        self.chamber = self._copy = temperature - glare
        self.predicted = self._lagged = self._filtered = self._last = temperature
        self.losses = zone.losses(self.chamber)
        self.element = ElementHeat(zone, self.chamber, power)
        self.flow = power
        self._drift = self._owed = self._exchange = 0.0
        self._soaking, self._surplus = self._lining.step(0.0, self.chamber), 0.0
        self._surplus = (self.load() - power) / zone.chamber_capacity
        self._offset = self._residual = self._surplus / self._decay
        self._copy -= self._offset
        self._lagged -= self._offset
        self._line = DelayLine(zone.delay, self._lagged)

    def _to_neighbours(self, signals: Signals) -> float:
        own = signals.temperature
        before, after = (
            None
            if other is None
            else min(own + _MOST_DIFFERENCE, max(own - _MOST_DIFFERENCE, other))
            for other in signals.neighbours
        )
        return self.zone.exchange(own, (before, after))

    def _count_owed(self, dt: float, signals: Signals) -> None:
        """What a relay still owes counts as sent, so that its ripple is not fed back."""
        zone, owed = self.zone, self._owed + (signals.granted - signals.applied) * dt
        self._owed = owed * self._pulses / (self._pulses + dt)
        heat = self._owed * self.strength
        if zone.element:
            self.flow += heat / self.element.lag()
            self.predicted += zone.glare * heat / zone.element_capacity
        else:
            self.predicted += heat / zone.capacity
