"""One pass over a loop's samples, and the figures that come of it."""

from collections.abc import Iterable
from dataclasses import dataclass

from historian.records import LoopInfo
from historian.review.ending import Ending
from historian.review.holds import Hold, HoldSplitter, LoopSpeed
from historian.review.oscillation import Oscillation
from historian.review.responses import Responses
from historian.review.rows import Rows
from historian.review.sketch import Sketch
from historian.review.steady import Steadiness
from historian.review.terms import Degrees, Temperature, Terms
from historian.review.totals import Totals, share


@dataclass(frozen=True, slots=True)
class Measures:
    """Times are in seconds and shares in percent. None is a figure that the data cannot give."""

    samples: int
    coverage: float
    lowest: Temperature | None
    highest: Temperature | None
    auto_time: float
    manual_time: float
    off_time: float
    steady_time: float
    iae_per_hour: Degrees | None
    in_band: float | None
    in_band_at_hold: float | None
    overshoot: Degrees | None
    settling_time: float | None
    offset: Degrees | None
    scatter: Degrees | None
    ripple: Degrees | None
    harris: float | None
    oscillating: bool | None
    oscillation: Oscillation | None
    full_power_time: float | None
    no_power_time: float | None
    mean_duty: float | None
    relay_operations: int | None
    energy_kwh: float | None
    cost: float | None


@dataclass(frozen=True, slots=True)
class PeriodDrift:
    """The change from an earlier period. Each pair is None unless both periods can give it."""

    scatter_before: Degrees | None
    scatter: Degrees | None
    setpoint: Temperature | None
    holding_duty_before: float | None
    holding_duty: float | None


class LoopSurvey:
    """Measures one loop in one pass, in constant memory. A `brief` survey has only the figures
    that `drift` compares."""

    def __init__(
        self, rows: Iterable[Rows], info: LoopInfo, start: float, end: float, brief: bool = False
    ) -> None:
        self.info, self.length, self._brief = info, end - start, brief
        speed = LoopSpeed.of(info)
        self.totals = Totals(info, end)
        self.ending = Ending(info)
        self.responses = Responses(info, speed)
        self.steadiness = Steadiness(info, speed, brief)
        self.sketch = Sketch(start, end, info.interval)
        splitter = HoldSplitter(info, speed)
        for part in rows:
            if not brief:
                self.totals.add(part)
                self.ending.add(part)
                self.sketch.add(part)
            self._add_holds(splitter.add(part))
        self._add_holds(splitter.finish())
        self.sketch.gaps.finish()

    def measures(self, terms: Terms) -> Measures:
        totals, responses, steady = self.totals, self.responses, self.steadiness
        read = totals.highest >= totals.lowest
        return Measures(
            samples=totals.samples,
            coverage=(share(self.length - self.sketch.gaps.seconds, self.length) or 0.0) * read,
            lowest=totals.lowest if read else None,
            highest=totals.highest if read else None,
            auto_time=totals.auto,
            manual_time=totals.manual,
            off_time=totals.off,
            steady_time=steady.time,
            iae_per_hour=totals.error_area / totals.judged if totals.judged else None,
            in_band=share(totals.in_band, totals.judged),
            in_band_at_hold=share(responses.held_in_band, responses.held),
            overshoot=responses.overshoot,
            settling_time=responses.settling,
            offset=steady.offset,
            scatter=steady.scatter,
            ripple=responses.ripple,
            harris=steady.harris,
            oscillating=steady.oscillation is not None if steady.time else None,
            oscillation=steady.oscillation,
            full_power_time=totals.full if totals.driven else None,
            no_power_time=totals.zero if totals.driven else None,
            mean_duty=share(totals.full_duty_seconds, totals.metered),
            relay_operations=totals.switches if totals.switches or self.info.cycle else None,
            energy_kwh=totals.energy,
            cost=terms.cost(totals.energy),
        )

    def drift(self, earlier: "LoopSurvey") -> PeriodDrift | None:
        """Compares two periods by their steady stretches, and by the power that held the same
        setpoint."""
        now, then = self.steadiness, earlier.steadiness
        if now.scatter is None or then.scatter is None:
            return None
        if not (shared := now.holding.keys() & then.holding.keys()):
            return PeriodDrift(then.scatter, now.scatter, None, None, None)
        duty, setpoint = now.holding[max(shared)]
        return PeriodDrift(then.scatter, now.scatter, setpoint, then.holding[max(shared)][0], duty)

    def _add_holds(self, holds: Iterable[Hold]) -> None:
        for hold in holds:
            if not self._brief:
                self.responses.add(hold)
            self.steadiness.add(hold, self.totals.resolution)
