"""Feedforward: power for ramps and measured loads, before the temperature shows the need."""

from bisect import bisect_left
from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from models.analysis.cycles import first_order
from models.laws.base import Law, LawSettings, Signals, Timing
from models.laws.holding import ramp_ahead
from models.model import Model
from models.quantities import Settings


class Feedforward(Law):
    """duty = (law + extra)/supply, where extra follows (T·dr/dt + r)/F and the load's table.

    The law is shown the furnace with `extra` taken out, so it does not answer the same cause again.
    While the law is at an end of its range and `extra` pulls the other way, `extra` fades: a wrong
    table or a stuck load signal can never keep the heat on.
    """

    __slots__ = (
        "_compensates", "_duties", "_extra", "_fade", "_hold", "_inner", "_law", "_loads",
        "_model", "_ramp_power", "_table_power", "load",
    )  # fmt: skip

    def __init__(
        self,
        law: Law,
        table: list[tuple[float, float]],
        ramps: Model | None,
        compensates: bool,
        timing: Timing,
        fade: float,
    ) -> None:
        self._law, self._model, self._compensates, self._fade = law, ramps, compensates, fade
        self._loads, self._duties = [row[0] for row in table], [row[1] for row in table]
        self._hold = max(timing.period, timing.cycle)
        self._inner = Signals()
        self._extra = self._ramp_power = 0.0
        self._table_power: float | None = None
        self.load: float | None = None
        """Set this before each scan; None, for a bad reading, keeps the last good one."""

    def start(self, temperature: float, duty: float | None) -> None:
        self._extra, self._ramp_power, self._table_power = 0.0, 0.0, None
        self._law.start(temperature, duty)

    def track(self, signals: Signals) -> None:
        self._change(signals)
        self._extra = 0.0  # the duty that is tracked already includes it
        self._law.track(self._translated(signals, 0.0))

    def step(self, signals: Signals) -> float:
        before = self._extra
        extra = self._extra = min(1.0, max(-1.0, before + self._change(signals)))
        asked = self._law.step(self._translated(signals, before))
        if (asked <= 0 < extra) or (asked >= 1 and extra < 0):
            extra = self._extra = extra * max(0.0, 1 - signals.dt / self._fade)
            extra = self._extra = extra if abs(extra) > 1e-3 else 0.0
        return min(1.0, max(0.0, (asked + extra) / self._supply(signals)))

    def _change(self, signals: Signals) -> float:
        change = 0.0
        if model := self._model:
            slope = ramp_ahead(model, signals, self._hold)[1]
            power = model.lag * slope / model.gain
            change += power - self._ramp_power + slope * signals.dt / model.gain
            self._ramp_power = power
        if self._loads and self.load is not None:
            power = self._looked_up(self.load)
            change += 0.0 if self._table_power is None else power - self._table_power
            self._table_power = power
        return change

    def _looked_up(self, load: float) -> float:
        loads, duties = self._loads, self._duties
        row = min(len(loads) - 1, max(1, bisect_left(loads, load)))
        share = min(1.0, max(0.0, (load - loads[row - 1]) / (loads[row] - loads[row - 1])))
        return duties[row - 1] + share * (duties[row] - duties[row - 1])

    def _supply(self, signals: Signals) -> float:
        return max(signals.supply, 0.1) if self._compensates else 1.0

    def _translated(self, signals: Signals, sent: float) -> Signals:
        inner, supply = self._inner, self._supply(signals)
        inner.dt, inner.temperature = signals.dt, signals.temperature
        inner.measured, inner.healthy = signals.measured, signals.healthy
        inner.setpoint, inner.ahead = signals.setpoint, signals.ahead
        inner.ambient, inner.supply = signals.ambient, 1.0 if self._compensates else signals.supply
        inner.applied = signals.applied * supply - sent
        inner.granted = signals.granted * supply - sent
        inner.ceiling = min(1.0, max(0.0, signals.ceiling * supply - self._extra))
        return inner


Row = Annotated[list[float], Field(min_length=2, max_length=2)]


class FeedforwardSettings(Settings):
    """Adds to the law's duty. Nothing that the law already allows for is added twice."""

    ramps: bool = True
    """Add the power that the model needs to follow a program's ramps."""
    supply: bool = True
    """Make up for the supply voltage, where the loop measures it."""
    table: Annotated[list[Row], Field(min_length=2, max_length=32)] | None = None
    """Rows of a measured load and the percent of duty that it takes: [[0, 0], [500, 30]]."""

    @field_validator("table")
    @classmethod
    def _rising_loads(cls, table: list[list[float]] | None) -> list[list[float]] | None:
        if any(before[0] >= after[0] for before, after in pairwise(table or [])):
            raise ValueError("the loads, first in each row, must rise from row to row")
        if any(abs(duty) > 100 for _, duty in table or []):
            raise ValueError("the duties, second in each row, must lie between -100 and 100")
        return table

    def build(
        self, law: Law, control: LawSettings, model: Model | None, timing: Timing, span: float = 1.0
    ) -> Feedforward:
        """`span` is the law's range as a multiple of the heater's power: over 1 with a fan."""
        table = [(load, duty / 100 / span) for load, duty in self.table or []]
        ramps = model if self.ramps and not control.reads_ahead else None
        fade = max(5 * timing.period, first_order(model).delay if model else 0.0)
        return Feedforward(law, table, ramps, self.supply, timing, fade)
