"""A loop's points besides temperature and heat."""

import math
from collections.abc import Collection

from models.twin import AuxiliaryReadings
from supervisor.config.loops import LoopTable
from supervisor.core.loop.result import ScanResult
from supervisor.core.loop.setpoint_writer import SetpointWriter
from supervisor.core.points import LoopPoints

_HIGHEST_VOLTAGE = 2.0  # times the nominal: beyond it, the reading is wrong


class AuxiliaryInputs:
    def __init__(self, points: LoopPoints, table: LoopTable) -> None:
        inputs = points.inputs
        self._permit, self._interlock = inputs.get(("permit",)), inputs.get(("interlock",))
        self._door, self._ambient = inputs.get(("door",)), inputs.get(("ambient",))
        self._current, self._voltage = inputs.get(("current",)), inputs.get(("voltage",))
        self._rated = table.current.rated if table.current else 1.0
        self._nominal = table.voltage.nominal if table.voltage else 1.0
        self.used = any(
            (self._permit, self._interlock, self._door, self._ambient, self._current, self._voltage)
        )

    def permit_heat(self) -> bool:
        """A permit or an interlock that cannot be read permits none."""
        if self._permit and not self._permit.good:
            return False
        return not self._interlock or self._interlock.good == 0

    def read(self, cooling: float | None) -> AuxiliaryReadings:
        """What the twin can use besides temperature and duty. `cooling` is the fan's duty."""
        readings = AuxiliaryReadings(cooling=cooling)
        if self._door and (door := self._door.good) is not None:
            readings.door = door != 0
        if self._ambient:
            readings.ambient = self._ambient.good
        if self._current and (current := self._current.good) is not None:
            readings.current = current / self._rated
        if self._voltage and (voltage := self._voltage.good) is not None:
            share = voltage / self._nominal
            readings.supply = share**2 if 0 <= share <= _HIGHEST_VOLTAGE else None
        return readings


class AuxiliaryOutputs:
    def __init__(self, points: LoopPoints, table: LoopTable) -> None:
        outputs = points.outputs
        self._contactor, self._fan = outputs.get(("twin", "contactor")), outputs.get(("cooling",))
        self._events = points.named_outputs("events")
        self._drops_when_idle = table.twin.contactor_drops == "when_idle"
        self._moment, self._idle = table.fraction_of_lag(50), math.inf
        self._mirror = None
        if table.setpoint_mirror:
            self._mirror = SetpointWriter(outputs["setpoint_mirror",], table.setpoint_mirror)
        self.used = any((self._contactor, self._fan, self._events, self._mirror))

    def set(
        self, scan: ScanResult, stuck_on: bool, setpoint: float | None, events: Collection[str]
    ) -> None:
        if self._contactor:
            self._contactor.value = float(self._holds_contactor_in(scan, stuck_on))
        if self._fan:
            cooling = scan.cooling or 0.0
            self._fan.value = float(cooling > 0) if self._fan.wire.is_bit else 100 * cooling
        for name, output in self._events.items():
            output.value = float(name in events)
        if self._mirror:
            self._mirror.offer(scan.dt, setpoint if scan.linked else None)

    def park(self) -> None:
        for output in (self._contactor, self._fan, *self._events.values()):
            if output:
                output.value = 0.0
        if self._mirror:
            self._mirror.output.value = None

    def _holds_contactor_in(self, scan: ScanResult, stuck_on: bool) -> bool:
        """It rides through a block of a moment, such as a lone spike, so as not to wear out."""
        if not self._drops_when_idle:
            return scan.block != "trip"
        if scan.block in (None, "guard") or (scan.block == "sensor" and scan.granted):
            self._idle = 0.0
        elif scan.block in ("trip", "off", "sensor"):
            self._idle = math.inf
        else:
            self._idle += scan.dt
        return self._idle <= self._moment and not stuck_on
