"""One law drives both the heater and a cooling fan."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from models.laws.base import Law, Signals
from models.model import Model
from models.quantities import Settings
from models.thermal.zone import linear


class SplitRange(Law):
    """The law's 0 to 1 spans full cooling to full heating: net power = demand·(1 + c) − c, for a
    fan that takes away the share c of the heater's power.

    `step` returns the heater's duty and leaves the fan's in `cooling`.
    """

    __slots__ = ("_demand", "_gap", "_inner", "_law", "_modelled", "_strength", "cooling")

    def __init__(self, law: Law, settings: "SplitRangeSettings", modelled: bool) -> None:
        self._law, self._modelled = law, modelled
        self._strength, self._gap = settings.strength / 100, settings.gap / 100
        self._inner = Signals()
        self._demand: float | None = None  # the law's last output, if it asked for no heat
        self.cooling = 0.0
        """The fan's duty from 0 to 1. Set it to 0 if the fan was not allowed to run."""

    def start(self, temperature: float, duty: float | None) -> None:
        self._demand, self.cooling = None, 0.0
        if duty is None and self._modelled:
            self._law.start(temperature, None)
        else:  # a law that starts from nothing would start with the fan at full speed
            self._law.start(temperature, self._share(duty or 0.0))

    def track(self, signals: Signals) -> None:
        self._law.track(self._translated(signals))
        self._demand, self.cooling = None, 0.0

    def step(self, signals: Signals) -> float:
        demand = self._law.step(self._translated(signals))
        power = demand * (1 + self._strength) - self._strength
        self._demand = demand if power < 0 else None
        self.cooling = min(1.0, max(0.0, (-power / self._strength - self._gap) / (1 - self._gap)))
        return min(1.0, max(0.0, power / max(signals.supply, 0.1)))

    def _share(self, power: float) -> float:
        return (power + self._strength) / (1 + self._strength)

    def _translated(self, signals: Signals) -> Signals:
        inner, supply = self._inner, signals.supply
        inner.dt, inner.temperature = signals.dt, signals.temperature
        inner.measured, inner.healthy = signals.measured, signals.healthy
        inner.setpoint, inner.ahead = signals.setpoint, signals.ahead
        inner.applied = self._share(signals.applied * supply - self.cooling * self._strength)
        # Report the demand as granted within the gap. A law that saw a limit there would stop
        # integrating, and never start the fan.
        granted = self._share(signals.granted * supply)
        inner.granted = granted if self._demand is None else self._demand
        inner.ceiling = min(1.0, self._share(signals.ceiling * supply))
        return inner


class SplitRangeSettings(Settings):
    """A fan cools when no heat is still too much. The two never run together."""

    strength: Annotated[float, Field(ge=1, le=1000)] = 50.0
    """The heat that the fan takes away at the working temperature, in percent of full power."""
    gap: Annotated[float, Field(ge=0, le=50)] = 5.0
    """How much cooling, in percent of the fan's, must be called for before the fan starts."""

    @property
    def span(self) -> float:
        """The law's whole range, as a multiple of the heater's power."""
        return 1 + self.strength / 100

    def widen(self, model: Model) -> Model:
        """The furnace as the law sees it, with a demand of 0 for full cooling."""
        model = linear(model) if model.whole_range else model
        coldest = model.ambient - model.gain * self.strength / 100
        return replace(model, gain=model.gain * self.span, ambient=coldest)
