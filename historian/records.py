"""What the historian keeps. Times are Unix seconds, temperatures °C, duties percent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Sample(NamedTuple):
    """One loop at one time. A value that is not known is None, never a guess."""

    time: float
    loop: str
    temperature: float | None
    setpoint: float | None
    duty: float | None
    """The mean duty really applied since the loop's previous sample."""
    twin: float | None
    residual: float | None
    mode: str
    """`off`, `manual`, `auto` or `autotune`."""
    quality: str
    """`good`, or why there is no temperature: `bad`, `stale`."""
    switches: int = 0
    """How often a relay closed since the previous sample."""
    extra: Mapping[str, float] | None = None
    """Other points by name. `charge`, `second_temperature`, `ambient` and the names in
    `LoopInfo.thermocouples` are in °C; `door`, `current`, `voltage` and the rest are as read.
    See also `ESTIMATES`."""


CORE, CORE_UNCERTAINTY, RESISTANCE = "core_estimate", "core_uncertainty", "element_resistance"
ESTIMATES = (CORE, CORE_UNCERTAINTY, RESISTANCE)
"""What the supervisor adds to `Sample.extra`: the coldest core of the charge in °C, how many
degrees that may be off, and the elements' resistance in percent of the hot one."""
CORE_STEP = 0.1  # °C, to which the first two are rounded


EventKind = Literal["alarm", "command", "run", "finding", "charge", "system"]


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened. What `data` holds depends on the kind:

    alarm    `id`, `alarm` (its kind), `priority` (`low`, `high`, `critical`), `state`, and `change`
             (`raised`, `cleared`, `acknowledged`, `reset`, `shelved`, `unshelved`, `suppressed`,
             `released`, `removed`, `restored`)
    command  `command`, `before`, `after`; and `furnace` if it was given to a whole furnace
    run      `run` (its id), `change`
    finding  `finding` (its kind), `change` (`raised`, `cleared`), `onset`, `missing_kw`
    charge   `kwh`, `uncertainty_kwh`
    """

    time: float
    kind: EventKind
    message: str
    loop: str | None = None
    user: str | None = None
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class LoopInfo:
    """What a review needs to know about a loop beyond its samples."""

    name: str
    interval: float
    """Seconds between samples. A longer time without one is a gap."""
    tolerance: float
    """Half the width of the band that counts as on setpoint."""
    rated_kw: float | None = None
    lag: float | None = None
    delay: float | None = None
    cycle: float = 0.0
    max_duty: float = 100.0
    thermocouples: tuple[str, ...] = ()
    """The names in `Sample.extra` that are further thermocouples in the work zone."""
    charge: bool = False
    """It has a thermocouple in the charge, which times its soaks."""
    cascade: bool = False
    """Its setpoint is that of the charge."""
    follows: str | None = None
    """The loop that it takes its setpoint from, as `ratio` × the lead's + `offset`."""
    ratio: float = 1.0
    offset: float = 0.0
    furnace: str = ""
    """Empty unless the plant file makes it a zone of one."""
    place: int = 0
    """In that furnace's physical order, from 0."""
    zone_offset: float = 0.0
    """What `offsets` adds to a program's setpoint for it, or for its lead."""
    estimates: tuple[str, ...] = ()
    """The names in `ESTIMATES` that none of its own points has."""
    core_zone: str | None = None
    """The loop whose samples hold the estimated core of its furnace's charge, if any can."""

    def on_program_scale(self, temperature: Any) -> Any:
        """The program's setpoint that gives it this one. It takes a number or an array."""
        return (temperature - self.offset) / self.ratio - self.zone_offset


@dataclass(frozen=True, slots=True)
class Segment:
    """One pass through one segment of a program."""

    number: int
    """Its place in the program, from 1."""
    kind: str
    started: float
    ended: float | None = None
    target: float | None = None
    duration: float | None = None
    """For a soak, the seconds in band that the program asks for."""
    band: float | None = None
    skipped: bool = False
    on_core: bool = False
    """A soak that was timed on the estimate of the charge's core."""


Outcome = Literal["completed", "aborted", "timed_out", "tripped", "outage"]


@dataclass(frozen=True, slots=True)
class Run:
    """One firing of a program. It is recorded again, under the same id, whenever it changes."""

    id: str
    program: str
    text: str
    """The program file as it was at the start."""
    batch: str
    loops: tuple[str, ...]
    user: str
    started: float
    ended: float | None = None
    outcome: Outcome | None = None
    reason: str = ""
    segments: tuple[Segment, ...] = ()
    zones: tuple[LoopInfo, ...] = field(default=(), compare=False)
    """Its loops and their followers as they were then, so that editing the plant file changes
    no verdict. The historian fills this in."""
    furnace: str = ""
    """Empty unless it drove one furnace of the plant file's, with all its zones."""
    charge: str = ""
    """What was declared as its load, in words."""
