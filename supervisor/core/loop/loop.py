"""One loop's state, and what a scan does with it."""

import logging
import math
import zlib
from collections.abc import Callable, Collection, Mapping
from typing import Literal, get_args

from models.twin import Clues, Twin
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import SetpointTable, WatchTable
from supervisor.core.device import DeviceState
from supervisor.core.errors import Refused
from supervisor.core.journal import Journal
from supervisor.core.loop.auxiliaries import Inputs, Outputs
from supervisor.core.loop.controller import Controller
from supervisor.core.loop.decimator import Decimator
from supervisor.core.loop.gate import Block, gate
from supervisor.core.loop.heaters import Heater, build_heater
from supervisor.core.loop.instrument import Instrument
from supervisor.core.loop.monitor import Monitor
from supervisor.core.loop.sampler import Sampler
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.setpoint_source import SetpointSource
from supervisor.core.points import LoopPoints
from supervisor.core.power import Claim, PowerLimit

log = logging.getLogger(__name__)

Mode = Literal["off", "manual", "auto", "autotune"]
_ALL: tuple[Mode, ...] = get_args(Mode)
# The modes of each kind of output. Any of them can follow any other.
MODES: dict[str, tuple[Mode, ...]] = {
    "duty": _ALL,
    "relay": _ALL,
    "stages": _ALL,
    "setpoint": ("off", "auto"),
    "watch": (),
}


