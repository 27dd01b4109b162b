"""The textbook plants, stepped without an integration error however long or uneven the steps."""

import cmath
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.errors import InputError
from models.model import ROOM, Model
from models.quantities import Duration, PositiveDegrees, PositiveDuration, Settings, Temperature


class TextbookPlant(ABC):
    """Starts at rest at `ambient`. `gain` is the final rise at full power."""

    def __init__(self, gain: float, delay: float, ambient: float) -> None:
        self.gain, self.delay, self.ambient = gain, delay, ambient
        self.rise = 0.0
        self._time = 0.0
        self._felt = self._sent = 0.0
        self._passing: deque[tuple[float, float]] = deque()

    def step(self, dt: float, share: float) -> float:
        """Hold `share` of full power for `dt` seconds and return the temperature."""
        if share != self._sent:
            self._sent = share
            self._passing.append((self._time + self.delay, share))
        end = self._time + dt
        while self._passing and self._passing[0][0] <= end:
            arrival, arriving = self._passing.popleft()
            self._advance(arrival - self._time, self._felt)
            self._time, self._felt, dt = arrival, arriving, end - arrival
        self._advance(dt, self._felt)
        self._time = end
        return self.ambient + self.rise

    @abstractmethod
    def _advance(self, dt: float, share: float) -> None:
        """Move `rise` on by `dt` under a constant share that has passed the delay."""


