"""What a charge is made of. The figures are rounded handbook values for each family."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median
from typing import Literal

MaterialName = Literal["steel", "stainless_steel", "aluminium", "copper", "ceramic", "glass"]

_COLDEST, _HOTTEST = -273.0, 5000.0


@dataclass(frozen=True, slots=True)
class Material:
    density: float
    """kg/m³"""
    conductivity: float
    """W/(m·K), the least in its working range."""
    emissivity: float
    heats: tuple[tuple[float, float], ...]
    """Each row has a temperature, and the specific heat in J/(kg·K) up to it."""

    @property
    def heat(self) -> float:
        """One specific heat for its whole range: the median of the rows."""
        return median(heat for _, heat in self.heats)

    def enthalpy_table(self) -> tuple[list[float], list[float]]:
        """Temperatures, and the J/kg at each; it is linear between them."""
        rows = [(_COLDEST, 0.0), *self.heats, (_HOTTEST, self.heats[-1][1])]
        steps = ((top - bottom) * heat for (bottom, _), (top, heat) in pairwise(rows))
        return [top for top, _ in rows], [0.0, *accumulate(steps)]


MATERIALS: dict[MaterialName, Material] = {
    # The peak is the change to austenite.
    "steel": Material(
        7850, 27, 0.7,
        ((100, 465), (200, 510), (300, 545), (400, 585), (500, 635), (600, 700), (680, 780),
         (715, 1000), (755, 1800), (790, 950), (900, 680), (1500, 650)),
    ),
    "stainless_steel": Material(
        7900, 15, 0.4, ((200, 500), (400, 545), (600, 570), (800, 600), (1400, 640))
    ),
    "aluminium": Material(2700, 150, 0.1, ((200, 930), (400, 1020), (660, 1130))),
    "copper": Material(8900, 330, 0.2, ((300, 400), (600, 425), (1085, 465))),
    "ceramic": Material(
        2400, 1.5, 0.7, ((150, 830), (300, 950), (500, 1050), (800, 1120), (1800, 1200))
    ),
    "glass": Material(2500, 1.0, 0.8, ((150, 850), (300, 990), (520, 1100), (1400, 1350))),
}  # fmt: skip


def material_of(name: MaterialName | None, specific_heat: float | None) -> Material:
    """With only a specific heat, it is taken to conduct as badly as a ceramic."""
    usual = MATERIALS[name or "ceramic"]
    if specific_heat is None:
        return usual
    return Material(usual.density, usual.conductivity, usual.emissivity, ((0, specific_heat),))
