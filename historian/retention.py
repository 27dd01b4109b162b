"""How long records are kept. A retention that is probably a slip deletes nothing."""

import re
from typing import Annotated, TypeVar

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from models.quantities import LONGEST_DURATION, PositiveDuration, Settings

S = TypeVar("S", bound=Settings)

# Any likely number of days or months, when read as seconds or minutes, is less than this.
_PLAUSIBLE = 86400.0
# A number with no unit was probably meant as days, and one with "m" as months.
_UNCLEAR = re.compile(r"[\d.]+\s*m?", re.IGNORECASE)


class _Implausible(float):
    """Seconds of retention: under a day, and written with no unit that says this was meant."""


def _mark(written: object, validate: ValidatorFunctionWrapHandler) -> float:
    seconds: float = validate(written)
    unclear = not isinstance(written, str) or _UNCLEAR.fullmatch(written.strip())
    return _Implausible(seconds) if unclear and seconds < _PLAUSIBLE else seconds


Retention = Annotated[PositiveDuration, WrapValidator(_mark)]


def implausible(table: Settings) -> dict[str, float]:
    """The table's keys whose retention is implausible, with their seconds."""
    return {key: value for key, value in vars(table).items() if isinstance(value, _Implausible)}


def cautious(table: S) -> S:
    """The table to delete by: an implausible retention keeps everything."""
    return table.model_copy(update=dict.fromkeys(implausible(table), LONGEST_DURATION))
