"""A loop's `model` and `elements` tables."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from models.model import ROOM, Model
from models.quantities import (
    Duration,
    Percent,
    PerDegree,
    PositiveDegrees,
    Settings,
    Temperature,
    Units,
    degree,
    from_celsius,
)
from models.thermal.zone import Coupling, Element, Layer, ZoneModel

HOTTEST = 4000.0  # °C: beyond any furnace, so a higher reading is a sensor or wiring fault

_MOST_LAYERS = 8
_LINEAR_KEYS = {"gain", "lag", "lag2", "delay", "ambient"}

Lag = Annotated[Duration, Field(ge=0.001)]


class ElementModelTable(Settings):
    lag: Lag
    """The element's own lag. It is a part of `lag2`."""
    capacity: Annotated[float, Field(ge=0.01, le=90)]
    """The element's part of the heat that the zone stores quickly, in percent."""
    radiation: Percent = 0.0
    """The percentage of its heat transfer that is radiation."""
    glare: Annotated[float, Field(ge=0, le=90)] = 0.0
    """The percentage of the thermocouple's view that the elements fill."""


class LayerTable(Settings):
    lag: Lag
    """The time in which this layer warms through."""
    capacity: Annotated[float, Field(ge=0, le=1e6)]
    """The heat that it stores, in percent of what the element and the chamber store."""


class CouplingTable(Settings):
    conductance: Annotated[PerDegree, Field(ge=0, le=100)]
    """The percentage of this zone's power that flows for each degree of difference."""
    radiation: Percent = 0.0
    """The percentage of that which is radiation."""

    def build(self) -> Coupling:
        return Coupling(self.conductance / 100, self.radiation / 100)


class ModelTable(Settings):
    """How the furnace answers to power. `identify` and autotune find it."""

    gain: Annotated[PositiveDegrees, Field(ge=0.01, le=1e6)]
    """Degrees of rise at 100 % duty."""
    lag: Lag
    """The main time constant."""
    lag2: Duration = 0.0
    """A second time constant, as of the element or the thermocouple."""
    delay: Duration = 0.0
    """The time before a change of duty shows at all."""
    ambient: Temperature = ROOM
    """The temperature that the rise starts from. By default 20 °C."""
    fitted_at: Temperature | None = None
    """The temperature at which the other keys hold. The keys below need it. By default the law
    takes it to be the setpoint, and at least three quarters of `limits.max`."""
    radiation: Percent = 0.0
    """The percentage of the steady losses that is radiated."""
    sensor_radiation: Percent = 0.0
    """The percentage of the thermocouple's heat transfer that is radiation."""
    element: ElementModelTable | None = None
    """The heating element. A model with this table holds from cold to hot."""
    lining: Annotated[list[LayerTable], Field(max_length=_MOST_LAYERS)] = Field(default=[])
    """The layers of the lining, which go on taking heat after the chamber is hot."""
    lining_gain: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The percentage by which the lining conducts better than when it is cold."""
    previous: CouplingTable | None = None
    """The exchange of heat with the zone before this one in its furnace."""
    next: CouplingTable | None = None
    """The exchange of heat with the zone after it."""

    @model_validator(mode="after")
    def _temperature_is_given(self) -> Self:
        if self.fitted_at is None:
            if others := sorted(self.model_fields_set - _LINEAR_KEYS):
                raise ValueError(f"{others[0]} needs fitted_at, the temperature that it holds at")
        elif not self.ambient + 1 <= self.fitted_at <= HOTTEST:
            raise ValueError("fitted_at must be a furnace's temperature, above ambient")
        return self

    def build(self) -> Model:
        linear = (self.gain, self.lag, self.lag2, self.delay, self.ambient)
        if self.fitted_at is None:
            return Model(*linear)
        element = None
        if e := self.element:
            element = Element(e.lag, e.capacity / 100, e.radiation / 100, e.glare / 100)
        return ZoneModel(
            *linear,
            fitted_at=self.fitted_at,
            radiation=self.radiation / 100,
            sensor_radiation=self.sensor_radiation / 100,
            element=element,
            lining=tuple(Layer(layer.lag, layer.capacity / 100) for layer in self.lining),
            lining_gain=self.lining_gain / 100,
            previous=self.previous.build() if self.previous else None,
            next=self.next.build() if self.next else None,
        )


class ElementsTable(Settings):
    """For elements whose resistance changes as they warm, such as molybdenum disilicide."""

    cold_resistance: Annotated[float, Field(ge=1, le=1000)] = 100.0
    """Their resistance in a cold furnace, in percent of the hot one."""
    max_current: Annotated[float, Field(ge=5, le=2000)] | None = None
    """The most current in any mode, in percent of that at full duty when hot."""
    hot: Temperature | None = None
    """The elements' temperature at which they have their hot resistance and their rated power. By
    default `limits.max`. Too low a figure lets too much current flow."""


def model_keys(model: Model, units: Units) -> dict[str, Any]:
    """The model as the plant file would have it."""
    keys = _short(gain=model.gain * degree(units), lag=model.lag, lag2=model.lag2)
    keys |= _short(delay=model.delay, ambient=from_celsius(model.ambient, units))
    if not isinstance(model, ZoneModel):
        return keys
    more = _percent(radiation=model.radiation, sensor_radiation=model.sensor_radiation)
    if e := model.element:
        shares = _percent(capacity=e.capacity, radiation=e.radiation, glare=e.glare)
        more["element"] = _short(lag=e.lag) | shares
    more["lining"] = [_short(lag=one.lag) | _percent(capacity=one.capacity) for one in model.lining]
    more |= _percent(lining_gain=model.lining_gain)
    for key, side in (("previous", model.previous), ("next", model.next)):
        if side:
            conductance = side.conductance / degree(units)
            more[key] = _percent(conductance=conductance, radiation=side.radiation)
    keys |= _short(fitted_at=from_celsius(model.fitted_at, units))
    return keys | {key: value for key, value in more.items() if value}


def _short(**values: float) -> dict[str, Any]:
    return {key: float(f"{value:.5g}") for key, value in values.items()}


def _percent(**shares: float) -> dict[str, Any]:
    return _short(**{key: 100 * share for key, share in shares.items()})
