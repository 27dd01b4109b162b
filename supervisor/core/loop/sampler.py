"""When a loop is sampled for the historian, and what is summed up in between."""

import math

from supervisor.core.points import LoopPoints

_RECORDED = ("ambient", "door", "current", "voltage", "load")


class Sampler:
    __slots__ = ("_due", "_heat", "_inputs", "_interval", "_known", "_slack", "_switches")

    def __init__(self, points: LoopPoints, period: float, interval: float) -> None:
        self._interval, self._slack = interval, period / 2
        self._inputs = {key: points.inputs[key,] for key in _RECORDED if (key,) in points.inputs}
        self._inputs |= points.named_inputs("extra")
        self._due = -math.inf
        self._heat = self._known = 0.0
        self._switches = 0

    def add(
        self, now: float, dt: float, applied: float | None, switches: int
    ) -> tuple[float | None, int] | None:
        """Count one scan. If a sample is due: the mean duty in percent, and the relay operations,
        since the last one. With the mean, energy adds up however pulses fall between samples."""
        if applied is not None:
            self._heat += applied * dt
            self._known += dt
        if now < self._due - self._slack:
            return None
        late = now - self._due > self._interval / 2
        self._due = (now if late else self._due) + self._interval
        duty = 100 * self._heat / self._known if self._known else None
        self._heat = self._known = 0.0
        closed, self._switches = switches - self._switches, switches
        return duty, closed

    def readings(self) -> dict[str, float]:
        """The good ones among the other recorded points."""
        return {name: value for name, p in self._inputs.items() if (value := p.good) is not None}
