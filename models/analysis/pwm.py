"""Proportional control by pulse width, with the temperature read once a cycle.

In the equations φ is the cycle over the lag, A = e^(−φ), β the holding duty, μ the delay in
cycles, and the loop gain is the model's gain over the proportional band.
"""

import cmath
import math
from dataclasses import dataclass

from models.analysis.cycles import first_order, holding_duty
from models.analysis.search import boundary
from models.model import Model
from models.plants import LagPlant


def sampled_bias(holding: float, ratio: float) -> float:
    """ln(1 + β(e^φ − 1))/φ: the bias that puts the reading as a pulse starts on the setpoint."""
    if not 0 < holding < 1 or not ratio:
        return holding
    return 1 + math.log1p((1 - holding) * math.expm1(-ratio)) / ratio


@dataclass(frozen=True, slots=True)
class GainLimits:
    delay_cycles: int
    no_overshoot: float
    linearised: float
    local: float
    """The exact limit for small swings about the holding duty."""
    two_cycle: float | None
    """With no delay: up to here the oscillation takes two cycles, one of them saturated."""
    period: float
    """Of the oscillation at the limit, in cycles."""

    @property
    def stable(self) -> float:
        return min(self.linearised, self.local)


def gain_limits(model: Model, cycle: float, holding: float) -> GainLimits:
    """From the roots of z^(μ+1) − A·z^μ + gain·(1 − A). The delay is rounded up to whole cycles."""
    model = first_order(model)
    ratio = cycle / model.lag
    kept, lost = math.exp(-ratio), -math.expm1(-ratio)
    late = math.ceil(model.delay / cycle - 1e-9)
    angle = boundary(
        lambda w: late * w + cmath.phase(cmath.rect(1, w) - kept) < math.pi, 0, math.pi / (late + 1)
    )
    limit = abs(cmath.rect(1, angle) - kept)
    return GainLimits(
        delay_cycles=late,
        no_overshoot=kept ** (late + 1) * (late / (late + 1)) ** late / (late + 1) / lost,
        linearised=limit / lost,
        local=limit / (ratio * (kept + holding * lost)),
        two_cycle=None if late or not kept else (1 + kept**2) / (kept * lost),
        period=math.tau / angle,
    )


@dataclass(frozen=True, slots=True)
class DutyRange:
    """The holding duties between which `on` whole cycles on and `off` off can repeat for ever.

    `peak`, `trough` and `mean` are those of that limit cycle, as shares of the model's gain.
    """

    on: int
    off: int
    lower: float
    upper: float
    peak: float
    trough: float

    @property
    def mean(self) -> float:
        return self.on / (self.on + self.off)

    @property
    def easiest(self) -> float:
        """The holding duty at which the least loop gain sustains it."""
        return self.upper / (1 + self.upper - self.lower)

    def least_gain(self, holding: float) -> float:
        """max((1 − β)/(β − lower), β/(upper − β)); infinite outside the range."""
        if not self.lower < holding < self.upper:
            return math.inf
        return max((1 - holding) / (holding - self.lower), holding / (self.upper - holding))

    def mirrored(self) -> "DutyRange":
        return DutyRange(
            self.off, self.on, 1 - self.upper, 1 - self.lower, 1 - self.trough, 1 - self.peak
        )


def zone(ratio: float, on: int) -> DutyRange:
    """The range of duties for `on` cycles on and one off, with no delay."""
    kept, whole = math.exp(-ratio), math.expm1(-ratio * (on + 1))
    upper = math.expm1(-ratio * on) / whole
    lower = 1 - kept ** (on - 1) * math.expm1(-ratio) / whole
    return DutyRange(on, 1, lower, upper, upper, kept * upper)


def zones(ratio: float, longest: int) -> list[DutyRange]:
    """Every such range up to `longest` cycles on, or off, from the coldest to the hottest."""
    hot = [zone(ratio, on) for on in range(1, longest + 1)]
    return [each.mirrored() for each in hot[:0:-1]] + hot


def zone_at(ratio: float, holding: float) -> DutyRange | None:
    return next((each for each in zones(ratio, 100) if each.lower < holding < each.upper), None)


def respond(
    model: Model,
    cycle: float,
    setpoint: float,
    band: float,
    bias: float,
    cycles: int,
    start: float | None = None,
) -> list[tuple[float, float]]:
    """Each cycle's duty, clip(bias + error/band), and the temperature at its end; from cold, or
    from rest at `start`."""
    plant, temperature, history = LagPlant(model), model.ambient if start is None else start, []
    plant.rest(holding_duty(model, temperature))
    for _ in range(cycles):
        duty = min(1.0, max(0.0, bias + (setpoint - temperature) / band))
        plant.step(duty * cycle, 1.0)
        temperature = plant.step((1 - duty) * cycle, 0.0)
        history.append((duty, temperature))
    return history


def saturated_pattern(duties: list[float]) -> tuple[int, int] | None:
    """Cycles on and cycles off, if `duties` ends in a repeating run of each."""
    text = "".join("1" if duty == 1 else "0" if duty == 0 else "~" for duty in duties)
    *earlier, _ = text.replace("01", "0 1").split()
    last = earlier[-3:]
    if len(last) < 3 or len(set(last)) > 1 or "~" in last[0]:
        return None
    return last[0].count("1"), last[0].count("0")
