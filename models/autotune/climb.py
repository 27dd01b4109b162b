"""One zone's part in the test of a whole furnace: on-off control that needs no model.

The zone heats until it will coast to its target, and is then off until it has fallen below it. How
far it coasts is timed on every pulse, and sets how much power the next may have.
"""

import math
from collections.abc import Generator

from models.autotune.experiment import NO_COOLING, NO_RESPONSE, Abandoned
from models.autotune.rise_timer import RiseTimer

_FIRST_POWER, _MORE_POWER, _LESS_POWER = 0.25, 0.15, 0.8  # shares of the ceiling, and a factor
_TURNED = 0.2  # of the slope at the cut: from then on the zone hardly rises any more
_LAGS_TO_ANSWER = 2  # before the power is raised again


class OnOffZone:
    def __init__(self, temperature: float, rise: float, patience: float) -> None:
        """`patience` is the longest time for which the reading may fail to answer."""
        self.timer = RiseTimer(temperature, least_stride=0.001 * rise)
        self.target, self.room = -math.inf, 0.0
        """The zone may coast by `room` degrees."""
        self.pulses = 0
        """How many have been followed to their peak."""
        self.heating, self.answered = False, False
        self._patience, self._share, self._lag = patience, _FIRST_POWER, 0.0

    @property
    def heading_for(self) -> float:
        return self.timer.temperature + self._lag * max(0.0, self.timer.slope)

    def run(self) -> Generator[float, None, None]:
        """Yields the power that it wants, as a share of the ceiling."""
        timer = self.timer
        while True:
            while self.heading_for > self.target - timer.stride:
                yield 0.0
            self.heating = True
            if not self.answered:
                yield from self._await_answer()
            yield from self._heat()
            self.heating = False
            yield from self._coast()
            self.pulses += 1

    def _await_answer(self) -> Generator[float, None, None]:
        timer = self.timer
        began, origin = timer.time, timer.temperature
        while timer.temperature < origin + 2 * timer.stride:
            if timer.time - began > self._patience:
                raise Abandoned(NO_RESPONSE)
            yield self._share
        self.answered, self._lag = True, timer.time - began

    def _heat(self) -> Generator[float, None, None]:
        timer = self.timer
        changed = timer.time
        while self.heading_for < self.target:
            coast = self.heading_for - timer.temperature
            if timer.time - changed > _LAGS_TO_ANSWER * self._lag and coast < self.room / 3:
                self._share, changed = min(1.0, self._share + _MORE_POWER), timer.time
            yield self._share

    def _coast(self) -> Generator[float, None, None]:
        timer = self.timer
        began, origin, slope = timer.time, timer.temperature, timer.slope
        peak = origin
        while slope > 0 and timer.slope > _TURNED * slope:
            if timer.time - began > max(self._patience, 10 * self._lag):
                raise Abandoned(NO_COOLING)
            peak = max(peak, timer.temperature)
            yield 0.0
        if peak - origin > self.room:
            self._share *= _LESS_POWER
        if slope > 0:
            lag = min(timer.time - began, max(peak - origin, timer.stride) / slope)
            self._lag = (self._lag + lag) / 2
        yield 0.0
