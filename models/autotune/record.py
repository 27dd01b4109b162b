"""The data that a test records."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from models.laws.base import Timing

Method = Literal["relay", "step"]

MOST_ROWS = 2048


class Row(NamedTuple):
    """Means over the `length` seconds up to `time`."""

    time: float
    length: float
    power: float
    temperature: float

    def joined(self, later: "Row") -> "Row":
        length = self.length + later.length
        share = later.length / length
        return Row(
            later.time,
            length,
            self.power + share * (later.power - self.power),
            self.temperature + share * (later.temperature - self.temperature),
        )


@dataclass(slots=True)
class Record:
    """Plain data of bounded size: the longer the test, the more seconds a row covers."""

    method: Method
    setpoint: float
    timing: Timing
    ambient: float
    complete: bool = False
    from_rest: bool = False
    """Whether the furnace was cold and unheated before the first row."""
    dead_time: float = 0.0
    """How long the reading took to respond to a change of power. It is an overestimate."""
    cycle: float = 0.0
    """The length of the relay test's last oscillation."""
    rows: list[Row] = field(default_factory=list)
    _row_length: float = 0.0

    def add(self, row: Row) -> None:
        rows = self.rows
        if rows and rows[-1].length + row.length / 2 < self._row_length:
            rows[-1] = rows[-1].joined(row)
            return
        if len(rows) == MOST_ROWS:
            rows[:] = map(Row.joined, rows[::2], rows[1::2])
            self._row_length = (rows[-1].time - rows[0].time) / (len(rows) - 1)
        rows.append(row)

    def clear(self) -> None:
        self.rows.clear()
        self._row_length = 0.0
