"""Temperatures in °C and the input in percent, without the values that are no readings."""

import shlex
from typing import cast

import numpy as np

from historian.logs.log import Column, Floats, LogOptions, Mask, TemperatureUnit
from historian.logs.units import TEMPERATURES
from models import InputError
from models.quantities import ABSOLUTE_ZERO

HOTTEST = 3200.0  # °C; above any furnace, and below a 16-bit error code in tenths

SWITCH_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "ein", "an", "wahr", "vrai", "high"), 1.0),
    **dict.fromkeys(("off", "false", "no", "aus", "falsch", "faux", "low"), 0.0),
}
# What instruments send for a failed sensor. Some are also real temperatures, so they count only
# where the reading leaps to them.
_CODES = (0, -1, 85, -99, -99.9, -127, -196.6, -200, -242, -270, 888.8, 988.8, 999, 999.9)
_FULL_SCALES = (1023.75, 1024, 1370, 1372, 1999, 2047, 2047.75, 2048, 3276.7, 4095)
_INPUT_CODES = (9999, 32767, 32768, 65535, 99999)


def temperatures(
    values: Floats, column: Column, unit: TemperatureUnit, measured: bool, notes: list[str]
) -> tuple[Floats, Mask]:
    """With the rows that held an error code. `measured` is False for a setpoint, which may leap."""
    celsius = (values - 32) / 1.8 if unit == "F" else values + ABSOLUTE_ZERO * (unit == "K")
    false = (celsius < ABSOLUTE_ZERO) | (celsius > HOTTEST)
    if len(np.unique(values[false])) > 20:
        high = float(np.median(np.abs(values[false])))
        example = f"{column.name}={0.001 if high > 10 * HOTTEST else 0.1}"
        raise InputError(
            f"{column.name} has {column.tally(false, 'value')} that no furnace reaches. Is it the "
            f"right column? If it is not in whole degrees, add --scale {shlex.quote(example)}"
        )
    if measured and (early := _false_start(np.where(false, np.nan, celsius))).any():
        notes.append(f"Dropped {column.tally(early, 'false first reading')} from {column.name}.")
        celsius[early] = np.nan
    if measured:
        false |= _error_codes(np.where(false | np.isnan(celsius), np.nan, values))
    if false.any():
        notes.append(f"Dropped {column.tally(false, 'error code')} from {column.name}.")
        celsius[false] = np.nan
    return celsius, false


def temperature_unit(
    column: Column, values: Floats, options: LogOptions, notes: list[str]
) -> TemperatureUnit:
    """The unit of the log's main temperature."""
    if options.temperature_unit:
        return options.temperature_unit
    if column.unit in TEMPERATURES:
        return cast(TemperatureUnit, column.unit)
    kelvin = 283 < values[np.isfinite(values)][0] < 308 and np.nanmin(values) > 273
    notes.append(
        f"Took {column.name} as °{options.usual_unit}, since the file gives no unit. "
        + (
            "It begins like a room in kelvin; if so, add --temperature-unit K."
            if kelvin
            else "If that is wrong, add --temperature-unit."
        )
    )
    return options.usual_unit


def exported_unit(column: Column) -> TemperatureUnit | None:
    """The unit that our own export names in every row."""
    units = {cell.strip().upper() for cell in set(column.cells)}.intersection(TEMPERATURES)
    if len(units) > 1:
        raise InputError(
            f"it mixes rows in {' and '.join(sorted(units))}; "
            f"choose with --where {column.name}={min(units)}"
        )
    return cast(TemperatureUnit, units.pop()) if units else None


def inputs(values: Floats, column: Column, options: LogOptions, notes: list[str]) -> Floats:
    codes = np.isin(np.abs(values), _INPUT_CODES) | (values == -999) | (np.abs(values) > 1e9)
    usual = max(np.nanmax(np.abs(values[~codes]), initial=0.0), options.input_max or 0.0)
    codes &= (np.abs(values) > 5 * usual) & (usual > 0)  # 65535 beside 0 alone is full power
    if codes.any():
        notes.append(f"Dropped {column.tally(codes, 'error code')} from {column.name}.")
    return np.where(codes, np.nan, values)


def full_power(values: Floats, column: Column, options: LogOptions, notes: list[str]) -> float:
    """The input's value at 100 % duty."""
    low, high = float(np.nanmin(values, initial=np.inf)), float(np.nanmax(values, initial=-np.inf))
    ranges = f"The input, {column.name}, runs from {low:g} to {high:g}"
    full = options.input_max or {"%": 100.0, "‰": 1000.0}.get(column.unit)
    if full:
        if high > 1.1 * full or (not options.input_max and 0 < high <= 1):
            notes.append(
                f"{ranges}, and {full:g} was taken as full power. If that is wrong, give the "
                "value at full power with --input-max."
            )
        return full
    if low >= 0 and 0 < high <= 1 and not column.unit:
        notes.append(
            f"{ranges}, so 1 was taken as full power. If it is percent, add --input-max 100."
        )
        return 1.0
    if column.unit or low < 0 or high > 100.5 or 0 < high <= 10 or 4 <= low < high <= 20:
        notes.append(
            f"{ranges} {column.unit}".strip() + ", which does not look like percent, but 100 was "
            "taken as full power. Give the value at full power with --input-max."
        )
    return 100.0


def _error_codes(values: Floats) -> Mask:
    """Runs of one known code that the reading leaps into or out of."""
    found = np.zeros(len(values), dtype=bool)
    known = np.flatnonzero(np.isfinite(values))
    readings = values[known]
    suspect = np.isin(readings, _CODES + _FULL_SCALES)
    if suspect.all() or not suspect.any():
        return found
    steps = np.abs(np.diff(readings[~suspect]))
    leap = max(10.0, 10 * float(np.quantile(steps, 0.9))) if len(steps) else np.inf
    firsts = np.flatnonzero(np.append(True, np.diff(readings) != 0))
    levels = readings[firsts]
    leaps = np.abs(np.diff(levels)) > leap
    false = suspect[firsts] & np.append(True, leaps) & np.append(leaps, True)
    found[known] = np.repeat(false, np.diff(np.append(firsts, len(readings))))
    return found


def _false_start(celsius: Floats) -> Mask:
    """Up to three readings from before the sensor was ready, far from the calm ones after."""
    found = np.zeros(len(celsius), dtype=bool)
    known = np.flatnonzero(np.isfinite(celsius))[:8]
    steps = np.abs(np.diff(celsius[known]))
    for count in (3, 2, 1):
        if len(steps) > count + 3 and steps[count - 1] > max(3.0, 10 * steps[count:].max()):
            found[known[:count]] = True
            break
    return found
