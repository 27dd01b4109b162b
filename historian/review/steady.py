"""The steady, unsaturated stretches of the holds, and the measures that need them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from historian.history import Floats
from historian.records import LoopInfo
from historian.review import oscillation
from historian.review.holds import Hold, LoopSpeed
from historian.review.oscillation import Oscillation
from historian.review.rows import Mask, at_full, at_zero, spells
from historian.review.variance import least_variance

_FEWEST_CELLS = 60
_FEWEST_DELAYS = 20
_COARSEST_SENSOR = 1.0  # °C; a larger smallest step is taken as signal, not as resolution


@dataclass(slots=True)
class Steadiness:
    """Gathered over the holds of a period. Times are in seconds."""

    info: LoopInfo
    speed: LoopSpeed
    brief: bool = False
    """Leaves out oscillation and the Harris index."""
    time: float = 0.0
    frozen: float = 0.0
    """Time with an unchanged reading while the duty moved far."""
    holding: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By band of temperature, the least settled duty that held a setpoint, and that setpoint."""
    _controlled: float = 0.0
    _offset: float = 0.0
    _variance: float = 0.0
    _least: float = 0.0
    _actual: float = 0.0
    _oscillating: float = 0.0
    _strongest: Oscillation | None = None

    @property
    def offset(self) -> float | None:
        return self._offset / self._controlled if self._controlled else None

    @property
    def scatter(self) -> float | None:
        """The error's standard deviation."""
        return (self._variance / self._controlled) ** 0.5 if self._controlled else None

    @property
    def harris(self) -> float | None:
        return self._least / self._actual if self._actual > 1e-12 else None

    @property
    def oscillation(self) -> Oscillation | None:
        """The strongest oscillation, unless it was both brief and small."""
        found, time = self._strongest, self._oscillating
        if found is None or (time < 0.1 * self.time and found.amplitude < self.info.tolerance / 5):
            return None
        return replace(found, time=time)

    def add(self, hold: Hold, resolution: float) -> None:
        shortest = max(_FEWEST_CELLS, _FEWEST_DELAYS * self.speed.delay)
        floor = max(min(resolution, _COARSEST_SENSOR), self.info.tolerance / 100)
        for error, duty in self._stretches(hold, shortest):
            if np.ptp(error) < 1e-9 and np.ptp(duty) > 10:
                self.frozen += len(error) * self.speed.width
                continue
            found = None if self.brief else self._swing(error, duty, floor)
            first = _end_of_transient(error)
            error, duty = error[first:], duty[first:]
            steady = len(error) >= shortest and not self._drifts(error)
            if found:
                self._oscillating += found.time
                self._strongest = max(found, self._strongest or found, key=oscillation.weight)
            seconds = len(error) * self.speed.width if steady else 0.0
            self.time += max(seconds, found.time if found else 0.0)
            if steady and hold.setpoint is not None:
                self._add_control(hold.setpoint, error, duty)

    def _stretches(self, hold: Hold, shortest: int) -> Iterator[tuple[Floats, Floats]]:
        """Cut at missing readings and at a limit, unless these are brief."""
        if len(hold.error) < shortest:
            return
        unknown = np.isnan(hold.error)
        usable = ~_long_spells(unknown, max(2, self.speed.delay // 2))
        duty = _bridged(hold.duty)
        for pinned in (at_full(duty, self.info), at_zero(duty)):
            lengths = np.sort(np.diff(spells(pinned)).ravel())
            # A loop that swings from limit to limit is the worst oscillation, not saturation.
            usual = 1.5 * lengths[-4] if len(lengths) >= 4 else 0
            usable &= ~_long_spells(pinned, max(usual, 3 * self.speed.delay))
        for first, last in spells(usable):
            if last - first >= shortest and unknown[first:last].mean() < 0.3:
                yield _bridged(hold.error[first:last]), duty[first:last]

    def _swing(self, error: Floats, duty: Floats, floor: float) -> Oscillation | None:
        width, cycle, interval = self.speed.width, self.info.cycle, self.info.interval
        # An oscillation's period is at least twice the delay. A quarter of that allows for a wrong
        # model.
        quickest = (self.info.delay or 0) / 2
        found = oscillation.find(error, duty, width, floor, quickest)
        if found is None:  # the approach to the setpoint may have hidden it
            first = _end_of_transient(error)
            if len(error) / 50 < first < len(error) - _FEWEST_CELLS:
                found = oscillation.find(error[first:], duty[first:], width, floor, quickest)
        if found and cycle:
            # Samples too far apart for the relay's ripple show it as a slow beat.
            for rate in (1 / cycle, 2 / cycle):
                beat = abs(rate - round(rate * interval) / interval)
                if abs(beat * found.period - 1) < 0.1:
                    return None
        return found

    def _drifts(self, error: Floats) -> bool:
        third = len(error) // 3
        change = abs(error[:third].mean() - error[-third:].mean())
        return bool(change > max(1.5 * error.std(), self.info.tolerance / 10))

    def _add_control(self, setpoint: float, error: Floats, duty: Floats) -> None:
        seconds, variance = len(error) * self.speed.width, float(error.var())
        self._controlled += seconds
        self._offset += seconds * float(error.mean())
        self._variance += seconds * variance
        if not self.brief and np.mean(at_full(duty, self.info) | at_zero(duty)) < 0.1:
            self._least += seconds * least_variance(error, self.speed.delay)
            self._actual += seconds * variance
        # Walls that are still soaking take power, so only a duty that has stopped falling counts.
        _, middle, late = (float(part.mean()) for part in np.array_split(duty, 3))
        on_setpoint = abs(error.mean()) < self.info.tolerance / 2
        if on_setpoint and seconds >= 2 * (self.info.lag or 0) and abs(late - middle) < 0.02 * late:
            band = round(setpoint / self.info.tolerance)
            self.holding[band] = min((late, setpoint), self.holding.get(band, (late, setpoint)))


def _end_of_transient(error: Floats) -> int:
    """Where to cut the first half so that the rest has the surest mean (White's MSER rule)."""
    backwards = (error - error[len(error) // 2 :].mean())[::-1]
    count = np.arange(1.0, len(error) + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / count
    return int((squares / count**2)[::-1][: len(error) // 2].argmin())


def _long_spells(mask: Mask, longest: float) -> Mask:
    result = np.zeros(len(mask), bool)
    found = spells(mask)
    for first, last in found[found[:, 1] - found[:, 0] > longest]:
        result[first:last] = True
    return result


def _bridged(values: Floats) -> Floats:
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return values
    bridged: Floats = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    return bridged
