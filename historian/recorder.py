"""The historian as the supervisor sees it: hand it records, and ask how it is doing."""

import logging
import math
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from historian import documents
from historian.inbox import Inbox
from historian.records import Event, LoopInfo, Run, Sample
from historian.settings import HistorianSettings
from historian.times import LATEST

if TYPE_CHECKING:
    from historian.influx.forwarder import Forwarder

log = logging.getLogger(__name__)

STUCK = 15.0  # seconds without a commit after which a fault is reported
LOSS_SHOWN = 600.0  # seconds for which lost records are reported, so that someone sees it
_LAST_FORWARD = 3.0  # seconds allowed for forwarding at a stop


@dataclass(frozen=True, slots=True)
class HistorianStatus:
    store_trouble: str | None
    """What to do about the local store, and what is wrong with it."""
    forward_trouble: str | None
    """The same for InfluxDB."""
    backlog: int
    """The stored records that InfluxDB has yet to get."""
    set_aside: int
    """The stored lines that InfluxDB refused."""
    dropped: int
    """The records lost since the start: never stored, or removed before they were forwarded."""
    size: int
    """The store's bytes on disk."""


class Historian:
    """Stores first and forwards later, on threads of its own.

    Only `start` and `close` can take time, and nothing raises. Relative paths in the settings are
    relative to `base`. With `wait`, for a simulation, adding waits for room instead of dropping,
    unless the store cannot be written to at all.
    """

    def __init__(
        self,
        data_dir: Path,
        plant: str,
        settings: HistorianSettings,
        base: Path,
        *,
        wait: bool = False,
    ) -> None:
        # Imported here because they need numpy, which `import historian` must not load.
        from historian.store.schema import FILE_NAME
        from historian.writer import StoreWriter

        self._wait = wait
        self._inbox = Inbox(wait)
        self._writer = StoreWriter(data_dir / FILE_NAME, settings, self._inbox)
        self._forwarder: Forwarder | None = None
        if settings.influxdb:
            from historian.influx import forwarder

            self._forwarder = forwarder.Forwarder(self._writer, plant, settings.influxdb, base)
        self._lost, self._lost_at = 0, -math.inf

    def start(self) -> None:
        """Returns once the store is open or has failed to open, and after 2 s at the latest."""
        self._writer.start()
        self._writer.tried.wait(2)
        if self._forwarder:
            self._forwarder.start()

    def close(self, timeout: float = 10.0) -> None:
        """Writes what is queued, within `timeout`. The backlog is forwarded at the next start."""
        if not self._writer.is_alive():
            return
        deadline = time.monotonic() + timeout
        wait([self.flush()], None if self._wait else timeout)
        if self._forwarder:
            self._forwarder.finish(min(_LAST_FORWARD, (deadline - time.monotonic()) / 2))
        self._writer.stop()
        self._writer.join(None if self._wait else max(0, deadline - time.monotonic()))
        if self._writer.is_alive():
            log.error("The stop could not wait for the disk that holds %s.", self._writer.path)

    def describe(self, loops: Sequence[LoopInfo]) -> None:
        known = {loop.name: loop for loop in (*self._writer.loops, *loops)}
        self._writer.loops = tuple(known.values())

    def add_samples(self, samples: Iterable[Sample]) -> None:
        """A sample's `extra` must not be changed afterwards: it is read later, not copied."""
        self._inbox.add_samples(list(samples))

    def add_event(self, event: Event) -> None:
        try:
            record = documents.dump(event)
            row = (_time(event.time), _key(event.kind), event.loop and _key(event.loop), record)
        except (ValueError, TypeError, RuntimeError):
            log.exception("An event is malformed, and is not stored.")
            self._inbox.drop(1)
        else:
            self._inbox.add_row("events", row, len(record))

    def add_run(self, run: Run) -> None:
        try:
            names = set(run.loops)
            zones = tuple(loop for loop in self._writer.loops if names & {loop.name, loop.follows})
            record = documents.dump(replace(run, zones=run.zones or zones))
            row = (_key(run.id), _time(run.started), run.ended and _time(run.ended), record)
        except (ValueError, TypeError, RuntimeError):
            log.exception("A run is malformed, and is not stored.")
            self._inbox.drop(1)
        else:
            self._inbox.add_row("runs", row, len(record))

    def flush(self) -> Future[bool]:
        """True once all that was added is on disk; false if the store fails, or dropped some.

        While the disk hangs, so does the future: wait for it with a time limit.
        """
        return self._inbox.flush()

    def status(self) -> HistorianStatus:
        writer, forwarder = self._writer, self._forwarder
        dropped = self._inbox.dropped + writer.dropped + (forwarder.dropped if forwarder else 0)
        if dropped > self._lost:
            self._lost, self._lost_at = dropped, time.monotonic()
        troubles = [writer.failure]
        if not writer.failure and writer.is_alive() and self._inbox.waiting_for() > STUCK:
            troubles.append(f"Check the disk: writing to {writer.path} does not finish.")
        if damaged := writer.damaged_file:
            troubles.append(
                f"Restore a backup, or move {damaged} away to end this alarm. That history store "
                "was damaged, and a new one was begun. `export --salvage` reads what is left of it."
            )
        if time.monotonic() - self._lost_at < LOSS_SHOWN:
            troubles += self._losses()
        return HistorianStatus(
            store_trouble=" ".join(filter(None, troubles)) or None,
            forward_trouble=forwarder.trouble() if forwarder else None,
            backlog=writer.backlog,
            set_aside=writer.set_aside,
            dropped=dropped,
            size=writer.size,
        )

    def _losses(self) -> list[str]:
        causes = (
            (self._inbox.dropped, "Check the disk and the log", "could not be stored"),
            (
                self._writer.dropped,
                "Bring InfluxDB back, or raise historian.max_size_mb",
                "were removed at the size cap before InfluxDB got them",
            ),
            (
                self._forwarder.dropped if self._forwarder else 0,
                "Check the disk",
                "were damaged on disk before InfluxDB got them",
            ),
        )
        return [f"{do}: {count:,} history records {cause}." for count, do, cause in causes if count]


def _time(seconds: float) -> float:
    if not abs(seconds) < LATEST:
        raise ValueError(f"{seconds} is not a time")
    return float(seconds)


def _key(text: str) -> str:
    return str(text).encode(errors="replace").decode()
