"""Starting and steering runs."""

from dataclasses import dataclass

from historian.times import format_time
from supervisor.core.commands.path import Command, Done
from supervisor.core.errors import Refused
from supervisor.core.programs.state import Booking
from supervisor.core.programs.states import Order
from supervisor.core.running_plant import RunningPlant


@dataclass(frozen=True)
class StartRun(Command):
    """`after` in the result is the run's id."""

    text: str
    loops: tuple[str, ...]
    batch: str = ""
    from_present: bool = False
    at: float | None = None

    def apply(self, running: RunningPlant, user: str) -> Done:
        request = Booking(
            text=self.text,
            loops=list(self.loops),
            batch=self.batch,
            user=user,
            from_present=self.from_present,
        )
        if self.at is None:
            id, what = running.runs.start(request).record.id, "started"
        else:
            id = running.runs.book(request, self.at)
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
