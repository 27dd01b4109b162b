"""High, low, deviation and rate alarms on a loop's temperature."""

import math
from abc import ABC, abstractmethod

from models.quantities import Units
from supervisor.config.alarms import AlarmTable, DeviationTable, LevelTable, RateTable
from supervisor.config.loops import LoopTable
from supervisor.core.alarms import Alarm
from supervisor.core.loop.alarms.conditions import Conditions
from supervisor.core.units import difference_text, temperature_text

_LOADING = 1 / 5  # of the lag: a charge may be declared some time before it goes in


class LimitAlarm(ABC):
    def __init__(
        self,
        kind: str,
        name: str,
        loop: LoopTable,
        units: Units,
        table: AlarmTable,
        usual_deadband: float,
    ) -> None:
        self._units = units
        self._deadband = usual_deadband if table.deadband is None else table.deadband
        on_delay = loop.fraction_of_lag(200) if table.on_delay is None else table.on_delay
        # Longer than a swing of a loop that cycles, or each swing would be a new alarm.
        off_delay = max(on_delay, 3 * (loop.model.delay + loop.model.lag2) if loop.model else 0.0)
        self.alarm = Alarm(
            kind,
            lambda: self._describe(name, self._temperature),
            loop=name,
            priority=table.priority,
            on_delay=on_delay,
            off_delay=off_delay if table.off_delay is None else table.off_delay,
            grace=2.5 * loop.period,
            latch=table.latch,
        )
        self._on_charge = self._beyond = False
        self._updated: float | None = None
        self._dt = self._temperature = self._loading = 0.0
        self._loading_time = _LOADING * loop.lag

    def update(
        self, now: float, chamber: float, charge: float | None, conditions: Conditions
    ) -> None:
        self._dt, self._updated = 0.0 if self._updated is None else now - self._updated, now
        self._loading = max(0.0, self._loading - self._dt)
        self._temperature = charge if self._on_charge and charge is not None else chamber
        self.alarm.update(now, self._present(self._temperature, conditions))

    def expect_load(self) -> None:
        """The fall that a cold charge causes is no news."""
        self._loading = self._loading_time

    def hide(self, now: float) -> None:
        """There is no temperature, for a cause with an alarm of its own."""
        self._updated = None
        self.alarm.update(now, None)

    @abstractmethod
    def _present(self, temperature: float, conditions: Conditions) -> bool | None: ...

    @abstractmethod
    def _describe(self, name: str, temperature: float) -> str: ...

    def _passed(self, excess: float) -> bool:
        self._beyond = excess > -self._deadband if self._beyond else excess >= 0
        return self._beyond


def _explained(conditions: Conditions) -> bool:
    """The heat is held off, or the door is open: a cause with an alarm of its own."""
    return conditions.block is not None or bool(conditions.door_open)


class HighAlarm(LimitAlarm):
    def __init__(self, name: str, loop: LoopTable, units: Units, table: LevelTable) -> None:
        super().__init__("high", name, loop, units, table, loop.tolerance / 5)
        self._limit = table.limit

    def _present(self, temperature: float, conditions: Conditions) -> bool:
        return self._passed(temperature - self._limit)

    def _describe(self, name: str, temperature: float) -> str:
        at, limit = (temperature_text(t, self._units) for t in (temperature, self._limit))
        return (
            f"Check the setpoint and the duty of {name}: it is at {at}, above its high limit of "
            f"{limit}."
        )


class LowAlarm(LimitAlarm):
    def __init__(self, name: str, loop: LoopTable, units: Units, table: LevelTable) -> None:
        super().__init__("low", name, loop, units, table, loop.tolerance / 5)
        self._limit = table.limit
        self._armed = False

    def _present(self, temperature: float, conditions: Conditions) -> bool | None:
        target = conditions.target
        meant_cold = conditions.mode == "off" or (target is not None and target <= self._limit)
        warm = temperature > self._limit + self._deadband
        self._armed = not meant_cold and (self._armed or warm or self.alarm.active)
        if not self._passed(self._limit - temperature) or not self._armed:
            return False
        return None if _explained(conditions) else True

    def _describe(self, name: str, temperature: float) -> str:
        at, limit = (temperature_text(t, self._units) for t in (temperature, self._limit))
        return (
            f"Check the door, the heater and the supply of {name}: it has fallen to {at}, below "
            f"its low limit of {limit}."
        )


