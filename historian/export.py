"""The history as tables for other programs, in the plant's units and time zone."""

import csv
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple, Protocol

import numpy as np

from historian.history import VALUES, Floats, Series
from historian.local import LocalHistory
from historian.records import CORE, CORE_UNCERTAINTY, LoopInfo
from historian.times import format_time
from models.quantities import Units, degree

_TEMPERATURES = ("temperature", "setpoint", "twin", "charge", "second_temperature", "ambient")
_ROWS = 5000
_FAHRENHEIT_DIGITS = 2  # the store has 0.001 °C, so a third digit would show 200 °F as 199.999

# Where a cell begins with a formula's sign. To a spreadsheet that expects another separator,
# a cell also begins after each semicolon, tab or line break.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\n]))(?=[^\S\t\n]*\"*[=+\-@＝＋－＠])")


class ExportTable(NamedTuple):
    columns: Sequence[str]
    texts: Sequence[str]
    """The columns that hold users' text."""
    pages: Iterable[Sequence[Sequence[Any]]]
    """The rows, some at a time, each page as its columns. None is a value that is not known."""


class SampleSource(Protocol):
    def loops(self) -> list[LoopInfo]: ...

    def extra_names(self, loops: Collection[str]) -> list[str]: ...

    def chunks(self, loop: str, start: float, end: float) -> Iterator[Series]: ...


class TextSink(Protocol):
    def write(self, text: str, /) -> object: ...


def samples(
    history: SampleSource,
    loops: Sequence[str],
    span: tuple[float, float],
    units: Units,
    zone: tzinfo,
) -> ExportTable:
    """The samples of one loop after another, each in order of time."""
    extras = history.extra_names(loops)
    infos = history.loops()
    temperatures = {(info.name, name) for info in infos for name in info.thermocouples}
    temperatures |= {(info.name, CORE) for info in infos if CORE in info.estimates}
    differences = {(i.name, CORE_UNCERTAINTY) for i in infos if CORE_UNCERTAINTY in i.estimates}

    def convert(loop: str, name: str, values: Floats) -> list[float | None]:
        if units == "F" and (name in _TEMPERATURES or (loop, name) in temperatures):
            values = np.round(values * degree(units) + 32, _FAHRENHEIT_DIGITS)
        elif units == "F" and (name == "residual" or (loop, name) in differences):
            values = np.round(values * degree(units), _FAHRENHEIT_DIGITS)
        return [value if value == value else None for value in values.tolist()]

    def page(loop: str, series: Series) -> list[list[Any]]:
        unknown = np.full(len(series), np.nan)
        return [
            [format_time(time, zone) for time in series.time.tolist()],
            [loop] * len(series),
            *(convert(loop, name, getattr(series, name)) for name in VALUES),
            *(column.tolist() for column in (series.mode, series.quality, series.switches)),
            *(convert(loop, name, series.extra.get(name, unknown)) for name in extras),
            [units] * len(series),
        ]

    pages = (
        page(loop, chunk[start : start + _ROWS])
        for loop in loops
        for chunk in history.chunks(loop, *span)
        for start in range(0, len(chunk), _ROWS)
    )
    columns = ("time", "loop", *VALUES, "mode", "quality", "switches", *extras, "units")
    return ExportTable(columns, ("loop", "mode", "quality"), pages)


def events(
    history: LocalHistory, loops: Sequence[str], span: tuple[float, float], zone: tzinfo
) -> ExportTable:
    """The events of the named loops, or all events if no loop is named."""
    columns = ("time", "kind", "loop", "user", "message", "data")
    rows = (
        (
            format_time(event.time, zone),
            event.kind,
            event.loop,
            event.user,
            event.message,
            event.data,
        )
        for event in history.all_events(*span)
        if not loops or event.loop in loops
    )
    return ExportTable(columns, columns[1:], _pages(rows))


def runs(
    history: LocalHistory, loops: Sequence[str], span: tuple[float, float], zone: tzinfo
) -> ExportTable:
    """The runs that used one of the named loops, or all runs if no loop is named."""
    found = [run for run in history.runs(*span) if not loops or set(loops) & set(run.loops)]
    columns = ["started", "ended", "id", "program", "batch", "loops", "user", "outcome", "reason"]
    if any(run.furnace or run.charge for run in found):
        columns += ["furnace", "charge"]
    rows = (
        (
            format_time(run.started, zone),
            None if run.ended is None else format_time(run.ended, zone),
            *(getattr(run, column) for column in columns[2:]),
        )
        for run in found
    )
    return ExportTable(columns, columns[2:], _pages(rows))


def write_csv(table: ExportTable, file: TextSink) -> int:
    """Returns the number of rows."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text, table.columns))
    count = 0
    for page in table.pages:
        columns = [
            _as_texts(column) if name in table.texts else column
            for name, column in zip(table.columns, page, strict=True)
        ]
        writer.writerows(zip(*columns, strict=True))
        count += len(page[0])
    return count


def write_json(table: ExportTable, file: TextSink) -> int:
    """A list with an object for each row, and users' text exactly as it is."""
    count = 0
    file.write("[")
    for page in table.pages:
        for row in zip(*page, strict=True):
            document = json.dumps(dict(zip(table.columns, row, strict=True)))
            file.write(f"{',' if count else ''}\n{document}")
            count += 1
    file.write("\n]\n")
    return count


def as_text(value: object) -> str:
    """A cell that a spreadsheet will not run: an apostrophe goes before a formula's sign."""
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return _FORMULA.sub("'", re.sub("\r\n?", "\n", text).replace("\0", ""))


def _as_texts(column: Sequence[object]) -> list[str]:
    if column.count(column[0]) == len(column):  # the usual case, and much quicker
        return [as_text(column[0])] * len(column)
    return [as_text(value) for value in column]


def _pages(rows: Iterable[Sequence[Any]]) -> Iterator[list[list[Any]]]:
    return ([[cell] for cell in row] for row in rows)
