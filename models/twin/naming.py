"""Which fault does a departure look like?

Each fault leaves its own curve. Heat lost at the elements arrives through their lag and grows with
the duty; an open door acts sooner and ignores the duty; a moved thermocouple steps and stays. Each
curve is fitted for its onset and size, and the misfits are compared.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import expm1, inf
from operator import mul
from typing import NamedTuple

from models.twin.balance import HEATER, Balance
from models.twin.departure import Checkpoint, Weighing
from models.twin.scales import Scales

_ONSETS = 14


class SignatureFit(NamedTuple):
    misfit: float
    """Chi squared."""
    size: float
    onset: float
    """When the fault first reached the reading."""


class Curves:
    """The departure from one checkpoint, ready to be fitted."""

    def __init__(
        self,
        scales: Scales,
        balance: Balance,
        checkpoint: Checkpoint,
        steps: Iterable[Weighing],
        noise: float,
    ) -> None:
        self._steps = kept = [step for step in steps if step.time >= checkpoint.step.time]
        self._lag = balance.second_lag(checkpoint.belief)
        self._sensor_lag = max(0.55 * self._lag, 0.25 * scales.response)
        """The longest that the thermocouple's own lag is likely to be."""
        self._rate = scales.rate * checkpoint.belief.mean[HEATER]
        departures = [checkpoint.departure(step) for step in kept]
        mean = sum(departures) / len(kept)
        self._centred = [departure - mean for departure in departures]
        self._squares = sum(map(mul, self._centred, self._centred))
        # No curve has exactly the furnace's shape.
        self._variance = noise + (0.015 * (departures[-1] - departures[0])) ** 2
        self._onsets = range(len(kept) - 2, -1, -1 - len(kept) // (2 * _ONSETS))

    @cached_property
    def heater(self) -> tuple[SignatureFit, SignatureFit]:
        """All of the heater lost, and a part of it."""
        drive = [-step.delayed for step in self._steps]
        curves = list(self._flows(drive, (0.8 * self._lag, 1.25 * self._lag)))
        # In its first minutes a chamber answers faster than the balance, which takes in the wall.
        return self._best(curves, 0.85, 1.35), self._best(curves, 0.0, 0.6)

    @cached_property
    def door(self) -> SignatureFit:
        lags = [share * self._sensor_lag for share in (0.25, 0.6, 1.0)]
        return self._best(self._flows([-1.0] * len(self._steps), lags), 0.0, inf)

    @cached_property
    def weld(self) -> SignatureFit:
        drive = [max(0.05, 1 - step.delayed) for step in self._steps]
        return self._best(
            self._flows(drive, (0.6 * self._lag, self._lag, 1.5 * self._lag)), 0.0, inf
        )

    @cached_property
    def step(self) -> tuple[SignatureFit, SignatureFit]:
        """A step in the reading, and one that has nearly come to rest."""
        steps = self._steps
        curves = [
            (start, [-expm1((steps[start].time - s.time) / lag) for s in steps[start + 1 :]])
            for lag in (share * self._sensor_lag for share in (0.01, 0.35, 0.6, 1.0))
            for start in self._onsets
        ]
        rested = [(start, curve) for start, curve in curves if curve[-1] > 0.75 and len(curve) > 2]
        return self._best(curves, -inf, inf), self._best(rested, -inf, inf)

    def _flows(
        self, drive: Sequence[float], lags: Iterable[float]
    ) -> Iterator[tuple[int, list[float]]]:
        """The degrees that `drive` adds through a lag, for each lag and onset."""
        steps, rate = self._steps, self._rate
        spans = [after.time - before.time for before, after in pairwise(steps)]
        for lag in lags:
            moves = [(dt, -expm1(-dt / lag), to) for dt, to in zip(spans, drive[1:], strict=True)]
            for start in self._onsets:
                level = sent = 0.0
                curve = []
                for dt, pull, to in moves[start:]:
                    level += (to - level) * pull
                    sent += to * dt
                    curve.append(rate * (sent - level * lag))
                yield start, curve

    def _best(
        self, curves: Iterable[tuple[int, list[float]]], least: float, most: float
    ) -> SignatureFit:
        best = SignatureFit(inf, 0.0, self._steps[0].time)
        for start, curve in curves:
            squares = sum(map(mul, curve, curve)) - sum(curve) ** 2 / len(self._steps)
            shared = sum(map(mul, curve, self._centred[start + 1 :]))
            size = min(most, max(least, shared / squares if squares > 0 else 0.0))
            misfit = (self._squares - 2 * size * shared + size**2 * squares) / self._variance
            if misfit < best.misfit:
                best = SignatureFit(misfit, size, self._steps[start].time)
        return best
