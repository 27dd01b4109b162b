"""A simulated furnace of several zones, with more physics than the furnace model has.

The lining is a slab of three layers whose conductivity rises with its temperature, a draught
carries heat one way, the thermocouple sees the elements, and the charge has a surface and a core.
Powers are in W, capacities in J/K, and areas in m² times their emissivity.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from models.brickwork import LAYERS, Brickwork
from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO

_SIGMA = 5.67e-8
_LONGEST_STEP = 0.5  # seconds: well inside the lag of a thin, hot thermocouple
_OPEN_AIR = 60.0  # W/(m²·K), through an opening
_SHEATH_EMISSIVITY = 0.6
_SKIN = 0.4  # the share of a charge's mass that counts as its surface


@dataclass(frozen=True, slots=True)
class ZonedConstruction:
    """`power` and `opening` have a figure for each zone. The rest is the same in every zone."""

    power: tuple[float, ...]
    opening: tuple[float, ...]
    """The area that radiates straight to the room."""
    element: float
    element_area: float
    chamber: float
    lining: Brickwork
    between: float
    """The area through which neighbours see each other."""
    draught: float
    """W/K that flow on to a cooler next zone."""
    air: float
    """Convection, in W/(m²·K)."""
    sheath: float
    """The thermocouple's capacity for its area, in J/(m²·K)."""
    glare: float
    """The share of the thermocouple's view that the elements fill."""
    working_temperature: float
    cold_resistance: float = 1.0
    """As a share of that at the working temperature."""
    noise: float = 0.15
    room: float = ROOM


@dataclass(frozen=True, slots=True)
class SimulatedCharge:
    kg: tuple[float, ...]
    """In each zone."""
    area: float
    """For each kg."""
    inward: float
    """From its surface to its core, in W/(kg·K)."""
    material: Literal["steel", "ceramic"] = "steel"
    burnout: float = 0.0
    """J/kg that a binder gives off around 350 °C."""
    dwell: float = math.inf
    """Seconds in each zone of a belt, which is fed cold at the first."""


class SimulatedZone:
    """The attributes from `intact` on are for injecting faults."""

    def __init__(self, room: float) -> None:
        self.element = self.chamber = self.sensor = self.reading = room
        self.surface = self.core = room
        self.lining = [room] * len(LAYERS)
        self.burnt = self.watts = 0.0
        self.current = 0.0
        """As a share of that at full power when hot."""
        self.intact = 1.0
        """The share of its elements that still conduct."""
        self.welded = self.frozen = False
        self.door = 0.0
        """More opening."""
        self.sensor_offset = 0.0
        self.sensor_coupling = 1.0
        """Below 1, the thermocouple has slipped out."""


class ZonedFurnace:
    def __init__(
        self, construction: ZonedConstruction, charge: SimulatedCharge | None = None, seed: int = 0
    ) -> None:
        self.construction, self.charge = construction, charge
        self.zones = [SimulatedZone(construction.room) for _ in construction.power]
        self.mains = 1.0
        """The voltage as a share of the nominal."""
        self._random = random.Random(seed)

    def load(self, charge: SimulatedCharge | None) -> None:
        """Takes out what is in, and puts in a cold charge."""
        self.charge = charge
        for zone in self.zones:
            zone.surface, zone.core, zone.burnt = self.construction.room, self.construction.room, 0

    def step(self, dt: float, duties: Sequence[float]) -> list[float]:
        """Holds each zone's duty for `dt` seconds, and returns the readings."""
        steps = math.ceil(dt / _LONGEST_STEP)
        firing = [
            self.mains**2 * (1.0 if zone.welded else min(1.0, max(0.0, duty)))
            for zone, duty in zip(self.zones, duties, strict=True)
        ]
        # The lining is slow, so it takes one step where the rest takes several.
        c = self.construction
        lined = [c.lining.step(dt, zone.lining, zone.chamber, c.room) for zone in self.zones]
        for _ in range(steps):
            self._advance(dt / steps, firing, lined)
        for zone in self.zones:
            if not zone.frozen:
                noise = self._random.gauss(0.0, self.construction.noise)
                zone.reading = round(zone.sensor + zone.sensor_offset + noise, 1)
        return [zone.reading for zone in self.zones]

    def _advance(self, dt: float, firing: list[float], lined: list[float]) -> None:
        c, zones = self.construction, self.zones
        room, air, cold = c.room, c.air, _glow(c.room)
        warming = (1 - c.cold_resistance) / (c.working_temperature - room)
        glows = [_glow(zone.chamber) for zone in zones]
        arriving = 0.0
        for n, zone in enumerate(zones):
            chamber, glow, passed = zone.chamber, glows[n], 0.0
            if n + 1 < len(zones):
                step = chamber - zones[n + 1].chamber
                passed = c.between * (glow - glows[n + 1] + air * step) + c.draught * max(0.0, step)
            resistance = c.cold_resistance + warming * (zone.element - room)
            zone.watts = c.power[n] * zone.intact * firing[n] / resistance
            zone.current = zone.intact * math.sqrt(firing[n]) / resistance
            above = zone.element - chamber
            given = c.element_area * (_glow(zone.element) - glow + 2 * air * above)
            lost = (c.opening[n] + zone.door) * (glow - cold + _OPEN_AIR * (chamber - room))
            lost += lined[n] + passed - arriving + self._to_charge(n, dt, glow)
            felt = room + zone.sensor_coupling * (chamber + c.glare * above - room)
            flux = _SHEATH_EMISSIVITY * (_glow(felt) - _glow(zone.sensor))
            zone.sensor += dt * (flux + 3 * air * (felt - zone.sensor)) / c.sheath
            zone.element += dt * (zone.watts - given) / c.element
            zone.chamber += dt * (given - lost) / c.chamber
            arriving = passed

    def _to_charge(self, n: int, dt: float, glow: float) -> float:
        charge, c, zone = self.charge, self.construction, self.zones[n]
        if charge is None or not charge.kg[n]:
            zone.surface = zone.core = zone.chamber
            return 0.0
        heat = _steel if charge.material == "steel" else _ceramic
        taken = charge.area * (glow - _glow(zone.surface) + c.air * (zone.chamber - zone.surface))
        inward = given_off = charge.inward * (zone.surface - zone.core)
        if charge.burnout:
            rate = min(0.01, 4e-4 * math.exp(min(9.0, (zone.core - 350) / 35)))
            given_off += charge.burnout * rate * (1 - zone.burnt)
            zone.burnt += dt * rate * (1 - zone.burnt)
        zone.surface += dt * (taken - inward) / (_SKIN * heat(zone.surface))
        zone.core += dt * given_off / ((1 - _SKIN) * heat(zone.core))
        if charge.dwell < math.inf:
            before = self.zones[n - 1] if n else None
            zone.surface += (
                dt * ((before.surface if before else c.room) - zone.surface) / charge.dwell
            )
            zone.core += dt * ((before.core if before else c.room) - zone.core) / charge.dwell
        return taken * charge.kg[n]


def _glow(temperature: float) -> float:
    square = (temperature - ABSOLUTE_ZERO) * (temperature - ABSOLUTE_ZERO)
    return _SIGMA * square * square


def _steel(temperature: float) -> float:
    """J/(kg·K), with the peak of the change to austenite."""
    t = temperature
    smooth = 450 + 0.36 * t if t < 700 else max(650.0, 702 - 0.5 * (t - 700))
    return smooth + 1400 * math.exp(-(((t - 735) / 25) ** 2))


def _ceramic(temperature: float) -> float:
    return 1200 - 430 * math.exp(-temperature / 400)
