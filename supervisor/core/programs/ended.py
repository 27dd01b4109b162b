"""Carries the outcome of a run from the stored state into the history."""

from collections.abc import Callable, Iterable

from historian.records import Event, Run
from supervisor.core.events import EventLog
from supervisor.core.programs.state import EndedRun
from supervisor.core.state import StoredState


class EndedRuns:
    """The state and the history are two files, so an outcome is handed over in three steps:

    1. It is stored in the state, in the same write that turns the run's loops off.
    2. Once that is on the disk, whoever has the disk calls `send`.
    3. Once the history has it on the disk too, they call `forget`.

    A kill at any point loses no outcome, and leaves none in the history for a run that resumes.
    """

    def __init__(
        self, stored: StoredState, events: EventLog, on_recorded: Callable[[Run], None]
    ) -> None:
        self._stored, self._recorder, self._on_recorded = stored, events.recorder, on_recorded
        self.records: dict[str, Run] = {}
        self._unsent: dict[str, Event] = {}
        self._at_once = False
        for id in stored.names(EndedRun):
            try:
                if ended := stored.read(EndedRun, id):
                    self.records[id] = stored.keep(id, ended).run
            except ValueError as error:
                events.log_exception(f"The stored outcome of run {id} cannot be read", error)
                stored.discard(EndedRun, id)

    def add(self, run: Run, event: Event | None = None) -> None:
        """`event` tells of the end, and goes into the history along with the run."""
        self.records[run.id] = self._stored.keep(run.id, EndedRun(run)).run
        if event:
            self._unsent[run.id] = event
        if self._at_once:
            self.hand_over_at_once()

    def send(self, runs: Iterable[Run]) -> None:
        """A run may be sent again: the history keeps one record for each."""
        for run in runs:
            self._recorder.add_run(run)
            if event := self._unsent.pop(run.id, None):
                self._recorder.add_event(event)

    def forget(self, runs: Iterable[Run]) -> None:
        for run in runs:
            if self.records.pop(run.id, None):
                self._stored.discard(EndedRun, run.id)
                self._on_recorded(run)

    def hand_over_at_once(self) -> None:
        """From now on. It is for a simulation, which has no disk to wait for."""
        self._at_once, runs = True, list(self.records.values())
        self.send(runs)
        self.forget(runs)
