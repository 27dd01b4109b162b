"""Alarms on a loop's points: sensors, other inputs, outputs, permit and door."""

from collections.abc import Callable
from functools import partial

from models.quantities import Units, format_duration
from plc_bridge import Bad, Reading
from supervisor.config.alarms import Priority
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import SetpointTable
from supervisor.config.tomlfile import Problem
from supervisor.core.alarms import Alarm
from supervisor.core.loop.alarms.conditions import Conditions
from supervisor.core.loop.sensor import Sensor, Thermocouple
from supervisor.core.points import STALE, LoopPoints
from supervisor.core.units import difference_text

Condition = Callable[[], bool | None]

_THERMOCOUPLES = (("temperature",), ("second_temperature",), ("charge",))
_GOOD_IN_A_ROW = 5  # readings that end a sensor's alarm; fewer, and it is intermittent
_LEAST_HEAT = 0.02  # a lower duty may be the offset of an analogue signal


def _reason(reading: Reading) -> str:
    return reading.reason.rstrip(".") if isinstance(reading, Bad) else "it comes and goes"


class WiringAlarms:
    """A condition is None while the link is lost, so that a lost link is one alarm."""

    def __init__(
        self, name: str, table: LoopTable, units: Units, points: LoopPoints, sensor: Sensor
    ) -> None:
        self._name, self._table, self._units = name, table, units
        self._sensor, self._first = sensor, sensor.first
        self._seen = Conditions()
        self._conditions: list[tuple[Alarm, Condition]] = []
        self._scans = 2.5 * table.period
        self._outputs = list(points.outputs.values())
        self._points = [t for t in points.all_inputs() if t.wire.role not in _THERMOCOUPLES]
        self._good_needed = 0

        glitch = max(self._scans, sensor.ride_through)
        self._add("sensor", self._sensor_failed, self._describe_sensor, "critical", self._scans)
        self._add("input", self._input_failed, self._describe_input, "low", glitch)
        if self._outputs:
            self._add("output", self._output_failed, self._describe_output, "critical", 0.0)
        usual = len(self._conditions)
        for kind, other in (("second", sensor.second), ("charge", sensor.charge)):
            if other:
                failed, describe = (
                    partial(_other_failed, other),
                    partial(self._describe_other, kind, other),
                )
                self._add(f"{kind}_sensor", failed, describe, "high", glitch)
        if isinstance(table.output, SetpointTable) and table.output.duty:
            heats = partial(self._heats_unasked, table.output.off_setpoint)
            self._add(
                "still_heating", heats, self._describe_heat, "critical", table.fraction_of_lag(50)
            )
        if table.second_temperature:
            delay = table.fraction_of_lag(200)
            self._add(
                "sensor_disagreement", self._disagree, self._describe_disagreement, "high", delay
            )
        if table.permit or table.interlock:
            # Opening an interlocked door for a moment is ordinary work.
            self._add(
                "permit", self._held_off, self._describe_permit, "high", table.fraction_of_lag(50)
            )
        if table.door:
            self._add(
                "door", self._left_open, self._describe_door, "high", table.fraction_of_lag(10)
            )
        self.alarms = [alarm for alarm, _ in self._conditions]
        self._usual, self._optional = self._conditions[:usual], self._conditions[usual:]
        self._all_idle = False

    def update(self, now: float, seen: Conditions) -> None:
        self._seen = seen
        if not (self._all_idle and self._points_are_well()):
            for alarm, condition in self._usual:
                alarm.update(now, condition())
            self._all_idle = all(alarm.idle for alarm, _ in self._usual)
        for alarm, condition in self._optional:
            alarm.update(now, condition())

    def all_well(self) -> bool:
        """True if an update would change nothing."""
        return self._all_idle and not self._optional and self._points_are_well()

    def _points_are_well(self) -> bool:
        """True on nearly every scan, and far quicker than asking each condition."""
        for point in self._points:
            if type(point.value) is not float:
                return False
        for output in self._outputs:
            if output.failing:
                return False
        return self._first.value is not None

    def _add(
        self,
        kind: str,
        condition: Condition,
        describe: Callable[[], str],
        priority: Priority,
        on_delay: float,
    ) -> None:
        alarm = Alarm(kind, describe, loop=self._name, priority=priority, on_delay=on_delay)
        alarm.off_delay = alarm.grace = self._scans
        self._conditions.append((alarm, condition))

    def _sensor_failed(self) -> bool | None:
        sensor = self._sensor
        if sensor.first.reading is STALE:
            return None
        if sensor.first.value is not None and sensor.value is None:
            self._good_needed = 0  # it is distrusted, and the trip says why
        elif sensor.first.value is not None:
            self._good_needed = max(0, self._good_needed - 1)
        elif sensor.failed or sensor.on_second or self._good_needed:
            self._good_needed = _GOOD_IN_A_ROW
        return self._good_needed > 0

    def _describe_sensor(self) -> str:
        safe = getattr(self._table.output, "safe", 0.0)
        if self._sensor.on_second:
            effect = "The second thermocouple has taken over"
        elif self._table.watches:
            effect = "Its temperature is not recorded"
        elif not self._table.computes_duty:
            effect = "Its instrument is told to stop heating, but see that it does"
        elif safe:
            effect = f"While it is on, its duty is the safe {safe:g} %"
        else:
            effect = "Its heat is set to off until the reading returns"
        return (
            f"Check the thermocouple of {self._name} and its wiring: it gives no reading "
            f"({_reason(self._first.reading)}). {effect}."
        )

    def _describe_other(self, kind: str, thermocouple: Thermocouple) -> str:
        effect = "No soak counts without it" if kind == "charge" else "The first has no spare"
        return (
            f"Check the {kind} thermocouple of {self._name} and its wiring: it gives no reading "
            f"({_reason(thermocouple.reading)}). {effect}."
        )

    def _unreadable(self) -> list[str]:
        return [
            f"{Problem(point.wire.role, '').key} ({_reason(point.value)})"
            for point in self._points
            if isinstance(point.value, Bad) and point.value is not STALE
        ]

    def _input_failed(self) -> bool | None:
        return bool(self._unreadable()) if self._seen.linked else None

    def _describe_input(self) -> str:
        return (
            f"Check the points of {self._name} with `electroheat probe`: it cannot read "
            f"{'; '.join(self._unreadable())}. For an output, set read_back = false."
        )

    def _output_failed(self) -> bool | None:
        return any(output.failing for output in self._outputs) if self._seen.linked else None

    def _describe_output(self) -> str:
        troubles = "; ".join(output.trouble() for output in self._outputs if output.failing)
        return (
            f"Check the heater of {self._name}, which may not be doing what is shown. A write did "
            f"not take: {troubles}. See that it is writable, and that nothing else writes it."
        )

    def _heats_unasked(self, off_setpoint: float) -> bool | None:
        seen, reading = self._seen, self._sensor.value
        if not seen.linked or seen.duty is None:
            return None
        stands_by = reading is not None and reading < off_setpoint + self._table.tolerance
        return seen.block is not None and seen.duty > _LEAST_HEAT and not stands_by

    def _describe_heat(self) -> str:
        return (
            f"Isolate the heater of {self._name} now: its instrument was told to stop heating, but "
            f"reports a duty of {100 * (self._seen.duty or 0.0):.0f} %. Its thermocouple may be "
            "reversed, or it may be in manual."
        )

    def _disagree(self) -> bool | None:
        return None if self._sensor.difference is None else self._sensor.disagree

    def _describe_disagreement(self) -> str:
        difference = difference_text(self._sensor.difference or 0.0, self._units)
        return (
            f"Check that both thermocouples of {self._name} are in place, and against a reference: "
            f"they differ by {difference}. The hotter one is in control."
        )

    def _held_off(self) -> bool | None:
        return self._seen.block == "permit" if self._seen.linked else None

    def _describe_permit(self) -> str:
        return (
            f"Clear the permit or interlock of {self._name}, or turn the loop off: it holds the "
            "heat off. Heating resumes by itself."
        )

    def _left_open(self) -> bool | None:
        return self._seen.door_open and self._seen.mode != "off"

    def _describe_door(self) -> str:
        time = format_duration(self._table.fraction_of_lag(10))
        return f"Close the door of {self._name}, or turn the loop off: it has been open for {time}."


def _other_failed(thermocouple: Thermocouple) -> bool | None:
    return None if thermocouple.reading is STALE else thermocouple.value is None
