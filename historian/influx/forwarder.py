"""The thread that copies the store to InfluxDB, resuming from a durable cursor."""

import logging
import math
import re
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from historian.documents import DamagedRecord
from historian.influx import lines
from historian.influx.server import Answer, InfluxUnavailable, Server
from historian.settings import InfluxSettings
from historian.store import outbox, schema
from historian.store.blocks import DamagedBlock, decode
from historian.store.database import Store
from historian.store.journal import Batch
from historian.writer import StoreWriter

log = logging.getLogger(__name__)

PERIOD = 1.0
LONGEST_RETRY = 10.0
REFUSAL_SHOWN = 600.0  # seconds for which refused lines are reported as a fault
_BUSY_LINES = 1000  # after a round with this many lines, the next starts without a pause
_LINES_BEFORE_YIELD = 200  # lines to format before the scan's thread is given a chance to run

_DOCUMENTS: dict[str, Callable[..., str]] = {
    "loops": lines.loop,
    "runs": lines.run,
    "events": lines.event,
}

# 1.x answers 400 at these limits, but takes the same lines once they are raised.
_LIMIT = re.compile(r"max[- ](series|values)[- ]per[- ](database|tag)")


@dataclass(slots=True)
class LineBatch:
    """The lines of a table's rows up to `id`, and how far sending them has come."""

    store: Store
    source: str
    id: int
    waiting: list[list[str]]
    refused: list[str] = field(default_factory=list)
    reason: str = ""


