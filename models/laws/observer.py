"""What a zone is doing now, and what the heat already sent will still do to it.

A Smith predictor with a disturbance observer. A copy of the model runs on the power really applied.
What the reading does that the delayed copy does not, r, is put down to a heat flow that the model
lacks, Q in degrees a second, which changes at a steady rate D. A Luenberger observer follows them:

    f·dr/dt = x − r + f·l₁·e      dx/dt = Q − x·b + l₂·e      dQ/dt = D + l₃·e      dD/dt = l₄·e

x is the chamber's offset from the copy, b = 1/(gain·Cₓ), and e is the measured r less the observed.
The reading first passes (1 + s·τ)/(1 + s·f), which swaps the thermocouple's lag for the filter's.
"""

from collections import deque
from math import expm1

from models.laws.base import Signals, Timing
from models.model import Model
from models.thermal.stores import ElementHeat, Lining
from models.thermal.zone import ZoneEquations

_KNOTS = 64
_SECOND_FILTER = 2.25  # times the first
_LONGEST_STEP = 6  # paces: after a longer one the past says nothing, and it starts afresh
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
    """Call `tune` and `start`, then `update` once on every scan, and read the attributes."""

    __slots__ = (
        "_copy", "_decay", "_drift", "_exchange", "_filter", "_filtered", "_gains", "_lagged",
        "_last", "_line", "_lining", "_offset", "_owed", "_pace", "_power", "_pulses", "_residual",
        "_shift", "_soaking", "_surplus", "chamber", "element", "flow", "leak", "model",
        "predicted", "sensor_lag", "strength", "zone",
    )  # fmt: skip

    def __init__(self, model: Model, timing: Timing) -> None:
        self.model, self.zone = model, ZoneEquations(model)
        self._decay = 1 / (model.gain * self.zone.chamber_capacity)
        self._pulses = 2 * timing.cycle
        self.sensor_lag = min(model.lag, model.lag2)
        """τ. The owner keeps it to the temperature."""
        self.strength = self.leak = 1.0
        """How strongly the furnace answers power, and loses heat, as shares of the model's."""
        blind = dead_time(model, timing)
        self.tune(blind / 2, 1.5 * blind)
        self.start(model.ambient, None)

    def tune(self, filtering: float, pace: float) -> None:
        """Pole placement: the observer's errors die away with the lags f, 2.25·f, pace and pace."""
        a, second, slow, b = 1 / filtering, 1 / (_SECOND_FILTER * filtering), 1 / pace, self._decay
        both, product = a + second, a * second
        first = both + 2 * slow - b
        self._filter, self._pace = filtering, pace
        self._gains = (
            first - a,
            (product + 2 * slow * both + slow * slow - first * b) / a,
            (2 * product + slow * both) * slow / a,
            second * slow * slow,
        )

    def start(self, temperature: float, duty: float | None) -> None:
        """Take the furnace to be at rest, held by `duty` or else by a cautious guess."""
        self._lining = Lining(self.zone, temperature)
        self._rest(temperature, cautious_duty(self.model, temperature) if duty is None else duty)

    @property
    def disturbance(self) -> float:
        """Heat that the model does not explain, as a share of rated power: negative for a cold
        charge."""
        return self._surplus * self.zone.chamber_capacity

    def load(self, ahead: float = 0.0) -> float:
        """All that the chamber loses, with the disturbance as it will be so many seconds on."""
        surplus = (self._surplus + self._drift * ahead) * self.zone.chamber_capacity
        return self.leak * self.zone.losses(self.chamber) + self._soaking - surplus

    def power_for(self, flow: float) -> float:
        """The share of rated power that gives this flow; it may lie outside 0 to 1."""
        return (flow - self._shift) / self.strength

    def holding(self, temperature: float) -> float:
        """The share of rated power that holds `temperature` for now."""
        zone = self.zone
        more = self.leak * (zone.losses(temperature) - zone.losses(self.chamber))
        return self.power_for(self.load() + more)

    def adopt(self, strength: float, leak: float = 1.0) -> None:
        """Change the heating rate and the losses, without a bump."""
        self._shift += (self.strength - strength) * self._power
        self._shift += (leak - self.leak) * self.zone.losses(self.chamber)
        self.strength, self.leak = strength, leak

    def update(self, signals: Signals) -> None:
        dt, zone, reading = signals.dt, self.zone, signals.temperature
        if dt <= 0:
            return
        power = self._power = signals.applied * signals.supply
        if dt > _LONGEST_STEP * self._pace:
            self._lining.step(dt, (self._last + reading) / 2)
            return self._rest(reading, power)
        chamber, decay, filtering = self.chamber, self._decay, self._filter
        share = dt / max(filtering + dt / 2, dt)
        if zone.coupled:
            self._exchange += share * (self._to_neighbours(signals) - self._exchange)
        self._soaking = self._exchange + (self._lining.step(dt, chamber) if zone.layers else 0.0)
        kept = self.element.step(dt, self.strength * power + self._shift, chamber)
        kept -= self.leak * zone.losses(chamber) + self._soaking

        # The copy decays toward the chamber, so that its offset obeys the observer's equations.
        span, before = dt / max(1 + dt * decay / 2, dt * decay), self._copy
        self._copy += span * (kept / zone.chamber_capacity - decay * (before - chamber))
        glare = zone.glare * (self.element.temperature - chamber)
        self._lagged += share * ((before + self._copy) / 2 + glare - self._lagged)
        change, self._last = reading - self._last, reading
        felt = reading + change * (self.sensor_lag / dt - 0.5)
        self._filtered += share * (felt - self._filtered)

        self._surplus += dt * self._drift
        rise = span * (self._surplus - decay * self._offset)
        self._residual += share * (self._offset + rise / 2 - self._residual)
        first, second, third, fourth = self._gains
        error = self._filtered - self._line.step(dt, self._lagged) - self._residual
        error *= dt / (1 + dt * abs(first) / 2)
        self._residual += first * error
        self._offset += rise + second * error
        self._surplus += third * error
        self._drift += fourth * error

        run_on = -expm1(-zone.delay * decay) * (self._surplus / decay - self._offset)
        self.chamber = self._copy + self._offset + run_on
        self.predicted, self.flow = self.chamber + glare, self.element.flow
        if self._pulses:
            self._count_owed(dt, signals)
        return None

    def _rest(self, temperature: float, power: float) -> None:
        zone, self._power, self._shift = self.zone, power, (1 - self.strength) * power
        glare = zone.glare * (ElementHeat(zone, temperature, power).temperature - temperature)
        self.chamber = self._copy = temperature - glare
        """X, one delay ahead of the reading."""
        self.predicted = self._lagged = self._filtered = self._last = temperature
        """What the thermocouple feels, X + g·(E − X), one delay ahead of the reading."""
        self.element, self.flow = ElementHeat(zone, self.chamber, power), power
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
