"""High, low, deviation and rate alarms on a loop's temperature."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from supervisor.config.alarms import AlarmTable, DeviationTable, LevelTable, RateTable
from supervisor.core.alarms import Alarm

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop


class LimitAlarm(ABC):
    def __init__(self, loop: "Loop", kind: str, table: AlarmTable, usual_deadband: float) -> None:
        self._loop = loop
        self._deadband = usual_deadband if table.deadband is None else table.deadband
        on_delay = loop.table.fraction_of_lag(200) if table.on_delay is None else table.on_delay
        # Longer than a swing of a loop that cycles, or each swing would be a new alarm.
        model = loop.table.model
        off_delay = max(on_delay, 3 * (model.delay + model.lag2) if model else 0.0)
        self.alarm = Alarm(
            kind,
            lambda: f"{loop.name} {self._describe(loop.sensor.value or 0.0)}",
            loop=loop.name,
            priority=table.priority,
            on_delay=on_delay,
            off_delay=off_delay if table.off_delay is None else table.off_delay,
            grace=2.5 * loop.table.period,
            latch=table.latch,
        )
        self._beyond = False
        self._looked: float | None = None
        self._dt = 0.0

    def look(self, now: float, temperature: float) -> None:
        self._dt, self._looked = 0.0 if self._looked is None else now - self._looked, now
        self.alarm.update(now, self._present(temperature))

    @abstractmethod
    def _present(self, temperature: float) -> bool | None: ...

    def hidden(self) -> None:
        """There is no temperature, for a cause with an alarm of its own."""
        self._looked = None

    @abstractmethod
    def _describe(self, temperature: float) -> str: ...

    def _passed(self, excess: float) -> bool:
        self._beyond = excess > -self._deadband if self._beyond else excess >= 0
        return self._beyond

    def _explained(self) -> bool:
        """The heat is held off, or the door is open: a cause with an alarm of its own."""
        return self._loop.block is not None or bool(self._loop.clues.door)


class High(LimitAlarm):
    def __init__(self, loop: "Loop", table: LevelTable) -> None:
        super().__init__(loop, "high", table, loop.table.tolerance / 5)
        self._limit = table.limit

    def _present(self, temperature: float) -> bool:
        return self._passed(temperature - self._limit)

    def _describe(self, temperature: float) -> str:
        show = self._loop.journal.temperature
        return (
            f"is at {show(temperature)}, above its high limit of {show(self._limit)}. "
            "Check the setpoint and the duty."
        )


class Low(LimitAlarm):
    def __init__(self, loop: "Loop", table: LevelTable) -> None:
        super().__init__(loop, "low", table, loop.table.tolerance / 5)
        self._limit = table.limit
        self._armed = False

    def _present(self, temperature: float) -> bool | None:
        loop = self._loop
        meant_cold = loop.mode == "off" or (loop.target is not None and loop.target <= self._limit)
        warm = temperature > self._limit + self._deadband
        self._armed = not meant_cold and (self._armed or warm or self.alarm.active)
        if not self._passed(self._limit - temperature) or not self._armed:
            return False
        return None if self._explained() else True

    def _describe(self, temperature: float) -> str:
        show = self._loop.journal.temperature
        return (
            f"has fallen to {show(temperature)}, below its low limit of {show(self._limit)}. "
            "Check the door, the heater and its supply."
        )


class Deviation(LimitAlarm):
    """Silent on the way to a new setpoint, for as long as the furnace keeps getting closer."""

    def __init__(self, loop: "Loop", table: DeviationTable) -> None:
        self._limit = table.limit or 2 * loop.table.tolerance
        super().__init__(loop, "deviation", table, self._limit / 5)
        self._patience, self._cascade = loop.table.lag, loop.table.cascade is not None
        self._target: float | None = None
        self._armed = False
        self._closest, self._stalled = math.inf, 0.0

    def _present(self, temperature: float) -> bool | None:
        loop, before = self._loop, self._target
        target = self._target = loop.setpoint if loop.mode == "auto" else None
        if target is None:
            return False
        temperature = self._controlled(temperature)
        if before is None or abs(target - before) > self._limit / 2:
            self._armed = before is None and self.alarm.active  # it stood before a restart
            self._closest, self._stalled = math.inf, 0.0
        distance = abs(temperature - target)
        if not self._passed(distance - self._limit):
            self._armed = True
            return False
        if self._explained():
            self._disarm()
            return None
        if not self._armed:
            if distance < self._closest - self._limit / 5:
                self._closest, self._stalled = distance, 0.0
            self._stalled += self._dt
            self._armed = self._stalled > self._patience
        return self._armed

    def hidden(self) -> None:
        super().hidden()
        self._disarm()

    def _controlled(self, temperature: float) -> float:
        """In a cascade, the setpoint is the charge's."""
        charge = self._loop.sensor.charge if self._cascade else None
        return temperature if charge is None or charge.value is None else charge.value

    def _disarm(self) -> None:
        """The way back from a known cause is as silent as the way to a new setpoint."""
        self._armed, self._closest, self._stalled = self.alarm.active, math.inf, 0.0

    def _describe(self, temperature: float) -> str:
        journal, target = self._loop.journal, self._target or 0.0
        temperature = self._controlled(temperature)
        side, advice = "above", "Check for a stuck relay, or cooling slower than is asked for"
        if temperature < target:
            side, advice = "below", "Check the door, the load, the heater and any power limit"
        distance = journal.degrees(abs(temperature - target))
        return f"is {distance} {side} its setpoint of {journal.temperature(target)}. {advice}."


class Rate(LimitAlarm):
    def __init__(self, loop: "Loop", table: RateTable) -> None:
        super().__init__(loop, "rate", table, table.limit / 5)
        self._limit = table.limit
        # Long enough that noise and a relay's ripple do not pass for a rate.
        timing = loop.table.timing
        self._window = max(10 * timing.period, 2 * timing.cycle, loop.table.lag / 50)
        self._smooth: float | None = None
        self._smoother = self._rate = 0.0

    def _present(self, temperature: float) -> bool | None:
        dt = self._dt
        if self._smooth is None or not 0 < dt < self._window:
            self._smooth = self._smoother = temperature
        # On a ramp, each of two equal lags trails the one before by rate × window.
        weight = dt / (self._window + dt)
        self._smooth += (temperature - self._smooth) * weight
        self._smoother += (self._smooth - self._smoother) * weight
        self._rate = 3600 * (self._smooth - self._smoother) / self._window
        beyond = self._passed(abs(self._rate) - self._limit)
        return None if beyond and self._loop.clues.door else beyond

    def _describe(self, temperature: float) -> str:
        degrees, way = self._loop.journal.degrees, "rising" if self._rate > 0 else "falling"
        return (
            f"is {way} by {degrees(abs(self._rate))} an hour, "
            f"faster than its limit of {degrees(self._limit)}. Check the program and the door."
        )


def limit_alarms(loop: "Loop") -> list[LimitAlarm]:
    tables = loop.table.alarms
    found: list[LimitAlarm] = []
    if tables.high and tables.high.enabled:
        found.append(High(loop, tables.high))
    if tables.low and tables.low.enabled:
        found.append(Low(loop, tables.low))
    if tables.deviation.enabled:
        found.append(Deviation(loop, tables.deviation))
    if tables.rate and tables.rate.enabled:
        found.append(Rate(loop, tables.rate))
    return found
