"""The alarms of a loop that only tell people. Control never reads them."""

import math

from models.quantities import Units
from models.twin import Drift
from supervisor.config.loops import LoopTable
from supervisor.core.alarms import Alarm
from supervisor.core.loop.alarms.conditions import Conditions
from supervisor.core.loop.alarms.limits import limit_alarms
from supervisor.core.loop.alarms.wiring import WiringAlarms
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.state import Mode
from supervisor.core.points import LoopPoints

__all__ = ["LoopAlarms"]

_LOOKS_PER_DELAY = 10  # a limit that must be passed for a minute need not be checked on every scan


class LoopAlarms:
    def __init__(
        self, name: str, table: LoopTable, units: Units, points: LoopPoints, sensor: Sensor
    ) -> None:
        self._sensor, self._drift_message = sensor, ""
        self.drift = Alarm(
            "drift", lambda: f"{name}: {self._drift_message}", loop=name, priority="low"
        )
        self.program = Alarm("program", None, loop=name)
        self.ramp_back = Alarm("ramp_back", None, loop=name)
        self.autotune = Alarm("autotune", None, loop=name, priority="low")
        self._limits = limit_alarms(name, table, units)
        self._wiring = WiringAlarms(name, table, units, points, sensor)
        shortest = min((limit.alarm.on_delay for limit in self._limits), default=math.inf)
        self._limits_every, self._limits_due = shortest / _LOOKS_PER_DELAY, -math.inf
        self.all = [self.drift, self.program, self.ramp_back, self.autotune]
        self.all += [limit.alarm for limit in self._limits] + self._wiring.alarms

    def update(
        self, now: float, scan: ScanResult, mode: Mode, setpoint: float | None, door: bool | None
    ) -> None:
        wiring_is_well, limits_due = self._wiring.all_well(), now >= self._limits_due
        if wiring_is_well and not limits_due:
            return
        conditions = Conditions(mode, scan.block, setpoint, scan.target, scan.linked, door)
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

    def note_drift(self, now: float, drift: Drift) -> None:
        self._drift_message = drift.message
        self.drift.update(now, drift.verdict == "rising")