class Loop:
    """Temperatures are in °C and duties are shares from 0 to 1."""

    __slots__ = (
        "_asked",
        "_ceiling",
        "_highest",
        "_inputs",
        "_mean_duty",
        "_observed",
        "_outputs",
        "_smoothing",
        "ahead",
        "applied",
        "block",
        "clues",
        "controller",
        "cooling",
        "device",
        "dt",
        "duty",
        "events",
        "heater",
        "instrument",
        "journal",
        "linked",
        "longest_scan",
        "manual_duty",
        "mode",
        "monitor",
        "name",
        "pace",
        "permitted",
        "points",
        "power",
        "presumed",
        "retired",
        "sampler",
        "scanned",
        "sensor",
        "setpoint",
        "steering",
        "table",
        "target",
        "target_ahead",
        "temperature",
        "twin",
        "wants_hold",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        table: LoopTable,
        points: LoopPoints,
        device: DeviceState,
        journal: Journal,
        *,
        loops: Mapping[str, "Loop"],
        interval: float,
        power: PowerLimit | None = None,
        phase: float = 0.0,
    ) -> None:
        self.name, self.table, self.points = name, table, points
        self.device, self.journal, self.power = device, journal, power
        # What people and programs ask for.
        self.mode: Mode = "auto" if table.watches else table.start
        self.setpoint = table.setpoint
        self.manual_duty = table.duty / 100
        self.ahead: Callable[[float], float] | None = None
        self.events: Collection[str] = ()
        # What the last scan found.
        self.scanned: float | None = None
        self.dt = 0.0
        self.linked, self.permitted = False, True
        self.clues = Clues()
        self.temperature: float | None = None
        """The reading or, without one, the best estimate. For control only: never shown."""
        self.applied: float | None = None
        """The share of power over the last `dt`; None if it is not known for certain."""
        self.presumed = 0.0
        """The same, where a best guess is more use than none."""
        # What it decided.
        self.target = self.setpoint
        self.target_ahead: Callable[[float], float] | None = None
        self.block: Block | None = "link"
        self.duty = self.cooling = self._asked = self._mean_duty = 0.0
        self.wants_hold: str | None = None
        self.retired = False

        output = table.output
        self.sensor = Sensor(points, table)
        self.heater = build_heater(table, points, power, phase)
        if power and self.heater and not device.guarded:
            for claim, point in self.heater.claims:
                if point.held is None:  # it may be on, from before the start
                    power.reserve(claim)
        self.instrument = None
        if isinstance(output, SetpointTable | WatchTable):
            self.instrument = Instrument(points, output)
        self.steering = SetpointSource(table, loops) if table.follow or table.cascade else None
        self.pace = Decimator(table.scans_per_turn, _phase(name))
        self.twin = self._new_twin()
        self.controller = Controller(self, table)
        self.monitor = Monitor(self)
        self.sampler = Sampler(self, interval)
        self._inputs, self._outputs = Inputs(points, table), Outputs(points, table)
        self._observed = Claim(table.rated_kw or 0.0, math.inf)
        self._smoothing = table.fraction_of_lag(30)
        self._ceiling, self._highest = table.limits.max_duty / 100, table.limits.max
        self.longest_scan = 3 * table.period + device.table.timeout
        """A longer silence means that the readings are stale, or that the process stood still."""

    @property
    def steady_duty(self) -> float:
        """The duty without its noise or its switching, for another to take over from."""
        mean = self._mean_duty
        return mean if abs(self.duty - mean) < 0.15 else min(self.duty, mean)

    @property
    def residual(self) -> float | None:
        """The reading less the twin's prediction."""
        reading, predicted = self.sensor.value, self.twin.temperature if self.twin else None
        return None if reading is None or predicted is None else reading - predicted

    def sense(self, now: float) -> None:
        """Readings → quality, and the power that really went in since the last scan."""
        before, device = now if self.scanned is None else self.scanned, self.device
        self.scanned, self.dt = now, (dt := now - before)
        self.linked = device.answers and not device.stopped
        self.sensor.update(dt)
        if self._inputs.used:
            self.permitted = self._inputs.read(self.clues)
        certain = device.steady_since <= before and dt <= self.longest_scan
        if self.heater:
            powered = device.powered(now, dt)
            self.presumed = self.heater.elapse(dt) * powered
            self.applied = self.presumed if certain and powered == 1 else None
        elif self.instrument:
            duty = self.instrument.duty()
            self.applied = duty if certain else None
            self.presumed = duty or 0.0
            if self.table.watches:
                self.setpoint = self.instrument.watched_setpoint(self.setpoint)

    def control(self, now: float) -> None:
        """Twin → law → gate → outlets, then the alarms."""
        sensor, twin, pace = self.sensor, self.twin, self.pace
        turn = pace.due(self)
        if turn and twin is not None:
            if sensor.changed_over:
                twin.resume()
            twin.step(pace.dt, sensor.value, pace.applied, self.clues)
        if sensor.value is not None:
            self.temperature = sensor.value
        elif twin is not None and twin.temperature is not None:
            self.temperature = twin.temperature
        if self.steering:
            self.steering.steer(self)
        else:
            self.target, self.target_ahead = self.setpoint, self.ahead
        self.block = self._find_block(now, turn)
        if turn and self.heater:
            self._asked = self.controller.ask(self)
            if not math.isfinite(self._asked):
                raise ArithmeticError(f"the law asked for a duty of {self._asked}")
            self._mean_duty += (self.duty - self._mean_duty) * pace.dt / (self._smoothing + pace.dt)
        self._put_out(self.manual_duty if self.mode == "manual" else self._asked)
        if turn:
            self.monitor.update(now)

    def fail(self, now: float, error: Exception) -> None:
        """An exception in this loop turns it off, and leaves the others alone."""
        if not self.monitor.internal.active:
            log.error("Loop %s failed and is turned off", self.name, exc_info=error)
            self.monitor.crashed(now, error)
        self.set_mode("off")
        self.block, self.duty, self.cooling = "trip", 0.0, 0.0
        self.park()  # the least code that can turn it off, since any other may fail again
        if self.heater:
            self.device.veto(self.name, self.heater.stuck_on())

    def restart(self) -> None:
        """After a failure, nothing that the law or the twin holds can be trusted."""
        self.twin, self.controller = self._new_twin(), Controller(self, self.table)

    def check_mode(self, mode: Mode, *, has_setpoint: bool) -> None:
        """Raises `Refused` unless the loop can go into this mode now."""
        kind = self.table.output.kind
        if mode not in MODES[kind]:
            modes = " and ".join(MODES[kind]) or "no modes to choose from"
            raise Refused(f'{self.name} is of kind "{kind}", and has {modes}')
        if mode != "off" and (trip := self.monitor.trip()):
            raise Refused(f"{self.name} has tripped; reset the alarm {trip.id} first")
        if mode == "auto" and self.heater and self.controller.assembly is None:
            raise Refused(f"{self.name} has no model for its law; run an autotune first")
        if mode == "auto" and not (has_setpoint or self.table.follow):
            raise Refused(f"{self.name} has no setpoint; give one with the mode")

    def set_mode(self, mode: Mode) -> None:
        if mode != self.mode and not self.table.watches:
            self.mode = mode
            if mode != "autotune":
                self.controller.autotune = None
            self.journal.touch("loop", self.name)

    def park(self) -> None:
        """Set the outlets to what is safe with nobody in control."""
        if self.heater:
            heating = self.block in (None, "sensor", "link") and self.mode != "off"
            self.heater.park(self._safe_duty(self.heater) if heating else 0.0)
        elif self.instrument:
            self.instrument.park()
        self._outputs.park()

    def release_power(self, *, dead: bool = False) -> None:
        """The outlets are written, or the watchdog has cut the heat: others can have the kW."""
        if self.power and self.heater:
            for claim, point in self.heater.claims:
                if dead or not point.failing:
                    self.power.confirm(claim)

    def succeed(self, old: "Loop") -> None:
        """Take over from the loop that this one replaces, without a bump."""
        if old.points is self.points:
            self.scanned, self.linked, self.block = old.scanned, old.linked, old.block
            self.duty, self.temperature, self._mean_duty = old.duty, old.temperature, old._mean_duty
            self.sensor.continue_from(old.sensor)
            if self.heater and old.heater:
                self.heater.continue_from(old.heater)
            if old.block is None:
                self.controller.inherited, self.controller.unheated = old.steady_duty, 0.0
        self.ahead, self.events = old.ahead, old.events
        old.retire()

    def retire(self) -> None:
        """The loop is no longer in the plant: it parks at 0, and its power goes back."""
        self.block, self.retired = "off", True
        self.device.vetoes.discard(self.name)
        if self.power:
            self.power.withdraw(self._observed)
            if self.heater:
                self.heater.drive(0.0, cut=True)
            self.release_power(dead=True)

    def _find_block(self, now: float, turn: bool) -> Block | None:
        if self.monitor.guard(now, turn):
            self.set_mode("off")
            return "trip"
        if self.mode == "off":
            return "off"
        if not self.linked:
            return "link"
        if not self.permitted:
            return "permit"
        if self.sensor.suspected >= self._highest:
            return "spike"
        if self.steering and not self.steering.led and self.mode == "auto":
            return "lead"
        return "sensor" if self.sensor.failed else None

    def _put_out(self, asked: float) -> None:
        block, heater = self.block, self.heater
        if heater:
            duty = gate(asked, block, self._safe_duty(heater) if block else 0.0, self._ceiling)
            self.duty = heater.drive(duty, cut=block is not None and not duty)
            if not self.linked:
                self.duty = self.presumed
                if not self.presumed and self.device.guarded:
                    self.release_power(dead=True)
            if block is not None or self.device.vetoes:
                self.device.veto(self.name, block is not None and heater.stuck_on())
            assembly = self.controller.assembly
            if assembly and assembly.split_range:
                assembly.split_range.cooling *= block is None
                self.clues.cooling = self.cooling = assembly.split_range.cooling
        elif self.instrument:
            self.duty = self.presumed
            self.instrument.command(self)
            if self.power and self.linked:
                self.power.observe(self._observed, self.duty)
        if self._outputs.used:
            self._outputs.set(self)

    def _safe_duty(self, heater: Heater) -> float:
        """Never more than an operator has set by hand."""
        return min(heater.safe, self.manual_duty if self.mode == "manual" else 1, self._ceiling)

    def _new_twin(self) -> Twin | None:
        table, model = self.table, self.table.dynamics
        if model is None or (self.instrument and not self.instrument.tells_duty):
            return None
        return Twin(
            model,
            table.timing,
            rated_kw=table.rated_kw,
            sensitivity=table.twin.sensitivity,
            units=self.journal.units,
            phase=_phase(self.name),
        )


def _phase(name: str) -> float:
    """From 0 to 1, and the same after a restart."""
    return zlib.crc32(name.encode()) / 2**32
