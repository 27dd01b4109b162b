"""Model-predictive control within limits on the duty, its rate and the temperature."""

import math
from itertools import count, pairwise
from typing import Annotated, Literal

from pydantic import Field

from models.errors import InputError
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.holding import require_model
from models.laws.observer import Observer, dead_time
from models.laws.quadratic import QuadraticProgram, dot
from models.model import Model
from models.quantities import PositiveDuration, Temperature, format_duration
from models.thermal.zone import linear

_BLOCKS = 5
_HARD, _SOFT = 1e-9, 1e-6  # softness: a temperature limit may have to give way, the duty's never
_TURNS = count()  # numbers the instances, so that they plan on different scans


def _braking_duty(room: float, rate: float, lag: float) -> float:
    """The most duty that can be wound down at `rate` before the temperature has risen by `room`.

    A plan's blocks are too long to see that peak, u − rate·lag·ln(1 + u/(rate·lag)) from duty u.
    This is the start of the inverse's series, with a tenth of the rate in hand.
    """
    room = max(0.0, room)
    return math.sqrt(2 * 0.9 * rate * lag * room) + 2 / 3 * room


class Plan:
    """The best duties for a few blocks of time, each longer than the last.

    It minimises ∫ (error·lag/(gain·response))² + (response·d duty/dt)² dt for the slow lag.
    Duties and temperatures are both in shares of full power, counted from the present state.
    """

    __slots__ = ("_first_move", "_gaps", "_lag", "_limited", "_program", "_pulls", "_rate", "times")

    def __init__(
        self,
        lag: float,
        response: float,
        interval: float,
        horizon: float,
        rate: float | None,
        limited: bool,
    ) -> None:
        self._lag, self._rate, self._limited = lag, rate, limited
        ends = [interval * (horizon / interval) ** (k / (_BLOCKS - 1)) for k in range(_BLOCKS)]
        blocks = list(pairwise([0.0, *ends]))
        self.times = [time for start, end in blocks for time in ((start + end) / 2, end)]
        """When the error is weighed."""
        middles = self.times[::2]
        self._gaps = [interval, *(after - before for before, after in pairwise(middles))]

        def heated(time: float) -> list[float]:
            left = [math.exp(-max(0.0, time - edge) / lag) for edge in (0.0, *ends)]
            return [after - before for before, after in pairwise(left)]

        size = range(_BLOCKS)
        effects = [heated(time) for time in self.times]
        duties = [[float(i == k) for i in size] for k in size]
        moves = [[float(i == k) - (i == k - 1) for i in size] for k in size]
        spans = [after - before for before, after in pairwise([0.0, *self.times])]
        weights = [span * (lag / response) ** 2 for span in spans]
        terms = [*zip(weights, effects, strict=True)]
        self._pulls = [[weight * row[k] for weight, row in terms] for k in size]
        self._first_move = response**2 / interval
        terms += [(response**2 / gap, move) for gap, move in zip(self._gaps, moves, strict=True)]
        hessian = [[sum(w * row[i] * row[k] for w, row in terms) for k in size] for i in size]

        two_sided = duties + moves if rate else duties
        hard = [[sign * a for a in row] for row in two_sided for sign in (1, -1)]
        # One lag moves one way within a block, so the ends of the blocks are its extremes.
        soft = effects[1::2] if limited else []
        softness = [_HARD] * len(hard) + [_SOFT] * len(soft)
        self._program = QuadraticProgram(hessian, hard + soft, softness)

    def first_duty(
        self, targets: list[float], last: float, least: float, most: float, hottest: float
    ) -> float:
        pull = [dot(row, targets) for row in self._pulls]
        pull[0] += self._first_move * last
        bounds = [most, -least] * _BLOCKS
        if self._rate:
            last = min(most, max(least, last))
            first, *later = (self._rate * gap for gap in self._gaps)
            braking = _braking_duty(min(hottest, max(targets)), self._rate, self._lag)
            least = max(least, last - first)
            most = max(least, min(most, last + first, braking))
            bounds += [last + first, first - last, *(move for move in later for _ in "+-")]
        if self._limited:
            bounds += [hottest] * _BLOCKS
        return min(most, max(least, self._program.minimise(pull, bounds)[0]))


