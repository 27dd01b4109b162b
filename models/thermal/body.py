"""A charge as two lumps of equal mass, a surface and a core. Imports numpy.

For each kg, with H the enthalpy and X the furnace's temperature:

    ½·dHₛ/dt = area·(σ·(X⁴ − S⁴) + air·(X − S)) − inward·(S − C)      ½·dH꜀/dt = inward·(S − C)

Each figure is an array, so that many possible charges are stepped at once.
"""

import math
from copy import copy

import numpy as np
from numpy.typing import NDArray

from models.quantities import ABSOLUTE_ZERO
from models.thermal.materials import Material

Array = NDArray[np.float64]

_STEFAN_BOLTZMANN = 5.67e-8
# A usual charge has so many times the area and the inward conductance of a ball of its mass.
_USUAL_AREA, _USUAL_INWARD, _USUAL_AIR = 4.0, 2.0, 15.0
_BALL = 15.0  # a ball's inward conductance is this × conductivity / (density × radius²)


def ball(material: Material, kg: float) -> tuple[float, float]:
    """The area and the inward conductance for each kg of the most compact charge of this mass."""
    radius = (3 * kg / (4 * math.pi * material.density)) ** (1 / 3)
    area = 3 * material.emissivity / (material.density * radius)
    return area, _BALL * material.conductivity / (material.density * radius**2)


class Bodies:
    def __init__(
        self, material: Material, area: Array, inward: Array, air: Array, temperature: float
    ) -> None:
        """`area` is in m²/kg times the emissivity, `inward` in W/(kg·K), `air` in W/(m²·K)."""
        self._temperatures, self._enthalpies = map(np.array, material.enthalpy_table())
        self._heats = np.diff(self._enthalpies) / np.diff(self._temperatures)
        self.area, self.inward, self.air = area, inward, air
        self.surface = self.core = np.full_like(area, temperature)
        self._outer = self._inner = np.interp(self.core, self._temperatures, self._enthalpies)

    @classmethod
    def usual(cls, material: Material, kg: float, temperature: float) -> "Bodies":
        area, inward = ball(material, kg)
        figures = (_USUAL_AREA * area, _USUAL_INWARD * inward, _USUAL_AIR)
        area_, inward_, air = (np.array([figure]) for figure in figures)
        return cls(material, area_, inward_, air, temperature)

    def pick(self, index: int) -> "Bodies":
        """A copy of one of them."""
        one = copy(self)
        for name in ("area", "inward", "air", "surface", "core", "_outer", "_inner"):
            setattr(one, name, getattr(self, name)[index : index + 1])
        return one

    def step(self, dt: float, furnace: float) -> Array:
        """The mean watts that each kg takes over `dt`, by the backward Euler rule. No array is
        changed in place, so a shallow copy is a snapshot."""
        hot, cold = furnace - ABSOLUTE_ZERO, self.surface - ABSOLUTE_ZERO
        outward = self.area * (
            _STEFAN_BOLTZMANN * (hot * hot + cold * cold) * (hot + cold) + self.air
        )
        # The degrees by which each lump warms for each W/kg. They add to the thermal resistances.
        outer, inner = 2 * dt / self._heat(self.surface), 2 * dt / self._heat(self.core)
        first, second = 1 / outward + outer, 1 / self.inward + outer + inner
        behind, within = furnace - self.surface, self.surface - self.core
        taken = (behind * second + within * outer) / (first * second - outer * outer)
        passed = (within + outer * taken) / second
        self._outer = self._outer + 2 * dt * (taken - passed)
        self._inner = self._inner + 2 * dt * passed
        self.surface = np.interp(self._outer, self._enthalpies, self._temperatures)
        self.core = np.interp(self._inner, self._enthalpies, self._temperatures)
        return taken

    def _heat(self, temperature: Array) -> Array:
        """At most twice the least, or a long step out of a narrow peak would overshoot."""
        row = np.searchsorted(self._temperatures[1:-1], temperature)
        heat: Array = np.minimum(self._heats[row], 2 * self._heats.min())
        return heat
