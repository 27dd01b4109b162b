"""Numbers from the command line, refused with the flag's name when they make no sense."""

from typing import Any

import typer

from models import InputError
from models.quantities import parse_duration

SMALLEST, LARGEST = 1e-6, 1e9


def time_flag(text: str, *names: str, panel: str | None = None) -> Any:
    return typer.Option(*names, metavar="TIME", help=text, rich_help_panel=panel)


def number_flag(text: str, *names: str, panel: str | None = None) -> Any:
    return typer.Option(*names, metavar="NUMBER", help=text, rich_help_panel=panel)


def positive(flag: str, value: float, *, or_zero: bool = False) -> float:
    if SMALLEST <= value <= LARGEST or (or_zero and value == 0):
        return value
    if value > 0:
        raise InputError(f"{flag} must be between {SMALLEST:g} and {LARGEST:g}, not {value:g}")
    raise InputError(f"{flag} must be a number {'from' if or_zero else 'above'} 0, not {value:g}")


def seconds(flag: str, text: str, *, or_zero: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        try:
            value = parse_duration(text)
        except InputError as error:
            raise InputError(f'{flag} {error}, not "{text}"') from None
    return positive(flag, value, or_zero=or_zero)


def optional_seconds(flag: str, text: str | None) -> float | None:
    return None if text is None else seconds(flag, text)


def share(flag: str, percent: float) -> float:
    if not SMALLEST <= percent <= 100 - SMALLEST:
        raise InputError(f"{flag} is in percent, above 0 and below 100, not {percent:g}")
    return percent / 100


def together(**flags: object) -> bool:
    """Whether all were given. Some without the others is a mistake."""
    given = [value is not None for value in flags.values()]
    if any(given) and not all(given):
        names = [f"--{name.replace('_', '-')}" for name in flags]
        raise InputError(f"{', '.join(names[:-1])} and {names[-1]} go together")
    return all(given)
