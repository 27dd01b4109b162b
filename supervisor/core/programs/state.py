"""What runs and bookings remember across a restart."""

from typing import Annotated

from historian.records import Run
from supervisor.config.furnaces import LoadTable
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
    take_over: bool = False
    """Start at that time even if the loops are in `auto` or `manual`."""
    load: LoadTable | None = None
    """A cold charge that is declared when the run starts."""


@persistent("run", bare=True)
class RunRecord(Persistent):
    """A run under way, as the historian last got it."""

    run: Run


@persistent("ended_run", bare=True)
class EndedRun(Persistent):
    """A run that is over, until the history is known to have its outcome."""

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
    """The sum of holdback in this segment."""
    rate: float = 0.0
    """Degrees a second on the latest rising ramp. A ramp back is made at this rate."""
    recovery: Annotated[float | None, UNHURRIED] = None
    """The setpoint on the way back after an outage or a fall in temperature."""
    after_outage: bool = True
    """Which of the two it was."""
    stalled: Annotated[float, UNHURRIED] = 0.0
    """Seconds without progress. `StallTimer` keeps this and the next three."""
    nearest: Annotated[float | None, UNHURRIED] = None
    """The fewest degrees that the furnace has had left to go in this segment."""
    mark: Annotated[float | None, UNHURRIED] = None
    """The degrees that it had left when it last gained or lost a stride."""
    stalled_at_mark: Annotated[float, UNHURRIED] = 0.0
    gave_up: bool = False
    """It has timed out with `continue`, and no longer waits for the furnace."""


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
    """The most that the coldest zone has reached, up to the setpoint. Falls count from this."""
    followers: tuple[str, ...] = ()
    """The loops that follow the run's, in case the plant file is edited before a restart."""
