"""All the plant's alarms by id."""

from collections.abc import Callable, Iterable

from supervisor.core.alarms.alarm import Alarm
from supervisor.core.alarms.states import Change
from supervisor.core.errors import NotFound

RANK = {"low": 0, "high": 1, "critical": 2}
# Heat that the supervisor cannot switch off comes before all else of its priority.
_DANGER = {"uncommanded_heat": 2, "over_temperature": 1}
_STATE_ORDER = {"unacknowledged": 0, "acknowledged": 1, "returned": 2}


def urgency(priority: str, kind: str) -> tuple[int, int]:
    """Greater for the alarm that must be answered first."""
    return RANK[priority], _DANGER.get(kind, 0)


def _place(alarm: Alarm) -> tuple[float, ...]:
    rank, danger = urgency(alarm.priority, alarm.kind)
    state = _STATE_ORDER.get(alarm.state, len(_STATE_ORDER))
    return state, -rank, -danger, not alarm.trips, -(alarm.since or 0)


class AlarmBoard:
    def __init__(self, listener: Callable[[Alarm, Change, str | None], None]) -> None:
        self.alarms: dict[str, Alarm] = {}
        self._abnormal: dict[str, Alarm] = {}
        self._listener = listener

    def show(self, alarms: Iterable[Alarm]) -> None:
        """These are now the plant's alarms."""
        self.alarms = {alarm.id: alarm for alarm in alarms}
        for alarm in self.alarms.values():
            alarm.listener = self._changed
        self._abnormal = {id: a for id, a in self.alarms.items() if a.state != "normal"}

    def find(self, id: str) -> Alarm:
        if id not in self.alarms:
            raise NotFound(f'there is no alarm "{id}"')
        return self.alarms[id]

    def abnormal(self) -> list[Alarm]:
        """The new, the standing, those that are over, then the silenced. Each group goes by
        urgency, then trips come first, then the newest."""
        return sorted(self._abnormal.values(), key=_place)

    def expire_shelves(self, wall: float) -> None:
        for alarm in list(self._abnormal.values()):
            if alarm.shelved_until is not None and wall >= alarm.shelved_until:
                alarm.unshelve(None)

    def _changed(self, alarm: Alarm, change: Change, user: str | None) -> None:
        if alarm.state == "normal":
            self._abnormal.pop(alarm.id, None)
        else:
            self._abnormal[alarm.id] = alarm
        self._listener(alarm, change, user)
