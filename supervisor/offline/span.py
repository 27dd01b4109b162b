"""Which stretch of a plant's history, or of a log, the user means by --from and --to."""

import math
import time
from collections.abc import Iterable
from datetime import tzinfo
from typing import TYPE_CHECKING, NamedTuple

from tzlocal import get_localzone

from historian.times import parse_span, parse_time
from models import InputError
from models.quantities import parse_duration

if TYPE_CHECKING:
    from historian.history import History
    from historian.logs import Log, LogOptions
    from historian.logs.log import Mask

DAY = 86400.0
_TICK = 0.001  # seconds between the closest times that the history tells apart
_LONGEST_LOG = 1e8  # seconds; a larger number is a Unix time


class HistorySpan(NamedTuple):
    """In Unix seconds. The span holds its start and not its end."""

    start: float
    end: float
    first_sample: float
    last_sample: float
    """These two are of the whole history, not of the span."""

    @property
    def misses_history(self) -> bool:
        return self.end <= self.first_sample or self.start > self.last_sample


class LogSpan(NamedTuple):
    """In seconds from the log's first row. The span holds both its ends."""

    start: float
    end: float
    rows: "Mask"


class Span(NamedTuple):
    """A start and an end as the user wrote them. None is a side that was left out."""

    start: str | None = None
    end: str | None = None

    def open_ended(self, zone: tzinfo) -> tuple[float, float]:
        """In Unix seconds, with no bound on a side that was left out."""
        return parse_span(self.start, self.end, zone, time.time())

    def in_history(
        self, histories: Iterable["History"], where: object, zone: tzinfo, usual: float = DAY
    ) -> HistorySpan:
        """With neither side given, the last `usual` seconds that were recorded.

        Otherwise a missing end is now, and a missing start is `usual` seconds before the end.
        The span is cut to begin no earlier than the first sample, and to end no later than now
        or the last sample, whichever is later. `where` names the histories in a message.
        """
        kept = [span for history in histories if (span := history.span())]
        if not kept:
            raise InputError(f"there is no history in {where} yet; run the plant first")
        first, last, now = min(span[0] for span in kept), max(span[1] for span in kept), time.time()
        if self.start is None and self.end is None:
            start, end = last - usual, last + _TICK
        else:
            start, end = parse_span(self.start, self.end, zone, now, usual)
        return HistorySpan(max(start, first), min(end, max(now, last + _TICK)), first, last)

    def in_log(self, log: "Log", zone: tzinfo) -> LogSpan:
        """A side that was left out is that end of the log."""
        start = 0.0 if self.start is None else seconds_into(log, self.start, zone)
        end = math.inf if self.end is None else seconds_into(log, self.end, zone, end=True)
        return LogSpan(start, end, (log.time >= start) & (log.time <= end))


def log_zone(options: "LogOptions", plant_zone: tzinfo | None = None) -> tzinfo:
    """The zone of the times that a user gives for a log, and of those that are shown."""
    return options.timezone or plant_zone or get_localzone()


def seconds_into(log: "Log", text: str, zone: tzinfo, end: bool = False) -> float:
    """Seconds from the log's first row. The text is a duration, or a date and time."""
    try:
        if (seconds := parse_duration(text)) < _LONGEST_LOG:
            return seconds
    except InputError:
        pass
    if log.start is None:
        raise InputError(f"{text!r}: the log has no dates, so give a time into it, such as 10min")
    return parse_time(text, zone, time.time(), end=end) - log.start
