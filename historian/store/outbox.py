"""What InfluxDB has yet to get, and the durable cursors that say so."""

import zlib
from collections.abc import Sequence
from typing import Any

from historian.store.database import Store

# In the order of forwarding: after an outage, the present arrives before the past.
# Each source has the columns to read, and how many records one of its rows holds.
SOURCES = {
    "loops": ("time, record", "1"),
    "runs": ("record", "1"),
    "events": ("record", "1"),
    "journal": ("samples, extras, checksum", "count"),
    "blocks": ("loop, unsent, CASE WHEN unsent THEN data END", "unsent"),
}

_PARCEL = 5000  # lines in one request, as InfluxDB recommends


def waiting(store: Store, source: str) -> list[Any]:
    """A table's next rows to forward, each beginning with its id."""
    columns, records = SOURCES[source]
    cursor = store.cursor(source)
    last = store.value(
        f"SELECT max(id) FROM (SELECT id, sum(n) OVER (ORDER BY id) - n AS before FROM"
        f" (SELECT id, {records} AS n FROM {source} WHERE id > ? ORDER BY id LIMIT 500))"
        " WHERE before < ?",
        *(cursor, _PARCEL),
    )
    return store.query(
        f"SELECT id, {columns} FROM {source} WHERE id > ? AND id <= ? ORDER BY id", cursor, last
    )


def refused(store: Store, up_to: int) -> tuple[int, list[str]] | None:
    """The id and lines of the oldest batch that was set aside, if its id is at most `up_to`."""
    rows = store.query("SELECT id, lines FROM set_aside WHERE id <= ? ORDER BY id LIMIT 1", up_to)
    try:
        return (rows[0][0], zlib.decompress(rows[0][1]).decode().split("\n")) if rows else None
    except zlib.error:
        return rows[0][0], []


def confirm(store: Store, source: str, id: int, lines: Sequence[str], reason: str) -> None:
    """Moves the cursor on to `id` and sets the refused lines aside, both or neither."""
    packed = zlib.compress("\n".join(lines).encode())
    with store.transaction():
        if lines and source == "journal" and id <= store.packed_up_to:
            return  # they will be sent again from their blocks, and are set aside then
        if source == "set_aside":
            store.query("DELETE FROM set_aside WHERE id = ?", id)
        else:
            store.query("UPDATE cursors SET sent = ? WHERE source = ?", id, source)
        if lines:
            store.query("INSERT INTO set_aside VALUES (NULL, ?, ?, ?)", len(lines), reason, packed)


def counts(store: Store) -> tuple[int, int]:
    """How many records wait, and how many lines are set aside."""
    unpacked = " + ".join(
        f"(SELECT total({records}) FROM {source}"
        f" WHERE id > (SELECT sent FROM cursors WHERE source = '{source}'))"
        for source, (_, records) in SOURCES.items()
        if source != "blocks"
    )
    ((backlog, set_aside),) = store.query(
        f"SELECT value + {unpacked}, (SELECT total(count) FROM set_aside)"
        " FROM state WHERE key = 'unsent'"
    )
    return int(backlog), int(set_aside)
