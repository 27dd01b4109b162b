"""The slow checks with which the model-reference law watches over itself."""

from collections import deque
from itertools import pairwise
from math import copysign

_STEP_UP = 0.25  # of rated power: a smaller step does not stand out from the load
_AT_REST = 0.03  # of the heating rate
_CLIMB_SHOWS = 4.8  # blind times after the step: the observer has caught up, and the walls not yet
_WALLS_SHARE = 0.05  # of the step, which the walls of a usual furnace are taking by then
_SHORTEST_SWING, _LONGEST_SWING = 0.5, 20  # blind times: the loop itself can cause no other


class ClimbGauge:
    """Checks a linear model's heating rate on the start of a climb, long before it matters.

        strength = (1 + change of the disturbance / step of power) / (1 − the walls' share)

    On a furnace weaker than its model, cutting the power would brake less than planned. On a
    stronger one, the loop would ring.
    """

    __slots__ = ("_age", "_before", "_disturbance", "_power")

    def __init__(self, power: float | None, disturbance: float) -> None:
        """`power` is what held the furnace until now, or None if it may still be moving."""
        self._power, self._disturbance = 1.0 if power is None else power, disturbance
        self._before: tuple[float, float] | None = None
        self._age = 0.0

    def review(self, blinds: float, power: float, disturbance: float, spare: float) -> float | None:
        """The furnace's strength as a share of what was taken so far, once a climb has shown it.

        `blinds` is the time since the last call. `spare` is the power that was heating the chamber.
        """
        if self._before is None:
            if power - self._power > _STEP_UP and abs(spare) < _AT_REST:
                self._before, self._age = (self._power, self._disturbance), blinds
            self._power, self._disturbance = power, disturbance
            return None
        (was, usual), self._age = self._before, self._age + blinds
        steady = abs(power - self._power) < _STEP_UP / 5 or self._age < 1
        self._power = power if self._age < 1 else self._power
        if steady and self._age < _CLIMB_SHOWS:
            return None
        self._before, self._power = None, power
        if not steady or power - was < _STEP_UP:
            return None
        return (1 + (disturbance - usual) / (power - was)) / (1 - _WALLS_SHARE)


class NoiseGauge:
    """The standard deviation of the readings, by a running median that transients hardly move."""

    __slots__ = ("noise", "resolution")

    LEAST, MOST = 0.15, 2.0  # °C

    def __init__(self) -> None:
        self.noise = self.LEAST
        self.resolution = 1.0
        """The smallest change seen between two readings, or a degree."""

    def review(self, oldest: float, middle: float, newest: float) -> None:
        self.resolution = min(self.resolution, abs(newest - middle) or 1.0)
        # Half of the second differences of white noise are above 1.65 standard deviations.
        if abs(oldest - 2 * middle + newest) > 1.65 * self.noise:
            self.noise = min(self.MOST, self.noise * 1.04)
        else:
            self.noise = max(self.LEAST, self.noise / 1.04)


class HuntingGuard:
    """Notices swings about the setpoint that keep a steady beat and do not die away.

    Doors, charges and a wandering supply make swings too, but lopsided or irregular ones.
    """

    __slots__ = ("_age", "_peak", "_side", "_swings")

    def __init__(self) -> None:
        self._side = self._peak = self._age = 0.0
        self._swings: deque[tuple[float, float]] = deque(maxlen=5)

    def reset(self) -> None:
        self._swings.clear()

    def review(self, blinds: float, error: float, band: float) -> bool:
        """Whether the loop hunts. An error within `band` is on neither side."""
        self._age += blinds
        self._peak = max(self._peak, error * self._side)
        if abs(error) < band or error * self._side > 0:
            return False
        swings = self._swings
        swings.append((self._age, self._peak))
        self._side, self._peak, self._age = copysign(1.0, error), abs(error), 0.0
        if len(swings) < 5:
            return False
        lengths, peaks = zip(*swings, strict=True)
        beats = [first + second for first, second in pairwise(lengths)]
        hunting: bool = (
            min(lengths) > _SHORTEST_SWING
            and max(lengths) < min(_LONGEST_SWING, 2 * min(lengths))
            and max(beats) < 1.15 * min(beats)
            and max(peaks) < 2.5 * min(peaks)
            and peaks[4] > 0.5 * peaks[0]
        )
        if hunting:
            swings.popleft()
            swings.popleft()
        return hunting
