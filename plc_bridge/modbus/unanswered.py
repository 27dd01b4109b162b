"""Keeps a late RTU reply from passing for the answer to a later read.

An RTU reply names neither its request nor its address: it has only a function and a length, its
shape. No pause is long enough for every device, and a serial server passes old bytes on to a new
socket. But a unit answers in order. So before a read with the shape of an unanswered one, a
marker, a read of another shape, goes first; once that is answered, no older reply can still come.
"""

from itertools import chain, count
from typing import NamedTuple

FORGOTTEN_AFTER = 60.0
"""Seconds after which an unanswered read is forgotten. Without this, a unit that ignores a
marker, instead of refusing it as the standard says, would stay blocked."""


class Read(NamedTuple):
    function: int
    address: int
    quantity: int

    @property
    def size(self) -> int:
        """Bytes of data in the reply."""
        return 2 * self.quantity if self.function > 2 else (self.quantity + 7) // 8

    @property
    def shape(self) -> tuple[int, int]:
        return self.function, self.size


class UnansweredReads:
    """The reads that one unit may still answer, oldest first."""

    def __init__(self) -> None:
        self._owed: dict[tuple[int, int], Read] = {}
        self._since = 0.0
        self._served: dict[tuple[int, int], Read] = {}

    def marker(self, read: Read, now: float) -> Read | None:
        """The read that must be answered before the reply to `read` can be trusted, if any."""
        if now - self._since > FORGOTTEN_AFTER:
            self._owed.clear()
        if read.shape not in self._owed:
            return None
        newest = next(reversed(self._owed.values()))
        if newest.shape != read.shape:
            return newest
        quantities = count(1, 1 if read.function > 2 else 8)
        markers = chain(
            sorted(self._served.values(), key=lambda served: served.size),
            (read._replace(quantity=quantity) for quantity in quantities),
        )
        return next(marker for marker in markers if marker.shape not in self._owed)

    def sent(self, read: Read, now: float) -> None:
        if not self._owed:
            self._since = now
        self._owed[read.shape] = read

    def marker_answered(self, marker: Read, now: float) -> None:
        """Notes a marker's reply. The marker may have been sent many times, so more replies like
        it can follow."""
        self._owed.clear()
        self.sent(marker, now)

    def answered(self, read: Read) -> None:
        self._owed.clear()
        self._served[read.shape] = read  # a good marker, since the unit is known to serve it

    def refused(self) -> None:
        """Notes an exception reply. That has no length to tell it by, so it proves nothing if it
        may belong to an older read."""
        if len(self._owed) == 1:
            self._owed.clear()
