"""Turns a kiln-controller profile into a program. Both of its JSON formats are read:

`data`      corners of [seconds, temperature]
`segments`  a rate per hour, a target and a hold in minutes each
"""

import json
import math
from typing import Any

import tomli_w

from models import InputError
from models.quantities import Units
from supervisor.config.program import MOST_STEPS

Segment = dict[str, Any]
_AS_FAST_AS_POSSIBLE = 9999


class UnitUnknown(InputError):
    """The profile does not say whether it is in °C or °F."""


def convert(text: str, source: str, units: Units | None, fallback_name: str) -> str:
    """The program's text. `units` is needed if the profile has none, and must agree if it has."""
    try:
        profile = json.loads(text)
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be a profile") from None
    except ValueError as error:
        raise InputError(f"{source} is not valid JSON: {error}") from None
    if not isinstance(profile, dict) or not (profile.get("segments") or profile.get("data")):
        raise InputError(f'{source} is no kiln-controller profile: it has no "data" or "segments"')
    try:
        start, segments = (_from_segments if profile.get("segments") else _from_corners)(profile)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    head = {
        "format": 1,
        "name": " ".join(str(profile.get("name") or "").replace("\\", " ").split())
        or fallback_name,
        "units": _units(profile, source, units),
        **({} if start is None else {"start": start}),
    }
    tables = (f"[[segments]]\n{tomli_w.dumps(segment)}" for segment in segments)
    return "\n".join([tomli_w.dumps(head), *tables])


def _units(profile: dict[str, Any], source: str, given: Units | None) -> Units:
    said = str(profile.get("temp_units") or "").strip().lower().lstrip("°")
    known: dict[str, Units] = {"c": "C", "celsius": "C", "f": "F", "fahrenheit": "F"}
    if said and said not in known:
        raise InputError(f'{source}: temp_units is "{said[:40]}", and must be "c" or "f"')
    if said and given and known[said] != given:
        raise InputError(f"{source} says that it is in °{known[said]}, but --units says °{given}")
    if units := known.get(said, given):
        return units
    raise UnitUnknown(f"{source} does not say if it is in °C or °F; give --units C or --units F")


def _from_corners(profile: dict[str, Any]) -> tuple[float | None, list[Segment]]:
    corners = []
    for number, corner in enumerate(_list(profile, "data"), 1):
        if not isinstance(corner, list) or len(corner) != 2:
            raise InputError(f"corner {number} must be [seconds, temperature]")
        corners.append([_number(value, f"corner {number}") for value in corner])
    if corners[0][0] < 0:
        raise InputError("corner 1 is at a time before 0")
    # A profile that begins later than 0 s gets there from the kiln's own temperature.
    start, time, level = None, 0.0, None
    if corners[0][0] == 0:
        start = level = corners.pop(0)[1]
    segments: list[Segment] = []
    for seconds, temperature in corners:
        if seconds < time:
            raise InputError(f"its times must not go back, but {seconds:g} s follows {time:g} s")
        length = _duration(seconds - time)
        if seconds > time and temperature == level:
            segments.append({"kind": "soak", "time": length})
        elif seconds > time:
            segments.append({"kind": "ramp", "to": temperature, "time": length})
        elif temperature != level:
            segments.append({"kind": "step", "to": temperature})
        time, level = seconds, temperature
    if not segments:
        raise InputError("it needs at least two corners")
    return start, segments


def _from_segments(profile: dict[str, Any]) -> tuple[float | None, list[Segment]]:
    start = profile.get("start_temp")
    level = start = None if start is None else _number(start, "start_temp")
    segments: list[Segment] = []
    for number, entry in enumerate(_list(profile, "segments"), 1):
        if not isinstance(entry, dict):
            raise InputError(f"segment {number} must have a rate, a target and a hold")
        target = _number(entry.get("target"), f"the target of segment {number}")
        hold = _number(entry.get("hold") or 0, f"the hold of segment {number}")
        rate = entry.get("rate")
        fastest = isinstance(rate, str) and rate.strip().lower() in ("max", "cool")
        rate = math.inf if fastest else abs(_number(rate, f"the rate of segment {number}"))
        if hold < 0:
            raise InputError(f"the hold of segment {number} must not be negative")
        if target != level and rate == 0:
            raise InputError(f"segment {number} goes to {target:g} at a rate of 0")
        if target != level and rate >= _AS_FAST_AS_POSSIBLE:
            segments.append({"kind": "step", "to": target})
        elif target != level:
            segments.append({"kind": "ramp", "to": target, "rate": rate})
        if hold:
            segments.append({"kind": "soak", "time": _duration(60 * hold)})
        level = target
    return start, segments


def _list(profile: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(entries := profile[key], list):
        raise InputError(f'"{key}" must be a list')
    if len(entries) > MOST_STEPS + 1:
        raise InputError(f'"{key}" is too long: a program has at most {MOST_STEPS:,} segments')
    return entries


def _number(value: object, what: str) -> float:
    try:
        number = float(value) if isinstance(value, int | float | str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not abs(number) < 1e12:
        raise InputError(f"{what} must be a number, not {json.dumps(value)[:40]}")
    return int(number) if number.is_integer() else number


def _duration(seconds: float) -> str:
    """Exact, unlike a duration that is only shown."""
    minutes, rest = divmod(round(seconds, 3), 60)
    parts = zip((*divmod(int(minutes), 60), round(rest, 3)), ("h", "min", "s"), strict=True)
    return "".join(f"{amount:g}{unit}" for amount, unit in parts if amount) or "1ms"
