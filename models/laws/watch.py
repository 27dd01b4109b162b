"""The slow checks with which the model-reference law makes up for what its model gets wrong."""

from collections import deque
from itertools import pairwise
from math import copysign

from models.laws.observer import Observer

# In units of the law's pace.
_SOAK_SMOOTHING, _SOAK_LAG = 0.4, 3.2
_LEAST_ROOM = 0.05  # below zero, as a share of the fastest soak believed


class ClimbGauge:
    """Reads the heating rate off the start of a climb, long before the setpoint comes near.

    The steepest slope seen is set against the steepest slope expected, which an error in the
    delay does not affect. On a furnace weaker than its model, cutting the power would brake less
    than planned; on a stronger one, the loop would ring.
    """

    __slots__ = ("_age", "_baselines", "_blind", "_duty", "_expected", "_observer", "_seen")

    def __init__(self, observer: Observer, blind: float, duty: float | None) -> None:
        """`duty` is what held the furnace until now, or None if it may still be moving."""
        self._observer, self._blind = observer, blind
        self._duty = 1.0 if duty is None else duty
        self._baselines: tuple[float, float] | None = None
        self._age = self._seen = self._expected = 0.0

    def review(self, dt: float, duty: float, trusted: bool) -> float | None:
        """The furnace's strength as a share of the model's, while a climb shows it."""
        observer = self._observer
        # Slopes as shares of the model's heating rate.
        scale = observer.lag / (observer.gain * observer.smoothing)
        seen = (observer.seen.second - observer.seen.third) * scale
        expected = (observer.expected.second - observer.expected.third) * scale
        stepped, self._duty = duty - self._duty > 0.25, duty
        if self._baselines is None:
            if stepped and abs(seen) < 0.03:
                self._baselines = seen, expected
                self._age = self._seen = self._expected = 0.0
            return None
        self._age += dt
        seen -= self._baselines[0]
        self._seen = max(self._seen, seen)
        self._expected = max(self._expected, expected - self._baselines[1])
        loaded = seen < -0.03
        if loaded or not trusted or self._age > 13 * self._blind:
            self._baselines = None
        elif self._age > 5 * self._blind and self._expected > 0.15:
            ratio = self._seen / self._expected
            # A cold furnace loses little and so climbs faster: only a large excess is believed.
            return min(1.6, max(0.62, min(1.0, 1.05 * ratio), ratio / 1.2))
        return None


class WallSoak:
    """How fast the need for power is falling, as walls and charge warm through.

    Unallowed for, that fall holds a furnace above its setpoint for hours. A growing need is left
    to the observer: lagging behind it only errs on the cool side.
    """

    __slots__ = ("_behind", "_change", "_room", "drift", "spare")

    def __init__(self, spare: float) -> None:
        self.spare = self._behind = spare
        """The power that the model does not explain, smoothed, as a duty."""
        self.drift = 0.0
        """Its slope, per second."""
        self._change, self._room = 0.0, _LEAST_ROOM

    def review(self, dt: float, spare: float, pace: float, most: float, noisy: bool) -> None:
        change = (spare - self.spare) * dt / (_SOAK_SMOOTHING * pace + dt)
        self.spare += change
        lag = _SOAK_LAG * pace
        # Noise cut off at zero would pass for a drift, and hold the furnace below its setpoint.
        # So the room below zero follows the scatter, by a running median that loads hardly move.
        cramped = noisy and 3 * abs(change - self._change) > self._room * most * lag
        self._room = min(1.0, self._room * 1.02) if cramped else max(_LEAST_ROOM, self._room / 1.02)
        self._change = change
        self.drift = max(-self._room * most, min(most, (self.spare - self._behind) / (lag + dt)))
        self._behind = self.spare - self.drift * lag

    def shift(self, change: float) -> None:
        """Take no notice of a `change` that came from retuning, not from the furnace."""
        self.spare += change
        self._behind += change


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

    __slots__ = ("_age", "_longest", "_peak", "_shortest", "_side", "_swings")

    def __init__(self, shortest: float, longest: float) -> None:
        """The loop itself can only cause half-swings of between these many seconds."""
        self._shortest, self._longest = shortest, longest
        self._side = self._peak = self._age = 0.0
        self._swings: deque[tuple[float, float]] = deque(maxlen=5)

    def reset(self) -> None:
        self._swings.clear()

    def review(self, dt: float, error: float, band: float) -> bool:
        """Whether the loop hunts. An error within `band` is on neither side."""
        self._age += dt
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
            self._shortest < min(lengths)
            and max(lengths) < min(self._longest, 2 * min(lengths))
            and max(beats) < 1.15 * min(beats)
            and max(peaks) < 2.5 * min(peaks)
            and peaks[4] > 0.5 * peaks[0]
        )
        if hunting:
            swings.popleft()
            swings.popleft()
        return hunting