class LagPlant(TextbookPlant):
    """gain · e^(−s·delay) / ((1 + s·lag)(1 + s·lag2)); `lag2` may be 0 or equal to `lag`."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.gain, model.delay, model.ambient)
        self._slow, self._fast = max(model.lag, model.lag2), min(model.lag, model.lag2)
        self._inner = 0.0

    def rest(self, share: float) -> None:
        """Sets the state to the steady state at `share`."""
        self._passing.clear()
        self._felt = self._sent = share
        self._inner = self.rise = self.gain * share

    def _advance(self, dt: float, share: float) -> None:
        target = self.gain * share
        left = self._inner - target
        decay = math.exp(-dt / self._slow)
        self._inner = target + left * decay
        if not self._fast:
            self.rise = self._inner
            return
        # Written with expm1 so that it stays exact as the two lags meet.
        apart = dt / self._fast - dt / self._slow
        passed = decay * dt / self._fast * (-math.expm1(-apart) / apart if apart else 1.0)
        self.rise = target + (self.rise - target) * math.exp(-dt / self._fast) + left * passed


class ModeDependentPlant(TextbookPlant):
    """One lag while the power is on, another while it is off.

    A share u between the two acts as fast pulses do:
    dθ/dt = u·(gain − θ)/lag − (1 − u)·θ/cooling_lag.
    """

    def __init__(self, model: Model, cooling_lag: float) -> None:
        super().__init__(model.gain, model.delay, model.ambient)
        self._lag, self._cooling_lag = model.lag, cooling_lag

    def _advance(self, dt: float, share: float) -> None:
        on = min(1.0, max(0.0, share))
        rate = on / self._lag + (1 - on) / self._cooling_lag
        target = self.gain * share / self._lag / rate
        self.rise = target + (self.rise - target) * math.exp(-dt * rate)


class ModalPlant(TextbookPlant):
    """gain · e^(−s·delay) · shape(s·lag), for a shape that no finite chain of lags gives.

    The inverse Laplace integral, summed along a ray in the left half-plane, turns the shape into
    a bank of decaying modes, each stepped exactly. The sum is within 10⁻⁵ of the gain.
    """

    _RAY, _SPACING, _REACH = 0.65 * math.pi, 0.2, range(-115, 70)

    def __init__(self, model: Model, shape: Callable[[complex], complex]) -> None:
        super().__init__(model.gain, model.delay, model.ambient)
        # A plain lag carries the final value, so that what is left vanishes at both ends.
        nodes = [cmath.rect(math.exp(k * self._SPACING), self._RAY) for k in self._REACH]
        self._poles = [-1 / model.lag + 0j, *(s / model.lag for s in nodes)]
        self._weights = [1 + 0j]
        self._weights += [1j * self._SPACING / math.pi * (shape(s) - 1 / (1 + s)) for s in nodes]
        self._modes = [0j] * len(self._poles)
        self._dt, self._decays = 0.0, [1 + 0j] * len(self._poles)

    def _advance(self, dt: float, share: float) -> None:
        if dt != self._dt:
            self._dt, self._decays = dt, [cmath.exp(pole * dt) for pole in self._poles]
        self._modes = [
            share + (mode - share) * decay
            for mode, decay in zip(self._modes, self._decays, strict=True)
        ]
        self.rise = self.gain * sum(map(complex.__mul__, self._weights, self._modes)).real


def wall(model: Model) -> TextbookPlant:
    """Heat soaking through a wall, e^(−√(s·lag)), from an element with `lag2` if that is not 0."""
    element = model.lag2 / model.lag
    return ModalPlant(model, lambda s: cmath.exp(-cmath.sqrt(s)) / (1 + s * element))


def strejc(model: Model, order: float) -> TextbookPlant:
    """`order` equal lags in a row, 1/(1 + s·lag)^order; the order need not be whole."""
    return ModalPlant(model, lambda s: (1 + s) ** -order)


def tangent_model(plant: TextbookPlant) -> Model:
    """The lag and delay read from the steepest tangent of a fresh plant's step response.

    lag = final rise / steepest slope; delay = where that tangent meets the baseline.
    """
    plant.step(plant.delay, 1.0)
    time, dt, steepest, delay = 0.0, 1e-6, 0.0, 0.0
    while plant.rise < 0.7 * plant.gain:
        before = plant.rise
        plant.step(dt, 1.0)
        slope = (plant.rise - before) / dt
        if slope > steepest and plant.rise > 1e-4 * plant.gain:
            steepest, delay = slope, time - before / slope
        time += dt
        dt = max(dt, 0.01 * time)
    return Model(plant.gain, plant.gain / steepest, 0.0, plant.delay + delay, plant.ambient)


Kind = Literal[
    "first_order",
    "second_order",
    "mode_dependent",
    "distributed",
    "element_and_wall",
    "strejc",
    "heat_balance",
]
_KEYS: dict[Kind, tuple[str, ...]] = {
    "first_order": ("gain", "lag"),
    "second_order": ("gain", "lag", "lag2"),
    "mode_dependent": ("gain", "lag", "cooling_lag"),
    "distributed": ("gain", "lag"),
    "element_and_wall": ("gain", "lag", "lag2"),
    "strejc": ("gain", "lag", "order"),
    "heat_balance": ("power", "capacity", "conductance"),
}
Positive = Annotated[float, Field(gt=0)]


class PlantSettings(Settings):
    """A textbook plant. Of `gain`, `lag`, `lag2`, `delay` and `ambient`, the loop's model gives
    those that are left out."""

    kind: Kind = "second_order"
    """The shape of the response."""
    gain: PositiveDegrees | None = None
    """The final rise at full power."""
    lag: PositiveDuration | None = None
    """The main lag: while heating (`mode_dependent`), of the wall, or of each stage (`strejc`)."""
    lag2: Duration | None = None
    """The second lag (`second_order`), or the element's (`element_and_wall`)."""
    delay: Duration | None = None
    """The time before a change of power shows at all."""
    ambient: Temperature | None = None
    """The temperature with the power off."""
    cooling_lag: PositiveDuration | None = None
    """`mode_dependent`: the lag while the power is off."""
    order: Annotated[float, Field(ge=1, le=10)] | None = None
    """`strejc`: the number of equal lags, whole or not."""
    power: Positive | None = None
    """`heat_balance`: full power in W."""
    capacity: Positive | None = None
    """`heat_balance`: the heat stored per degree, in J/K."""
    conductance: Positive | None = None
    """`heat_balance`: the heat lost per degree above ambient, in W/K."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        own = _KEYS[self.kind]
        given = {key for key, value in self if value is not None}
        if foreign := sorted(given - {"kind", "delay", "ambient", *own}):
            raise InputError(
                f"a {self.kind} plant has no {' or '.join(foreign)}; "
                f"it takes {', '.join(own)}, delay and ambient"
            )
        if missing := [key for key in own if key not in {*given, "gain", "lag", "lag2"}]:
            raise InputError(f"a {self.kind} plant needs {' and '.join(missing)}")
        return self

    def build(self, model: Model | None) -> TextbookPlant:
        whole = self._completed(model)
        if self.cooling_lag is not None:
            return ModeDependentPlant(whole, self.cooling_lag)
        if self.order is not None:
            return strejc(whole, self.order)
        return wall(whole) if self.kind in ("distributed", "element_and_wall") else LagPlant(whole)

    def _completed(self, model: Model | None) -> Model:
        gain, lag = self.gain, self.lag
        if self.power and self.capacity and self.conductance:
            gain, lag = self.power / self.conductance, self.capacity / self.conductance
        if model is None:
            if gain is None or lag is None:
                raise InputError(f"a {self.kind} plant needs gain and lag, or a loop with a model")
            model = Model(gain, lag, ambient=ROOM)
        lag2 = model.lag2 if self.lag2 is None else self.lag2
        return Model(
            gain or model.gain,
            lag or model.lag,
            lag2 if "lag2" in _KEYS[self.kind] else 0.0,
            model.delay if self.delay is None else self.delay,
            model.ambient if self.ambient is None else self.ambient,
        )
