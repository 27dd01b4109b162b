"""The `[power]` table of the plant file."""

import re
from datetime import datetime, time, timedelta
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from models.quantities import Settings

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)


def _time_of_day(raw: object) -> time:
    if isinstance(raw, time):
        return raw
    if raw == "24:00":
        return time()
    if isinstance(raw, str) and (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", raw.strip())):
        return time(int(match[1]), int(match[2]))
    raise ValueError('must be a time of day from "00:00" to "24:00"')


TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class WindowTable(Settings):
    """Hours with a limit of their own, in the plant's time zone."""

    start: TimeOfDay = Field(alias="from")
    """When they begin, such as "07:00"."""
    to: TimeOfDay
    """When they end. A time not after `from` is on the next day."""
    days: list[Day] = Field(default=list(DAYS))
    """The days on which they begin."""
    limit_kw: Annotated[float, Field(ge=0)]
    """The limit in these hours."""

    def covers(self, moment: datetime) -> bool:
        clock = moment.time()
        if clock >= self.start:
            return DAYS[moment.weekday()] in self.days and not self.start < self.to <= clock
        yesterday = DAYS[(moment - timedelta(days=1)).weekday()]
        return clock < self.to <= self.start and yesterday in self.days


class PowerTable(Settings):
    """A limit on what all the loops together may draw."""

    limit_kw: Annotated[float, Field(gt=0)] | None = None
    """The limit outside the scheduled hours. By default there is none."""
    schedule: list[WindowTable] = Field(default=[])
    """Limits by time of day. Where hours overlap, the lowest holds."""

    def limit_at(self, moment: datetime) -> float | None:
        limits = [window.limit_kw for window in self.schedule if window.covers(moment)]
        return min(limits, default=self.limit_kw)

    @property
    def limits(self) -> list[float]:
        scheduled = [window.limit_kw for window in self.schedule]
        return scheduled if self.limit_kw is None else [self.limit_kw, *scheduled]
