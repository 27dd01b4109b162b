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


class BoundedRows(list[Row]):
    """Of bounded size: the longer the test, the more seconds a row covers."""

    def __init__(self, most: int = MOST_ROWS) -> None:
        self._most, self._length = most, 0.0

    def add(self, row: Row) -> None:
        if self and self[-1].length + row.length / 2 < self._length:
            self[-1] = self[-1].joined(row)
            return
        if len(self) == self._most:
            self[:] = map(Row.joined, self[::2], self[1::2])
            self._length = (self[-1].time - self[0].time) / (len(self) - 1)
        self.append(row)


@dataclass(slots=True)
class Record:
    """What the test of one loop has seen."""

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
    rows: BoundedRows = field(default_factory=BoundedRows)

    def add(self, row: Row) -> None:
        self.rows.add(row)

    def clear(self) -> None:
        self.rows = BoundedRows()
