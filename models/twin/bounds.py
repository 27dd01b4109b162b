"""What no healthy furnace does, even if its model is far out and nothing has been learnt."""

from collections import deque
from math import inf, sqrt

from models.twin.balance import HEATER, Balance
from models.twin.scales import Scales
from models.twin.sensor import SensorCheck
from models.twin.symptoms import Symptom

_FASTEST = 3.0  # times the model's rate at full power
_BELOW_ROOM = 60.0  # °C


class Bounds:
    """Two cumulative sums in degrees, for too little heat and too much, and a limit on speed."""

    __slots__ = (
        "_beyond", "_due", "_lack", "_lack_from", "_recent", "_scales", "_surplus", "_surplus_from",
    )  # fmt: skip

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._recent: deque[tuple[float, float]] = deque(maxlen=4)
        self.clear()

    def clear(self) -> None:
        self._recent.clear()
        self._lack = self._surplus = self._due = 0.0
        self._beyond = 0
        self._lack_from = self._surplus_from = (0.0, 0.0)

    def check(
        self, time: float, reading: float, balance: Balance, sensor: SensorCheck, stretch: float
    ) -> Symptom | None:
        """`stretch` is above 1 while a charge may be taking heat, and infinite for a door."""
        recent = self._recent
        if recent and time - recent[-1][0] > self._scales.response:
            self.clear()
        then, before = recent[-1] if recent else (time, reading)
        recent.append((time, reading))
        margin = 4 * sqrt(sensor.variance(1)) + sensor.resolution
        if jump := self._jump(balance, margin, stretch):
            self.clear()
            return jump
        if reading < min(balance.room, 20.0) - _BELOW_ROOM and stretch < inf:
            return Symptom("reversed", 0.0, reading - balance.room)
        degrees = (time - then) * self._scales.rate
        surplus = self._too_much(degrees, reading - before, balance, margin)
        lack = self._too_little(degrees, reading - before, balance, margin, stretch)
        return surplus or lack

    def _jump(self, balance: Balance, margin: float, stretch: float) -> Symptom | None:
        """A move within two strides that is still there after the third."""
        if len(self._recent) < 4:
            return None
        (start, first), _, (end, moved), (now, stayed) = self._recent
        scales, heat = self._scales, balance.heat
        fastest = (_FASTEST + 2 * abs(heat.prompt - heat.sluggish)) * scales.caution * stretch
        limit = (
            fastest * max(0.6, balance.belief.mean[HEATER]) * scales.rate * (end - start) + margin
        )
        if min(moved, stayed) - first > limit or first - max(moved, stayed) > limit:
            return Symptom("jump", now - start, stayed - first)
        return None

    def _too_much(
        self, degrees: float, change: float, balance: Balance, margin: float
    ) -> Symptom | None:
        scales, heat, (now, reading) = self._scales, balance.heat, self._recent[-1]
        rebound = 3 * max(0.0, max(balance.stores) - reading) / scales.model.gain
        possible = 3 * max(heat.prompt, heat.late, heat.sluggish) + 0.35 + heat.doubt + rebound
        self._surplus = max(0.0, self._surplus + change - possible * degrees)
        beyond = self._surplus > (0.15 * scales.swing + margin) * scales.caution
        self._beyond = self._beyond + 1 if beyond else 0
        if not self._surplus:
            self._surplus_from = now, reading
        elif self._beyond > 3:  # by now a jump or a burst of noise would have shown itself
            age, self._surplus = now - self._surplus_from[0], 0.0
            share = (reading - self._surplus_from[1]) / (age * scales.rate) if age else 1.0
            return Symptom("surplus", age + scales.response, -min(1.0, share), heat.arriving)
        return None

    def _too_little(
        self, degrees: float, change: float, balance: Balance, margin: float, stretch: float
    ) -> Symptom | None:
        """Only a cold furnace is judged here: it has no losses that could explain a lack."""
        scales, heat, (now, reading) = self._scales, balance.heat, self._recent[-1]
        certain = min(heat.prompt, heat.late, heat.sluggish)
        losses = 3 * max(0.0, reading - balance.room) / scales.model.gain
        self._lack = max(0.0, self._lack + 0.2 * (certain - losses) * degrees - change)
        self._due += certain * degrees
        if not self._lack or certain < 0.02 or stretch == inf or not balance.is_cold(reading):
            self._lack, self._due, self._lack_from = 0.0, 0.0, (now, reading)
            return None
        needed = (0.08 * scales.swing + margin) * scales.caution
        age, fall = now - self._lack_from[0] + scales.model.delay, self._lack_from[1] - reading
        if fall > max(needed + 0.15 * scales.swing, 0.4 * self._due) and reading < balance.room:
            return Symptom("reversed", age, -fall)
        if self._lack > needed and 0.2 * self._due > needed and fall < 0.4 * self._due:
            return Symptom("no_heat", age, heat.arriving, heat.arriving)
        return None
