"""Where the plant's logic notes what happened. It does no I/O; the edges collect from it."""

from collections.abc import Sequence
from typing import Any, Protocol

from historian.records import Event, EventKind, LoopInfo, Run, Sample
from models.quantities import Units, degree, from_celsius


class Recorder(Protocol):
    """Takes records without blocking or raising, as the historian does."""

    def describe(self, loops: Sequence[LoopInfo]) -> None: ...
    def add_samples(self, samples: Sequence[Sample]) -> None: ...
    def add_event(self, event: Event) -> None: ...
    def add_run(self, run: Run) -> None: ...


class Journal:
    def __init__(self, recorder: Recorder, units: Units, now: float, wall: float) -> None:
        self.recorder, self.units = recorder, units
        self.now = now
        """Monotonic seconds: all that control and delays go by."""
        self.wall = wall
        """Unix time: for records and calendars only, since it can step."""
        self.unsaved: set[tuple[str, str]] = set()
        """The kind and name of everything whose state must be stored again."""

    def event(
        self,
        kind: EventKind,
        message: str,
        loop: str | None = None,
        user: str | None = None,
        **data: Any,
    ) -> None:
        self.recorder.add_event(Event(self.wall, kind, message, loop, user, data))

    def touch(self, kind: str, name: str) -> None:
        self.unsaved.add((kind, name))

    def temperature(self, celsius: float) -> str:
        return f"{round(from_celsius(celsius, self.units), 1):g} °{self.units}"

    def degrees(self, difference: float) -> str:
        return f"{round(difference * degree(self.units), 1):g} °{self.units}"
