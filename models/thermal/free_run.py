"""The furnace model run on power alone: the equations of zone.py for all zones together."""

import math
from collections import deque
from collections.abc import Sequence

from models.model import Model
from models.thermal.stores import ElementHeat, Lining
from models.thermal.zone import ZoneEquations


class ZoneState:
    __slots__ = ("_felt", "chamber", "element", "lining", "reading", "zone")

    def __init__(self, model: Model, temperature: float, power: float, dt: float) -> None:
        zone = self.zone = ZoneEquations(model)
        self.chamber = self.reading = temperature
        self.element = ElementHeat(zone, temperature, power)
        self.lining = Lining(zone, temperature)
        self._felt = deque([temperature] * (2 + int(zone.delay / dt)))

    def step(self, dt: float, power: float, exchange: float) -> None:
        """The linearly implicit trapezoidal rule, which is stable for any `dt`."""
        zone, before = self.zone, self.chamber
        kept = self.element.step(dt, power, before) - self.lining.step(dt, before)
        kept -= zone.losses(before) + exchange
        conductance = zone.losses(before + 1) - zone.losses(before)
        conductance += sum(layer for layer, _ in zone.layers)
        conductance += 2 * sum(path.conductance(before) for path in zone.neighbours)
        self.chamber += dt * kept / (zone.chamber_capacity + dt * conductance / 2)

        felt, part = self._felt, zone.delay / dt % 1
        felt.append(self.chamber + zone.glare * (self.element.temperature - self.chamber))
        oldest = felt.popleft()
        start, end = felt[0] + part * (oldest - felt[0]), felt[1] + part * (felt[0] - felt[1])
        lag = zone.sensor_lag(self.reading)
        self.reading += ((start + end) / 2 - self.reading) * dt / max(lag + dt / 2, dt)

    def correct(self, degrees: float) -> None:
        self.chamber += degrees
        self.reading += degrees
        self.element.temperature += degrees


class OpenLoopRun:
    """Zones in their physical order, at rest at the temperatures given."""

    def __init__(
        self,
        models: Sequence[Model],
        temperatures: Sequence[float],
        powers: Sequence[float],
        dt: float,
    ) -> None:
        starts = zip(models, temperatures, powers, strict=True)
        self.zones = [ZoneState(*start, dt) for start in starts]
        self._dt = dt

    def step(self, powers: Sequence[float]) -> list[float]:
        """Returns the readings after one step. Each power is a share of its zone's rated."""
        chambers = [None, *(state.chamber for state in self.zones), None]
        for n, (state, power) in enumerate(zip(self.zones, powers, strict=True)):
            exchange = state.zone.exchange(state.chamber, (chambers[n], chambers[n + 2]))
            state.step(self._dt, power, exchange)
        return [state.reading for state in self.zones]

    def follow(self, readings: Sequence[float], lag: float) -> None:
        """Draws each zone toward its measured reading, to begin a forecast from there."""
        share = -math.expm1(-self._dt / lag)
        for state, reading in zip(self.zones, readings, strict=True):
            state.correct(share * (reading - state.reading))
