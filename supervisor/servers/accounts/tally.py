"""Puts logins and refusals in the audit log, without letting a flood of them fill it."""

import time
from collections.abc import Callable
from threading import Lock

from historian.records import Event

_Entry = tuple[str, str, str | None]


def audit_event(when: float, command: str, message: str, user: str | None, **data: object) -> Event:
    change = {"command": command, "before": None, "after": None} | data
    return Event(when, "command", message, None, user, change)


class RepeatCounter:
    """The first of a kind is written at once; its repeats are counted, and written as one event
    when the window ends. Any thread may use it."""

    def __init__(self, what: str, window: float, most_kinds: int) -> None:
        self.record: Callable[[Event], None] = lambda event: None
        self._others: _Entry = (what, f"Other {what}, too many to list", None)
        self._window, self._most_kinds = window, most_kinds
        self._repeats: dict[_Entry, int] = {}
        self._began = 0.0
        self._lock = Lock()

    def note(self, command: str, message: str, user: str | None = None) -> None:
        entry = (command, message, user)
        with self._lock:
            if not self._repeats:
                self._began = time.monotonic()
            if entry not in self._repeats and len(self._repeats) < self._most_kinds:
                self._repeats[entry] = 0
                self.record(audit_event(time.time(), *entry))
            else:
                entry = entry if entry in self._repeats else self._others
                self._repeats[entry] = self._repeats.get(entry, 0) + 1

    def sum_up(self, now: float) -> None:
        """If the window has ended by this monotonic time."""
        with self._lock:
            if now - self._began < self._window:
                return
            repeats, self._repeats = self._repeats, {}
        for (command, message, user), count in repeats.items():
            if count:
                summary = f"{message} ({count} more)"
                self.record(audit_event(time.time(), command, summary, user, count=count))
