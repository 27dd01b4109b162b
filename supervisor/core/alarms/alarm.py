"""One alarm: a condition, its delays and latch, and its place in the state table."""

import re
import zlib
from collections.abc import Callable

from supervisor.config.alarms import Priority
from supervisor.core.alarms.states import NEXT, Change, State
from supervisor.core.errors import Refused
from supervisor.core.state import Persistent, persistent


@persistent("alarm")
class AlarmStatus(Persistent):
    """`active` is the condition after its delays and latch. `state` is what people have done about
    it; shelving or acknowledging never changes `active`. Times are Unix seconds."""

    state: State
    active: bool
    message: str
    since: float | None
    shelved_until: float | None
    was_acknowledged: bool = False
    """Whether it had been acknowledged when it was last suppressed."""

    @property
    def blank(self) -> bool:
        return self.state == "normal" and not self.active


def alarm_id(owner: str | None, kind: str) -> str:
    """Stable across restarts, and safe in a URL whatever the owner's name."""
    if owner is None:
        return kind
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", owner)
    if plain != owner:
        plain += f"~{zlib.crc32(owner.encode()):08x}"
    return f"{plain}.{kind}"


def _ignore(*_: object) -> None:
    pass


class Alarm(AlarmStatus):
    __slots__ = (
        "_due", "_hidden", "_present", "describe", "device", "grace", "id", "kind", "latch",
        "listener", "loop", "off_delay", "on_delay", "priority", "trips",
    )  # fmt: skip

    def __init__(
        self,
        kind: str,
        describe: Callable[[], str] | None,
        *,
        loop: str | None = None,
        device: str | None = None,
        priority: Priority = "high",
        on_delay: float = 0.0,
        off_delay: float = 0.0,
        grace: float = 0.0,
        latch: bool = False,
        trips: bool = False,
    ) -> None:
        """`describe` says what to do and what happened. An alarm that `trips` also latches.
        A condition that is hidden for less than `grace`, as by one lost frame, stands as it was."""
        super().__init__("normal", False, "", None, None)
        self.grace = grace
        self._hidden: float | None = None
        self.id, self.kind = alarm_id(loop or device, kind), kind
        self.loop, self.device, self.priority = loop, device, priority
        self.describe, self.on_delay, self.off_delay = describe, on_delay, off_delay
        self.latch, self.trips = latch or trips, trips
        self.listener: Callable[[Alarm, Change, str | None], None] = _ignore
        self._present: bool | None = False
        self._due: float | None = None

    def update(self, now: float, present: bool | None) -> None:
        """`present` is None while a cause that has its own alarm hides this one's condition."""
        if present is None:
            return self._hide(now)
        if self._hidden is not None:
            self._hidden = None
        if present != self._present:
            self._present = present
            self._due = now + (self.on_delay if present else self.off_delay)
        if self._due is not None and (present == self.active or now >= self._due):
            self._due = None
            self._settle(present)
        return None

    @property
    def idle(self) -> bool:
        """Nothing is present or pending, so an update with False would change nothing."""
        return self._present is False and self._due is None and self._hidden is None

    def announce(self, message: str) -> None:
        """For an alarm with no `describe`: something happened, and stands until acknowledged."""
        if self.state == "shelved" and self.priority == "critical":
            self.shelved_until = None  # it was shelved for an earlier event
            self._change("unshelved")
        self._change("cleared")
        self.active, self.message = True, message
        self._change("raised")

    def retract(self, user: str | None = None) -> None:
        """What was announced is over."""
        self.active = False
        self._change("cleared", user)

    def acknowledge(self, user: str) -> None:
        # Two people may answer one alarm at the same moment, so a repeat is no error.
        self._change("acknowledged", user)
        if self.describe is None and self.state == "acknowledged":
            self.retract(user)

    def reset(self, user: str) -> None:
        if not (self.latch and self.active):
            raise Refused(f"{self.id} is not latched, so there is nothing to reset")
        if self._present is not False or self._hidden is not None:
            why = "is still there" if self._present else "cannot be checked at the moment"
            raise Refused(f"{self.id} cannot be reset: its cause {why}")
        self.active, self._due = False, None
        self.listener(self, "reset", user)
        self._change("acknowledged", user)
        self._change("cleared", user)

    def shelve(self, until: float, user: str) -> None:
        self._check_silencing("shelved")
        self.shelved_until = until
        self._change("shelved", user)

    def unshelve(self, user: str | None) -> None:
        self._return("unshelved", user, "shelved")

    def remove(self, user: str) -> None:
        self._check_silencing("removed")
        self.shelved_until = None
        self._change("removed", user)

    def put_back(self, user: str) -> None:
        self._return("restored", user, "out of service")

    def restore(self, saved: AlarmStatus) -> None:
        for name in self.FIELDS:
            setattr(self, name, getattr(saved, name))
        self._present = saved.active
        if self.state == "suppressed":
            self._present = None
        if self.trips and self.state in ("shelved", "out_of_service"):
            self.state, self.shelved_until = "unacknowledged" if self.active else "normal", None

    def _hide(self, now: float) -> None:
        if self._hidden is None:
            self._hidden = now
        if self._present is not None and now - self._hidden >= self.grace:
            self._present = self._due = None
            if not self.latch and "suppressed" in NEXT[self.state]:
                self.was_acknowledged = self.state == "acknowledged"
                self._change("suppressed")

    def _settle(self, present: bool) -> None:
        was_active = self.active
        self.active = present or (self.latch and was_active)
        if self.active and not was_active and self.describe:
            self.message = self.describe()
        if self.active or self.was_acknowledged:
            self._change("released")
        self._change("raised" if self.active else "cleared")

    def _check_silencing(self, change: Change) -> None:
        if self.trips:
            raise Refused(f"{self.id} trips its loop, so it cannot be silenced")
        if change not in NEXT[self.state]:
            raise Refused(f"{self.id} is out of service")

    def _return(self, change: Change, user: str | None, state: str) -> None:
        if change not in NEXT[self.state]:
            raise Refused(f"{self.id} is not {state}")
        self.shelved_until = None
        self._change(change, user)
        if self.active:
            self._change("raised")

    def _change(self, change: Change, user: str | None = None) -> None:
        if state := NEXT[self.state].get(change):
            self.state = state
            self.listener(self, change, user)
