"""Where the plant's logic reports what happened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from historian.records import Event, EventKind, LoopInfo, Run, Sample
from supervisor.core.clock import Clock


class Recorder(Protocol):
    """Takes records without blocking or raising, as the historian does."""

    def describe(self, loops: Sequence[LoopInfo]) -> None: ...
    def add_samples(self, samples: Sequence[Sample]) -> None: ...
    def add_event(self, event: Event) -> None: ...
    def add_run(self, run: Run) -> None: ...


@dataclass(frozen=True, slots=True)
class EventLog:
    recorder: Recorder
    clock: Clock
    log_exception: Callable[[str, Exception], None]
    """Takes a message and the exception behind it, for the process's log."""

    def add(
        self,
        kind: EventKind,
        message: str,
        loop: str | None = None,
        user: str | None = None,
        **data: Any,
    ) -> None:
        self.recorder.add_event(Event(self.clock.wall, kind, message, loop, user, data))
