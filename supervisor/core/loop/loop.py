"""One loop, and what a scan does with it."""

import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from historian.records import RESISTANCE, Sample
from models.quantities import Units
from models.thermal.balance import Stride
from models.thermal.zone import Neighbours
from models.twin import AuxiliaryReadings, Twin
from supervisor.config.loops import LoopTable
from supervisor.core.alarms import Alarm
from supervisor.core.device import DeviceState
from supervisor.core.errors import Refused
from supervisor.core.events import EventLog
from supervisor.core.loop.alarms import LoopAlarms
from supervisor.core.loop.auxiliaries import AuxiliaryInputs, AuxiliaryOutputs
from supervisor.core.loop.controller import Controller
from supervisor.core.loop.decimator import ControlInterval, Decimator
from supervisor.core.loop.gate import Block
from supervisor.core.loop.output_stage import OutputStage
from supervisor.core.loop.protection import Protection
from supervisor.core.loop.reading_checks import ReadingChecks
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.sampler import Sampler
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.setpoint_source import Ahead, Lead, SetpointSource
from supervisor.core.loop.state import MODES, LoopCheckpoint, LoopState, Mode
from supervisor.core.points import LoopPoints
from supervisor.core.power import PowerLimit

LevelTarget = Callable[[float, Ahead | None], tuple[float, Ahead | None]]
"""From a zone's target and look-ahead to those that keep it level with the others."""


