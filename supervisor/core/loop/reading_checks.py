"""Runs the plain checks that a loop's reading is true, and says what they have found."""

from typing import Literal, NamedTuple

from models.quantities import Units
from supervisor.config.loops import LoopTable
from supervisor.core.loop.guard import HeaterGuard
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.slip import SlipCheck
from supervisor.core.loop.state import Mode
from supervisor.core.units import temperature_text


class Proof(NamedTuple):
    kind: Literal["no_response", "false_reading"]
    message: str


class ReadingChecks:
    __slots__ = ("_guesses_duty", "_name", "_tolerance", "_units", "guard", "slip")

    def __init__(self, name: str, table: LoopTable, units: Units, knows_duty: bool) -> None:
        self._name, self._units, self._tolerance = name, units, table.tolerance
        self._guesses_duty = not knows_duty
        self.guard, self.slip = HeaterGuard(table), SlipCheck(table)

    def step(
        self, dt: float, sensor: Sensor, scan: ScanResult, target: float | None
    ) -> Proof | None:
        """`scan` still has the duty of the scan before. `target` is None unless in `auto`."""
        reading, duty, guard, slip = sensor.value, scan.granted, self.guard, self.slip
        if sensor.disproved is not None:
            seen = (
                f"Its reading fell to {self._text(sensor.disproved)}, which cannot be true. The "
                "leads are probably shorted or swapped."
            )
            return Proof("false_reading", self._message("and its leads", seen))
        if reading is None:
            slip.elapse(dt)
            return None
        aim = None if target is None else min(target, slip.cap)
        if self._guesses_duty and aim is not None and not scan.block:
            duty = 1.0 if reading < aim - self._tolerance else guard.mean_duty
        if scan.door_open:
            self.explain_fall()
        if verdict := guard.step(dt, reading, duty, aim):
            now = self._text(reading)
            seen = f"stayed at {now} with the heat on, and then with the heat cut"
            if verdict == "collapsed":
                seen = f"fell from {self._text(guard.peak)} to {now} with the heat on"
            seen = f"Its reading {seen}. Either that is false, or no heat arrives."
            return Proof("no_response", self._message("and the heater", seen))
        if sensor.has_spare or scan.block == "off":  # of two thermocouples, the hotter is used
            slip.begin(None)
        elif slip.step(dt, reading, duty, target) and slip.fall:
            was, now = self._text(slip.fall.before), self._text(slip.fall.lowest)
            seen = (
                f"Its reading fell suddenly from {was} to {now}, and it has needed more power ever "
                "since. The thermocouple has probably slipped, or else heat is escaping."
            )
            return Proof("false_reading", self._message("and where it sits", seen))
        return None

    def cap_target(self, scan: ScanResult, mode: Mode, reading: float | None) -> None:
        """Only `auto` has a target to lower. In the other modes, `cut_heat` keeps the cap."""
        aim = scan.target if mode == "auto" else None
        if mode not in ("auto", "off") and reading is not None:
            aim = reading + self._tolerance
        scan.capped = aim is not None and aim > self.slip.cap
        if scan.capped:
            scan.target, scan.ahead = self.slip.cap, None

    def cut_heat(self, mode: Mode, reading: float | None) -> bool:
        if self.guard.testing:
            return True
        return mode != "auto" and reading is not None and reading > self.slip.cap

    def explain_fall(self) -> None:
        """A door is open, or a charge is going in."""
        self.guard.excuse_fall()
        self.slip.excuse()

    def _message(self, what_else: str, seen: str) -> str:
        return f"Check the thermocouple of {self._name} {what_else}, and treat it as hot. {seen}"

    def _text(self, celsius: float) -> str:
        return temperature_text(celsius, self._units)
