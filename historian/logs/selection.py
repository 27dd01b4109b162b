"""Choosing the rows of one loop and one table."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from historian.logs import roles
from historian.logs.cells import splitter
from historian.logs.log import Column, Floats, Indexes, LogOptions, clipped, plural
from historian.logs.table import LogTable
from models import InputError

_CLOCK_SUFFIX = re.compile(r"\s*([ap]\.?m\.?|[-+]\d\d:\d\d|utc|gmt|z)\s*", re.IGNORECASE)


def chosen_rows(
    table: LogTable, places: Mapping[str, int], options: LogOptions, notes: list[str]
) -> tuple[Column, dict[str, Column]]:
    """The time and the other roles' columns, in the rows that the options ask for."""
    parts = _time_parts(table, places["time"])
    tests = [(roles.named_column(table.header, name, "--where"), v) for name, v in options.where]
    wanted = {*places.values(), *parts, *(index for index, _ in tests)}
    columns = table.columns(wanted, options.lines, notes)
    for index, value in tests:
        cells = [cell.strip() for cell in columns[index].cells]
        rows = np.flatnonzero([cell == value for cell in cells])
        if not len(rows):
            raise InputError(
                f"no row has {clipped(value)!r} in {columns[index].name}; it has {_values(cells)}"
            )
        columns = {i: column.only(rows) for i, column in columns.items()}
    time = columns[places["time"]]
    if len(parts) > 1:
        days, *rest = (columns[index].cells for index in parts)
        cells, day = [], ""
        counted = "#" * (table.header.kinds[parts[0]] == "number")
        for own, *clock in zip(days, *rest, strict=True):
            if own.strip():  # some loggers write the date only when it changes
                day = counted + own.strip()
            cells.append(" ".join([day, *clock]) if clock[0].strip() else "")
        time = time._replace(cells=cells)
    return time, {role: columns[index] for role, index in places.items() if role != "time"}


def timed_rows(table: LogTable, time: Column, seconds: Floats, notes: list[str]) -> Indexes:
    """The rows that have a time. The others are blank, repeated headers, remarks or footers."""
    timed = np.isfinite(seconds)
    split = splitter(table.separator)
    names = {name for aliases in table.header.aliases for name in aliases}
    dropped = []
    for number in time.lines[~timed].tolist():
        line = table.lines[number - 1]
        if line.strip(' \t\xa0"' + table.separator):
            dropped.append(number)
            row = [" ".join(cell.split()) for cell in split(line)]
            _refuse_new_header(table, row, names, number)
    if timed.sum() < 2 or len(dropped) > 2 * timed.sum():
        example = f" ({time.cite(np.searchsorted(time.lines, dropped[0]))})" if dropped else ""
        found = plural(int(timed.sum()), "row")
        raise InputError(f"{time.name} has a time that can be read in only {found}{example}")
    if dropped:
        first = f"line {dropped[0]}: {clipped(table.lines[dropped[0] - 1])!r}"
        notes.append(f"Dropped {plural(len(dropped), 'row')} without a time ({first}).")
    return np.flatnonzero(timed)


def refuse_mixed_loops(
    table: LogTable, places: Mapping[str, int], lines: Indexes, seconds: Floats
) -> None:
    """A column that takes turns between a few names, or is called `loop`, tells loops apart."""
    split, header = splitter(table.separator), table.header
    picked = np.unique(
        np.append(np.arange(len(lines))[:600], np.arange(len(lines))[:: len(lines) // 3000 | 1])
    )
    rows = [split(table.lines[number - 1]) for number in lines[picked].tolist()]
    steps = np.diff(seconds)
    crowded = (steps <= 0).any()
    for index in set(range(min(len(header.names), 200))) - set(places.values()):
        name = header.names[index].casefold()
        telling = re.fullmatch(
            r"(loop|furnace|oven|kiln|tag|channel|device|sensor|zone)\W?(name|id)?", name
        )
        if not telling and not (header.kinds[index] == "text" and (steps == 0).mean() > 0.3):
            continue
        cells = [row[index].strip() for row in rows if index < len(row) and row[index].strip()]
        several = len(set(cells) if crowded else {roles.plain(c).rstrip(".") for c in cells}) > 1
        turns = sum(a != b for a, b in pairwise(cells[:600]))
        in_turns = turns > 0.6 * min(len(cells), 600) and len(set(cells)) <= len(cells) / 2
        if several and (in_turns or name == "loop" or (telling and crowded)):
            flag = header.names[index] if header.names[index].isidentifier() else index + 1
            raise InputError(
                f"it mixes the rows of {_values(cells)}; "
                f"choose with --where {flag}={clipped(cells[0])}"
            )


def _time_parts(table: LogTable, index: int) -> list[int]:
    parts = roles.time_columns(table.header, index)
    rows = [row for row in table.sample if len(row) > max(parts) + 1]
    if len(parts) > 1 and any(
        row[parts[0]].count(":") for row in table.sample[:5] if len(row) > parts[0]
    ):
        parts = [index]  # the date has its own clock
    after = parts[-1] + 1
    if rows and all(len(row) > after and _CLOCK_SUFFIX.fullmatch(row[after]) for row in rows):
        parts.append(after)
    return parts


def _refuse_new_header(table: LogTable, row: list[str], names: set[str], number: int) -> None:
    """The same names in other places mean that another table begins."""
    aliases = table.header.aliases
    moved = [
        c for i, c in enumerate(row) if c in names and (i >= len(aliases) or c not in aliases[i])
    ]
    if len(moved) >= 2 or (moved and row[0] in names):
        raise InputError(
            f"on line {number} a table begins whose columns are in another order; "
            "choose one table with --lines FIRST-LAST"
        )


def _values(cells: list[str]) -> str:
    common = [repr(clipped(cell)) for cell, _ in Counter(cells).most_common(9)]
    return ", ".join(common[:8]) + (" and more" if len(common) > 8 else "")
