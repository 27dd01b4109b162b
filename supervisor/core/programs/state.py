"""What runs and bookings remember across a restart."""

from typing import Annotated

from historian.records import Run
from supervisor.core.state import UNHURRIED, Persistent, persistent


@persistent("booking")
class Booking(Persistent):
    """All that it takes to start a run, now or later."""

    text: str
    loops: list[str]
    user: str
    batch: str = ""
    from_present: bool = False
    at: float | None = None
    """Unix time, if it is for later."""
    program: str = ""
    """The program's name, if it is for later."""


@persistent("run", bare=True)
class RunRecord(Persistent):
    """A run under way, as the historian last got it."""

    run: Run


@persistent("place")
class Place(Persistent):
    """Where a run is in its program. It is stored inside `RunProgress`."""

    origin: float
    """The setpoint at which the present segment began."""
    index: int = 0
    elapsed: Annotated[float, UNHURRIED] = 0.0
    """The segment's own clock, which stops during holdback."""
    waited: Annotated[float, UNHURRIED] = 0.0
    rate: float = 0.0
    """Degrees a second on the latest rising ramp. A ramp back is made at this rate."""
    recovery: Annotated[float | None, UNHURRIED] = None
    """The setpoint on the way back after an outage."""


@persistent("place")
class RunProgress(Persistent):
    place: Place
    held_because: str | None = None
    """None unless the run is held."""
    away: Annotated[float, UNHURRIED] = 0.0
    """For how long a zone has had no link or no temperature."""
    unheated: Annotated[float, UNHURRIED] = 0.0
    """For how long a zone has had no heat, for those causes or for lack of a permit."""
    coldest: Annotated[float | None, UNHURRIED] = None
    """The lowest temperature on the last scan with every zone heating."""
