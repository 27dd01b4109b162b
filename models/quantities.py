"""Values as users write them: durations as text, temperatures in the plant's unit.

The annotated types convert to seconds and °C while a file is validated. Pass the file's unit as
`context={"units": "F"}`; without it, values are taken as °C.
"""

import math
import re
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
)

from models.errors import InputError

Units = Literal["C", "F"]

ABSOLUTE_ZERO = -273.15
LONGEST_DURATION = 100 * 365 * 86400.0

_SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_NUMBER = r"(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})"
_PART = re.compile(rf"\s*({_NUMBER})\s*([a-z]+)\s*")
_LONGEST_TEXT = 200  # characters; searching for `_PART` takes time in the square of the length


def parse_duration(value: object) -> float:
    """Seconds from a number, or from text such as "250ms", "90s" or "1h30min"."""
    seconds = math.nan
    if isinstance(value, int | float) and not isinstance(value, bool):
        seconds = value
    elif isinstance(value, str) and len(value.strip()) <= _LONGEST_TEXT:
        text = value.strip().lower()
        if re.fullmatch(_NUMBER, text):
            seconds = float(text)
        elif text and not _PART.sub("", text):
            parts = _PART.findall(text)
            seconds = sum(float(n) * _SECONDS.get(unit, math.nan) for n, unit in parts)
    if not 0 <= seconds <= LONGEST_DURATION:
        raise InputError(
            'must be a duration: seconds from 0 up, or text such as "250ms", "90s" or "1h30min"'
        )
    return float(seconds)


def format_duration(seconds: float) -> str:
    """A rounded duration that `parse_duration` reads back."""
    if 0 < seconds < 0.9995:
        return f"{seconds * 1000:.3g}ms"
    if seconds < 119.5:
        return f"{seconds:.3g}s"
    if round(seconds) < 3600:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes}min{rest}s" if rest else f"{minutes}min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours}h{minutes}min" if minutes else f"{hours}h"


def degree(units: Units) -> float:
    """How many of the unit's degrees make one °C."""
    return 1.8 if units == "F" else 1.0


def to_celsius(temperature: float, units: Units) -> float:
    return (temperature - 32) / 1.8 if units == "F" else temperature


def from_celsius(temperature: float, units: Units) -> float:
    return temperature * 1.8 + 32 if units == "F" else temperature


def _units(info: ValidationInfo) -> Units:
    return "F" if info.context and info.context.get("units") == "F" else "C"


def _temperature(value: float, info: ValidationInfo) -> float:
    celsius = to_celsius(value, _units(info))
    if celsius < ABSOLUTE_ZERO:
        raise ValueError("must be above absolute zero")
    return celsius


def _difference(value: float, info: ValidationInfo) -> float:
    return value / degree(_units(info))


def _per_degree(value: float, info: ValidationInfo) -> float:
    return value * degree(_units(info))


Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    WithJsonSchema({"type": ["number", "string"], "title": "duration"}),
]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Temperature = Annotated[float, AfterValidator(_temperature)]
# A difference of temperatures, or a rate in degrees per hour.
Degrees = Annotated[float, AfterValidator(_difference)]
PositiveDegrees = Annotated[float, Field(gt=0), AfterValidator(_difference)]
PerDegree = Annotated[float, AfterValidator(_per_degree)]
Percent = Annotated[float, Field(ge=0, le=100)]


class Settings(BaseModel):
    """A table of a user's file. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        strict=True,
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
