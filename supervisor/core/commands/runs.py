"""Starting and steering runs."""

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field

from historian.times import format_time
from supervisor.config import LoopTable
from supervisor.config.furnaces import LoadTable
from supervisor.config.program import ParsedProgram
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import Refused
from supervisor.core.programs.state import Booking
from supervisor.core.programs.states import Order
from supervisor.core.running_plant import RunningPlant


@dataclass(frozen=True)
class StartRun(Command):
    """Making this command parses the text, so never make it on the scan's thread. With the loops'
    `tables`, what does not suit them is told along with the text's own mistakes.

    `after` in the result is the run's id.
    """

    text: str
    loops: tuple[str, ...]
    batch: str = ""
    from_present: bool = False
    at: float | None = None
    take_over: bool = False
    tables: InitVar[Mapping[str, LoopTable] | None] = None
    load: LoadTable | None = None
    parsed: ParsedProgram = field(init=False, repr=False, compare=False)

    def __post_init__(self, tables: Mapping[str, LoopTable] | None) -> None:
        parsed = ParsedProgram.from_text(self.text, "the program", tables)
        object.__setattr__(self, "parsed", parsed)

    def apply(self, running: RunningPlant, user: str) -> Done:
        request = Booking(
            text=self.text,
            loops=list(self.loops),
            batch=self.batch,
            user=user,
            from_present=self.from_present,
            take_over=self.take_over,
            load=self.load,
        )
        if self.at is None:
            id, what = running.runs.start(request, self.parsed).record.id, "started"
        else:
            id = running.runs.book(request, self.parsed, self.at)
            what = f"booked for {format_time(self.at, running.plant.zone)}"
        return Done(f"Run {id} {what}", self.loops[0], None, id)


@dataclass(frozen=True)
class SteerRun(Command):
    id: str
    order: Order
    segment: int | None = None
    """The segment that the order is meant for, if it must not land on a later one."""

    def apply(self, running: RunningPlant, user: str) -> Done:
        if self.order == "abort" and self.id in running.runs.bookings:
            loop = running.runs.cancel(self.id).loops[0]
            return Done(f"Run {self.id}: booking cancelled", loop, "booked", None)
        run = running.runs.find(self.id)
        if self.segment not in (None, run.record.segments[-1].number):
            raise Refused(f"the run is no longer in segment {self.segment}, so nothing was done")
        before = run.state
        run.order(self.order, user)
        return Done(f"Run {self.id}: {self.order}", run.record.loops[0], before, run.state)
