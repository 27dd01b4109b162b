"""Lets the law and the twin skip scans, where those come far faster than the furnace responds."""

import math

from supervisor.core.loop.state import Mode

_NEW_SETPOINT = 0.5  # °C: more than a ramp moves between two steps of the law


ControlInterval = tuple[float, float]
"""The time since the law and the twin last ran, and the mean applied duty over it."""


class Decimator:
    """They run on every nth scan, and at once when the mode or the setpoint changes."""

    __slots__ = ("_count", "_every", "_heat", "_mode", "_setpoint", "_span")

    def __init__(self, every: int, phase: float) -> None:
        """`phase`, from 0 to 1, spreads the work of a plant's loops over the scans."""
        self._every, self._count = every, int(phase * every)
        self._mode, self._setpoint = "", math.inf
        self._span = self._heat = 0.0

    def add(
        self, dt: float, applied: float, mode: Mode, setpoint: float, may_skip: bool
    ) -> ControlInterval | None:
        """Count one scan. None if the law and the twin skip it."""
        self._span += dt
        self._heat += applied * dt
        self._count = count = (self._count + 1) % self._every
        if (
            count
            and may_skip
            and mode == self._mode
            and -_NEW_SETPOINT < setpoint - self._setpoint < _NEW_SETPOINT
        ):
            return None
        span, heat = self._span, self._heat
        self._span = self._heat = 0.0
        self._mode, self._setpoint = mode, setpoint
        return span, heat / span if span else applied
