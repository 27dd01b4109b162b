"""The alarms of a loop that only tell people. Control never reads them."""

import math

from models.quantities import Units, format_duration
from models.twin import Drift
from supervisor.config.loops import LoopTable
from supervisor.core.alarms import Alarm
from supervisor.core.loop.alarms.conditions import Conditions
from supervisor.core.loop.alarms.limits import limit_alarms
from supervisor.core.loop.alarms.wiring import WiringAlarms
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.state import LoopState
from supervisor.core.points import LoopPoints
from supervisor.core.units import temperature_text

__all__ = ["LoopAlarms"]

_LOOKS_PER_DELAY = 10  # a limit that must be passed for a minute need not be checked on every scan


class LoopAlarms:
    def __init__(
        self, name: str, table: LoopTable, units: Units, points: LoopPoints, sensor: Sensor
    ) -> None:
        self._sensor, self._drift_message = sensor, ""
        self._watches, self._in_manual = table.watches, True  # a restored alarm may have to clear
        self.drift = Alarm("drift", lambda: self._drift_message, loop=name, priority="low")
        self.program = Alarm("program", None, loop=name)
        self.ramp_back = Alarm("ramp_back", None, loop=name)
        self.autotune = Alarm("autotune", None, loop=name, priority="low")
        self.not_resumed = Alarm("not_resumed", None, loop=name, priority="critical")
        longest = table.alarms.manual or table.lag
        forgotten = (
            f"Put {name} in auto, or turn it off: it has heated in manual for "
            f"{format_duration(longest)}, and nothing holds its temperature."
        )
        self._manual = Alarm("manual", lambda: forgotten, loop=name, on_delay=longest)
        self._capped = Alarm(
            "reading_doubted", self._describe_cap, loop=name, on_delay=table.fraction_of_lag(20)
        )
        self._name, self._units, self._tolerance = name, units, table.tolerance
        self._cap: float | None = math.inf
        self._limits = limit_alarms(name, table, units)
        self._wiring = WiringAlarms(name, table, units, points, sensor)
        shortest = min((limit.alarm.on_delay for limit in self._limits), default=math.inf)
        self._limits_every, self._limits_due = shortest / _LOOKS_PER_DELAY, -math.inf
        self.all = [self.drift, self.program, self.ramp_back, self.autotune, self.not_resumed]
        self.all += [self._manual, self._capped]
        self.all += [limit.alarm for limit in self._limits] + self._wiring.alarms

    def update(self, now: float, scan: ScanResult, state: LoopState) -> None:
        mode, setpoint = "auto" if self._watches else state.mode, state.setpoint
        if mode == "manual" or self._in_manual:
            self._in_manual = mode == "manual" and state.manual_duty > 0
            self._manual.update(now, self._in_manual)
        if scan.capped or self._cap is not None:
            self._cap = scan.target if scan.capped else None
            reached = (scan.temperature or 0.0) > (self._cap or 0.0) - self._tolerance
            self._capped.update(now, scan.capped and (reached or self._capped.active))
        wiring_is_well, limits_due = self._wiring.all_well(), now >= self._limits_due
        if wiring_is_well and not limits_due:
            return
        duty = scan.applied if scan.applied_known else None
        conditions = Conditions(
            mode,
            scan.block,
            setpoint,
            scan.target,
            scan.linked,
            scan.door_open,
            duty,
            scan.levelled,
        )
        if not wiring_is_well:
            self._wiring.update(now, conditions)
        if not limits_due:
            return
        self._limits_due = now + self._limits_every
        sensor = self._sensor
        for limit in self._limits:
            if sensor.value is not None:
                limit.update(now, sensor.value, sensor.charge_value, conditions)
            elif sensor.failed:  # a glitch changes nothing
                limit.hide(now)

    def expect_load(self) -> None:
        for limit in self._limits:
            limit.expect_load()

    def note_drift(self, now: float, drift: Drift) -> None:
        self._drift_message = drift.message
        self.drift.update(now, drift.verdict == "rising")

    def _describe_cap(self) -> str:
        cap = temperature_text(self._cap or 0.0, self._units)
        return (
            f"Check that the thermocouple of {self._name} is in place. Its reading fell suddenly, "
            f"so it is kept at {cap} in case the furnace is hotter than it reads. If a charge went "
            "in or the door was open, declare a load, or turn the loop off and on."
        )
