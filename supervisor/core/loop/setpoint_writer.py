"""Keeping a setpoint in a device without wearing out its EEPROM."""

from supervisor.config.outputs import SetpointPointTable
from supervisor.core.points import OutputPoint

_BURST = 3.0  # writes that need not wait, so that an operator's change goes out at once
_SMALLEST_CHANGE = 0.001


class SetpointWriter:
    def __init__(self, output: OutputPoint, table: SetpointPointTable) -> None:
        self.output, self._table = output, table
        self._allowance = _BURST
        self._offered: float | None = None
        self._tried: float | None = None
        self._silence = 0.0

    def offer(self, dt: float, setpoint: float | None, *, urgent: bool = False) -> None:
        """Write `setpoint` if it has changed and the rate allows. An `urgent` one does not wait,
        until the device has answered it."""
        table, output = self._table, self.output
        earned = dt / table.min_interval if table.min_interval else _BURST
        self._allowance = min(_BURST, self._allowance + earned)
        self._silence += dt
        moving, self._offered = setpoint != self._offered, setpoint
        output.value = None
        if setpoint is None:
            return
        value = self._as_stored(setpoint)
        least = table.deadband - _SMALLEST_CHANGE if moving else _SMALLEST_CHANGE
        changed = output.held is None or abs(value - output.held) >= least
        due = table.refresh is not None and self._silence >= table.refresh
        allowed = self._allowance >= 1 or (urgent and (value != self._tried or not output.answered))
        if (changed or due) and allowed:
            output.value = self._tried = value
            self._allowance -= 1
            self._silence = 0.0

    def park(self, setpoint: float) -> None:
        value, held = self._as_stored(setpoint), self.output.held
        there = held is not None and abs(value - held) < _SMALLEST_CHANGE
        self.output.value = None if there and self._tried in (None, value) else value

    def _as_stored(self, setpoint: float) -> float:
        step, offset = self.output.step, self.output.wire.point.offset
        return round((setpoint - offset) / step) * step + offset if step else setpoint