class Loop:
    """A scan calls `sense`, `control` and `sample`, in that order. No part refers back to this."""

    __slots__ = (
        "_auxiliaries", "_decimator", "_events", "_has_others", "_inputs", "_readings", "_sampler",
        "_source", "_units", "_watches", "ahead", "alarms", "checkpoint", "checks", "controller",
        "device", "estimates", "follows", "last", "level_target", "longest_scan", "name",
        "neighbours", "offset", "output", "points", "program_events", "protection", "resumed",
        "retired", "sensor", "state", "table", "twin",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        table: LoopTable,
        state: LoopState,
        points: LoopPoints,
        device: DeviceState,
        *,
        events: EventLog,
        units: Units,
        interval: float,
        power: PowerLimit | None = None,
        pulse_phase: float = 0.0,
    ) -> None:
        self.name, self.table, self.state = name, table, state
        self.points, self.device = points, device
        self.checkpoint = LoopCheckpoint()
        self._events, self._units = events, units

        self.sensor = Sensor(points, table)
        inputs, outputs = AuxiliaryInputs(points, table), AuxiliaryOutputs(points, table)
        self._inputs = inputs if inputs.used or table.cooling else None
        self._readings = AuxiliaryReadings()
        self._decimator = Decimator(table.scans_per_law_step, _phase(name))
        self._source = SetpointSource(table) if table.follow or table.cascade else None
        self.protection = Protection(name, table, units, events)
        self.output = OutputStage(name, table, points, device, power, pulse_phase)
        self._auxiliaries = outputs if outputs.used else None
        self.alarms = LoopAlarms(name, table, units, points, self.sensor)
        self._sampler = Sampler(points, table.period, interval)
        self.twin, self.controller = self._new_twin(), self._new_controller()
        self.checks = self._new_checks()

        self.last = ScanResult(target=state.setpoint, ceiling=self.output.ceiling)
        self.ahead: Ahead | None = None
        self.program_events: Collection[str] = ()
        # Its furnace sets these four.
        self.offset = 0.0
        self.neighbours: Neighbours = (None, None)
        self.level_target: LevelTarget | None = None
        self.estimates: dict[str, float] | None = None
        """Of the furnace's charge, to be recorded with this zone's readings."""
        self.retired = False
        self.resumed = False
        """It is on because it was before the restart, and nobody has set its mode since."""
        self.follows = table.follow.loop if table.follow else None
        self._watches = table.watches
        self._has_others = any(
            (self._sampler.others, self.sensor.others, table.cooling, table.elements)
        )
        self.longest_scan = 3 * table.period + device.table.timeout
        """A longer silence means that the readings are stale, or that the process stood still."""

    @property
    def mode(self) -> Mode:
        return "auto" if self._watches else self.state.mode

    @property
    def setpoint(self) -> float | None:
        return self.state.setpoint

    @property
    def all_alarms(self) -> list[Alarm]:
        return self.protection.alarms + self.alarms.all

    @property
    def steady_duty(self) -> float:
        return self.controller.steady(self.last.granted)

    @property
    def residual(self) -> float | None:
        """The reading less the twin's prediction."""
        reading, predicted = self.sensor.value, self.twin.temperature if self.twin else None
        return None if reading is None or predicted is None else reading - predicted

    @property
    def effort(self) -> float:
        """The asked duty as a share of the most that it can have."""
        last = self.last
        return last.asked / min(last.ceiling, last.resistance)

    @property
    def lining(self) -> Sequence[float]:
        """The state of its lining, as far as the twin knows it."""
        lining = self.twin.power_balance.lining if self.twin else None
        return lining.states if lining else ()

    def on_program_scale(self, temperature: float) -> float:
        """What this is on the scale of its furnace's setpoint, or a program's."""
        follow = self.table.follow
        return (follow.lead(temperature) if follow else temperature) - self.offset

    def is_live(self, now: float) -> bool:
        """While a scan waits for a dead device, what it last saw must not pass for live."""
        return self.last.time is not None and now - self.last.time <= self.longest_scan

    def take_stride(self) -> Stride | None:
        """The twin's latest heat balance, once."""
        if self.twin is None:
            return None
        stride, self.twin.power_stride = self.twin.power_stride, None
        return stride

    def sense(self, now: float) -> None:
        """Readings → their quality, and the applied duty."""
        last, device, state = self.last, self.device, self.state
        before = now if last.time is None else last.time
        last.time, last.dt = now, (dt := now - before)
        last.linked = device.answers and not device.stopped and device.writers.may_write
        on = state.mode != "off"
        self.sensor.update(dt, on, self.protection.distrusts_reading)
        if on and (self.sensor.failed or not last.linked or dt > self.longest_scan):
            state.away += dt
        elif state.away:
            state.away = 0.0
        if self._inputs:
            last.permitted = self._inputs.permit_heat()
        last.applied, known = self.output.applied(now, dt)
        last.applied_known = known and device.steady_since <= before and dt <= self.longest_scan
        if self.output.elements:
            self.output.limit_current(last, self.sensor.value)
        if self._watches and (instrument := self.output.instrument):
            self.state.setpoint = instrument.watched_setpoint(self.state.setpoint)

    def control(self, now: float, lead: Lead | None = None) -> None:
        """Twin → target → level → checks → trips → law → gate → outputs → alarms."""
        last, sensor, state = self.last, self.sensor, self.state
        last.measured = sensor.value is not None
        may_skip = last.applied_known and last.measured and not sensor.changed_over
        interval = self._decimator.add(
            last.dt, last.applied, state.mode, state.setpoint or 0.0, may_skip
        )
        if interval:
            readings = self._inputs.read(last.cooling) if self._inputs else self._readings
            readings.neighbours, readings.resistance = self.neighbours, last.resistance
            last.door_open = readings.door
            self._step_twin(now, interval, readings)
        last.temperature = sensor.value if last.measured else self._estimate()
        last.target, last.ahead = state.setpoint, self.ahead
        led = self._source is None or self._move_target(self._source, lead)
        if self.level_target or last.levelled:
            self._keep_level(last)
        if self.checks:
            self._check_reading(now, self.checks, interval)
        last.block = self._find_block(now, led)
        if interval and self.output.heater:
            last.asked = self.controller.step(interval, last, readings, state.mode == "auto")
        by_hand = state.mode == "manual"
        asked = state.manual_duty if by_hand else last.asked
        last.granted = self.output.drive(asked, by_hand, last)
        if self._auxiliaries:
            last.cooling = self.controller.cooling(allowed=last.block is None)
            self._auxiliaries.set(
                last, self.name in self.device.vetoes, state.setpoint, self.program_events
            )
        if interval:
            self.alarms.update(now, last, state)

    def sample(self, now: float, wall: float) -> Sample | None:
        """None unless one is due."""
        last = self.last
        if not self._sampler.due(now, last.dt, last.applied if last.applied_known else None):
            return None
        duty, switches = self._sampler.take(now, self.output.switches)
        reading, predicted = self.sensor.value, self.twin.temperature if self.twin else None
        return Sample(
            wall,
            self.name,
            reading,
            self.state.setpoint,
            duty,
            predicted,
            None if reading is None or predicted is None else reading - predicted,
            self.mode,
            self.sensor.quality,
            switches,
            (self.other_readings() or None) if self._has_others or self.estimates else None,
        )

    def other_readings(self) -> dict[str, float]:
        """All that is recorded besides temperature and heat, by name."""
        values, sensor = (self.estimates or {}) | self._sampler.readings(), self.sensor
        if self.table.elements:
            values.setdefault(RESISTANCE, round(100 * self.last.resistance, 2))
        if sensor.second and sensor.second.value is not None:
            values["second_temperature"] = sensor.second.value
        if sensor.charge_value is not None:
            values["charge"] = sensor.charge_value
        if self.table.cooling:
            values["cooling"] = 100 * (self.last.cooling or 0.0)
        return values

    def as_lead(self) -> Lead:
        return Lead(self.mode, self.last.block, self.setpoint, self.ahead, self.last.temperature)

    def check_mode(self, mode: Mode, *, has_setpoint: bool) -> None:
        """Raises `Refused` unless the loop can go into this mode now."""
        kind = self.table.output.kind
        if mode not in MODES[kind]:
            modes = " and ".join(MODES[kind]) or "no modes to choose from"
            raise Refused(f'{self.name} is of kind "{kind}", and has {modes}')
        if mode != "off" and (trip := self.protection.trip()):
            raise Refused(f"{self.name} has tripped; reset the alarm {trip.id} first")
        if mode == "auto" and self.output.heater and self.controller.assembly is None:
            raise Refused(f"{self.name} has no model for its law; run an autotune first")
        if mode == "auto" and not (has_setpoint or self.table.follow):
            raise Refused(f"{self.name} has no setpoint; give one with the mode")

    def set_mode(self, mode: Mode) -> None:
        if not self._watches:
            self.state.mode, self.resumed = mode, False
            if mode != "off":
                self.alarms.not_resumed.retract()
            if mode != "autotune":
                self.controller.autotune = None

    def fail(self, now: float, error: Exception) -> None:
        """An exception in this loop turns it off, and leaves the others alone."""
        if not self.protection.internal.active:
            self._events.log_exception(f"Loop {self.name} failed and is turned off", error)
            message = f"Report a fault in the software, with the log: {self.name} met {error!r}."
            self.protection.latch(now, self.protection.internal, message)
        self.set_mode("off")
        self.last.block, self.last.granted, self.last.cooling = "trip", 0.0, None
        self.park()  # the least code that can turn it off, since any other may fail again
        self.output.veto_if_stuck()

    def reset_alarm(self, now: float, alarm: Alarm, user: str) -> None:
        protection = self.protection
        of_reading = alarm in (protection.no_response, protection.false_reading)
        of_twin = alarm in protection.finding_alarms.values() and alarm.trips
        if self.twin and (of_reading or of_twin) and alarm.active:
            # A repair shows only with the heat on. A fault that is still there trips it again.
            self.twin.retest()
            protection.note_findings(now, self.twin.findings)
        alarm.reset(user)
        protection.check(now, self.sensor.hottest)
        if of_reading:
            self.state.stalls = ()
            self.checks = self._new_checks()
        if alarm is protection.internal:  # nothing that the law or the twin holds can be trusted
            self._start_afresh()

    def declare_load(self) -> None:
        if self.checks:
            self.checks.explain_fall()
        if self.twin:
            self.twin.declare_load()
        self.alarms.expect_load()

    def review_twin(self, now: float) -> None:
        """What the twin finds slowly: drift, and the heat that charges took."""
        if self.twin is None or self.protection.internal.active:
            return
        self.alarms.note_drift(now, self.twin.drift())
        for charge in self.twin.take_charges():
            kwh, spread = charge.kwh, charge.uncertainty_kwh
            message = f"The charge in {self.name} took {kwh:.3g} ± {spread:.2g} kWh."
            self._events.add("charge", message, self.name, kwh=kwh, uncertainty_kwh=spread)

    def take_checkpoint(self) -> None:
        clock, checkpoint = self._events.clock, self.checkpoint
        try:
            checkpoint.twin = self.twin.save() if self.twin else None
        except Exception as error:
            return self.fail(clock.now, error)
        checkpoint.saved_at = clock.wall
        checkpoint.holding_duty = self.steady_duty if self._is_holding() else None
        checkpoint.temperature = None if self.state.mode == "off" else self._last_reading()
        fall = self.checks.slip.fall if self.checks else None
        checkpoint.fall = fall and replace(fall)
        return None

    def resume_from(self, checkpoint: LoopCheckpoint, last_alive: float) -> None:
        """Raises `ValueError`, with nothing taken over, if the twin cannot use what was stored."""
        wall = self._events.clock.wall
        if self.twin and checkpoint.twin is not None:
            try:
                self.twin.restore(checkpoint.twin, max(0.0, wall - checkpoint.saved_at))
            except ValueError:
                self._start_afresh()
                raise
        self.checkpoint = checkpoint
        if self.checks and checkpoint.fall:
            self.checks.slip.begin(replace(checkpoint.fall))
        if self.checks:
            self.checks.guard.mean_duty = checkpoint.holding_duty or 0.0
        outage = wall - max(checkpoint.saved_at, last_alive)
        if 0 <= outage < self.table.lag:
            self.controller.take_over(checkpoint.holding_duty, outage * self.device.guarded)

    def succeed(self, old: "Loop") -> None:
        """Take over from the loop that this one replaces, without a bump."""
        if old.points is self.points:
            self.last = replace(
                old.last, asked=0.0, suspicious=False, resistance=1.0, ceiling=self.output.ceiling
            )
            self.sensor.continue_from(old.sensor)
            self.controller.continue_from(old.controller)
            self.output.continue_from(old.output)
            if self.checks and old.checks:
                self.checks.guard.continue_from(old.checks.guard)
            if old.last.block is None:
                self.controller.take_over(old.steady_duty)
        self.ahead, self.program_events = old.ahead, old.program_events
        self.resumed = old.resumed
        old.retire()

    def park(self) -> None:
        """Set the outputs to what is safe with nobody in control."""
        heating = self.last.block in (None, "sensor", "link") and self.mode != "off"
        self.output.park(heating, self.state.manual_duty if self.mode == "manual" else None)
        if self._auxiliaries:
            self._auxiliaries.park()

    def retire(self) -> None:
        """The loop is no longer in the plant: it parks at 0, and its power goes back."""
        self.last.block, self.retired = "off", True
        self.output.retire()

    def _step_twin(
        self, now: float, interval: ControlInterval, readings: AuxiliaryReadings
    ) -> None:
        twin, noted = self.twin, self.protection.findings
        if twin is None:
            return
        if self.sensor.changed_over:
            twin.resume()
        dt, applied = interval
        twin.step(dt, self.sensor.value, applied if self.last.applied_known else None, readings)
        self.last.suspicious = twin.suspicious
        if twin.findings is not noted:
            self.protection.note_findings(now, twin.findings)
            suspect = twin.findings.get("sensor_suspect")
            relied_on = self.state.mode != "off" and not self.sensor.has_spare
            if self.checks and suspect and suspect.frozen and relied_on:
                self.checks.guard.test_now()
            if noted is not None:
                self.take_checkpoint()

    def _check_reading(
        self, now: float, checks: ReadingChecks, interval: ControlInterval | None
    ) -> None:
        """Trip on a reading that is proved false, and cap the target while one is in doubt."""
        last, mode, fall = self.last, self.state.mode, checks.slip.fall
        if interval:
            if proof := checks.step(interval[0], self.sensor, last, self.state):
                self.protection.latch(now, getattr(self.protection, proof.kind), proof.message)
            if checks.slip.fall is not fall:
                self.take_checkpoint()
        if fall or last.capped:
            checks.cap_target(last, mode, self.sensor.value)

    def _last_reading(self) -> float | None:
        return self.checkpoint.temperature if self.sensor.value is None else self.sensor.value

    def _estimate(self) -> float | None:
        predicted = self.twin.temperature if self.twin else None
        return self.last.temperature if predicted is None else predicted

    def _move_target(self, source: SetpointSource, lead: Lead | None) -> bool:
        """For a follower or a cascade. False if a lead zone is not in control."""
        state, last, led = self.state, self.last, True
        if lead:
            state.setpoint, last.ahead, led = source.follow(lead, state.setpoint)
        in_control = state.mode == "auto" and last.block is None
        last.target, last.ahead = source.target(
            last.dt,
            state.setpoint,
            last.ahead,
            last.temperature,
            self.sensor.charge_value,
            in_control,
        )
        return led

    def _keep_level(self, last: ScanResult) -> None:
        own = last.target
        if self.level_target and own is not None:
            last.target, last.ahead = self.level_target(own, last.ahead)
        last.levelled = last.target != own

    def _find_block(self, now: float, led: bool) -> Block | None:
        """Why the gate is shut, if it is."""
        sensor = self.sensor
        if self.protection.check(now, sensor.hottest):
            self.set_mode("off")
            return "trip"
        if self.state.mode == "off" and not self._watches:
            return "off"
        if not self.last.linked:
            return "link"
        if not self.last.permitted:
            return "permit"
        if sensor.spike_above_limit:
            return "spike"
        if not led and self.state.mode == "auto":
            return "lead"
        if self.checks and self.checks.cut_heat(self.state.mode, sensor.value):
            return "guard"
        return "sensor" if sensor.failed else None

    def _is_holding(self) -> bool:
        target, reading = self.last.target, self.sensor.value
        if self.mode != "auto" or self.last.block or target is None or reading is None:
            return False
        return abs(reading - target) < self.table.tolerance

    def _start_afresh(self) -> None:
        self.twin, self.controller = self._new_twin(), self._new_controller()

    def _new_checks(self) -> ReadingChecks | None:
        table, instrument = self.table, self.output.instrument
        if table.watches or not table.guard.enabled:
            return None
        knows_duty = instrument is None or instrument.tells_duty
        return ReadingChecks(self.name, table, self._units, knows_duty, self.state.stalls)

    def _new_controller(self) -> Controller:
        return Controller(self.table, self.points.inputs.get(("load",)))

    def _new_twin(self) -> Twin | None:
        table, model, instrument = self.table, self.table.dynamics, self.output.instrument
        if model is None or (instrument and not instrument.tells_duty):
            return None
        return Twin(
            model,
            table.timing,
            rated_kw=table.rated_kw,
            sensitivity=table.twin.sensitivity,
            units=self._units,
            phase=_phase(self.name),
        )


def _phase(name: str) -> float:
    """From 0 to 1, and the same after a restart."""
    return zlib.crc32(name.encode()) / 2**32
