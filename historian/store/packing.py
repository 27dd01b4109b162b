"""Turning the journal into blocks and roll-ups."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from historian.store import rollups, tracks
from historian.store.blocks import DamagedBlock, decode, encode
from historian.store.database import Store
from historian.store.journal import BYTES_PER_SAMPLE, Batch
from historian.store.tracks import DAY_MS, TIME, Track

_FULL_BLOCK = 300  # samples; a block with fewer is filled up the next time
_LARGEST_BLOCK = 4096
LARGEST_JOURNAL = 400_000  # samples, which bounds the memory for packing
_MOST_BATCHES = 1000  # journal rows; limited because every reader must scan them


def is_due(store: Store, cap: float) -> bool:
    ((batches, samples),) = store.query("SELECT count(*), total(count) FROM journal")
    enough = min(
        (_FULL_BLOCK + 10) * max(1, len(store.journal_loops)),
        LARGEST_JOURNAL,
        cap / 4 / BYTES_PER_SAMPLE,
    )
    return bool(samples >= enough or batches >= _MOST_BATCHES)


def pack(store: Store, pause: Callable[[], None]) -> None:
    """Packs what the journal holds now, in one transaction.

    The work before that takes a while, and calls `pause` often so that new samples are written.
    """
    journal = store.query("SELECT id, count, samples, extras, checksum FROM journal ORDER BY id")
    if not journal:
        return
    store.journal_loops.clear()
    with store.transaction():
        newest = store.packed_up_to = journal[-1][0]
        cursor, recorded = store.cursor("journal"), store.state("recorded")
    sent = sum(count for id, count, *_ in journal if id <= cursor)
    blocks, replaced, summaries, extras = [], [], [], []
    for loop, rows, track in Batch.read([row[2:] for row in journal]).tracks():
        width = rollups.width_for(store.intervals.get(store.names[loop], 1.0))
        summaries += rollups.rows(loop, track, width, recorded // 1000)
        extras += [(loop, name) for name in track.extras]
        for start, end in _cuts(track):
            part, unsent = track.part(start, end), int((rows[start:end] >= sent).sum())
            if start == 0 and (earlier := _unfilled_block(store, loop, part)):
                id, head, head_unsent = earlier
                # A block's unsent samples are its last ones, so all after them count as unsent too.
                # Sending a sample twice does no harm.
                unsent = head_unsent + part.size if head_unsent else unsent
                part = tracks.join([head, part])
                replaced.append((id,))
            times = part.numbers[TIME]
            blocks.append(
                (loop, times.min(), times.max(), part.size, unsent, recorded, encode(part))
            )
            pause()
    blocks.sort(key=lambda block: block[2])  # so that the oldest are the first to be pruned
    with store.transaction():
        store.insert("DELETE FROM blocks WHERE id IN (VALUES {})", replaced)
        store.insert(
            "INSERT INTO blocks (loop, first, last, count, unsent, recorded, data) VALUES {}",
            blocks,
        )
        store.insert(rollups.ADD, summaries)
        store.insert("INSERT OR IGNORE INTO extras VALUES {}", extras)
        store.query("DELETE FROM journal WHERE id <= ?", newest)


def _cuts(track: Track) -> Iterator[tuple[int, int]]:
    """The bounds of blocks that each lie within one day and are not too large."""
    midnights = np.flatnonzero(np.diff(track.numbers[TIME] // DAY_MS)) + 1
    for start, end in pairwise([0, *midnights.tolist(), track.size]):
        yield from pairwise([*range(start, end, _LARGEST_BLOCK), end])


def _unfilled_block(store: Store, loop: int, track: Track) -> tuple[int, Track, int] | None:
    """The id, samples and unsent count of the loop's last block that day, if it is small."""
    day = int(track.numbers[TIME, 0] // DAY_MS * DAY_MS)
    for id, unsent, data in store.query(
        "SELECT id, unsent, data FROM blocks WHERE count < ? AND id = ("
        " SELECT id FROM blocks WHERE loop = ? AND last >= ? AND last < ?"
        " ORDER BY last DESC LIMIT 1)",
        *(_FULL_BLOCK, loop, day, day + DAY_MS),
    ):
        try:
            return id, decode(data), unsent if id > store.cursor("blocks") else 0
        except DamagedBlock:
            break
    return None
