"""A simulated furnace wired to one loop's points."""

import math
from dataclasses import replace

from models import InputError, Model
from models.furnace import Construction, Fault, Furnace
from models.laws import Signals
from models.laws.pid import PidSettings
from models.lookalike import construction_like
from models.model import ROOM
from plc_bridge import Bad, Reading
from supervisor.config import LoopTable
from supervisor.config.outputs import DutyTable, PulsedTable, StagesTable
from supervisor.config.wiring import Role

CHARGE_SHARE = 0.2  # of the chamber's heat capacity
_SENSOR_FAULTS = ("slip", "frozen", "break", "reversed", "noise")


def working_temperature(table: LoopTable) -> float:
    """Where the loop's model is taken to have been found."""
    return 0.8 * table.limits.max if table.setpoint is None else table.setpoint


class Bench:
    def __init__(
        self, name: str, table: LoopTable, seed: int, construction: Construction | None = None
    ) -> None:
        self._table = table
        self.written: dict[Role, float] = {}
        self.forced: dict[Role, Reading] = {}
        """Readings that stand in for the simulated ones, by key in the plant file."""
        self.share = 0.0
        self._textbook = table.simulation.build(table.dynamics) if table.simulation else None
        model = table.dynamics
        if construction is None and model and not self._textbook:
            construction = construction_like(model, working_temperature(table), table.rated_kw)
            construction = replace(construction, resistance=table.resistance)
        if construction is None and self._textbook is None:
            raise InputError(f"{name} has no model to simulate; give it `model` or `simulation`")
        self.furnace = Furnace(construction, seed) if construction else None
        # The second thermocouple's own furnace shares every fault but the first one's.
        twice = construction and table.second_temperature
        self._second = Furnace(construction, seed + 1) if construction and twice else None
        if self.furnace and self._second:
            self._second.neighbours = self.furnace.neighbours
        for furnace in self._furnaces():
            furnace.load(0.0, table.lag / 10)
        self._instrument = None if table.computes_duty else _Instrument(table, model)
        self._reading = self._second_reading = math.nan
        self.advance(1e-6, powered=False)

    def inject(self, fault: Fault) -> None:
        self._physics().fault = fault
        if self._second:
            self._second.fault = "none" if fault in _SENSOR_FAULTS else fault

    def load(self, capacity: float | None = None) -> None:
        """A cold charge of so many J/K."""
        capacity = capacity or CHARGE_SHARE * self._physics().construction.chamber
        for furnace in self._furnaces():
            furnace.load(capacity, self._table.lag / 10)

    def advance(self, dt: float, *, powered: bool) -> None:
        contactor = self.written.get(("twin", "contactor"), 1.0)
        self.share = self._asked(dt) * powered * contactor
        readings = []
        for furnace in self._furnaces():
            fan = self.written.get(("cooling",), 0.0)
            furnace.cooling = fan if fan == 1 else fan / 100
            supply, furnace.supply = furnace.supply, furnace.supply * contactor
            readings.append(furnace.step(dt, self.share))
            furnace.supply = supply
        if self._textbook:
            readings = [self._textbook.step(dt, self.share)]
        self._reading, self._second_reading = readings[0], readings[-1]

    def read(self, role: Role) -> Reading:
        if role in self.forced:
            return self.forced[role]
        if role in self.written:
            return self.written[role]
        value = self._reading if role == ("temperature",) else self._other(role)
        return Bad("the thermocouple is broken") if math.isnan(value) else float(value)

    def _other(self, role: Role) -> float:
        table, furnace = self._table, self.furnace
        match role:
            case ("second_temperature",):
                return self._second_reading
            case ("charge",):
                return furnace.charge if furnace else self._reading
            case ("extra", str(name)) if table.extra[name].thermocouple:
                return furnace.chamber if furnace else self._reading
            case ("ambient",):
                return furnace.construction.room if furnace else ROOM
            case ("door",):
                return furnace is not None and furnace.fault == "door"
            case ("current",) if table.current:
                drawn = furnace.drawn(self.share) if furnace else self.share
                full = furnace.construction.power * furnace.supply**0.5 if furnace else 1.0
                if table.elements and furnace and self.share:  # fired by phase angle
                    drawn /= math.sqrt(self.share)
                return float(table.current.rated * drawn / full) if full else 0.0
            case ("voltage",) if table.voltage:
                return table.voltage.nominal * math.sqrt(furnace.supply if furnace else 1.0)
            case ("output", "setpoint"):
                return working_temperature(table)
            case ("output",) | ("output", "duty") if self._instrument:
                return 100 * self.share if table.watches or role != ("output",) else 0.0
        return role[0] in ("permit", "inputs")

    def _asked(self, dt: float) -> float:
        output, written = self._table.output, self.written
        if self._instrument:
            usual = working_temperature(self._table) if self._table.watches else -math.inf
            return self._instrument.step(dt, self._reading, written.get(("output",), usual))
        if isinstance(output, StagesTable):
            shares = enumerate(output.shares)
            return sum(s * written.get(("output", "stages", n), 0.0) for n, s in shares)
        assert isinstance(output, DutyTable | PulsedTable)
        return written.get(("output",), 0.0) / (100 if isinstance(output, DutyTable) else 1)

    def _furnaces(self) -> list[Furnace]:
        return [furnace for furnace in (self.furnace, self._second) if furnace]

    def _physics(self) -> Furnace:
        if self.furnace is None:
            raise InputError("a textbook plant has no faults or charge; remove `simulation`")
        return self.furnace


class _Instrument:
    """The controller behind a `setpoint` or `watch` loop."""

    def __init__(self, table: LoopTable, model: Model | None) -> None:
        self._law = PidSettings().build(model, replace(table.timing, cycle=0.0))
        self._signals: Signals | None = None

    def step(self, dt: float, temperature: float, setpoint: float) -> float:
        if math.isnan(temperature) or math.isinf(setpoint):
            return 0.0
        if self._signals is None:
            self._signals = Signals()
            self._law.start(temperature, None)
        signals = self._signals
        signals.dt, signals.temperature, signals.setpoint = dt, temperature, setpoint
        signals.granted = signals.applied = self._law.step(signals)
        return signals.applied
