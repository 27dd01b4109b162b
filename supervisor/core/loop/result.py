"""What a loop's last scan found and decided. Temperatures are in °C.

A loop has three duties, each a share from 0 to 1:

asked    what the law, the autotune or the operator wants
granted  what is left of that after the gate and the power limit; it is what is written
applied  what the heater really got since the scan before, going by the outputs that the device
         holds and by its watchdog; behind a relay it is 0 or 1

Where the supervisor cannot set the duty, because an instrument does or the link is down, granted
is the same as applied. A duty over `resistance` is a share of the rated power.
"""

from dataclasses import dataclass

from supervisor.core.loop.gate import Block
from supervisor.core.loop.setpoint_source import Ahead


@dataclass(slots=True)
class ScanResult:
    time: float | None = None
    """None before the first scan."""
    dt: float = 0.0
    linked: bool = False
    """The device answers, and its program runs."""
    permitted: bool = True
    door_open: bool | None = None
    applied: float = 0.0
    applied_known: bool = False
    """False if `applied` is only a best guess, as across a lost link."""
    resistance: float = 1.0
    """The elements', as a share of the hot one."""
    ceiling: float = 1.0
    """The most duty that `limits.max_duty` and `elements.max_current` allow for now."""
    temperature: float | None = None
    """The reading or, without one, the best estimate. It is for control, and is never shown."""
    measured: bool = False
    """`temperature` is a reading."""
    suspicious: bool = False
    """The twin thinks that the furnace may not be its normal self."""
    target: float | None = None
    """What the law aims at: the setpoint, unless a cascade or levelling has moved it."""
    levelled: bool = False
    """The target waits for another zone of the furnace."""
    capped: bool = False
    """The target is lower than was asked for, since the reading may have slipped."""
    ahead: Ahead | None = None
    """The target so many seconds from now, while a program runs."""
    block: Block | None = "link"
    asked: float = 0.0
    """By the law or the autotune, on its last step. In `manual` the operator asks instead."""
    granted: float = 0.0
    cooling: float | None = None
    """The fan's duty, if there is a split range."""
