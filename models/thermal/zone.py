"""One zone of the furnace model. Heat flows are shares of the zone's rated power.

    element   Cₑ·dE/dt = power − element(E, X)
    chamber   Cₓ·dX/dt = element(E, X) − losses(X) − lining(X) − neighbours(X) − q
    sensor    τ(X)·dy/dt = X + g·(E − X) − y, and the reading is y after `delay`

q is what the charge takes. A plain `Model` is the case with no element, lining, neighbour or
radiation.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

from models.model import ROOM, Model
from models.quantities import ABSOLUTE_ZERO

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

T = TypeVar("T", float, "NDArray[np.float64]")
"""A number, or a numpy array of them: the fit runs the same equations on a whole log."""

Neighbours = tuple[float | None, float | None]
"""The readings of the previous and the next zone; None where there is none."""

# In most furnaces radiation carries as much heat as the air does at about 200 °C.
RADIATION_TAKES_OVER = 470.0  # K
# A linear model does not say what its second lag is made of. This share of it is taken to be
# radiant, and so to grow in a colder furnace. So is a small share of the main lag, for an element
# whose lag the thermocouple's view of it hid from the fit. Together they stay below the main lag.
_RADIANT_LAG2, _RADIANT_LAG, _LONGEST_LAG2 = 0.39, 0.0028, 0.67


@dataclass(frozen=True, slots=True)
class HeatPath:
    """flow = conduction·(hot − cold) + radiation·(hot⁴ − cold⁴), in absolute temperatures."""

    conduction: float = 0.0
    radiation: float = 0.0

    @classmethod
    def of(cls, conductance: float, radiated: float, at: float) -> "HeatPath":
        """From its conductance at a temperature, and the share of that which is radiated."""
        cube = (at - ABSOLUTE_ZERO) ** 3
        return cls(conductance * (1 - radiated), conductance * radiated / (4 * cube))

    def flow(self, hot: T, cold: T | float) -> T:
        one, other = (hot - ABSOLUTE_ZERO) ** 2, (cold - ABSOLUTE_ZERO) ** 2
        return self.conduction * (hot - cold) + self.radiation * (one * one - other * other)

    def conductance(self, temperature: T) -> T:
        """The flow for each degree of a small difference."""
        return self.conduction + 4 * self.radiation * (temperature - ABSOLUTE_ZERO) ** 3


_GLOW = HeatPath(0.0, 1.0)


@dataclass(frozen=True, slots=True)
class Element:
    lag: float
    """Cₑ over the element's conductance. It is a part of the model's `lag2`."""
    capacity: float
    """Cₑ as a share of Cₑ + Cₓ."""
    radiation: float = 0.0
    """The share of its conductance that is radiation."""
    glare: float = 0.0
    """g, the share of the thermocouple's view that the elements fill."""


@dataclass(frozen=True, slots=True)
class Layer:
    """Of the lining. It takes capacity·(Cₑ + Cₓ)·(φ(X) − S)/lag, where S is φ(X) behind `lag`."""

    lag: float
    capacity: float


@dataclass(frozen=True, slots=True)
class Coupling:
    """To a neighbour."""

    conductance: float
    radiation: float = 0.0


@dataclass(frozen=True, slots=True)
class ZoneModel(Model):
    """The fields of `Model` are the linear model that stands in for this one at `fitted_at`.

    There, `gain` is the steady rise over the duty that holds it, `lag` is `gain`·(Cₑ + Cₓ), and
    `lag2` is the element's and the thermocouple's lags together. Lags, conductances and their
    shares of radiation are all as at `fitted_at`.
    """

    fitted_at: float = 0.0
    radiation: float = 0.0
    """The share of the steady losses that is radiated."""
    sensor_radiation: float = 0.0
    """The share of the thermocouple's conductance that is radiation."""
    element: Element | None = None
    lining: tuple[Layer, ...] = ()
    lining_gain: float = 0.0
    """The share by which the lining conducts better at `fitted_at` than in a cold furnace."""
    previous: Coupling | None = None
    next: Coupling | None = None

    @property
    def whole_range(self) -> bool:
        """It was fitted from cold to hot, and is not just a linear model with its temperature."""
        return self.element is not None

    def holding(self, temperature: float) -> float:
        if self.radiation or self.lining_gain:
            return _equations(self).losses(temperature)
        return Model.holding(self, temperature)


def usual_radiation(temperature: float) -> float:
    """The share of a conductance that is radiation at this temperature, in a usual furnace."""
    cube = ((temperature - ABSOLUTE_ZERO) / RADIATION_TAKES_OVER) ** 3
    return cube / (1 + cube)


