"""Every alarm of one loop, and those among them that trip it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from models.twin import KINDS, Finding, Kind
from supervisor.core.alarms import Alarm
from supervisor.core.loop.limit_alarms import limit_alarms
from supervisor.core.loop.wire_alarms import WireAlarms

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop


class Monitor:
    def __init__(self, loop: "Loop") -> None:
        self._loop, name = loop, loop.name
        self._highest = loop.table.limits.max
        tripping = partial(Alarm, loop=name, priority="critical", trips=True)
        self.over_temperature = tripping("over_temperature", self._on_over_temperature)
        self.internal = tripping("internal", self._on_internal)
        self.findings: dict[Kind, Alarm] = {
            kind: Alarm(
                kind,
                partial(self._on_finding, kind),
                loop=name,
                priority="critical" if kind == "uncommanded_heat" else "high",
                trips=loop.table.twin.action(kind) == "trip",
            )
            for kind in KINDS
        }
        self.drift = Alarm("drift", self._on_drift, loop=name, priority="low")
        self.program = Alarm("program", None, loop=name)
        self.autotune = Alarm("autotune", None, loop=name, priority="low")
        self._limits = limit_alarms(loop)
        self._wires = WireAlarms(loop)
        # A limit that must be passed for a minute need not be looked at ten times a second.
        self._stride = min((limit.alarm.on_delay for limit in self._limits), default=math.inf) / 10
        self._limits_due = -math.inf
        self.alarms = [self.over_temperature, self.internal, *self.findings.values()]
        self._trips = [alarm for alarm in self.alarms if alarm.trips]
        self.alarms += [self.drift, self.program, self.autotune]
        self.alarms += [limit.alarm for limit in self._limits] + self._wires.alarms
        self._found: Mapping[Kind, Finding] | None = None
        self._error = ""
        self._clear = False

    def trip(self) -> Alarm | None:
        """The latched alarm that keeps the heat off, if there is one."""
        for alarm in self._trips:
            if alarm.active:
                return alarm
        return None

    def guard(self, now: float, twin_stepped: bool) -> Alarm | None:
        """Look for reasons to trip, before the duty is decided."""
        loop = self._loop
        hottest, twin = loop.sensor.hottest, loop.twin
        news = twin_stepped and twin is not None and twin.findings is not self._found
        if self._clear and not news and hottest is not None and hottest < self._highest:
            return None  # the short way on nearly every scan
        self.over_temperature.update(now, None if hottest is None else hottest >= self._highest)
        if twin is not None and news:
            self._note_findings(now, twin.findings)
        trip = self.trip()
        self._clear = trip is None and self.over_temperature.idle
        return trip

    def update(self, now: float) -> None:
        self._wires.update(now)
        if now < self._limits_due:
            return
        self._limits_due = now + self._stride
        sensor = self._loop.sensor
        for limit in self._limits:
            if sensor.value is not None:
                limit.look(now, sensor.value)
            elif sensor.failed:  # a glitch changes nothing
                limit.hidden()
                limit.alarm.update(now, None)

    def review_twin(self, now: float) -> None:
        """What the twin finds slowly: drift, and the heat that charges took."""
        loop = self._loop
        if loop.twin is None or self.internal.active:
            return
        self.drift.update(now, loop.twin.drift().verdict == "rising")
        for charge in loop.twin.take_charges():
            kwh, spread = charge.kwh, charge.uncertainty_kwh
            message = f"The charge in {loop.name} took {kwh:.3g} ± {spread:.2g} kWh."
            loop.journal.event("charge", message, loop.name, kwh=kwh, uncertainty_kwh=spread)

    def crashed(self, now: float, error: Exception) -> None:
        """Latch the `internal` alarm; it can be reset at once, to try again."""
        self._error, self._clear = repr(error), False
        self.internal.update(now, False)
        self.internal.update(now, True)
        self.internal.update(now, False)

    def reset(self, alarm: Alarm, user: str) -> None:
        loop = self._loop
        if loop.twin and alarm.trips and alarm.active and alarm in self.findings.values():
            # A repair shows only with the heat on. A fault that is still there trips it again.
            loop.twin.retest()
            self._note_findings(loop.journal.now, loop.twin.findings)
        alarm.reset(user)
        if alarm is self.internal:
            loop.restart()

    def settle(self, now: float) -> None:
        """Alarms that were restored, and that no scan looks at, can now be reset or clear."""
        self.internal.update(now, False)
        if self._loop.twin is None:
            self._note_findings(now, {})

    def _note_findings(self, now: float, findings: Mapping[Kind, Finding]) -> None:
        before, self._found, self._clear = self._found, findings, False
        loop = self._loop
        for kind, alarm in self.findings.items():
            finding = findings.get(kind)
            known = alarm.active if before is None else kind in before
            if finding and not known:
                loop.journal.event(
                    "finding",
                    finding.message,
                    loop.name,
                    change="raised",
                    finding=kind,
                    onset=loop.journal.wall - finding.age,
                    missing_kw=finding.missing_kw,
                )
                if loop.table.twin.action(kind) == "hold":
                    loop.wants_hold = f"the twin found {kind.replace('_', ' ')} on {loop.name}"
            elif known and not finding:
                message = f"{loop.name} no longer shows {kind.replace('_', ' ')}."
                loop.journal.event("finding", message, loop.name, change="cleared", finding=kind)
            alarm.update(now, finding is not None)
        if before is not None:
            loop.journal.touch("twin", loop.name)

    def _on_finding(self, kind: Kind) -> str:
        text = f"{self._loop.name}: {(self._found or {})[kind].message}"
        tripped = self.findings[kind].trips and not self._loop.table.watches
        return f"{text} The loop has tripped; reset it when all is well." if tripped else text

    def _on_drift(self) -> str:
        twin = self._loop.twin
        return f"{self._loop.name}: {twin.drift().message if twin else ''}"

    def _on_over_temperature(self) -> str:
        loop, show = self._loop, self._loop.journal.temperature
        effect = (
            "It is only watched: turn its heat off" if loop.table.watches else "Its heat is off"
        )
        return (
            f"{loop.name} reached {show(loop.sensor.hottest or 0.0)}, and its limit is "
            f"{show(self._highest)}. {effect}. Find the cause, such as a welded relay, and reset "
            "this alarm once it has cooled."
        )

    def _on_internal(self) -> str:
        return (
            f"{self._loop.name} was turned off by a fault in the software: {self._error}. Reset "
            "this alarm to try again, and report the fault with the log."
        )
