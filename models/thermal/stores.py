"""The heat that a zone's element and lining hold. Neither is measured: each follows from the power
and the chamber's temperature."""

from collections.abc import Sequence

from models.thermal.zone import ZoneEquations

_NEWTON_STEPS = 12  # enough for an element that is ten times as hot as its chamber
_MOST_RETURNED = 2.0  # times the steady losses


class ElementHeat:
    """Cₑ·dE/dt = power − flow(E, X), by the linearly implicit trapezoidal rule."""

    __slots__ = ("_zone", "flow", "temperature")

    def __init__(self, zone: ZoneEquations, chamber: float, power: float) -> None:
        """It starts in the steady state at this power."""
        self._zone, self.temperature, self.flow = zone, chamber, power
        if path := zone.element:
            for _ in range(_NEWTON_STEPS):
                missing = power - path.flow(self.temperature, chamber)
                self.temperature += missing / path.conductance(self.temperature)

    def step(self, dt: float, power: float, chamber: float) -> float:
        """The mean flow to the chamber over `dt`. `chamber` is its temperature half way."""
        path, capacity = self._zone.element, self._zone.element_capacity
        if path is None:
            self.temperature, self.flow = chamber, power
            return power
        flow, conductance = path.flow(self.temperature, chamber), path.conductance(self.temperature)
        # The second term keeps a step that is long beside the element's lag from overshooting.
        rate = (power - flow) / max(capacity + dt * conductance / 2, dt * conductance)
        self.temperature += rate * dt
        self.flow = flow + conductance * rate * dt
        return power - capacity * rate

    def lag(self) -> float:
        path = self._zone.element
        return self._zone.element_capacity / path.conductance(self.temperature) if path else 0.0


class Lining:
    """Each layer: lag·dS/dt = φ(X) − S, and it takes conductance·(φ(X) − S)."""

    __slots__ = ("_zone", "states")

    def __init__(self, zone: ZoneEquations, soaked_at: float, states: Sequence[float] = ()) -> None:
        self._zone = zone
        fits = len(states) == len(zone.layers)
        self.states = list(states) if fits else [zone.potential(soaked_at)] * len(zone.layers)

    def step(self, dt: float, chamber: float) -> float:
        """The mean flow into the lining over `dt`. `chamber` is its temperature half way."""
        potential, states, flow = self._zone.potential(chamber), self.states, 0.0
        for index, (conductance, lag) in enumerate(self._zone.layers):
            behind = (potential - states[index]) * lag / max(lag + dt / 2, dt)
            states[index] += behind * dt / lag
            flow += conductance * behind
        return flow

    def copy(self) -> "Lining":
        return Lining(self._zone, 0.0, self.states)

    def cool_to(self, chamber: float) -> None:
        """After a time that was not seen. A lining that is much hotter than its chamber would give
        back more than the furnace loses, so it cannot be."""
        zone = self._zone
        returned, potential = -self.step(0.0, chamber), zone.potential(chamber)
        most = _MOST_RETURNED * max(0.0, zone.losses(chamber))
        if returned > most:
            self.states = [potential + (s - potential) * most / returned for s in self.states]
