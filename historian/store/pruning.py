"""Retention and the size cap. Each step is a short transaction, with a `pause` after it."""

import logging
from collections.abc import Callable, Iterator
from itertools import takewhile

from historian.settings import HistorianSettings
from historian.store import rollups
from historian.store.database import Store

log = logging.getLogger(__name__)

_ALL = 2**62
_STEP = 4e6  # bytes that one step frees at the most, roughly


def expire(store: Store, settings: HistorianSettings, pause: Callable[[], None]) -> None:
    """Removes what is past its retention, by its own time and by the time recorded since.

    The second condition keeps a clock that is wrong by years from wiping the store.
    """
    newest, recorded = store.state("newest"), store.state("recorded")
    if newest is None:
        return
    keep = settings.keep_samples * 1000
    sent = store.cursor("blocks") if settings.influxdb else _ALL
    after = 0
    while True:
        rows = store.query(
            "SELECT id, recorded FROM blocks WHERE id > ? AND id <= ? ORDER BY id LIMIT 500",
            *(after, sent),
        )
        old = [id for id, _ in takewhile(lambda row: row[1] < recorded - keep, rows)]
        if not old:
            break
        store.query(
            "DELETE FROM blocks WHERE id > ? AND id <= ? AND (last < ? OR first > ?)",
            *(after, old[-1], newest - keep, newest + keep),
        )
        after = old[-1]
        pause()
    if recorded / 1000 > settings.keep_rollups:
        for loop in list(store.names):
            store.query(
                "DELETE FROM rollups WHERE loop = ?1 AND start < ?2 AND start + width < ?2"
                " AND recorded < ?3",
                *(loop, *(time / 1000 - settings.keep_rollups for time in (newest, recorded))),
            )
            pause()


def make_room(store: Store, settings: HistorianSettings, pause: Callable[[], None]) -> int:
    """Brings the store just under its cap. Returns how many unforwarded records that cost."""
    cap = settings.max_size_mb * 1e6
    target = cap - min(cap / 20, 50e6)
    lost = 0
    steps = _steps(store, settings.influxdb is not None, cap)
    while _packed_size(store) > target:
        with store.transaction():
            dropped = next(steps, None)
        if dropped is None:
            break
        lost += dropped
        pause()
    return lost


def _packed_size(store: Store) -> float:
    """The store's size without the journal, which will shrink to a tenth when it is packed."""
    journal = store.value("SELECT total(length(samples) + length(extras)) FROM journal")
    return float(store.used() - 1.1 * journal)


def _steps(store: Store, forwarding: bool, cap: float) -> Iterator[int]:
    """Removes a little at a time, least valuable first, and yields the unforwarded records lost."""
    step = min(cap / 50, _STEP)
    blocks, events = max(1, int(step / 20_000)), max(1, int(step / 400))

    def sent(table: str) -> int:
        return store.cursor(table) if forwarding else _ALL

    # Roll-ups outlast samples, but must not crowd them out.
    while store.state("rollups") * rollups.BYTES_PER_ROW > cap / 4 and _cut_rollups(store):
        yield 0
    while _cut(store, "blocks", "count", sent("blocks"), blocks):
        yield 0
    while _cut_rollups(store):
        yield 0
    while count := _cut(store, "events", "1", sent("events"), events):
        log.warning("The size cap left no room for the %d oldest events.", count)
        yield 0
    while count := _cut(store, "set_aside", "count", _ALL, 1):
        yield count
    while store.query("SELECT 1 FROM blocks LIMIT 1"):
        before = store.state("unsent")
        _cut(store, "blocks", "count", _ALL, blocks)
        yield before - store.state("unsent")
    while count := _cut(store, "events", "1", _ALL, events):
        yield count


def _cut(store: Store, table: str, records: str, up_to: int, rows: int) -> int:
    """Removes a table's oldest rows, and returns how many records they held."""
    ((last, count),) = store.query(
        f"SELECT max(id), total(n) FROM"
        f" (SELECT id, {records} AS n FROM {table} WHERE id <= ? ORDER BY id LIMIT ?)",
        *(up_to, rows),
    )
    store.query(f"DELETE FROM {table} WHERE id <= ?", last)
    return int(count)


def _cut_rollups(store: Store) -> bool:
    """Removes the oldest hours of roll-ups, if there are any."""
    oldest = store.value("SELECT min((SELECT min(start) FROM rollups WHERE loop = id)) FROM names")
    if oldest is not None:
        store.query(
            "DELETE FROM rollups WHERE loop IN (SELECT id FROM names) AND start < ?", oldest + 7200
        )
    return oldest is not None
