"""A simulated lining: a slab of three layers, whose conductivity rises with its temperature."""

from dataclasses import dataclass

# Shares of its thickness: the layers, and the gaps from the face to their middles to the outside.
LAYERS, _GAPS = (0.12, 0.33, 0.55), (0.06, 0.225, 0.44, 0.275)
SHELL = 15.0  # W/(m²·K), from the casing to the room


@dataclass(frozen=True, slots=True)
class Brickwork:
    area: float
    thickness: float
    capacity: float
    """J/(m³·K)"""
    conductivity: tuple[float, float]
    """W/(m·K), at 0 and at 1,000 °C."""

    def step(self, dt: float, layers: list[float], chamber: float, room: float) -> float:
        """Moves the layers' temperatures on by Euler's rule, and returns the watts that go in."""
        cold, hot = self.conductivity
        faces, flows = [chamber, *layers, room], []
        for n, gap in enumerate(_GAPS):
            conductivity = cold + (hot - cold) * (faces[n] + faces[n + 1]) / 2000
            resistance = gap * self.thickness / conductivity + (n == len(LAYERS)) / SHELL
            flows.append(self.area * (faces[n] - faces[n + 1]) / resistance)
        capacity = self.area * self.thickness * self.capacity
        for n, share in enumerate(LAYERS):
            layers[n] += dt * (flows[n] - flows[n + 1]) / (share * capacity)
        return flows[0]
