"""Which changes of an alarm are worth a notification, so that a flapping fault is told once."""

from dataclasses import dataclass, replace

from historian.records import Event
from supervisor.core.alarms.alarm import Alarm

# A fault that has come back unacknowledged must stay away this long to count as over. So one that
# flaps at any pace sends two messages a day at the most, and next week's fault is still news.
QUIET_AFTER_RETURN = 86400.0


@dataclass(slots=True)
class _Told:
    """What the receiver has heard of one alarm since it was last normal."""

    message: str
    came_back: bool = False
    cleared: bool = False
    acknowledged: bool = False


class FlapFilter:
    """Holds `cleared` back until the fault has stayed away, or has been acknowledged too. While the
    receiver's last word is `raised`, another `raised` is left out. After `cleared` it never is."""

    def __init__(self) -> None:
        self._told: dict[str, _Told] = {}
        self._held: dict[str, tuple[float, Event]] = {}

    def note(self, alarm: Alarm, event: Event, now: float, quiet: float) -> Event | None:
        """What to send now for this change. A fault must stay away for `quiet` seconds."""
        change = event.data["change"]
        self._held.pop(alarm.id, None)
        if change == "raised":
            return event if self._is_news(alarm) else None
        if change == "cleared":  # it may have been raised before a restart
            self._told.setdefault(alarm.id, _Told(alarm.message))
        if (told := self._told.get(alarm.id)) is None:
            return None
        told.acknowledged |= change == "acknowledged"
        if alarm.active:
            return None
        cleared = replace(event, data={**event.data, "change": "cleared"})
        if alarm.state == "normal":
            del self._told[alarm.id]
            return None if told.cleared else cleared
        if alarm.state == "returned" and not told.cleared:
            self._held[alarm.id] = now + (QUIET_AFTER_RETURN if told.came_back else quiet), cleared
        return None

    def due(self, now: float) -> list[Event]:
        """`cleared` for each fault that has now stayed away for long enough."""
        ids = [id for id, (due, _) in self._held.items() if due <= now]
        for id in ids:
            self._told[id].cleared = True
        return [self._held.pop(id)[1] for id in ids]

    def _is_news(self, alarm: Alarm) -> bool:
        told, announced = self._told.get(alarm.id), alarm.describe is None
        if told is None or told.acknowledged:
            came_back = False
        elif told.cleared or (announced and alarm.message != told.message):
            came_back = not announced
        else:
            return False
        self._told[alarm.id] = _Told(alarm.message, came_back)
        return True
