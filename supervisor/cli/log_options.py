"""The flags of every command that reads a log. Each defaults to None; `log_options` joins them."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Literal, cast
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from models import InputError
from models.quantities import Units, parse_duration
from supervisor.cli.options import option

if TYPE_CHECKING:
    from historian.logs import LogOptions


_COLUMN = "column: its name, or its number from 1. Found from the header if left out."

TimeColumn = Annotated[str | None, option("--time", "C", f"The time's {_COLUMN}")]
InputColumn = Annotated[str | None, option("--input", "C", f"The heater duty's {_COLUMN}")]
TemperatureColumn = Annotated[
    str | None, option("--temperature", "C", f"The temperature's {_COLUMN}")
]
SetpointColumn = Annotated[str | None, option("--setpoint", "C", f"The setpoint's {_COLUMN}")]

TimeUnit = Annotated[
    str | None,
    option("--time-unit", "UNIT", "What the time counts: ms, s, min, h, d, or a step such as 2s."),
]
TemperatureUnit = Annotated[
    str | None, option("--temperature-unit", "C|F|K", "The unit of the log's temperatures.")
]
InputMax = Annotated[
    float | None,
    option("--input-max", "VALUE", "The input at full power, if it is not 100: 1, 255, 6000."),
]
Scale = Annotated[
    list[str] | None,
    option("--scale", "C=FACTOR", "Multiply a column: temperature=0.001. May be repeated."),
]
Decimal = Annotated[str | None, option("--decimal", "point|comma", "The decimal mark.")]
DateOrder = Annotated[
    str | None, option("--date-order", "dmy|mdy|ymd", "How to read a date like 01/02/03.")
]
Timezone = Annotated[
    str | None, option("--timezone", "ZONE", "The zone of the log's dates, such as Europe/Oslo.")
]
Where = Annotated[
    list[str] | None,
    option("--where", "C=VALUE", "Only the rows with this value in this column: loop=oven."),
]
Lines = Annotated[
    str | None, option("--lines", "FIRST-LAST", "Only these lines of the file: 100-900, or 100-.")
]


def log_options(
    *,
    time_unit: str | None = None,
    temperature_unit: str | None = None,
    input_max: float | None = None,
    scale: list[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    where: list[str] | None = None,
    lines: str | None = None,
    usual_unit: Units = "C",
) -> "LogOptions":
    """Checks the flags. `usual_unit` is for a log that names none: pass the plant's."""
    from historian.logs import LogOptions

    if input_max is not None and not (math.isfinite(input_max) and input_max > 1e-9):
        raise InputError(f"--input-max {input_max:g}: must be above 0")
    unit = _choice("--temperature-unit", temperature_unit and temperature_unit.lstrip("°"), "C F K")
    mark = _choice(
        "--decimal", {".": "point", ",": "comma"}.get(decimal or "", decimal), "point comma"
    )
    order = _choice("--date-order", date_order, "dmy mdy ymd")
    return LogOptions(
        time_unit=None if time_unit is None else _seconds(time_unit),
        temperature_unit=cast(Literal["C", "F", "K"] | None, unit),
        input_max=input_max,
        decimal=None if mark is None else "." if mark == "point" else ",",
        date_order=cast(Literal["dmy", "mdy", "ymd"] | None, order),
        timezone=None if timezone is None else _zone(timezone),
        where=tuple(map(_condition, where or ())),
        lines=None if lines is None else _line_range(lines),
        usual_unit=usual_unit,
        scale=tuple(map(_factor, scale or ())),
    )


def _choice(flag: str, given: str | None, choices: str) -> str | None:
    if given is None:
        return None
    for choice in choices.split():
        if choice.lower() == given.strip().lower():
            return choice
    raise InputError(f"{flag} {given!r}: must be one of {', '.join(choices.split())}")


def _seconds(text: str) -> float:
    text = text.strip()
    try:
        seconds = {"us": 1e-6, "ns": 1e-9}.get(text) or parse_duration(
            f"1{text}" if text.isalpha() else text
        )
    except InputError:
        seconds = 0.0
    if not seconds:
        raise InputError(f"--time-unit {text!r}: must be ms, s, min, h, d, or a step such as 2s")
    return seconds


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--timezone {name!r}: must be a zone such as Europe/Oslo or UTC"
        ) from None


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise InputError(f"--where {text!r}: must be a column and a value, such as loop=oven")
    return column.strip(), value.strip()


def _factor(text: str) -> tuple[str, float]:
    column, _, number = text.rpartition("=")
    try:
        factor = float(number)
    except ValueError:
        factor = math.nan
    if not (column.strip() and 1e-9 <= abs(factor) <= 1e9):
        raise InputError(
            f"--scale {text!r}: must be a column and a factor, such as temperature=0.001"
        )
    return column.strip(), factor


def _line_range(text: str) -> tuple[int, int]:
    if found := re.fullmatch(r"\s*(\d{0,9})\s*[-:]\s*(\d{0,9})\s*", text):
        first, last = int(found[1] or 1), int(found[2] or 10**9)
        if 1 <= first < last:
            return first, last
    raise InputError(f"--lines {text!r}: must be a first and a later line, such as 100-900 or 100-")
