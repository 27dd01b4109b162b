"""Has the reading left the course that earlier beliefs set for it?

A filter that learns soon explains any fault away. So beliefs are put aside at intervals, and each
runs on without seeing another reading. The reading departs when it is further from one of those
courses than harmless causes, the belief's own uncertainty and the noise can account for.
"""

from array import array
from collections import deque
from dataclasses import dataclass
from math import exp, sqrt
from operator import mul, sub

from models.twin.balance import HEATER, SIZE, Balance
from models.twin.kalman import Kalman
from models.twin.scales import Scales

_DEVIATIONS = 4.5
# The belief's uncertainty stems from generous first guesses, so it counts for less than chance.
_BELIEF_WEIGHT = 0.45
_OLDEST = 8  # responses


@dataclass(slots=True)
class Weighing:
    """One stride of scans."""

    time: float
    reading: float
    delayed: float
    """The power sent one delay earlier."""
    totals: "array[float]"
    """Each term of the balance in degrees, summed since the watch began."""
    below: float
    above: float
    """The degrees that harmless causes could have taken away or added, summed likewise."""
    roughness: float
    """The variance that the balance's simplicity has added, summed likewise."""


@dataclass(slots=True)
class Checkpoint:
    step: Weighing
    belief: Kalman
    expires: int
    base: float
    unrest: float

    def departure(self, step: Weighing) -> float:
        """The reading less this belief's course, in degrees."""
        course: float = self.base + sum(map(mul, step.totals, self.belief.mean))
        return step.reading - course

    def excess(self, step: Weighing) -> float:
        """The part of the departure that harmless causes leave unexplained."""
        departure = self.departure(step)
        if departure < 0:
            return min(0.0, departure + step.below - self.step.below)
        return max(0.0, departure - step.above + self.step.above)

    def variance(self, step: Weighing) -> float:
        """Of the course, leaving out the furnace's unrest."""
        spread = self.belief.spread([1.0, *map(sub, step.totals[1:], self.step.totals[1:])])
        return spread**2 + step.roughness - self.step.roughness


class Watch:
    __slots__ = (
        "_count",
        "_measured",
        "_scales",
        "_surprise",
        "checkpoints",
        "scatter",
        "steps",
        "unrest",
    )

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self.unrest = (0.007 * scales.swing) ** 2
        """The variance by which this furnace strays in one response time, as measured."""
        self.steps: deque[Weighing] = deque(maxlen=72)
        self.checkpoints: list[Checkpoint] = []
        self.scatter = 0.0
        """The variance of a stride's mean reading, as measured. It shows noise that is slow."""
        self._count, self._surprise, self._measured = 0, 0.0, 0.0

    def dismiss(self, noise: float) -> None:
        """A departure came to nothing: drop the checkpoints that still show it."""
        self.checkpoints = [p for p in self.checkpoints if abs(self.significance(p, noise)) < 0.5]

    def measure_scatter(self, surprise: float, noise: float) -> None:
        change, self._surprise = surprise - self._surprise, surprise
        if self.steps:
            self.scatter += (min(change**2 / 2, 6 * noise) - self.scatter) / 40

    def record(self, time: float, dt: float, reading: float, balance: Balance) -> Weighing:
        scales, heat = self._scales, balance.heat
        degrees, arriving = dt * scales.rate, heat.arriving
        # Rated by an old belief, which has not learnt from the fault.
        full = (
            degrees
            * (self.checkpoints[0].belief if self.checkpoints else balance.belief).mean[HEATER]
        )
        # The mains move the power by a few percent.
        either = (0.015 if balance.mains_known else 0.05) * arriving + 0.005
        # A welded relay gives all the power that was not asked for; a neighbouring zone, a part.
        surplus = 0.12 * max(0.0, 1 - arriving)
        # A law answers a fault the other way, so allowing for an early response hides nothing.
        lead = full * heat.lead
        last = self.steps[-1] if self.steps else _ORIGIN
        step = Weighing(
            time,
            reading,
            heat.delayed,
            array("d", [a + degrees * b for a, b in zip(last.totals, balance.terms, strict=True)]),
            last.below + full * either * scales.leeway + degrees * heat.overstated - min(0.0, lead),
            last.above
            + full * (either + surplus) * scales.leeway
            + degrees * heat.doubt
            + max(0.0, lead),
            last.roughness + balance.roughness * dt / scales.response,
        )
        self.steps.append(step)
        return step

    def significance(self, checkpoint: Checkpoint, noise: float) -> float:
        """The excess over its threshold, with its sign: beyond ±1 the reading has departed."""
        step, scales = self.steps[-1], self._scales
        excess = checkpoint.excess(step)
        if not excess:
            return 0.0
        strayed = checkpoint.unrest * (step.time - checkpoint.step.time) / scales.response
        deviation = sqrt(_BELIEF_WEIGHT * checkpoint.variance(step) + strayed + noise)
        return excess / (_DEVIATIONS * scales.caution * deviation)

    def worst(self, noise: float) -> tuple[float, Checkpoint | None]:
        most, worst = 0.0, None
        step, least = self.steps[-1], sqrt(noise)
        for checkpoint in self.checkpoints:
            if abs(checkpoint.excess(step)) > least:
                significance = self.significance(checkpoint, noise)
                if abs(significance) > abs(most):
                    most, worst = significance, checkpoint
        return most, worst

    def before(self, time: float) -> Checkpoint | None:
        """The last checkpoint up to `time`, or else the oldest."""
        earlier = [point for point in self.checkpoints if point.step.time <= time]
        return earlier[-1] if earlier else next(iter(self.checkpoints), None)

    def put_aside(self, dt: float, belief: Kalman, noise: float) -> None:
        """Checkpoints thin out with age, to two or so in each doubling."""
        self._count = count = self._count + 1
        step, response = self.steps[-1], self._scales.response
        if count % 2 and dt < response / 12:
            return
        if step.time > self._measured + response / 2:
            self._measured = step.time
            self._measure_unrest(noise)
        self.checkpoints = [
            point
            for point in self.checkpoints
            if point.expires > count and step.time - point.step.time < _OLDEST * response
        ]
        base = belief.mean[0] - sum(map(mul, step.totals, belief.mean))
        life = 4 * min(count & -count, 32)
        self.checkpoints.append(Checkpoint(step, belief.copy(), count + life, base, self.unrest))

    def _measure_unrest(self, noise: float) -> None:
        """Nudge the unrest until courses one response long come true as often as they should."""
        step, scales = self.steps[-1], self._scales
        point = self.before(step.time - scales.response)
        if point is None:
            return
        strayed = self.unrest * (step.time - point.step.time) / scales.response
        expected = point.variance(step) + strayed + noise
        surprise = min(point.departure(step) ** 2 / expected, 6.0) - 0.8
        unrest = self.unrest * exp(0.1 * surprise * (strayed / expected if surprise < 0 else 1))
        self.unrest = min(max(unrest, (0.002 * scales.swing) ** 2), (0.3 * scales.swing) ** 2)


_ORIGIN = Weighing(0.0, 0.0, 0.0, array("d", [0.0] * SIZE), 0.0, 0.0, 0.0)
