"""Autotune as a law, so that every limit and trip of the loop still applies."""

import math

from models.autotune.experiment import TOO_NEAR, Abandoned, Experiment
from models.autotune.record import Method, Record, Row
from models.autotune.relay import RelayTest
from models.autotune.step import StepTest
from models.errors import InputError
from models.laws.base import Law, Signals, Timing
from models.model import COLDEST_ROOM, ROOM, WARMEST_ROOM, Model

_TESTS: dict[str, type[RelayTest | StepTest]] = {"relay": RelayTest, "step": StepTest}
_HEADWAY = 0.01  # of the rise: the least gain in the reading that counts as progress
_STALL_DEAD_TIMES = 30  # as long as five whole swings take


class Autotune(Law):
    """Runs one test, then asks for no more power. It needs no model, and starts hot or cold.

    `limit` is the temperature at which the loop trips. A `model` only shortens the wait for a
    furnace that does not answer. Once `finished`, either `failure` says what went wrong, or
    `record` is ready for `propose`.
    """

    def __init__(
        self, method: Method, setpoint: float, limit: float, model: Model | None, timing: Timing
    ) -> None:
        if method not in _TESTS:
            raise InputError(f'the method must be "relay" or "step", not "{method}"')
        if not -math.inf < setpoint < limit < math.inf:
            raise InputError("the setpoint of a test must be below the loop's maximum")
        self._limit, self._model = limit, model
        self.record = Record(method, setpoint, timing, ROOM)
        # A sample spans a whole relay cycle, which averages the ripple away.
        self._sample_length = max(timing.period, timing.cycle)
        self.start(ROOM, None)

    @property
    def finished(self) -> bool:
        """True once the test has ended, well or badly."""
        return self.record.complete or self.failure is not None

    @property
    def progress(self) -> str:
        return self.failure or ("The test is done" if self.finished else self._experiment.progress)

    def start(self, temperature: float, duty: float | None) -> None:
        old = self.record
        cold = not duty and COLDEST_ROOM < temperature < WARMEST_ROOM
        self.record = Record(old.method, old.setpoint, old.timing, temperature if cold else ROOM)
        self.failure: str | None = None
        self._experiment = Experiment(self.record, self._limit, self._model, temperature)
        self._duties = _TESTS[old.method](self._experiment, duty).run()
        self._sample: Row | None = None
        self._reading = temperature
        self._coldest = max(COLDEST_ROOM, min(temperature, ROOM) - 5)
        self._time = self._duty = self._unread = self._withheld = 0.0
        self._heated = False
        self._stage, self._stalled, self._highest = "", 0.0, temperature

    def track(self, signals: Signals) -> None:
        """While something else sets the duty, the test counts its power as withheld."""
        self.step(signals)

    def step(self, signals: Signals) -> float:
        if self.finished:
            return 0.0
        try:
            if signals.dt > 0:
                self._watch_supervisor(signals)
                self._collect(signals)
        except Abandoned as reason:
            self.failure = str(reason)
        except StopIteration:
            self.record.complete = True
        return 0.0 if self.finished else min(self._duty, signals.ceiling)

    def _collect(self, signals: Signals) -> None:
        before = self._reading
        self._reading = (
            signals.temperature if signals.measured else self._experiment.timer.temperature
        )
        self._time += signals.dt
        power = signals.applied * signals.supply
        row = Row(self._time, signals.dt, power, (before + self._reading) / 2)
        sample = self._sample = self._sample.joined(row) if self._sample else row
        if sample.length < self._sample_length - 0.5 * self.record.timing.period:
            return
        self._sample = None
        self.record.add(sample)
        # The mean of two readings would halve the noise that the rise timer measures.
        self._experiment.timer.add(
            self._time, self._reading if sample is row else sample.temperature
        )
        self._experiment.ceiling = signals.ceiling
        self._watch_furnace()
        self._duty = next(self._duties)
        self._watch_progress(sample.length)
        self._heated = self._heated or self._duty > 0

    def _watch_supervisor(self, signals: Signals) -> None:
        asked = min(self._duty, signals.ceiling)
        short = abs(signals.granted - asked) > 0.02 + 0.1 * asked or signals.ceiling <= 0
        self._withheld = self._withheld + signals.dt if short else 0.0
        self._unread = 0.0 if signals.measured else self._unread + signals.dt
        grace = max(10 * self._sample_length, self.record.dead_time / 4)
        if self._unread > grace or signals.dt > 2 * grace:
            raise Abandoned("The reading was lost. Check the thermocouple and the link.")
        if self._withheld > 2 * grace:
            raise Abandoned(
                "The furnace did not get the power that the test asked for. Test when no power "
                "limit, interlock or trip is acting on the loop."
            )

    def _watch_progress(self, dt: float) -> None:
        """With the heat on, each stage must keep taking the reading higher than it has been.

        The stages' own patience grows as the furnace slows down, so it never ends a creep.
        """
        experiment, timer = self._experiment, self._experiment.timer
        step = max(_HEADWAY * experiment.rise, timer.stride)
        if experiment.progress != self._stage or timer.temperature >= self._highest + step:
            self._stage, self._stalled, self._highest = experiment.progress, 0.0, timer.temperature
        elif self._duty > 0:
            self._stalled += dt
        allowed = max(2 * experiment.first_patience, _STALL_DEAD_TIMES * self.record.dead_time)
        if self._stalled > allowed:
            raise Abandoned(
                "The test took too long: the temperature has all but stopped rising. Test at a "
                "lower setpoint, with the door shut, or check the elements."
            )

    def _watch_furnace(self) -> None:
        experiment, timer = self._experiment, self._experiment.timer
        if timer.temperature < self._coldest - 2 * timer.stride:
            raise Abandoned(
                "The reading went below the room's temperature. The thermocouple is probably "
                "wired the wrong way round."
            )
        if self._heated and timer.temperature > (experiment.highest + experiment.limit) / 2:
            raise Abandoned(TOO_NEAR)
        if timer.time > experiment.deadline:
            raise Abandoned(
                "The test took too long. Test at a setpoint that the furnace reaches easily, "
                "with the door shut."
            )
