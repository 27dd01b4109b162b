"""What a loop remembers across a restart, a reload or a new tuning."""

from typing import Annotated, Any, Literal, get_args

from supervisor.core.loop.guard import Stall
from supervisor.core.loop.slip import Fall
from supervisor.core.state import UNHURRIED, Persistent, persistent
from supervisor.core.tuning import TuningOverride

Mode = Literal["off", "manual", "auto", "autotune"]
_ALL: tuple[Mode, ...] = get_args(Mode)
# The modes of each kind of output. Any of them can follow any other.
MODES: dict[str, tuple[Mode, ...]] = {
    "duty": _ALL,
    "relay": _ALL,
    "stages": _ALL,
    "setpoint": ("off", "auto"),
    "watch": (),
}


@persistent("loop")
class LoopState(Persistent):
    """What people and programs have asked of the loop."""

    mode: Mode
    """A watched loop's is "off", so that it does not start if it is given an output later."""
    setpoint: Annotated[float | None, UNHURRIED]
    file_setpoint: float | None
    """The plant file's, to tell whether that has been edited since."""
    manual_duty: float
    tuning: TuningOverride | None
    departed: bool = False
    """The loop is not in the plant file at present."""
    furnace: str = ""
    """Which furnace all this is about; see `config/identity.py`."""
    wiring: str = ""
    away: Annotated[float, UNHURRIED] = 0.0
    """For how long the loop has been on with nobody in control of it."""
    stalls: Annotated[tuple[Stall, ...], UNHURRIED] = ()
    """What the heater guard holds against the reading."""


@persistent("twin")
class LoopCheckpoint(Persistent):
    """What the twin and the law had learnt. That changes on every scan, so it is copied here only
    every few minutes, after a command or a finding, and at a stop."""

    saved_at: float = 0.0
    twin: Any = None
    holding_duty: float | None = None
    """None unless the loop was holding its setpoint."""
    temperature: float | None = None
    """None unless the loop was on."""
    fall: Fall | None = None
    """A sudden fall of the reading that is not explained yet."""

    @property
    def blank(self) -> bool:
        return self.twin is None and self.holding_duty is None and self.temperature is None
