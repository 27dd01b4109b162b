"""Five simulated furnaces as factories have them, their charges, and seeded variations of them."""

import math
import random
from dataclasses import dataclass, replace

from models.brickwork import Brickwork
from tests.models.multizone import SimulatedCharge, ZonedConstruction, ZonedFurnace

# fmt: off
CONSTRUCTIONS = {
    "kiln": ZonedConstruction(
        (4300, 2900, 4300), (0.0016, 0.0003, 0.0012), 1500, 0.09, 5e3,
        Brickwork(0.75, 0.07, 5.5e5, (0.11, 0.23)), 0.10, 4, 8, 4500, 0.10, 1220),
    "annealer": ZonedConstruction(
        (22e3, 16e3, 20e3), (0.030, 0.002, 0.010), 9e3, 0.7, 30e3,
        Brickwork(2.4, 0.20, 6e5, (0.15, 0.32)), 0.55, 25, 25, 6000, 0.05, 860),
    "diffusion": ZonedConstruction(
        (3500, 2500, 2500, 2500, 3500), (0.004, 0, 0, 0, 0.004), 1200, 0.10, 1800,
        Brickwork(0.35, 0.06, 2.5e5, (0.08, 0.25)), 0.03, 0.5, 6, 1200, 0.30, 1000),
    "sinter": ZonedConstruction(
        (6000,), (0.0012,), 500, 0.03, 2500,
        Brickwork(0.7, 0.12, 3e5, (0.07, 0.20)), 0, 0, 6, 2500, 0.08, 1550, cold_resistance=0.08),
    "belt": ZonedConstruction(
        (40e3, 22e3, 14e3, 14e3), (0.03, 0, 0, 0.03), 9e3, 0.8, 25e3,
        Brickwork(2.5, 0.20, 3e5, (0.08, 0.22)), 0.12, 10, 20, 4000, 0.06, 850),
}
# fmt: on
CHARGES = {
    "kiln": SimulatedCharge((20, 14, 14), 0.06, 3, "ceramic"),
    "annealer": SimulatedCharge((130, 200, 70), 0.0045, 0.9),
    "diffusion": SimulatedCharge((0, 1, 1, 1, 0), 0.10, 10, "ceramic"),
    "sinter": SimulatedCharge((4,), 0.04, 3, "ceramic", burnout=3e5),
    "belt": SimulatedCharge((40, 40, 40, 40), 0.02, 10, dwell=900),
}


@dataclass(frozen=True)
class Factory:
    kind: str
    construction: ZonedConstruction
    charge: SimulatedCharge

    @property
    def continuous(self):
        return self.charge.dwell < math.inf

    @property
    def top(self):
        return self.construction.working_temperature

    def empty(self, seed=0):
        """A belt is never empty."""
        return ZonedFurnace(self.construction, self.charge if self.continuous else None, seed)

    def loaded(self, seed=0):
        return ZonedFurnace(self.construction, self.charge, seed)


def stock(kind):
    return Factory(kind, CONSTRUCTIONS[kind], CHARGES[kind])


def variation(seed):
    """The kinds take turns. Capacities, areas and the charge are up to 1.4 times more or less, each
    zone has up to 15 % more power or 5 % less, and the top is 80 to 100 % of the usual."""
    rng, kind = random.Random(seed), list(CONSTRUCTIONS)[seed % len(CONSTRUCTIONS)]
    c, charge = CONSTRUCTIONS[kind], CHARGES[kind]

    def varied(value, most=1.4):
        return value * most ** rng.uniform(-1, 1)

    keys = ["element", "element_area", "chamber", "between", "draught", "air", "sheath", "glare"]
    wall = c.lining
    construction = replace(
        c,
        power=tuple(power * rng.uniform(0.95, 1.15) for power in c.power),
        opening=tuple(map(varied, c.opening)),
        lining=replace(wall, thickness=varied(wall.thickness, 1.2), capacity=varied(wall.capacity)),
        working_temperature=round(c.working_temperature * rng.uniform(0.8, 1)),
        **{key: varied(getattr(c, key)) for key in keys},
    )
    mass = varied(1.0)
    kg = tuple(mass * kg for kg in charge.kg)
    charge = replace(charge, kg=kg, area=varied(charge.area), inward=varied(charge.inward))
    return Factory(kind, construction, charge)


def drifting_mains(seed, share=0.02):
    """The voltage as a function of time: two slow swings that reach ±`share` together."""
    rng = random.Random(seed)
    waves = [(rng.uniform(*hours) * 3600, rng.uniform(0, math.tau)) for hours in ((1, 2), (4, 8))]
    return lambda t: 1 + share / 2 * sum(math.sin(math.tau * t / T + phase) for T, phase in waves)
