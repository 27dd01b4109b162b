"""The bounded queue between the scan and the thread that writes to disk."""

import secrets
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from historian.records import Sample

MOST_SAMPLES = 120_000  # about 40 MB, or two minutes of 1,000 loops
MOST_TEXT = 16_000_000  # characters of events and runs


def _promise() -> Future[bool]:
    future: Future[bool] = Future()
    future.set_running_or_notify_cancel()  # several callers share the future, so none may cancel it
    return future


@dataclass(slots=True)
class PendingWrite:
    """The records that one transaction writes. Events and runs are rows for their tables."""

    id: int = field(default_factory=lambda: secrets.randbits(62))
    samples: list[Sample] = field(default_factory=list)
    events: list[tuple[object, ...]] = field(default_factory=list)
    runs: list[tuple[object, ...]] = field(default_factory=list)
    text: int = 0
    dropped: int = 0
    """How many records were dropped for lack of room while this one was being filled."""
    since: float = field(default_factory=time.monotonic)
    written: Future[bool] = field(default_factory=_promise)


class Inbox:
    """Holds two pending writes: one being filled and one being written. The limits cover both."""

    def __init__(self, wait: bool) -> None:
        self.wait = wait
        self._changed = threading.Condition()
        self._filling = PendingWrite()
        self._writing: PendingWrite | None = None
        self._hurry = False
        self._failing = False
        self._closed = False
        self.dropped = 0

    def add_samples(self, samples: list[Sample]) -> None:
        with self._changed:
            if self._has_room(len(samples), 0):
                self._filling.samples += samples
            else:
                self.drop(len(samples))

    def add_row(self, table: str, row: tuple[object, ...], text: int) -> None:
        with self._changed:
            if self._has_room(0, text):
                getattr(self._filling, table).append(row)
                self._filling.text += text
            else:
                self.drop(1)

    def drop(self, count: int) -> None:
        with self._changed:
            self.dropped += count
            self._filling.dropped += count

    def flush(self) -> Future[bool]:
        with self._changed:
            if self._closed or self._failing:
                refused = _promise()
                refused.set_result(False)
                return refused
            self.hurry()
            return self._filling.written

    def hurry(self) -> None:
        with self._changed:
            self._hurry = True
            self._changed.notify_all()

    def waiting_for(self) -> float:
        """The age in seconds of the oldest pending write."""
        return time.monotonic() - (self._writing or self._filling).since

    def due(self, period: float, wait: bool) -> bool:
        """Whether it is time to write. With `wait`, returns when it is."""
        with self._changed:
            rest = period - self.waiting_for()
            return self._changed.wait_for(lambda: self._hurry, rest if wait else 0) or rest <= 0

    def take(self) -> PendingWrite:
        """The next records to write. The same ones are returned again until `done` is called."""
        with self._changed:
            if self._writing is None:
                self._writing, self._filling, self._hurry = self._filling, PendingWrite(), False
            return self._writing

    def done(self, pending: PendingWrite, malformed: int) -> None:
        with self._changed:
            self._writing, self._failing = None, False
            self.dropped += malformed
            self._changed.notify_all()
        if not pending.written.done():
            pending.written.set_result(not pending.dropped and not malformed)

    def failed(self) -> None:
        """Tells all who wait that the disk cannot be written to. The records stay queued."""
        with self._changed:
            self._failing = True
            futures = [pending.written for pending in (self._writing, self._filling) if pending]
            self._filling.written = _promise()
            self._changed.notify_all()
        for future in futures:
            if not future.done():
                future.set_result(False)

    def close(self) -> int:
        """Stops accepting records, and returns how many were never written."""
        with self._changed:
            self._closed = True
            queued = [pending for pending in (self._writing, self._filling) if pending]
            lost = sum(
                len(pending.samples) + len(pending.events) + len(pending.runs) for pending in queued
            )
            self.dropped += lost
        self.failed()
        return lost

    def _has_room(self, samples: int, text: int) -> bool:
        while not self._closed:
            queued = (self._filling, self._writing) if self._writing else (self._filling,)
            held = sum(len(pending.samples) for pending in queued)
            if not self._hurry and len(self._filling.samples) + samples > MOST_SAMPLES // 3:
                self.hurry()
            full = samples and held and held + samples > MOST_SAMPLES
            if not full and sum(pending.text for pending in queued) + text <= MOST_TEXT:
                return True
            if not self.wait or self._failing or text > MOST_TEXT:
                break
            self.hurry()
            self._changed.wait()
        return False
