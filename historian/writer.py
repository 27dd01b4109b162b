"""The thread that owns the store: it writes, packs, prunes, and recovers from trouble."""

import logging
import math
import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

from historian.inbox import Inbox
from historian.records import LoopInfo
from historian.retention import cautious
from historian.settings import DAY, HistorianSettings
from historian.store import outbox, packing, pruning, schema
from historian.store.database import Store, damaged_files, keep_damaged

log = logging.getLogger(__name__)

PERIOD = 0.4  # seconds between commits, and so about the most that a power cut loses
RETRY = 1.0
CALM = 5.0  # seconds without a failure after which the fault counts as cleared
_EXPIRE_EVERY = 600.0


class StoreWriter(threading.Thread):
    """Other threads read its public attributes, and set `loops` and `damage`."""

    def __init__(self, path: Path, settings: HistorianSettings, inbox: Inbox) -> None:
        super().__init__(name="historian-writer", daemon=True)  # a stuck disk must not block exit
        self.path = path
        self.store: Store | None = None
        self.loops: tuple[LoopInfo, ...] = ()
        self.damage: tuple[Store, Exception] | None = None
        self.tried = threading.Event()
        self.failure: str | None = None
        self.damaged_file: Path | None = None
        self.dropped = self.size = self.backlog = self.set_aside = 0
        self._settings = cautious(settings)
        self._inbox = inbox
        self._stopping = threading.Event()
        self._verified = False
        self._described: tuple[LoopInfo, ...] | None = None
        self._described_at = self._expired_at = self._failed_at = -math.inf

    def stop(self) -> None:
        self._stopping.set()
        self._inbox.hurry()

    def run(self) -> None:
        while not self._stopping.is_set():
            if self._step(last=False):
                if not self._stopping.is_set():
                    self._inbox.due(PERIOD, wait=True)
            else:
                self._stopping.wait(RETRY)
        self._step(last=True)
        self._close()
        if lost := self._inbox.close():
            log.error("%d records could not be written to %s before the stop.", lost, self.path)

    def _step(self, last: bool) -> bool:
        try:
            try:
                self._work(last)
            except (sqlite3.Error, OSError) as error:
                if not schema.is_damage(error):
                    raise
                self._close()
                self.damaged_file = keep_damaged(self.path)
                log.error("%s is damaged (%s); kept as %s.", self.path, error, self.damaged_file)
                self._work(last)
        except Exception as error:  # recording must be retried after any error
            self._close()
            self._fail(error)
            return False
        else:
            if self.failure and time.monotonic() - self._failed_at > CALM:
                log.warning("%s can be written to again.", self.path)
                self.failure = None
            return True
        finally:
            self.tried.set()

    def _work(self, last: bool) -> None:
        store = self.store or self._open()
        if self.damage and self.damage[0] is store:
            raise self.damage[1]
        self._write(store)
        self.tried.set()
        if last:
            self._write(store)  # the first write may only have retried records that had failed
        self._tidy(store, last)
        self.size = sum(file.stat().st_size for file in self.path.parent.glob(f"{self.path.name}*"))
        self._count(store)
        if self.damaged_file and not self.damaged_file.exists():
            self.damaged_file = next(reversed(damaged_files(self.path)), None)

    def _open(self) -> Store:
        self.store = Store(self.path, verify=not self._verified)
        self._verified, self._described = True, None
        self.damaged_file = next(reversed(damaged_files(self.path)), None)
        return self.store

    def _write(self, store: Store) -> int:
        pending = self._inbox.take()
        loops = self.loops
        # Daily too, so that the descriptions outlive InfluxDB's own retention.
        if loops is not self._described or time.monotonic() - self._described_at > DAY:
            store.describe(loops)
            self._described, self._described_at = loops, time.monotonic()
        needed = pending.samples or pending.events or pending.runs or self.failure
        malformed = store.write(pending) if needed else 0
        self._count(store)
        self._inbox.done(pending, malformed)
        return len(pending.samples)

    def _count(self, store: Store) -> None:
        if self._settings.influxdb:
            self.backlog, self.set_aside = outbox.counts(store)

    def _tidy(self, store: Store, last: bool) -> None:
        # Samples accepted while packing; without a limit a quick simulation would outrun it.
        room = packing.LARGEST_JOURNAL

        # Packing a large plant without pauses would hold the GIL, and delay its scans, for a
        # second.
        large = len(self.loops) > 100 and not (last or self._inbox.wait)
        rest = min(0.004, 4 / len(self.loops)) if large else 0.0

        def pause() -> None:
            nonlocal room
            time.sleep(rest)
            if room > 0 and self._inbox.due(PERIOD, wait=False):
                room -= self._write(store)

        cap = self._settings.max_size_mb * 1e6
        if last or packing.is_due(store, cap) or store.used() > cap:
            packing.pack(store, pause)
        every = min(_EXPIRE_EVERY, self._settings.keep_samples / 10)
        if last or time.monotonic() - self._expired_at > every:
            self._expired_at = time.monotonic()
            pruning.expire(store, self._settings, pause)
        if store.used() > cap and (lost := pruning.make_room(store, self._settings, pause)):
            self.dropped += lost
            log.error("The size cap cost %d records that InfluxDB never got.", lost)
        while (last or self.path.stat().st_size > cap) and store.shrink():
            pause()

    def _fail(self, error: Exception) -> None:
        if isinstance(error, schema.NewerStore):
            failure = f"{error} No history is being recorded."
        else:
            failure = (
                "Check the disk's free space and the folder's permissions. The history cannot be "
                f"written to {self.path}: {getattr(error, 'strerror', None) or error}. "
                "New records wait in memory for as long as there is room."
            )
        if failure != self.failure:
            log.error("%s", failure, exc_info=not isinstance(error, sqlite3.Error | OSError))
        self.failure, self._failed_at = failure, time.monotonic()
        self._inbox.failed()

    def _close(self) -> None:
        store, self.store = self.store, None
        if store:
            with suppress(sqlite3.Error):
                store.close()
