"""The power that a zone's model does not account for: what a charge takes, or a fault.

The scans are gathered into strides. With y the mean reading of a stride and h its length, the
thermocouple feels F = (y + y′)/2 + τ·(y′ − y)/h between one stride and the next, and

    q = element − losses − lining − neighbours − Cₓ·ΔX/h,      X = F − g·(E − X)

One q is noisy, but the noise cancels from one to the next, so that a sum of them is accurate.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from models.model import Model
from models.thermal.stores import ElementHeat, Lining
from models.thermal.zone import Neighbours, ZoneEquations

_KNOWN_WITHIN = 0.03  # of the rated power: a larger error in the element's heat spoils q
_LONGEST_STRIDE = 4.0  # times the usual one: a longer one is a break
_FASTEST_CHANGE = 3.0  # times what full power can do: a quicker change is a jump
_JUMP_STRIDES = 3.5  # a jump is in the slopes of the stride before, its own and the one after
_STRIDE_RISE = 15.0  # °C at full power: a change that stands well clear of a reading's noise
# A charge sees less of the elements than the thermocouple does, and so stays a little cooler.
_CHARGE_GLARE = 2 / 3
_MOST_SECONDS, _LEAST_SCANS = 30.0, 2  # of a stride: q is known two strides late


def stride_for(model: Model, period: float) -> float:
    """The stride to give `PowerBalance`, for scans `period` seconds apart."""
    seconds = min(_MOST_SECONDS, _STRIDE_RISE * ZoneEquations(model).capacity)
    # Half a scan short, so that jitter does not change the number of scans in a stride.
    return (max(_LEAST_SCANS, round(seconds / period)) - 0.5) * period


class Stride(NamedTuple):
    """Means over `length` seconds. Powers are shares of the rated."""

    length: float
    temperature: float
    """What a charge feels."""
    power: float
    stored: float
    """What went into the chamber and the lining, by the model."""
    missing: float | None
    """q; None if the power or the temperature is not known well enough."""


class _Sums:
    __slots__ = ("exchange", "heat", "known", "length", "reading")

    def __init__(self) -> None:
        self.length = self.heat = self.reading = self.exchange = 0.0
        self.known = True


class PowerBalance:
    def __init__(self, model: Model, stride: float) -> None:
        self.zone, self._stride = ZoneEquations(model), stride
        self.lining: Lining | None = None
        """None before the first reading."""
        self._sums, self._before = _Sums(), _Sums()
        self._sent: deque[tuple[float, float]] = deque()
        self._time = self._energy = self._arrived = self._edge = self._unsure = 0.0
        self._element = ElementHeat(self.zone, model.ambient, 0.0)
        self._last: float | None = None

    def resume(self, lining: Sequence[float], temperature: float, absence: float) -> None:
        """From what `lining.states` and the reading were, so many seconds ago."""
        self.lining, self._last = Lining(self.zone, temperature, lining), temperature
        self._sums.length, self._sums.known = absence, False

    def step(
        self, dt: float, reading: float | None, power: float | None, neighbours: Neighbours
    ) -> Stride | None:
        """Takes one scan, and gives a stride when one is complete: the one before the present."""
        sums = self._sums
        sums.length += dt
        if reading is None:
            sums.known = False
            return None
        last, self._last = reading if self._last is None else self._last, reading
        if power is None:
            sums.known = False
        else:
            sums.heat += power * dt
        if abs(reading - last) > self._reach(dt):
            # A false reading, or a cold charge in a hot furnace. The lining keeps its heat in both.
            self._unsure = max(self._unsure, _JUMP_STRIDES * (self._stride + dt))
        sums.reading += (reading + last) / 2 * dt
        if self.zone.coupled:
            sums.exchange += self.zone.exchange(reading, neighbours) * dt
        if sums.length < self._stride and self.lining:
            return None
        before, self._before, self._sums = self._before, sums, _Sums()
        if self.lining and sums.known and sums.length < _LONGEST_STRIDE * self._stride:
            return self._weigh(before, sums, self.lining)
        return self._start_again(sums, min(reading, last), reading, power)

    def _reach(self, dt: float) -> float:
        return _FASTEST_CHANGE * max(dt, self._stride) / self.zone.capacity

    def _start_again(self, sums: _Sums, coldest: float, now: float, power: float | None) -> Stride:
        zone = self.zone
        self.lining = self.lining or Lining(zone, now)
        self.lining.step(sums.length, coldest)
        self.lining.cool_to(now)
        likely = max(0.0, zone.losses(now)) if power is None else power
        self._element, self._before = ElementHeat(zone, now, likely), _Sums()
        # The guess at the element's heat may be off by all of it, and that dies away with its lag.
        lags = math.log(max(likely, zone.losses(now), _KNOWN_WITHIN) / _KNOWN_WITHIN)
        self._unsure = lags * self._element.lag() + zone.delay
        self._sent = deque([(-zone.delay - 1, -likely * (zone.delay + 1)), (0.0, 0.0)])
        self._time, self._energy, self._arrived = 0.0, 0.0, -likely * zone.delay
        return Stride(sums.length, coldest, likely, 0.0, None)

    def _weigh(self, sums: _Sums, after: _Sums, lining: Lining) -> Stride | None:
        zone, element, length = self.zone, self._element, sums.length
        if not length:
            self._edge = math.nan
            return None
        reading, later = sums.reading / length, after.reading / after.length
        felt = reading + (later - reading) * length / (length + after.length)
        felt += zone.sensor_lag(felt) * 2 * (later - reading) / (length + after.length)
        chamber = felt - zone.glare * (element.temperature - felt) / (1 - zone.glare)
        known = not math.isnan(self._edge)
        middle = (self._edge + chamber) / 2 if known else chamber
        power = self._arriving(sums)
        given = element.step(length, power, middle)
        # The element has moved on, and with it the glare on the thermocouple.
        chamber = felt - zone.glare * (element.temperature - felt) / (1 - zone.glare)
        stored = zone.chamber_capacity * (chamber - self._edge) / length if known else 0.0
        stored += lining.step(length, middle)
        missing = given - stored - zone.losses(middle) - sums.exchange / length
        self._edge, self._unsure = chamber, self._unsure - length
        seen = middle + _CHARGE_GLARE * zone.glare * (element.temperature - middle)
        return Stride(length, seen, power, stored, missing if known and self._unsure <= 0 else None)

    def _arriving(self, sums: _Sums) -> float:
        """The mean power of the stride that ended `delay` earlier."""
        sent, then = self._sent, self._time + sums.length - self.zone.delay
        self._time, self._energy = self._time + sums.length, self._energy + sums.heat
        sent.append((self._time, self._energy))
        while sent[1][0] < then:
            sent.popleft()
        (start, first), (end, last) = sent[0], sent[1]
        before, self._arrived = (
            self._arrived,
            first + (last - first) * (then - start) / (end - start),
        )
        return (self._arrived - before) / sums.length
