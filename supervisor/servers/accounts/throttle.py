"""Slows the guessing of passwords.

Failures count against where they come from, never against the account alone: a stranger's guesses
make the stranger wait, and not the operator.
"""

import math
from typing import NamedTuple

FREE_PER_NAME, FREE_PER_SOURCE = 5, 20
LONGEST_WAIT = 60.0
FORGOTTEN_AFTER = 900.0
_MOST_REMEMBERED = 10_000


class Throttled(Exception):
    def __init__(self, wait: float) -> None:
        self.wait = math.ceil(wait)
        super().__init__(f"too many attempts to log in; try again in {self.wait} s")


class _Failures(NamedTuple):
    times: int
    last: float


class Throttle:
    def __init__(self) -> None:
        self._failures: dict[tuple[str, str | None], _Failures] = {}

    def attempt(self, source: str, name: str, now: float) -> None:
        """Raises `Throttled`, or counts a failure in advance, so that a burst gains nothing."""
        allowances = {(source, name): FREE_PER_NAME, (source, None): FREE_PER_SOURCE}
        counts, wait = {}, 0.0
        for key, free in allowances.items():
            times, last = self._failures.get(key, (0, now))
            counts[key] = times = times if now - last < FORGOTTEN_AFTER else 0
            if times >= free:
                wait = max(wait, last + min(LONGEST_WAIT, 5 * 2 ** min(times - free, 10)) - now)
        if wait > 0:
            raise Throttled(wait)
        for key, times in counts.items():
            self._failures.pop(key, None)  # to keep them in the order of their age
            self._failures[key] = _Failures(times + 1, now)
        while len(self._failures) > _MOST_REMEMBERED:
            del self._failures[next(iter(self._failures))]

    def succeeded(self, source: str, name: str) -> None:
        """The source's guesses at other names still count."""
        self._failures.pop((source, name), None)
        if failures := self._failures.get((source, None)):
            self._failures[source, None] = _Failures(max(0, failures.times - 1), failures.last)