class Forwarder(threading.Thread):
    def __init__(
        self, writer: StoreWriter, plant: str, settings: InfluxSettings, base: Path
    ) -> None:
        super().__init__(name="historian-forwarder", daemon=True)  # a hung server blocks no exit
        self.dropped = 0
        self._writer = writer
        self._plant = plant
        self._server = Server(settings, base)
        self._finishing = threading.Event()
        self._abandoned = False
        self._batch: LineBatch | None = None
        self._offer_again: int | None = None
        self._failure: str | None = None
        self._refusal = (-math.inf, "")

    def trouble(self) -> str | None:
        if failure := self._failure:
            return f"{failure} The history is kept here meanwhile, and will be sent later."
        when, reason = self._refusal
        if time.monotonic() - when < REFUSAL_SHOWN:
            return (
                f"Remove the cause in InfluxDB, which refused some lines: {reason}. They are set "
                "aside, and will be offered again at the next start."
            )
        return None

    def finish(self, timeout: float) -> None:
        """Forwards what it can in this time, then stops."""
        self._finishing.set()
        self.join(max(0, timeout))
        self._abandoned = True

    def run(self) -> None:
        failures = 0
        while not self._abandoned:
            last = self._finishing.is_set()
            try:
                work = self._round()
            except Exception as error:  # forwarding must be retried after any error
                if last:
                    break
                failures += 1
                wait = self._fail(error, failures)
                if self._finishing.wait(wait):
                    break
                continue
            if self._failure:
                log.warning("InfluxDB takes data again.")
            failures, self._failure = 0, None
            if last and not work:
                break
            self._finishing.wait(0 if work >= _BUSY_LINES else PERIOD)
        self._server.close()

    def _fail(self, error: Exception, failures: int) -> float:
        """Records the failure, and returns the seconds to wait before the next try."""
        self._server.close()
        if isinstance(error, sqlite3.Error | schema.DamagedStore):
            return PERIOD  # the store's writer gets the same error, and reports it
        expected = isinstance(error, InfluxUnavailable)
        failure = (
            str(error)
            if expected
            else f"Report this with the log: forwarding failed with {error!r}."
        )
        if failures > 1:  # a single lost request is not reported
            if not self._failure:
                log.error("%s", failure, exc_info=None if expected else error)
            self._failure = failure
        backoff = min(LONGEST_RETRY, PERIOD * 2.0 ** min(failures - 2, 10))
        return max(backoff, getattr(error, "retry_after", 0.0))

    def _round(self) -> int:
        """Sends a batch from each table, and returns about how many lines that was."""
        if not self._server.known:
            # Find the write path with a small request: a large one to a wrong path may be cut off.
            self._greet()
        if self._batch:
            self._deliver(self._batch)
        store = self._writer.store
        if store is None:
            return 0
        work = 0
        try:
            for source in outbox.SOURCES:
                if rows := outbox.waiting(store, source):
                    made = list(self._lines(store, source, rows))
                    self._deliver(LineBatch(store, source, rows[-1][0], [made]))
                    work += len(made) + len(rows) * 2
            if self._offer_again is None:
                self._offer_again = store.value("SELECT coalesce(max(id), 0) FROM set_aside")
            if again := outbox.refused(store, self._offer_again):
                self._deliver(LineBatch(store, "set_aside", again[0], [again[1]]))
                work += _BUSY_LINES
        except (sqlite3.Error, schema.DamagedStore) as error:
            if schema.is_damage(error):
                self._writer.damage = store, error
            raise
        return work

    def _greet(self) -> None:
        if answer := self._server.write([lines.greeting(self._plant)]):
            raise self._server.unavailable(answer)

    def _deliver(self, batch: LineBatch) -> None:
        """Sends a batch, and bisects a refused one to find the lines at fault. After a failure
        it resumes where it stopped."""
        self._batch = batch
        while batch.waiting:
            if self._abandoned:
                raise InfluxUnavailable("The supervisor is stopping.")
            some = batch.waiting[-1]
            answer = self._server.write(some) if some else None
            if answer and _LIMIT.search(answer.body):
                raise InfluxUnavailable(
                    f"Allow more series in InfluxDB, which is at a limit: {answer.reason}."
                )
            if answer and not _all_refused(answer, len(some)):
                batch.waiting[-1:] = [some[len(some) // 2 :], some[: len(some) // 2]]
                continue
            if answer:
                # Raises if the server refuses even a valid line, so that these are not blamed.
                self._greet()
                batch.refused += some
                batch.reason = answer.reason
            batch.waiting.pop()
        self._batch = None
        outbox.confirm(batch.store, batch.source, batch.id, batch.refused, batch.reason)
        if batch.refused and batch.source != "set_aside":
            if time.monotonic() - self._refusal[0] > REFUSAL_SHOWN:
                log.error("InfluxDB refused lines, which are set aside: %s", batch.reason)
            self._refusal = time.monotonic(), batch.reason

    def _lines(self, store: Store, source: str, rows: list[Any]) -> Iterator[str]:
        if source in _DOCUMENTS:
            for row in rows:
                try:
                    yield _DOCUMENTS[source](self._plant, *row)
                    if source == "loops":
                        yield from lines.zones(self._plant, *row)
                except DamagedRecord as error:
                    log.error("Not forwarded: %s", error)
                    self.dropped += 1
        else:
            for count, line in enumerate(self._samples(source, rows, store.names), 1):
                yield line
                if count % _LINES_BEFORE_YIELD == 0:
                    time.sleep(0.0002)

    def _samples(self, source: str, rows: list[Any], names: dict[int, str]) -> Iterator[str]:
        if source == "journal":
            yield from lines.from_journal(self._plant, Batch.read([row[1:] for row in rows]), names)
            return
        for id, loop, unsent, data in rows:
            try:
                if unsent:
                    track = decode(data).part(-unsent)
                    yield from lines.from_block(self._plant, loop, track, names)
            except DamagedBlock:
                log.error("Block %d is damaged: %d samples cannot be forwarded.", id, unsent)
                self.dropped += unsent


def _all_refused(answer: Answer, count: int) -> bool:
    """Whether each of the lines is known to fail by itself."""
    # InfluxDB gives the number of dropped lines only in the text of its answer.
    dropped = re.search(r"dropped=(\d+)$", answer.reason)
    return count == 1 or (dropped is not None and int(dropped[1]) == count)