class Mpc(Law):
    """Plans from the observer's state one delay ahead, and holds the first duty for `interval`.

    After a takeover the second plan waits for this law's turn, a few scans more, so that loops
    which start together do not go on planning in the same scan.
    """

    __slots__ = (
        "_due", "_duty", "_interval", "_lead", "_limit", "_observer", "_plan", "_slack", "_turn",
        "_wait",
    )  # fmt: skip

    def __init__(
        self, model: Model, timing: Timing, plan: Plan, interval: float, limit: float | None
    ) -> None:
        self._observer = Observer(model, timing)
        self._plan, self._interval, self._limit = plan, interval, limit
        self._lead, self._slack = model.delay + min(model.lag, model.lag2), timing.period / 2
        # Steps of the golden ratio stay spread if only every second or third law built is run.
        scans = round(interval / timing.period)
        self._turn = self._wait = timing.period * int(next(_TURNS) * 0.618034 % 1 * scans)
        self._due = self._duty = 0.0

    def start(self, temperature: float, duty: float | None) -> None:
        self._observer.start(temperature, duty)
        self._due, self._wait = 0.0, self._turn

    def track(self, signals: Signals) -> None:
        self._observer.update(signals)
        self._due, self._wait = 0.0, self._turn

    def step(self, signals: Signals) -> float:
        self._observer.update(signals)
        self._due -= signals.dt
        if self._due <= self._slack:
            self._due, self._wait = self._interval + self._wait, 0.0
            self._duty = self._solve(signals)
        return self._duty

    def _solve(self, signals: Signals) -> float:
        observer, ahead, supply = self._observer, signals.ahead, max(signals.supply, 0.1)
        now = observer.predicted
        holding = observer.holding(now)
        setpoints = [ahead(self._lead + t) if ahead else signals.setpoint for t in self._plan.times]
        hottest = math.inf if self._limit is None else self._limit
        change = self._plan.first_duty(
            [(min(setpoint, hottest) - now) / observer.model.gain for setpoint in setpoints],
            last=signals.granted * supply - holding,
            least=-holding,
            most=signals.ceiling * supply - holding,
            hottest=(hottest - now) / observer.model.gain,
        )
        # Rounded, so that a relay sees an exact 0 or 1 when the plan is at its limit.
        return min(1.0, max(0.0, round((holding + change) / supply, 4)))


class MpcSettings(LawSettings):
    """Plans ahead, so it keeps to limits on the rate of the duty and on the temperature."""

    reads_ahead = True

    law: Literal["mpc"] = "mpc"
    response: PositiveDuration | None = None
    """The loop's time constant: longer moves the duty less. By default from the model's delay."""
    horizon: PositiveDuration | None = None
    """How far to plan beyond the delay. By default 20 responses, or what `max_rate` needs."""
    max_rate: Annotated[float, Field(ge=0.001)] | None = None
    """The fastest change of duty, in percent a minute. Trips do not wait for it."""
    max_temperature: Temperature | None = None
    """A temperature that the plan stays under, as far as the model is right. It is no trip."""

    def build(self, model: Model | None, timing: Timing) -> Law:
        model = linear(require_model(model, self.law))
        lag, hold = max(model.lag, model.lag2), max(timing.period, timing.cycle)
        # The observer already smooths; a slow plan on top of it only costs stability.
        response = self.response or max(0.15 * dead_time(model, timing), hold, lag / 500)
        interval = timing.period * max(1, round(response / 3 / timing.period))
        rate = self.max_rate / 6000 if self.max_rate else None
        horizon = self.horizon or max(20 * response, 20 * interval, 1.5 / rate if rate else 0.0)
        if horizon < (shortest := max(2 * response, _BLOCKS * interval)):
            raise InputError(f"horizon must be at least {format_duration(1.005 * shortest)}")
        plan = Plan(lag, response, interval, horizon, rate, self.max_temperature is not None)
        return Mpc(model, timing, plan, interval, self.max_temperature)
