"""A simulated furnace with more physics than any law or twin knows about.

Element, chamber, wall and charge each store heat; the element and the openings radiate; the
thermocouple lags, is noisy and is read in steps. So a law that is tested on it does not face its
own model. Several of them, with `neighbours`, are the zones of one furnace.
"""

import math
import random
from collections import deque
from dataclasses import dataclass
from typing import Literal

from models.brickwork import LAYERS, Brickwork
from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO
from models.thermal.resistance import Resistance
from models.thermal.zone import HeatPath

Fault = Literal[
    "none", "element", "open", "welded", "door", "slip", "frozen", "break", "reversed", "noise"
]


@dataclass(frozen=True, slots=True)
class Construction:
    """Power in W, capacities in J/K, conductances in W/K, radiation in W/K⁴, times in s."""

    power: float
    element: float
    chamber: float
    wall: float
    element_to_chamber: float
    element_radiation: float
    chamber_to_wall: float
    wall_to_room: float
    leak_radiation: float
    sensor_lag: float
    delay: float
    working_temperature: float
    noise: float = 0.15
    resolution: float = 0.1
    room: float = ROOM
    lining: Brickwork | None = None
    """It takes heat besides the wall."""
    glare: float = 0.0
    """The share of the thermocouple's view that the elements fill."""
    sensor_radiation: float = 0.0
    """The share of its heat that the thermocouple gets by radiation at the working temperature."""
    resistance: Resistance | None = None


CONSTRUCTIONS = {
    "oven": Construction(6e3, 2.5e3, 22e3, 60e3, 45, 2e-9, 22, 30, 2e-9, 12, 15, 250),
    "muffle": Construction(4e3, 2.5e3, 12e3, 50e3, 9, 5e-9, 4, 6, 3e-10, 45, 90, 700),
    "tube": Construction(2e3, 250, 1.6e3, 6e3, 2, 2.5e-9, 1.2, 2, 1.5e-10, 25, 120, 900),
}


class Furnace:
    """Call `step` with the share of rated power; set `fault`, `supply` or `cooling` at any time."""

    def __init__(self, construction: Construction, seed: int = 0) -> None:
        self.construction = c = construction
        self.element = self.chamber = self.wall = self.charge = self._sensor = c.room
        self.fault: Fault = "none"
        self.supply = 1.0  # (voltage / nominal)²
        self.cooling = 0.0  # share of a fan that can take half the rated power away
        self.neighbours: list[tuple[Furnace, HeatPath]] = []
        self._layers = [c.room] * len(LAYERS)
        self._sensing = HeatPath.of(1.0, c.sensor_radiation, c.working_temperature)
        self._charge_capacity, self._charge_lag = 0.0, 300.0
        self._reading = c.room
        self._time = 0.0
        self._passing = deque([(-c.delay, c.room), (0.0, c.room)])
        self._random = random.Random(seed)
        # Explicit steps stay well inside the element's lag at its hottest.
        hottest = (c.working_temperature - ABSOLUTE_ZERO) * 1.6
        coupling = c.element_to_chamber + 4 * c.element_radiation * hottest**3
        self._longest_step = 0.4 * min(c.element, c.chamber) / coupling

    def load(self, capacity: float, lag: float = 300.0) -> None:
        """Put in a charge of `capacity` J/K at room temperature, which warms with `lag`."""
        self.charge, self._charge_capacity, self._charge_lag = self.construction.room, capacity, lag

    def drawn(self, share: float) -> float:
        """The watts that the elements really take when `share` is asked for."""
        conducting = 1.0 if self.fault == "welded" else min(1.0, max(0.0, share))
        intact = 0.67 if self.fault == "element" else 0.0 if self.fault == "open" else 1.0
        return self.construction.power * self.supply * intact * conducting / self.resistance

    @property
    def resistance(self) -> float:
        """Of the elements, as a share of that at their rated power."""
        curve = self.construction.resistance
        return curve.at(self.element) if curve else 1.0

    def step(self, dt: float, share: float) -> float:
        """Advance by `dt` and return the thermocouple's reading, NaN if it is broken."""
        steps = math.ceil(dt / self._longest_step)
        for _ in range(steps):
            self._exchange(dt / steps, self.drawn(share))
            self._sense(dt / steps)
        return self._read()

    def _exchange(self, dt: float, heat: float) -> None:
        c = self.construction
        inside = (self.chamber - ABSOLUTE_ZERO) ** 4
        given = c.element_to_chamber * (self.element - self.chamber)
        given += c.element_radiation * ((self.element - ABSOLUTE_ZERO) ** 4 - inside)
        to_wall = c.chamber_to_wall * (self.chamber - self.wall)
        lost = c.leak_radiation * (inside - (c.room - ABSOLUTE_ZERO) ** 4)
        if opening := self.cooling + (self.fault == "door"):
            draught = 0.5 * c.power / c.working_temperature
            lost += opening * draught * (self.chamber - c.room)
        if c.lining:
            lost += c.lining.step(dt, self._layers, self.chamber, c.room)
        for other, path in self.neighbours:
            lost += path.flow(self.chamber, other.chamber)
        warming = (self.chamber - self.charge) * -math.expm1(-dt / self._charge_lag)

        self.element += dt * (heat - given) / c.element
        kept = dt * (given - to_wall - lost) - warming * self._charge_capacity
        self.chamber += kept / c.chamber
        self.wall += dt * (to_wall - c.wall_to_room * (self.wall - c.room)) / c.wall
        self.charge += warming

    def _sense(self, dt: float) -> None:
        c, passing = self.construction, self._passing
        self._time += dt
        passing.append((self._time, self.chamber + c.glare * (self.element - self.chamber)))
        then = self._time - c.delay
        while passing[1][0] < then:
            passing.popleft()
        (t0, before), (t1, after) = passing[0], passing[1]
        felt = before + (after - before) * (then - t0) / (t1 - t0) if t1 > t0 else after
        if self.fault == "slip":
            felt = c.room + 0.8 * (felt - c.room)
        lag = c.sensor_lag / self._sensing.conductance(self._sensor)
        self._sensor += (felt - self._sensor) * -math.expm1(-dt / lag)

    def _read(self) -> float:
        c = self.construction
        if self.fault == "break":
            return math.nan
        if self.fault != "frozen":
            value = 2 * c.room - self._sensor if self.fault == "reversed" else self._sensor
            value += self._random.gauss(0.0, c.noise * (20 if self.fault == "noise" else 1))
            self._reading = round(round(value / c.resolution) * c.resolution, 6)
        return self._reading