def fitted_near(model: Model, temperature: float) -> Model:
    """A linear model that is known to be for this temperature, so that its small lags can be taken
    to grow in a colder furnace. Any other model is returned as it is."""
    if isinstance(model, ZoneModel) or temperature <= max(model.ambient, ROOM):
        return model
    fields = (model.gain, model.lag, model.lag2, model.delay, model.ambient)
    return ZoneModel(*fields, temperature, sensor_radiation=round(usual_radiation(temperature), 3))


def linear(model: Model, at: float | None = None) -> Model:
    """The plain model that answers as this one does near a temperature, by default `fitted_at`.

    With c = Cₑ/(Cₑ + Cₓ), the element adds (1 − c)·(1 − g/c) of its lag to the thermocouple's: the
    chamber rises to meet it, and the thermocouple sees it at once.
    """
    if not isinstance(model, ZoneModel):
        return model
    gain, lag, lag2 = model.gain, model.lag, model.lag2
    if element := model.element:
        zone = ZoneEquations(model)
        at = max(model.fitted_at if at is None else at, model.ambient + 1)
        assert zone.element is not None
        gain = (at - model.ambient) / zone.losses(at)
        felt = (1 - element.capacity) * max(0.0, 1 - element.glare / element.capacity)
        lag2 = zone.sensor_lag(at) + felt * zone.element_capacity / zone.element.conductance(at)
        lag = gain * zone.capacity
    return Model(gain, lag, lag2, model.delay, model.ambient)


class ZoneEquations:
    """A model's equations, with their coefficients worked out."""

    __slots__ = (
        "_bend", "_conduction", "_radiation", "_sensor", "ambient", "capacity", "chamber_capacity",
        "coupled", "delay", "element", "element_capacity", "glare", "lag", "layers", "neighbours",
    )  # fmt: skip

    def __init__(self, model: Model) -> None:
        lag, lag2 = max(model.lag, model.lag2), min(model.lag, model.lag2)
        zone = model if isinstance(model, ZoneModel) else ZoneModel(model.gain, lag)
        at, rise, element = zone.fitted_at, zone.fitted_at - model.ambient, zone.element
        self.element: HeatPath | None = None
        self.ambient, self.delay, self.lag = model.ambient, model.delay, lag
        self.capacity = lag / model.gain
        self.element_capacity = self.capacity * element.capacity if element else 0.0
        self.chamber_capacity = self.capacity - self.element_capacity
        self.glare = 0.0
        if element:
            self.glare, lag2 = element.glare, max(0.0, lag2 - element.lag)
            self.element = HeatPath.of(self.element_capacity / element.lag, element.radiation, at)
        self._sensor = lag2, HeatPath.of(1.0, zone.sensor_radiation, at)

        self._bend = zone.lining_gain / (2 * rise) if zone.lining_gain else 0.0
        self._conduction = (1 - zone.radiation) / model.gain / (1 + self._bend * rise)
        glow = _GLOW.flow(at, model.ambient)
        self._radiation = zone.radiation and zone.radiation * rise / model.gain / glow
        self.layers = [(self.capacity * one.capacity / one.lag, one.lag) for one in zone.lining]
        """Each one's conductance and lag."""
        self.neighbours = [
            HeatPath.of(side.conductance, side.radiation, at) if side else HeatPath()
            for side in (zone.previous, zone.next)
        ]
        self.coupled = bool(zone.previous or zone.next)

    def potential(self, temperature: T) -> T:
        """Kirchhoff's transform, φ = rise + b·rise²: the lining conducts in proportion to it."""
        rise = temperature - self.ambient
        return rise + self._bend * rise * rise

    def losses(self, chamber: T) -> T:
        """What holds this temperature, once the lining has soaked."""
        conducted = self._conduction * self.potential(chamber)
        if not self._radiation:
            return conducted
        return conducted + self._radiation * _GLOW.flow(chamber, self.ambient)

    def radiant_sensor_lag(self, chamber: T) -> T:
        """τ(X) of a model that has an element."""
        lag, path = self._sensor
        return lag / path.conductance(chamber)

    def sensor_lag(self, chamber: float) -> float:
        lag, path = self._sensor
        slower = 1 / path.conductance(chamber)
        if self.element:
            return lag * slower
        # A linear model's lag is never taken to shrink in a hotter furnace, which would be bold.
        longer = (_RADIANT_LAG2 * lag + _RADIANT_LAG * self.lag) * max(0.0, slower - 1)
        return max(lag, min(lag + longer, _LONGEST_LAG2 * self.lag))

    def exchange(self, own: float, others: Neighbours) -> float:
        """What goes to the previous and the next zone, as far as their temperatures are known."""
        (before, after), (to_before, to_after) = others, self.neighbours
        flow = 0.0 if before is None else to_before.flow(own, before)
        return flow if after is None else flow + to_after.flow(own, after)


# Some laws ask for the holding duty on every scan. The size is enough for a large plant.
_equations = lru_cache(maxsize=1024)(ZoneEquations)
