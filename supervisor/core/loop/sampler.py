"""When a loop is sampled for the historian, and what is summed up in between."""

import math

from supervisor.core.points import LoopPoints

_RECORDED = ("ambient", "door", "current", "voltage", "load")


class Sampler:
    __slots__ = ("_due", "_heat", "_interval", "_known", "_slack", "_switches", "others")

    def __init__(self, points: LoopPoints, period: float, interval: float) -> None:
        self._interval, self._slack = interval, period / 2
        self.others = {key: points.inputs[key,] for key in _RECORDED if (key,) in points.inputs}
        self.others |= points.named_inputs("extra")
        self._due = -math.inf
        self._heat = self._known = 0.0
        self._switches = 0

    def due(self, now: float, dt: float, applied: float | None) -> bool:
        """Count one scan, and say whether it is time to `take` a sample."""
        if applied is not None:
            self._heat += applied * dt
            self._known += dt
        return now >= self._due - self._slack

    def take(self, now: float, switches: int) -> tuple[float | None, int]:
        """The mean duty in percent, and the relay operations, since the last sample.

        With the mean, energy adds up however a relay's pulses fall between samples.
        """
        late = now - self._due > self._interval / 2
        self._due = (now if late else self._due) + self._interval
        duty = 100 * self._heat / self._known if self._known else None
        self._heat = self._known = 0.0
        closed, self._switches = switches - self._switches, switches
        return duty, closed

    def readings(self) -> dict[str, float]:
        """The good ones among the other recorded points."""
        return {name: value for name, p in self.others.items() if (value := p.good) is not None}
