"""Runs the plain checks that a loop's reading is true, and says what they have found."""

from typing import Literal, NamedTuple

from models.quantities import Units
from supervisor.config.loops import LoopTable
from supervisor.core.loop.charge_check import ChargeCheck
from supervisor.core.loop.duty_guess import DutyGuess
from supervisor.core.loop.guard import HeaterGuard, Stall
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.sensor import Sensor
from supervisor.core.loop.slip import SlipCheck
from supervisor.core.loop.state import LoopState, Mode
from supervisor.core.units import temperature_text


class Proof(NamedTuple):
    kind: Literal["no_response", "false_reading"]
    message: str


class ReadingChecks:
    __slots__ = ("_charge", "_guess", "_name", "_table", "_units", "guard", "slip")

    def __init__(
        self, name: str, table: LoopTable, units: Units, knows_duty: bool, stalls: tuple[Stall, ...]
    ) -> None:
        self._name, self._units, self._table = name, units, table
        self.guard, self.slip = HeaterGuard(table, stalls), SlipCheck(table, knows_duty)
        self._guess = None if knows_duty else DutyGuess(table, self.guard)
        self._charge = ChargeCheck(table) if table.cascade else None

    def step(self, dt: float, sensor: Sensor, scan: ScanResult, state: LoopState) -> Proof | None:
        """`scan` still has the duty of the scan before. The stalls are noted in `state`."""
        reading, guard, slip = sensor.value, self.guard, self.slip
        duty = scan.granted / scan.resistance
        if sensor.disproved is not None:
            seen = (
                f"Its reading fell to {self._text(sensor.disproved)}, which cannot be true. The "
                "leads are probably shorted or swapped."
            )
            return Proof("false_reading", self._message("and its leads", seen))
        if reading is None:
            slip.elapse(dt)
            return None
        aim = None
        if state.mode == "auto" and scan.target is not None:
            aim = min(scan.target, slip.cap)
            self._check_charge(dt, sensor, reading, state.setpoint)
            if self._guess and scan.block in (None, "guard"):
                duty = self._guess.step(dt, reading, aim)
        if scan.door_open:
            guard.excuse_fall()
            slip.overlook(guard.wait)
        verdict = guard.step(dt, reading, duty, aim)
        state.stalls = guard.evidence
        if verdict:
            now = self._text(reading)
            seen = f"stayed at {now} with the heat on, and then with the heat cut"
            if verdict == "collapsed":
                seen = f"fell from {self._text(guard.peak)} to {now} with the heat on"
            seen = f"Its reading {seen}. Either that is false, or no heat arrives."
            return Proof("no_response", self._message("and the heater", seen))
        if sensor.has_spare or scan.block == "off":  # of two thermocouples, the hotter is used
            slip.begin(None)
        else:
            slip.step(dt, reading, duty)
        return None

    def cap_target(self, scan: ScanResult, mode: Mode, reading: float | None) -> None:
        """Only `auto` has a target to lower. In every mode, `cut_heat` keeps the cap."""
        aim = scan.target if mode == "auto" else None
        if mode not in ("auto", "off") and reading is not None:
            aim = reading + self._table.tolerance
        scan.capped = aim is not None and aim > self.slip.cap
        if scan.capped:
            scan.target, scan.ahead = self.slip.cap, None

    def cut_heat(self, mode: Mode, reading: float | None) -> bool:
        if self.guard.testing:
            return True
        # A law takes a slip for a heavy load, and would push on past the cap.
        slack = self._table.guard.band if mode == "auto" else 0.0
        above = reading is not None and reading > self.slip.cap + slack
        return above and self._table.computes_duty

    def explain_fall(self) -> None:
        """Someone says that a charge is going in, or has just gone in."""
        self.guard.excuse_fall()
        self.slip.excuse()

    def _check_charge(
        self, dt: float, sensor: Sensor, chamber: float, setpoint: float | None
    ) -> None:
        check, charge = self._charge, sensor.charge
        if check is None or charge is None or charge.value is None or setpoint is None:
            return
        if check.is_stuck(dt, charge.value, chamber, setpoint):
            charge.stuck_at = charge.value

    def _message(self, what_else: str, seen: str) -> str:
        check = f"Check the thermocouple of {self._name} {what_else}, and treat it as hot. {seen}"
        if self._table.computes_duty:
            return check
        return (
            f"Isolate the heater of {self._name}, unless its instrument shows no output: on a "
            f"false reading it may go on heating. {check}"
        )

    def _text(self, celsius: float) -> str:
        return temperature_text(celsius, self._units)
