"""What a loop's alarms are told of a scan."""

from dataclasses import dataclass

from supervisor.core.loop.gate import Block
from supervisor.core.loop.state import Mode


@dataclass(slots=True)
class Conditions:
    mode: Mode = "off"
    block: Block | None = "link"
    setpoint: float | None = None
    target: float | None = None
    linked: bool = False
    door_open: bool | None = None
    duty: float | None = None
    """The applied duty, if it is known."""
    levelled: bool = False
    """Its target waits for another zone of the furnace."""
