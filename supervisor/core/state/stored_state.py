"""The one owner of everything that outlives a restart."""

from collections.abc import Mapping
from typing import Any, TypeVar

from supervisor.core.clock import Clock
from supervisor.core.state.persistent import Key, Persistent

Records = dict[Key, Any]
"""JSON values. Among changes, None stands for a record to delete."""

DAMAGE: Key = ("plant", "damage")
"""Present, with the reason, if the records before these were lost."""
STALE: Key = ("plant", "stale")
"""Present, with the reason, if these records may not be the latest. It is never stored."""
_CLOCK: Key = ("plant", "clock")

P = TypeVar("P", bound=Persistent)


def last_alive(records: Records) -> float:
    """The Unix time at which the supervisor that wrote these was last known to be running."""
    wall = records.get(_CLOCK)
    return wall if isinstance(wall, int | float) else 0.0


class StoredState:
    """Holds the records, and keeps them in step with the live objects that it is given.

    It does no I/O. Whoever has the disk asks for what is `unsaved`, and says when that is `saved`.
    """

    def __init__(self, records: Records, clock: Clock) -> None:
        self.stale: str | None = records.get(STALE)
        self.records = {key: record for key, record in records.items() if key != STALE}
        """What the disk will hold once everything is saved."""
        self.last_alive = last_alive(records)
        self.trouble: str | None = None
        """Why a part is missing from `unsaved`."""
        self._clock = clock
        self._parts: dict[Key, Persistent] = {}
        self._changed: set[Key] = set()  # parts that are ahead of their records
        self._unsaved: set[Key] = set()  # records that are ahead of the disk
        self._due = False
        self._on_change = self._note_change  # bound once, since every part refers to it

    def names(self, kind: type[Persistent]) -> list[str]:
        """Of all that is stored of this kind."""
        self._update_records()
        return [name for of, name in self.records if of == kind.KIND]

    def read(self, kind: type[P], name: str) -> P | None:
        """A new object made from the record, as after a restart; None if there is no record.

        Raises `ValueError` if the record is malformed.
        """
        key = (kind.KIND, name)
        if key in self._changed:
            self._update_records()
        return kind.from_record(self.records[key]) if key in self.records else None

    def keep(self, name: str, part: P) -> P:
        """Store this object from now on, in place of any other of its kind and name."""
        key = (part.KIND, name)
        if replaced := self._parts.get(key):
            replaced.watch(key, None)
        self._parts[key] = part
        part.watch(key, self._on_change)
        if key in self.records or not part.blank:
            self._note_change(key, True)
        return part

    def discard(self, kind: type[Persistent], name: str) -> None:
        key = (kind.KIND, name)
        if part := self._parts.pop(key, None):
            part.watch(key, None)
        self._note_change(key, True)

    def rename(self, kind: type[Persistent], names: Mapping[str, str]) -> None:
        """Move records to new names, all at once, so that two can change places. Whatever objects
        they came from are no longer stored."""
        self._update_records()
        moved = {new: self.records.get((kind.KIND, old)) for old, new in names.items()}
        for name in {*names, *moved}:
            if part := self._parts.pop((kind.KIND, name), None):
                part.watch(part.key, None)
            self._put((kind.KIND, name), moved.get(name))
        self._due = True

    def clear_damage(self) -> None:
        """The loss has been reported, and has turned the loops off."""
        self._note_change(DAMAGE, True)

    def save_soon(self) -> None:
        """Have the unhurried values and the time saved, even if nothing else has changed."""
        self._due = True

    def unsaved(self) -> Records:
        """The changes to write, all in one transaction. They are given again until `saved`."""
        if self._due:
            self._due = False
            self._update_records()
            self._put(_CLOCK, self._clock.wall)
        return {key: self.records.get(key) for key in self._unsaved}

    def saved(self, changes: Records) -> None:
        """These are on the disk. A record that has changed again meanwhile stays unsaved."""
        self._unsaved -= {key for key, record in changes.items() if self.records.get(key) is record}

    def _note_change(self, key: Key, urgent: bool) -> None:
        self._changed.add(key)
        self._due = self._due or urgent

    def _update_records(self) -> None:
        """A value that cannot be stored is tried again, and does not hold up the others."""
        changed, self._changed, self.trouble = self._changed, set(), None
        for key in changed:
            part = self._parts.get(key)
            try:
                self._put(key, part.to_record() if part else None)
            except (ValueError, TypeError) as error:
                self._changed.add(key)
                self.trouble = f"the {key[0]} {key[1]} has a value that cannot be stored: {error}"

    def _put(self, key: Key, record: Any) -> None:
        if record != self.records.get(key):
            self._unsaved.add(key)
            if record is None:
                del self.records[key]
            else:
                self.records[key] = record
