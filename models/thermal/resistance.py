"""Elements whose resistance changes with their temperature, as molybdenum disilicide's does."""

from dataclasses import dataclass

from models.model import ROOM
from models.thermal.zone import T


@dataclass(frozen=True, slots=True)
class Resistance:
    """ρ(E) = cold + (1 − cold)·(E − 20 °C)/(hot − 20 °C), as a share of that at rated power.

    With a duty u, which is a share of the voltage squared: power = u/ρ and current = √u/ρ.
    """

    cold: float
    hot: float

    @property
    def slope(self) -> float:
        return (1 - self.cold) / (self.hot - ROOM)

    def at(self, element: T) -> T:
        above = (element - ROOM + abs(element - ROOM)) / 2  # never less than the cold one
        return self.cold + self.slope * above
