"""A run's samples as one CSV file, and that file's SHA-256."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC
from typing import BinaryIO

from historian import export
from historian.history import History, Series
from historian.records import LoopInfo
from historian.review.run import RunReview
from historian.review.terms import Terms


@dataclass(frozen=True, slots=True)
class Checksum:
    sha256: str
    rows: int


class _RunHistory:
    """A run's part of a history. A later change to its loops must not change the checksum."""

    def __init__(self, history: History, review: RunReview) -> None:
        self._history, self._review = history, review

    def loops(self) -> list[LoopInfo]:
        return [zone.info for zone in self._review.zones]

    def extra_names(self, loops: Collection[str]) -> list[str]:
        span = (self._review.start, self._review.end)
        chunks = (chunk for loop in loops for chunk in self.chunks(loop, *span))
        return sorted({name for chunk in chunks for name in chunk.extra})

    def chunks(self, loop: str, start: float, end: float) -> Iterator[Series]:
        return self._history.chunks(loop, start, end)


class _Digest:
    def __init__(self, copy: BinaryIO | None) -> None:
        self.hash, self._copy = hashlib.sha256(), copy

    def write(self, text: str) -> None:
        data = text.encode(errors="replace")
        self.hash.update(data)
        if self._copy:
            self._copy.write(data)


def checksum(
    history: History, review: RunReview, terms: Terms, copy: BinaryIO | None = None
) -> Checksum:
    """The checksum of what `export` writes for the run's zones and span. `copy` gets the same
    bytes."""
    span, digest = (review.start, review.end), _Digest(copy)
    source = _RunHistory(history, review)
    table = export.samples(source, review.run.loops, span, terms.units, terms.zone or UTC)
    count = export.write_csv(table, digest)
    return Checksum(digest.hash.hexdigest(), count)
