"""What the reader is told, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models import InputError
from models.quantities import Units

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indexes = NDArray[np.intp]

TemperatureUnit = Literal["C", "F", "K"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class NoSuchColumn(InputError):
    """A column that was asked for by name or number is not in the log."""


@dataclass(frozen=True, slots=True)
class LogOptions:
    """Each settles something that a file can leave open, and overrides what the file says."""

    time_unit: float | None = None
    """Seconds per count of a numeric time, or of the last field of a time like 12:30."""
    temperature_unit: TemperatureUnit | None = None
    input_max: float | None = None
    """The input's value at full power."""
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    timezone: tzinfo | None = None
    """Of dates that have no offset."""
    where: tuple[tuple[str, str], ...] = ()
    """Keeps only the rows where each of these columns has this value."""
    lines: tuple[int, int] | None = None
    """Keeps only the rows from the first of these lines to the second, counted from 1."""
    usual_unit: Units = "C"
    """Of temperatures for which neither the file nor `temperature_unit` gives one."""
    scale: tuple[tuple[str, float], ...] = ()
    """Multiplies each of these columns, given by its name, number or role, by its factor."""


@dataclass(frozen=True, slots=True)
class FalseReadings:
    """False readings of the temperature, which the log now has as unknown."""

    lasting: bool
    """An unbroken run, as from an open thermocouple. Otherwise they are spikes."""
    start: float
    end: float
    """The first and the last of them, in seconds from the log's first row."""
    readings: int
    evidence: str


@dataclass(frozen=True, slots=True, eq=False)
class Log:
    time: Floats
    """Seconds from the first row, always rising."""
    columns: Mapping[str, Floats]
    """By role: temperatures in °C and the input in percent. NaN is a value that is not known."""
    texts: Mapping[str, NDArray[np.str_]]
    """By role, the columns that hold words: `mode` and `quality`."""
    names: Mapping[str, str]
    """By role, what the file calls the column that was read."""
    temperature_unit: TemperatureUnit
    """The unit in which the file gave its temperature."""
    input_max: float
    """The value of the file's input that was taken as full power."""
    start: float | None
    """The Unix time of the first row, if the file tells it."""
    averaged: bool
    """The input is the mean since the row before, as in our own export, and not a held value."""
    notes: tuple[str, ...]
    """Everything that was dropped or assumed, in sentences for the user."""
    sensor_faults: tuple[FalseReadings, ...] = ()

    def faults_between(self, start: float, end: float) -> list[FalseReadings]:
        return [fault for fault in self.sensor_faults if fault.start <= end and fault.end >= start]


class Column(NamedTuple):
    """The cells of one column, and the line of the file that each stood on."""

    name: str
    unit: str
    cells: Sequence[str]
    lines: Indexes

    def cite(self, row: int | np.intp) -> str:
        return f"line {self.lines[row]}: {clipped(self.cells[int(row)])!r}"

    def tally(self, rows: Mask, noun: str) -> str:
        """Such as "3 rows (first on line 7: 'ERR')"."""
        first = "first on " if rows.sum() > 1 else ""
        return f"{plural(int(rows.sum()), noun)} ({first}{self.cite(rows.argmax())})"

    def only(self, rows: Indexes) -> "Column":
        if len(rows) and (np.diff(rows) == 1).all():
            return self._replace(cells=self.cells[rows[0] : rows[-1] + 1], lines=self.lines[rows])
        return self._replace(cells=[self.cells[i] for i in rows.tolist()], lines=self.lines[rows])


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clipped(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    text = "".join(c if c.isprintable() else " " for c in text.strip()[:61])
    return text if len(text) <= 60 else text[:59] + "…"
