"""A plant's shifts, days and weeks. Each begins where the last ended, whatever the clocks do."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from historian.review.settings import ReportKind, ReviewSettings

_WEEK = 7 * 86400.0


class Period(NamedTuple):
    kind: ReportKind
    name: str
    """Its nominal local start, which is unique and sorts: 2026-03-01_0600, 2026-03-01, 2026-W09."""
    start: float
    end: float


def periods(settings: ReviewSettings, zone: tzinfo, after: float, until: float) -> list[Period]:
    """The periods to report with after < end ≤ until, sorted by their end."""
    first = datetime.fromtimestamp(after, zone).date() - timedelta(days=9)
    last = datetime.fromtimestamp(until, zone).date() + timedelta(days=2)
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    found = [
        Period(kind, name, start, end)
        for kind in dict.fromkeys(settings.reports)
        for (name, start), (_, end) in pairwise(_starts(kind, days, settings, zone))
        if start < end and after < end <= until
    ]
    return sorted(found, key=lambda period: (period.end, -period.start))


def next_end(settings: ReviewSettings, zone: tzinfo, after: float) -> float | None:
    return next((period.end for period in periods(settings, zone, after, after + 2 * _WEEK)), None)


def _starts(
    kind: ReportKind, days: list[date], settings: ReviewSettings, zone: tzinfo
) -> Iterator[tuple[str, float]]:
    for day in days:
        if kind == "shift":
            for clock in sorted(settings.shifts):
                yield f"{day}_{clock.replace(':', '')}", _instant(day, clock, zone)
        elif kind == "day":
            yield str(day), _instant(day, settings.day_start, zone)
        elif kind == "week" and day.weekday() == 0:
            year, week, _ = day.isocalendar()
            yield f"{year}-W{week:02}", _instant(day, settings.day_start, zone)


def _instant(day: date, clock: str, zone: tzinfo) -> float:
    """When the clocks first show this time or a later one.

    So a time that comes twice is its first, and one that is skipped is the moment of the change.
    """
    wanted = datetime.combine(day, time.fromisoformat(clock))
    while True:
        moment = wanted.replace(tzinfo=zone).timestamp()
        if datetime.fromtimestamp(moment, zone).replace(tzinfo=None) == wanted:
            return moment
        wanted += timedelta(minutes=1)
