"""Finds that the charge thermocouple of a cascade has stopped following the chamber.

A cascade holds the chamber away from the setpoint for as long as the charge seems to need it. If
the charge's reading then stays put for a whole lag, it is not used until it moves again.
"""

import math

from supervisor.config.loops import LoopTable


class ChargeCheck:
    def __init__(self, table: LoopTable) -> None:
        self._lag = (table.cascade and table.cascade.lag) or table.lag
        self._band, self._apart = table.guard.band, 2 * table.tolerance
        self._level, self._time = math.inf, 0.0

    def is_stuck(self, dt: float, charge: float, chamber: float, setpoint: float) -> bool:
        # Near the setpoint a sound reading hardly moves, but it does close in.
        stays = abs(charge - self._level) < min(self._band, abs(setpoint - self._level) / 2)
        if stays and abs(chamber - charge) > self._apart:
            self._time += dt
        else:
            self._level, self._time = charge, 0.0
        return self._time > self._lag
