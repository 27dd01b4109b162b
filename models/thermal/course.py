"""The course of a furnace under ideal control, for previews and forecasts.

All zones are taken to be at one temperature X, and the elements and the thermocouple to follow at
once. Each zone then needs the power

    (Cₑ + Cₓ)·dX/dt + losses(X) + lining(X) + its part of what the charge takes

X moves as it is asked to while every zone's need lies between none and its ceiling. Otherwise the
zone that is at its limit sets the pace. Each step is implicit, so it can be long.
"""

import math
from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, NamedTuple

from models.model import Model
from models.thermal.resistance import Resistance
from models.thermal.stores import Lining
from models.thermal.zone import ZoneEquations

if TYPE_CHECKING:
    from models.thermal.body import Bodies

_STRIDES = 24  # steps for a move over the whole rise
_LONGEST_STEP = 1 / 8  # of the lag, while the pace is not the ramp's
_FIRST_HOLD, _HOLD_GROWTH = 1 / 60, 0.3  # of the lag, and of the time held so far
_PATIENCE = 30  # lags: what has not arrived by then never does
_HOTTEST = 5000.0  # °C


class CourseZone(NamedTuple):
    model: Model
    ceiling: float = 1.0
    """The most duty."""
    watts: float = 0.0
    resistance: Resistance | None = None
    max_current: float = math.inf
    lining: Sequence[float] = ()
    """`Lining.states`. Without them it has soaked."""


class _Trial(NamedTuple):
    needs: list[float]
    linings: list[Lining]
    body: "Bodies | None"


