"""When the law and the twin take their turn, in a loop scanned far faster than its furnace."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop

_NEW_SETPOINT = 0.5  # °C: more than a ramp moves between turns


class Decimator:
    """A turn comes on every so many scans, and at once on any news. After `due` has said so, the
    attributes hold the means over the time since the last one."""

    __slots__ = (
        "_count", "_every", "_heat", "_mode", "_setpoint", "_span", "applied", "dt", "presumed",
    )  # fmt: skip

    def __init__(self, every: int, phase: float) -> None:
        """`phase`, from 0 to 1, spreads the turns of a plant's loops over the scans."""
        self._every, self._count = every, int(phase * every)
        self._mode, self._setpoint = "", math.inf
        self._span = self._heat = self.dt = self.presumed = 0.0
        self.applied: float | None = None

    def due(self, loop: "Loop") -> bool:
        self._span += loop.dt
        self._heat += loop.presumed * loop.dt
        self._count = count = (self._count + 1) % self._every
        sensor, setpoint = loop.sensor, loop.setpoint or 0.0
        if (
            count
            and loop.mode == self._mode
            and -_NEW_SETPOINT < setpoint - self._setpoint < _NEW_SETPOINT
            and loop.applied is not None
            and sensor.value is not None
            and not sensor.changed_over
        ):
            return False
        self.dt = span = self._span
        self.presumed = self._heat / span if span else loop.presumed
        self.applied = None if loop.applied is None else self.presumed
        self._span = self._heat = 0.0
        self._mode, self._setpoint = loop.mode, setpoint
        return True
