"""The `[review]` table of the plant file."""

import re
from datetime import time
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from historian.retention import Retention
from models.quantities import Settings

ReportKind = Literal["shift", "day", "week", "run"]

# By class, half the spread allowed between thermocouples. Each scale has its own round figures.
UNIFORMITY = {"C": (3, 6, 8, 10, 14, 28), "F": (5, 10, 15, 20, 25, 50)}


def _clock(value: object) -> str:
    """Gives "06:00" from that text, from "6:00", or from TOML's own 06:00:00."""
    text = value.isoformat() if isinstance(value, time) else value
    found = isinstance(text, str) and re.fullmatch(r"\s*([0-9]{1,2}):([0-5][0-9])(:00)?\s*", text)
    if not found or int(found[1]) > 23:
        raise ValueError('must be a time of day from "00:00" to "23:59"')
    return f"{int(found[1]):02}:{found[2]}"


Clock = Annotated[str, BeforeValidator(_clock)]


class ReviewSettings(Settings):
    """What reviews assume, and which reports the running supervisor writes."""

    price_per_kwh: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The price of electricity. Without it, reports give energy but no cost."""
    currency: Annotated[str, Field(max_length=12)] = ""
    """Written after a cost, such as "EUR"."""
    uniformity_class: Annotated[int, Field(ge=1, le=6)] | None = None
    """A run fails if its thermocouples spread further during a soak than this class allows:
    1 to 6 are ±3, 6, 8, 10, 14, 28 °C, or ±5, 10, 15, 20, 25, 50 °F in a °F plant."""
    shifts: Annotated[list[Clock], Field(max_length=24)] = Field(default=[])
    """When each shift starts, in the plant's time zone, such as ["06:00", "14:00", "22:00"]."""
    day_start: Clock = "00:00"
    """When the day of a day report starts. A week starts on Monday at this time."""
    reports: list[ReportKind] = Field(default=["shift", "day", "week", "run"])
    """The reports that are written to `reports/` in the data folder. "shift" needs `shifts`."""
    keep_reports: Retention = 400 * 86400.0
    """How long shift, day and week reports are kept."""
    keep_run_reports: Retention | None = None
    """How long run reports are kept. By default for ever."""

    @model_validator(mode="after")
    def _shifts_are_usable(self) -> Self:
        if len(set(self.shifts)) < len(self.shifts):
            raise ValueError("two shifts start at the same time")
        if "reports" in self.model_fields_set and "shift" in self.reports and not self.shifts:
            raise ValueError('shift reports need their times, such as shifts = ["06:00", "18:00"]')
        return self
