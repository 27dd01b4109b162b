"""Smoothing for a noisy reading."""

import math
from collections import deque
from typing import Annotated

from pydantic import Field

from models.quantities import Duration, PositiveDegrees, Settings

_SEGMENTS = 1000


class MovingAverage:
    """The mean over the last `window` seconds, each reading weighted by the time it stood for."""

    __slots__ = ("_area", "_segments", "_span", "_window")

    def __init__(self, window: float) -> None:
        self._window = window
        self._segments: deque[tuple[float, float]] = deque()
        self._span = self._area = 0.0

    def step(self, dt: float, value: float) -> float:
        segments = self._segments
        if dt > 0:
            self._span += dt
            self._area += dt * value
            if segments and segments[-1][0] < self._window / _SEGMENTS:  # bounds the memory
                length, earlier = segments.pop()
                segments.append((length + dt, (length * earlier + dt * value) / (length + dt)))
            else:
                segments.append((dt, value))
        if not segments:
            return value
        while len(segments) > 1 and self._span - segments[0][0] >= self._window:
            length, oldest = segments.popleft()
            self._span -= length
            self._area -= length * oldest
        excess = max(0.0, self._span - self._window)
        return (self._area - excess * segments[0][1]) / (self._span - excess)


class Filter:
    """Spike rejection, then the moving average, then the first-order lag. Feed it good readings
    only, with the time since the last good one."""

    __slots__ = ("_accepted", "_average", "_rejected", "_settings", "_smooth")

    def __init__(self, settings: "FilterSettings") -> None:
        self._settings = settings
        self.reset()

    def reset(self) -> None:
        """Forget the past, as after an outage."""
        window = self._settings.average
        self._average = MovingAverage(window) if window else None
        self._accepted = self._smooth = math.nan
        self._rejected = 0

    def step(self, dt: float, reading: float) -> float:
        settings = self._settings
        if math.isnan(self._accepted):
            self._accepted = self._smooth = reading
        jumped = settings.spike is not None and abs(reading - self._accepted) > settings.spike
        if not jumped:
            self._accepted, self._rejected = reading, 0
        elif self._rejected < settings.spike_scans:
            self._rejected += 1
        else:  # a real jump: accept readings until they are steady again
            self._accepted = reading
        value = self._average.step(dt, self._accepted) if self._average else self._accepted
        if not settings.lag:
            return value
        self._smooth += (value - self._smooth) * dt / (settings.lag + dt)
        return self._smooth


class FilterSettings(Settings):
    """Smooths the reading that the law sees. Every filter makes it later, so keep them short
    beside the model's delay."""

    lag: Duration = 0.0
    """The time constant of a first-order filter."""
    average: Duration = 0.0
    """The window of a moving average. One relay cycle removes that relay's ripple."""
    spike: PositiveDegrees | None = None
    """A reading that jumps by more than this from one scan to the next is passed over."""
    spike_scans: Annotated[int, Field(ge=1, le=10)] = 2
    """How many readings in a row may be passed over before the jump is believed."""

    @property
    def lateness(self) -> float:
        """Seconds by which the filtered reading trails a ramp."""
        return self.lag + self.average / 2

    def build(self) -> Filter:
        return Filter(self)
