"""A period's alarm statistics, by the measures of ISA-18.2, and the twin's findings."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from historian.history import History
from historian.records import Event
from historian.review.terms import Moment

DAY = 86400.0
WINDOW = 600.0  # seconds over which alarms are counted
FLOOD_ABOVE, FLOOD_OVER_BELOW = 10, 5
CHATTER, CHATTER_WITHIN = 3, 60.0
MOST_LISTED = 10
LOOK_BACK = 50_000  # events to read before the period, to find the alarms active at its start

# A shelved or suppressed alarm records no further changes, so it is counted as ended.
_ENDINGS = ("cleared", "reset", "shelved", "suppressed", "removed")


@dataclass(frozen=True, slots=True)
class AlarmCount:
    id: str
    loop: str | None
    kind: str
    priority: str
    message: str
    count: int = 0


@dataclass(frozen=True, slots=True)
class StaleAlarm:
    id: str
    loop: str | None
    message: str
    since: Moment
    cleared: Moment | None


@dataclass(frozen=True, slots=True)
class Flood:
    start: Moment
    end: Moment
    count: int


@dataclass(frozen=True, slots=True)
class AlarmStatistics:
    count: int
    per_10_minutes: float
    most_in_10_minutes: int
    by_priority: dict[str, int]
    floods: list[Flood]
    chattering: list[AlarmCount]
    stale: list[StaleAlarm]
    most_frequent: list[AlarmCount]


@dataclass(frozen=True, slots=True)
class TwinFinding:
    """The latest finding of one kind, and how many of that kind there were."""

    kind: str
    message: str
    raised: Moment
    cleared: Moment | None
    missing_kw: float | None
    count: int


@dataclass(slots=True)
class LoopEvents:
    findings: dict[str, TwinFinding] = field(default_factory=dict)
    alarms: list[AlarmCount] = field(default_factory=list)
    false_readings: list[tuple[Moment, str]] = field(default_factory=list)
    """Of a log: when each fault of its sensor began, and the evidence."""


class EventTally:
    """Reads the events of a period a day at a time. With `loops`, only theirs and the plant's."""

    def __init__(
        self, history: History, start: float, end: float, loops: Collection[str] = ()
    ) -> None:
        self._start, self._end = start, end
        self.loops: defaultdict[str | None, LoopEvents] = defaultdict(LoopEvents)
        self._alarms: dict[str, AlarmCount] = {}
        self._standing: dict[str, StaleAlarm] = {}
        self._stale: list[StaleAlarm] = []
        self._lately: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=CHATTER))
        self._chattering: set[str] = set()
        self._window: deque[float] = deque()
        self._floods: list[Flood] = []
        self._flooding, self._peak = False, 0
        for event in _events(history, start, end):
            if not loops or event.loop is None or event.loop in loops:
                (self._alarm if event.kind == "alarm" else self._finding)(event)
        for alarm in self._alarms.values():
            self.loops[alarm.loop].alarms.append(alarm)

    def statistics(self) -> AlarmStatistics:
        ranked = sorted(self._alarms.values(), key=lambda alarm: (-alarm.count, alarm.id))
        priorities: Counter[str] = Counter()
        for alarm in ranked:
            priorities[alarm.priority] += alarm.count
        standing = [alarm for alarm in self._standing.values() if self._end - alarm.since > DAY]
        return AlarmStatistics(
            count=priorities.total(),
            per_10_minutes=priorities.total() * WINDOW / max(WINDOW, self._end - self._start),
            most_in_10_minutes=self._peak,
            by_priority=dict(sorted(priorities.items())),
            floods=self._floods,
            chattering=[alarm for alarm in ranked if alarm.id in self._chattering],
            stale=sorted(self._stale + standing, key=lambda alarm: alarm.since),
            most_frequent=ranked[:MOST_LISTED],
        )

    def _alarm(self, event: Event) -> None:
        id, change = str(event.data.get("id")), event.data.get("change")
        if change == "raised":
            stale = StaleAlarm(id, event.loop, event.message, event.time, None)
            self._standing.setdefault(id, stale)
            if event.time >= self._start:
                self._count(id, event)
                self._watch_for_flood(event.time)
        elif change in _ENDINGS:
            alarm = self._standing.pop(id, None)
            if alarm and event.time >= self._start and event.time - alarm.since > DAY:
                self._stale.append(replace(alarm, cleared=event.time))

    def _count(self, id: str, event: Event) -> None:
        kind, priority = (str(event.data.get(key, "")) for key in ("alarm", "priority"))
        count = self._alarms[id].count + 1 if id in self._alarms else 1
        self._alarms[id] = AlarmCount(id, event.loop, kind, priority, event.message, count)
        lately = self._lately[id]
        lately.append(event.time)
        if len(lately) == CHATTER and event.time - lately[0] <= CHATTER_WITHIN:
            self._chattering.add(id)

    def _watch_for_flood(self, time: float) -> None:
        window = self._window
        while window and window[0] <= time - WINDOW:
            window.popleft()
        self._flooding &= len(window) >= FLOOD_OVER_BELOW
        window.append(time)
        self._peak = max(self._peak, len(window))
        if self._flooding:
            flood = self._floods[-1]
            self._floods[-1] = Flood(flood.start, time, flood.count + 1)
        elif len(window) > FLOOD_ABOVE:
            self._flooding = True
            self._floods.append(Flood(window[0], time, len(window)))

    def _finding(self, event: Event) -> None:
        findings, kind = self.loops[event.loop].findings, str(event.data.get("finding"))
        last, early = findings.get(kind), event.time < self._start
        if event.data.get("change") == "raised":
            count = last.count + 1 if last and not early else 1
            missing = event.data.get("missing_kw")
            findings[kind] = TwinFinding(kind, event.message, event.time, None, missing, count)
        elif last and early:
            del findings[kind]
        elif last:
            findings[kind] = replace(last, cleared=event.time)


def _events(history: History, start: float, end: float) -> Iterator[Event]:
    kinds = ("alarm", "finding")
    yield from history.events(0, start, kinds, limit=LOOK_BACK)
    while start < end:
        yield from history.events(start, min(start + DAY, end), kinds)
        start += DAY
