"""From the duty that is asked for to the values in a loop's output points."""

from supervisor.config.loops import LoopTable
from supervisor.config.outputs import SetpointTable, WatchTable
from supervisor.core.device import DeviceState
from supervisor.core.loop.elements import Elements
from supervisor.core.loop.gate import gate
from supervisor.core.loop.heaters import SmoothHeater, build_heater
from supervisor.core.loop.instrument import Instrument
from supervisor.core.loop.result import ScanResult
from supervisor.core.points import LoopPoints
from supervisor.core.power import PowerLimit


class OutputStage:
    """It has either a heater, whose duty the supervisor sets, or an instrument."""

    __slots__ = ("_device", "_name", "_tolerance", "ceiling", "elements", "heater", "instrument")

    def __init__(
        self,
        name: str,
        table: LoopTable,
        points: LoopPoints,
        device: DeviceState,
        power: PowerLimit | None,
        pulse_phase: float,
    ) -> None:
        self._name, self._device = name, device
        self._tolerance = table.tolerance
        self.ceiling = table.limits.max_duty / 100
        self.elements = Elements(table, points) if table.elements else None
        self.heater = build_heater(table, points, power, pulse_phase)
        if self.heater and not device.guarded:
            self.heater.reserve_power()
        self.instrument = None
        if isinstance(table.output, SetpointTable | WatchTable):
            self.instrument = Instrument(points, table.output, table.rated_kw or 0.0, power)

    @property
    def switches(self) -> int:
        return self.heater.switches if self.heater else 0

    def applied(self, now: float, dt: float) -> tuple[float, bool]:
        """The applied duty over the last `dt`, and whether that is more than a guess."""
        if self.heater:
            powered = self._device.powered(now, dt)
            return self.heater.elapse(dt) * powered, powered == 1
        duty = self.instrument.duty() if self.instrument else None
        return duty or 0.0, duty is not None

    def limit_current(self, scan: ScanResult, reading: float | None) -> None:
        """Notes the elements' resistance in `scan`, and the most duty that it allows."""
        if elements := self.elements:
            elements.step(scan.dt, reading, scan.applied)
            scan.resistance, scan.ceiling = elements.resistance, min(self.ceiling, elements.ceiling)
            if isinstance(self.heater, SmoothHeater):
                self.heater.resistance = elements.resistance

    def drive(self, asked: float, by_hand: bool, scan: ScanResult) -> float:
        """Pass the gate and the power limit, and set the outputs. Returns the granted duty."""
        heater, device, block = self.heater, self._device, scan.block
        if heater:
            safe = self._safe_duty(asked if by_hand else None) if block else 0.0
            duty = gate(asked, block, safe, scan.ceiling)
            duty = heater.drive(duty, cut=block is not None and not duty)
            if device.vetoes or self._too_hot(scan, by_hand):
                device.veto(self._name, heater.stuck_on() and self._too_hot(scan, by_hand))
            if scan.linked:
                return duty
            if device.guarded and not scan.applied:  # the watchdog has cut the heat
                heater.release_power(dead=True)
        elif self.instrument:
            self.instrument.command(scan.dt, scan.target, block, device.answers)
            if scan.linked:
                self.instrument.count_power(scan.applied)
        return scan.applied

    def park(self, heating: bool, manual_duty: float | None) -> None:
        """Set the outputs to what is safe with nobody in control."""
        if self.heater:
            self.heater.park(self._safe_duty(manual_duty) if heating else 0.0)
        elif self.instrument:
            self.instrument.park()

    def veto_if_stuck(self) -> None:
        self._device.veto(self._name, self.heater is not None and self.heater.stuck_on())

    def continue_from(self, old: "OutputStage") -> None:
        if self.heater and old.heater:
            self.heater.continue_from(old.heater)

    def retire(self) -> None:
        """Give the power back, and no longer hold up the heartbeat."""
        self._device.veto(self._name, False)
        if self.heater:
            self.heater.retire()
        elif self.instrument:
            self.instrument.retire()

    def _too_hot(self, scan: ScanResult, by_hand: bool) -> bool:
        """Within its band, a furnace can bear more heat than it asks for. By hand it has none."""
        if scan.block or by_hand or scan.target is None or scan.temperature is None:
            return True
        return scan.temperature > scan.target + self._tolerance

    def _safe_duty(self, manual_duty: float | None) -> float:
        """Never more than an operator has set by hand."""
        safe = min(self.heater.safe if self.heater else 0.0, self.ceiling)
        if self.elements:  # they may cool while nobody looks
            safe = min(safe, self.elements.blind_ceiling)
        return safe if manual_duty is None else min(safe, manual_duty)