class DeviationAlarm(LimitAlarm):
    """Silent on the way to a new setpoint, for as long as the furnace keeps getting closer."""

    def __init__(self, name: str, loop: LoopTable, units: Units, table: DeviationTable) -> None:
        self._limit = table.limit or 2 * loop.tolerance
        super().__init__("deviation", name, loop, units, table, self._limit / 5)
        self._on_charge = loop.cascade is not None  # in a cascade, the setpoint is the charge's
        self._longest_stall = loop.lag
        self._setpoint: float | None = None
        self._armed = False
        self._closest, self._stalled = math.inf, 0.0

    def hide(self, now: float) -> None:
        self._disarm()
        super().hide(now)

    def _present(self, temperature: float, conditions: Conditions) -> bool | None:
        before = self._setpoint
        setpoint = self._setpoint = conditions.setpoint if conditions.mode == "auto" else None
        if setpoint is None:
            return False
        if before is None or abs(setpoint - before) > self._limit / 2:
            self._armed = before is None and self.alarm.active  # it stood before a restart
            self._closest, self._stalled = math.inf, 0.0
        distance = abs(temperature - setpoint)
        if not self._passed(distance - self._limit):
            self._armed = True
            return False
        if (
            _explained(conditions)
            or conditions.levelled
            or (self._loading and temperature < setpoint)
        ):
            self._disarm()
            return None
        if not self._armed:
            if distance < self._closest - self._limit / 5:
                self._closest, self._stalled = distance, 0.0
            self._stalled += self._dt
            self._armed = self._stalled > self._longest_stall
        return self._armed

    def _disarm(self) -> None:
        """The way back from a known cause is as silent as the way to a new setpoint."""
        self._armed, self._closest, self._stalled = self.alarm.active, math.inf, 0.0

    def _describe(self, name: str, temperature: float) -> str:
        setpoint = self._setpoint or 0.0
        side, advice = "above", "for a stuck relay, or for cooling slower than is asked for"
        if temperature < setpoint:
            side, advice = (
                "below",
                "for an open door, a heavy charge, a weak heater or a power limit",
            )
        distance = difference_text(abs(temperature - setpoint), self._units)
        wanted = temperature_text(setpoint, self._units)
        return f"Check {name} {advice}: it is {distance} {side} its setpoint of {wanted}."


class RateAlarm(LimitAlarm):
    def __init__(self, name: str, loop: LoopTable, units: Units, table: RateTable) -> None:
        super().__init__("rate", name, loop, units, table, table.limit / 5)
        self._limit = table.limit
        # Long enough that noise and a relay's ripple do not pass for a rate.
        self._window = max(10 * loop.timing.period, 2 * loop.timing.cycle, loop.lag / 50)
        self._smooth: float | None = None
        self._smoother = self._rate = 0.0

    def _present(self, temperature: float, conditions: Conditions) -> bool | None:
        dt = self._dt
        if self._smooth is None or not 0 < dt < self._window:
            self._smooth = self._smoother = temperature
        # On a ramp, each of two equal lags trails the one before by rate × window.
        weight = dt / (self._window + dt)
        self._smooth += (temperature - self._smooth) * weight
        self._smoother += (self._smooth - self._smoother) * weight
        self._rate = 3600 * (self._smooth - self._smoother) / self._window
        beyond = self._passed(abs(self._rate) - self._limit)
        return None if beyond and (conditions.door_open or self._loading) else beyond

    def _describe(self, name: str, temperature: float) -> str:
        rate, limit = (difference_text(r, self._units) for r in (abs(self._rate), self._limit))
        way = "rising" if self._rate > 0 else "falling"
        return (
            f"Check the program and the door of {name}: it is {way} by {rate} an hour, faster than "
            f"its limit of {limit}."
        )


def limit_alarms(name: str, loop: LoopTable, units: Units) -> list[LimitAlarm]:
    tables = loop.alarms
    found: list[LimitAlarm] = []
    if tables.high and tables.high.enabled:
        found.append(HighAlarm(name, loop, units, tables.high))
    if tables.low and tables.low.enabled:
        found.append(LowAlarm(name, loop, units, tables.low))
    if tables.deviation.enabled:
        found.append(DeviationAlarm(name, loop, units, tables.deviation))
    if tables.rate and tables.rate.enabled:
        found.append(RateAlarm(name, loop, units, tables.rate))
    return found
