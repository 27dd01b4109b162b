"""What can trip a loop or hold its program. Each cause is latched as an alarm.

No other alarm has any effect on control.
"""

from collections.abc import Mapping
from functools import partial

from models.quantities import Units
from models.twin import KINDS, Finding, Kind
from supervisor.config.loops import LoopTable
from supervisor.core.alarms import Alarm
from supervisor.core.events import EventLog
from supervisor.core.units import temperature_text

OVER_TEMPERATURE = "over_temperature"
TRIPS = (OVER_TEMPERATURE, "no_response", "false_reading", "internal")
"""The kinds that trip in every loop."""

_RESET = "The loop has tripped; reset this alarm when all is well."


class Protection:
    __slots__ = (
        "_all_clear", "_events", "_hold", "_hottest", "_limit", "_messages", "_name", "_table",
        "_trips", "_units", "alarms", "distrusts_reading", "false_reading", "finding_alarms",
        "findings", "internal", "no_response", "over_temperature",
    )  # fmt: skip

    def __init__(self, name: str, table: LoopTable, units: Units, events: EventLog) -> None:
        self._name, self._table, self._units, self._events = name, table, units, events
        self._limit = table.limits.max
        self._messages: dict[str, str] = {}
        tripping = partial(Alarm, loop=name, priority="critical", trips=True)
        self.over_temperature = tripping(OVER_TEMPERATURE, self._describe_over_temperature)
        self.no_response, self.false_reading, self.internal = (
            tripping(kind, partial(self._messages.__getitem__, kind)) for kind in TRIPS[1:]
        )
        self.finding_alarms: dict[Kind, Alarm] = {
            kind: Alarm(
                kind,
                partial(self._describe_finding, kind),
                loop=name,
                priority="critical" if kind == "uncommanded_heat" else "high",
                trips=table.twin.action(kind) == "trip",
            )
            for kind in KINDS
        }
        self.alarms = [self.over_temperature, self.no_response, self.false_reading, self.internal]
        self.alarms += self.finding_alarms.values()
        self._trips = [alarm for alarm in self.alarms if alarm.trips]
        self.findings: Mapping[Kind, Finding] | None = None
        """The twin's, as last noted; None before its first step."""
        self.distrusts_reading = False
        """A trip has shown the reading to be wrong, and has not been reset."""
        self._hold: str | None = None
        self._hottest, self._all_clear = 0.0, False

    def trip(self) -> Alarm | None:
        """The latched alarm that keeps the heat off, if there is one."""
        for alarm in self._trips:
            if alarm.active:
                return alarm
        return None

    def check(self, now: float, hottest: float | None) -> Alarm | None:
        """The same, after a look at the hottest of the loop's thermocouples."""
        if self._all_clear and hottest is not None and hottest < self._limit:
            return None  # nearly every scan ends here
        self._hottest = hottest or 0.0
        self.over_temperature.update(now, None if hottest is None else hottest >= self._limit)
        self._update_distrust()
        trip = self.trip()
        self._all_clear = trip is None and self.over_temperature.idle
        return trip

    def latch(self, now: float, alarm: Alarm, message: str) -> None:
        """Trip on something that shows only with the heat on, so that it can be reset at any time.

        If the fault is still there, it trips again.
        """
        self._messages[alarm.kind], self._all_clear = f"{message} {_RESET}", False
        for present in (False, True, False):
            alarm.update(now, present)

    def note_findings(self, now: float, findings: Mapping[Kind, Finding]) -> None:
        before, self.findings, self._all_clear = self.findings, findings, False
        for kind, alarm in self.finding_alarms.items():
            finding = findings.get(kind)
            known = alarm.active if before is None else kind in before
            if finding and not known:
                self._record_finding(kind, finding)
            elif known and not finding:
                message = f"{self._name} no longer shows {kind.replace('_', ' ')}."
                self._events.add("finding", message, self._name, change="cleared", finding=kind)
            alarm.update(now, finding is not None)

    def after_restore(self, now: float, has_twin: bool) -> None:
        """Restored alarms whose cause no scan will look at can now be reset, or clear."""
        for alarm in (self.no_response, self.false_reading, self.internal):
            alarm.update(now, False)
        self._update_distrust()
        if not has_twin:
            self.note_findings(now, {})

    def take_hold_request(self) -> str | None:
        """Why the loop's program should be held, once for each finding that asks for that."""
        reason, self._hold = self._hold, None
        return reason

    def _update_distrust(self) -> None:
        suspect = self.finding_alarms["sensor_suspect"]
        latched = self.no_response.active or self.false_reading.active
        latched = latched or (suspect.trips and suspect.active)
        self.distrusts_reading = latched and not self._table.watches

    def _record_finding(self, kind: Kind, finding: Finding) -> None:
        self._events.add(
            "finding",
            finding.message,
            self._name,
            change="raised",
            finding=kind,
            onset=self._events.clock.wall - finding.age,
            missing_kw=finding.missing_kw,
        )
        if self._table.twin.action(kind) == "hold":
            self._hold = f"the twin found {kind.replace('_', ' ')} on {self._name}"

    def _describe_finding(self, kind: Kind) -> str:
        text = (self.findings or {})[kind].message
        tripped = self.finding_alarms[kind].trips and not self._table.watches
        return f"{text} {_RESET}" if tripped else text

    def _describe_over_temperature(self) -> str:
        reached, limit = (temperature_text(t, self._units) for t in (self._hottest, self._limit))
        facts = f"it reached {reached}, and its limit is {limit}."
        if self._table.watches:
            return (
                f"Turn the heat of {self._name} off at its controller: {facts} The supervisor only "
                "watches it. Reset this alarm once it has cooled."
            )
        return (
            f"Isolate the heater of {self._name} now, unless its temperature is falling: {facts} "
            "The loop has tripped, but a welded relay would go on heating. Find the cause, and "
            "reset this alarm once it has cooled."
        )
