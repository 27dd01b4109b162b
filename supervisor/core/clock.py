"""The time as the plant's logic knows it. Whoever drives the logic sets it."""

from dataclasses import dataclass


@dataclass(slots=True)
class Clock:
    now: float
    """Monotonic seconds. Control and every delay go by these."""
    wall: float
    """Unix time. It can step, so it is only for records and calendars."""

    def set(self, now: float, wall: float) -> None:
        self.now, self.wall = now, wall
