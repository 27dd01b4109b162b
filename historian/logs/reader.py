"""From a file to a Log, one step after another."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from historian.logs import clock, readings, roles, selection, sensor, timeline
from historian.logs.header import Header
from historian.logs.log import (
    Column,
    FalseReadings,
    Floats,
    Log,
    LogOptions,
    Mask,
    NoSuchColumn,
    TemperatureUnit,
)
from historian.logs.numbers import Notation, marks_in, read_numbers
from historian.logs.table import LogTable, read_table
from historian.logs.units import TEMPERATURES, is_scaled
from models import InputError

_MEASURED = ("temperature", "ambient", "charge", "second_temperature")
_WORDS = ("mode", "quality")
_OWN_EXPORT = {"time", "loop", "temperature", "duty", "twin", "quality"}


def read_log(
    path: Path | str,
    columns: Mapping[str, str | int | None],
    options: LogOptions | None = None,
    *,
    optional: Collection[str] = (),
) -> Log:
    """Reads the time and each role in `columns`. What is ambiguous raises InputError.

    A role maps to its column's name, its number from 1, or None to find it from the header. An
    `optional` role that is not found is left out. `input` becomes percent; `temperature`,
    `setpoint`, `ambient`, `charge` and `second_temperature` become °C; `mode` and `quality` stay
    text; any other role is a plain number. Messages call a role's flag `--<role>`.
    """
    options = options or LogOptions()
    table = read_table(Path(path), options.lines)
    try:
        return _read(table, {"time": None, **columns}, options, optional)
    except NoSuchColumn as error:
        raise NoSuchColumn(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(
    table: LogTable,
    wanted: Mapping[str, str | int | None],
    options: LogOptions,
    optional: Collection[str],
) -> Log:
    notes = list(table.notes)
    exported = set(table.header.names) >= _OWN_EXPORT
    places = _places(table.header, wanted, optional, notes)
    factors = _factors(table.header, places, options, notes)
    if exported and "units" in table.header.names and not options.temperature_unit:
        places["units"] = table.header.names.index("units")
    time, cells = selection.chosen_rows(table, places, options, notes)
    shown = marks_in(cell for row in table.sample for cell in row[:200])
    notation = Notation(options.decimal, shown, table.separator)

    parts = roles.time_columns(table.header, places["time"])
    if table.header.kinds[parts[-1]] in ("date", "clock"):
        seconds, shift = clock.written_times(time, options, notes)
    else:
        seconds, shift = clock.counted_times(time, notation, options, notes)
    rows = selection.timed_rows(table, time, seconds, notes)
    selection.refuse_mixed_loops(table, places, time.lines[rows], seconds[rows])
    rows = rows[timeline.in_order(seconds[rows], time.only(rows), table.lines, notes)]
    time, cells = time.only(rows), {role: column.only(rows) for role, column in cells.items()}
    if "units" in cells:
        options = replace(options, temperature_unit=readings.exported_unit(cells.pop("units")))

    values: dict[str, Floats] = {}
    for role in [role for role in cells if role not in _WORDS]:
        values[role], cells[role] = _numbers(role, cells[role], notation, notes)
        if np.isnan(values[role]).all():
            if role not in optional or wanted[role] is not None:
                raise InputError(f"{cells[role].name} holds no numbers ({cells[role].cite(0)})")
            del values[role], cells[role]
    _drop_cut_reading(table, cells, values, notes)
    for role in values.keys() & factors.keys() - {"input"}:
        values[role] = np.round(values[role] * factors[role], 9)  # so that 9999 becomes 999.9
    unit, false = _to_celsius(values, cells, options, notes)
    full = 100.0
    if "input" in values:
        known = readings.inputs(values["input"], cells["input"], options, notes)
        known *= factors.get("input", 1.0)
        if not exported or options.input_max:
            full = readings.full_power(known, cells["input"], options, notes)
        values["input"] = known * (100 / full)
    seconds, keep = timeline.one_row_each(seconds[rows], list(values.values()), time, notes)
    elapsed = np.round(seconds - seconds[0], 6)
    faults: tuple[FalseReadings, ...] = ()
    if false.any():
        kept = cells["temperature"].only(np.arange(len(false))[keep])
        celsius = values["temperature"][keep]
        faults = sensor.faults(elapsed, celsius, false[keep] & np.isnan(celsius), kept)
    return Log(
        time=elapsed,
        columns={role: each[keep] for role, each in values.items()},
        texts={
            role: np.array([cell.strip()[:40] for cell in cells[role].cells])[keep]
            for role in _WORDS
            if role in cells
        },
        names={"time": time.name} | {role: column.name for role, column in cells.items()},
        temperature_unit=unit,
        input_max=full,
        start=None if shift is None else float(seconds[0] + shift),
        averaged=exported,
        notes=tuple(notes),
        sensor_faults=faults,
    )


def _places(
    header: Header,
    wanted: Mapping[str, str | int | None],
    optional: Collection[str],
    notes: list[str],
) -> dict[str, int]:
    places: dict[str, int] = {}
    for role, name in wanted.items():
        if name is not None:
            index = roles.named_column(header, name, f"--{role}")
            if twin := next((other for other in places if places[other] == index), None):
                raise InputError(f"--{twin} and --{role} are both {header.names[index]}")
            places[role] = index
    for role in [role for role in wanted if role not in places]:
        try:
            found = roles.evident_column(header, role, set(places.values()))
        except InputError as doubt:
            if role not in optional:
                raise
            notes.append(f"Read no {role}: {doubt}.")
            continue
        if found is not None:
            places[role] = found
        elif role not in optional:
            raise roles.missing(header, role)
    return places


def _factors(
    header: Header, places: Mapping[str, int], options: LogOptions, notes: list[str]
) -> dict[str, float]:
    """By role, what `options.scale` multiplies it by."""
    by_place = {}
    for name, factor in options.scale:
        place = places.get(name.casefold())
        if place is None:
            place = roles.named_column(header, name, "--scale")
        if place == places["time"]:
            raise InputError("--scale is not for the time; say what that counts with --time-unit")
        if place in by_place:
            raise InputError(f"--scale names {header.names[place]} twice")
        if place not in places.values():
            notes.append(f"--scale has no effect on {header.names[place]}, which is not read.")
        by_place[place] = factor
    for role in (*_MEASURED, "setpoint"):
        if role in places and places[role] not in by_place:
            name = header.names[places[role]]
            if is_scaled(name):
                notes.append(f"Took {name} as whole degrees. If not, add --scale {role}=0.1.")
    return {role: by_place[place] for role, place in places.items() if place in by_place}


def _numbers(
    role: str, column: Column, notation: Notation, notes: list[str]
) -> tuple[Floats, Column]:
    words = None if role in (*_MEASURED, "setpoint") else readings.SWITCH_WORDS
    values, unit = read_numbers(column, notation, words)
    if words and np.nanmax(values, initial=0) > 1:  # among numbers, "on" is not 1
        values, unit = read_numbers(column, notation, {w: v for w, v in words.items() if not v})
    lacking = np.isnan(values)
    if lacking.any() and not lacking.all():
        notes.append(f"{column.name} has no number in {column.tally(lacking, 'row')}.")
    return values, column._replace(unit=unit or column.unit)


def _drop_cut_reading(
    table: LogTable, cells: Mapping[str, Column], values: Mapping[str, Floats], notes: list[str]
) -> None:
    """A file that ends in mid-number, with 25 for 251.3."""
    for role in values.keys() & _MEASURED:
        column, (before, last) = cells[role], values[role][-2:]
        at_end = column.lines[-1] == len(table.lines) and table.lines[-1].endswith(column.cells[-1])
        if at_end and abs(last) < 0.2 * abs(before) and abs(before) >= 10:
            notes.append(f"Dropped the last {column.name} ({column.cite(-1)}), which is cut short.")
            values[role][-1] = np.nan


def _to_celsius(
    values: dict[str, Floats], cells: Mapping[str, Column], options: LogOptions, notes: list[str]
) -> tuple[TemperatureUnit, Mask]:
    """Converts in place. Returns the file's unit, and the rows whose `temperature` was false."""
    false = np.zeros(0, dtype=bool)
    heat = [role for role in (*_MEASURED, "setpoint") if role in values]
    unit: TemperatureUnit = options.usual_unit
    if heat:
        telling = next((role for role in heat if cells[role].unit in TEMPERATURES), heat[0])
        unit = readings.temperature_unit(cells[telling], values[telling], options, notes)
    for role in heat:
        own = cells[role].unit if not options.temperature_unit else ""
        celsius, codes = readings.temperatures(
            values[role],
            cells[role],
            cast(TemperatureUnit, own) if own in TEMPERATURES else unit,
            role in _MEASURED,
            notes,
        )
        if role == "temperature":
            codes |= sensor.fault_words(values[role], cells[role])
            spikes = sensor.spikes(celsius, codes)
            if spikes.any():
                tally = cells[role].tally(spikes, "spike")
                notes.append(f"Dropped {tally} from {cells[role].name}.")
            celsius[spikes], false = np.nan, codes | spikes
        values[role] = celsius
    return unit, false
