"""The linear model of a furnace that laws, twin and analyses share."""

from dataclasses import dataclass

ROOM = 20.0
COLDEST_ROOM, WARMEST_ROOM = -40.0, 45.0  # °C: a reading between them can be a cold furnace's


@dataclass(frozen=True, slots=True)
class Model:
    """rise = gain · e^(−s·delay) / ((1 + s·lag)(1 + s·lag2)) · duty, in °C and seconds.

    A model fitted at a working temperature holds near it only. Radiation can put its gain below
    the rise that the furnace really reaches, so `ambient + gain` is no upper bound.
    """

    gain: float
    lag: float
    lag2: float = 0.0
    delay: float = 0.0
    ambient: float = ROOM

    @property
    def whole_range(self) -> bool:
        """Whether it holds from cold to hot."""
        return False

    def holding(self, temperature: float) -> float:
        """The share of rated power that holds this temperature; it may lie outside 0 to 1."""
        return (temperature - self.ambient) / self.gain