class Course:
    def __init__(
        self,
        zones: Sequence[CourseZone],
        temperature: float,
        *,
        level: float = 0.0,
        body: "Bodies | None" = None,
        kg: float = 0.0,
        shares: Sequence[float] | None = None,
    ) -> None:
        """A zone at its limit is helped by neighbours that are `level` degrees ahead of it.
        `shares` says how the charge is spread over the zones; by default evenly."""
        self.zones, self._level = list(zones), level
        self._equations = [ZoneEquations(zone.model) for zone in zones]
        self._linings = [
            Lining(equations, temperature, zone.lining)
            for zone, equations in zip(zones, self._equations, strict=True)
        ]
        parts = zip(zones, shares or [1 / len(zones)] * len(zones), strict=True)
        self._body, self._kg_per_watt = body, [kg and kg * part / z.watts for z, part in parts]
        self._lag = min(equations.lag for equations in self._equations)
        self.ambient = zones[0].model.ambient
        self.time, self.temperature, self.joules = 0.0, temperature, 0.0
        self.path = [(0.0, temperature)]
        self.slowest = 0
        """The zone that last set the pace."""
        self.pace = 0.0
        """Degrees a second on the last step."""

    @property
    def core(self) -> float:
        return self.temperature if self._body is None else float(self._body.core[0])

    def copy(self) -> "Course":
        """A step replaces the linings and the body, and never changes them."""
        other = copy(self)
        other.path = self.path[-1:]
        return other

    def hottest(self, index: int) -> float:
        """The most that a zone can hold once it has soaked, by bisection."""
        low, high = self.ambient, _HOTTEST
        while high - low > 0.01:
            middle = (low + high) / 2
            need = self._equations[index].losses(middle)
            holds = need < self._ceiling(index, middle) + self._help(index, middle)
            low, high = (middle, high) if holds else (low, middle)
        return low

    def move(self, target: float, rate: float = math.inf) -> bool:
        """At no more than `rate` degrees a second. False if it does not get there."""
        way, began = math.copysign(1, target - self.temperature), self.time
        rise = max(abs(target - self.ambient), abs(self.temperature - self.ambient))
        stride = max(rise / _STRIDES, 1e-3)
        self.pace = min(rate, 1 / min(equations.capacity for equations in self._equations))
        while (left := way * (target - self.temperature)) > stride / 100:
            if self.time - began > _PATIENCE * self._lag + rise / rate:
                return False
            dt = min(left, stride) / max(self.pace, 1e-9)
            dt = dt if self.pace >= rate else min(dt, _LONGEST_STEP * self._lag)
            self._step(dt, way * min(left, rate * dt))
            if self.pace > 0.999 * rate:
                self.pace = rate
        self.temperature = target
        self.path[-1] = (self.time, target)
        return True

    def hold(self, seconds: float) -> None:
        end, began = self.time + seconds, self.time
        soaking = self._body is not None or any(lining.states for lining in self._linings)
        while end - self.time > 1e-6:
            dt = max(_FIRST_HOLD * self._lag, _HOLD_GROWTH * (self.time - began))
            dt = min(end - self.time, dt if soaking else math.inf)
            self._adopt(dt, 0.0, self._try(dt, 0.0))

    def await_core(self, band: float) -> None:
        """Holds until the charge's core is within `band` of the furnace."""
        began = self.time
        while (gap := abs(self.core - self.temperature)) > band:
            if self.time - began > _PATIENCE * self._lag:
                return
            # Short steps, since the implicit rule warms the core too slowly on long ones.
            dt = max(_FIRST_HOLD * self._lag, (self.time - began) / 20)
            self._adopt(dt if gap > 1.1 * band else dt / 4, 0.0, None)

    def _step(self, dt: float, wanted: float) -> None:
        """The needs are all but linear in the change, so two trials tell how far it can go."""
        way, trial = math.copysign(1, wanted), self._try(dt, wanted)
        middle = self.temperature + wanted / 2
        limits = [
            way * self._help(n, middle) + (self._ceiling(n, middle) if way > 0 else 0.0)
            for n in range(len(self.zones))
        ]
        if all(way * (limit - need) >= 0 for limit, need in zip(limits, trial.needs, strict=True)):
            return self._adopt(dt, wanted, trial)
        still = self._try(dt, 0.0).needs
        # A second round puts right what the losses' curvature did to the first.
        for _ in range(2):
            ends = zip(limits, still, trial.needs, strict=True)
            shares = [(limit - rest) / (need - rest or 1e-12) for limit, rest, need in ends]
            share = max(0.0, min(shares))
            self.slowest, wanted = shares.index(min(shares)), wanted * share
            trial = self._try(dt, wanted)
            if not 0 < share < 0.5:
                break
        return self._adopt(dt, wanted, trial)

    def _try(self, dt: float, change: float) -> _Trial:
        middle, body, taken = self.temperature + change / 2, copy(self._body), 0.0
        if body is not None:
            taken = float(body.step(dt, self.temperature + change)[0])
        linings, needs = [lining.copy() for lining in self._linings], []
        zones = zip(self.zones, self._equations, linings, self._kg_per_watt, strict=True)
        for zone, equations, lining, kg_per_watt in zones:
            # A linear model's second lag stands for heat that its element stores.
            second = 0.0 if equations.element else min(zone.model.lag, zone.model.lag2)
            stored = (equations.capacity + second / zone.model.gain) * change / dt
            lost = equations.losses(middle) + lining.step(dt, middle)
            needs.append(stored + lost + taken * kg_per_watt)
        return _Trial(needs, linings, body)

    def _adopt(self, dt: float, change: float, trial: _Trial | None) -> None:
        needs, self._linings, self._body = trial or self._try(dt, change)
        watts = sum(zone.watts * need for zone, need in zip(self.zones, needs, strict=True))
        self.joules += max(0.0, watts) * dt
        self.time, self.temperature = self.time + dt, self.temperature + change
        self.pace = abs(change) / dt
        self.path.append((self.time, self.temperature))

    def _ceiling(self, index: int, temperature: float) -> float:
        """In power: u/ρ, and current²·ρ."""
        zone = self.zones[index]
        if zone.resistance is None:
            return zone.ceiling
        resistance = zone.resistance.at(temperature)
        return min(1.0, zone.ceiling / resistance, zone.max_current**2 * resistance)

    def _help(self, index: int, temperature: float) -> float:
        paths = self._equations[index].neighbours
        return self._level * sum(path.conductance(temperature) for path in paths)
