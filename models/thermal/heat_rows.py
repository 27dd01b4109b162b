"""Gathers the zones' strides, which are not simultaneous, into rows for the whole furnace."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from models.thermal.balance import Stride

ROW = 60.0  # seconds: a soak is timed in minutes, and each row costs an update of the estimate
_OVERDUE = 4.0  # rows or strides, whichever is longer: a zone this far behind is not waited for
_MOST_ROWS = 48  # in a log, which keeps it near 3 kB


class HeatRow(NamedTuple):
    """Means over `length` seconds, for the whole furnace. Powers are in watts."""

    length: float
    temperature: float
    power: float
    stored: float
    missing: float | None
    probe: float | None = None
    """A thermocouple in the charge."""

    def joined(self, later: "HeatRow") -> "HeatRow":
        length = self.length + later.length
        means = [
            None if one is None or other is None else one + (other - one) * later.length / length
            for one, other in zip(self[1:], later[1:], strict=True)
        ]
        return HeatRow(length, *means)  # type: ignore[arg-type]


class _ZoneStrides:
    """One zone's strides that are not yet in a row. They end at the time `end`."""

    def __init__(self, watts: float, start: float, temperature: float) -> None:
        self.watts, self.end, self.temperature, self.usual = watts, start, temperature, ROW
        self._waiting: deque[Stride] = deque()

    def add(self, stride: Stride, now: float) -> None:
        if stride.missing is not None:
            self.usual = stride.length
        # A stride comes one stride late. Any more is time of which the balance said nothing.
        if now - self.end > stride.length + _OVERDUE * self.usual:
            self.skip_to(now - stride.length, min(self.temperature, stride.temperature))
        latest = now if stride.missing is None else now - stride.length / 2
        if (length := min(stride.length, latest - self.end)) > 0:
            self._waiting.append(stride._replace(length=length))
            self.end += length
        self.temperature = stride.temperature

    def skip_to(self, time: float, temperature: float) -> None:
        if time > self.end:
            self._waiting.append(Stride(time - self.end, temperature, 0.0, 0.0, None))
            self.end = time

    def unknown_for(self) -> float:
        first = self._waiting[0]
        return first.length if first.missing is None else 0.0

    def take(self, length: float) -> Stride:
        """The means of the next so many seconds, with the powers in watts."""
        waiting, left, known = self._waiting, length, True
        temperature = power = stored = missing = 0.0
        while waiting and left > 1e-9 * length:
            stride = waiting.popleft()
            if stride.length > left:
                waiting.appendleft(Stride(stride.length - left, *stride[1:]))
            part = min(left, stride.length)
            left -= part
            temperature += part * stride.temperature
            power += part * stride.power
            stored += part * stride.stored
            missing += part * (stride.missing or 0.0)
            known = known and stride.missing is not None
        scale = self.watts / length
        heats = power * scale, stored * scale, missing * scale if known else None
        return Stride(length, temperature / length, *heats)


class RowMaker:
    def __init__(self, watts: Sequence[float], temperature: float) -> None:
        """`temperature` stands for a zone that has not been heard from."""
        self._zones = [_ZoneStrides(rated, 0.0, temperature) for rated in watts]
        self.now = self.done = 0.0
        """Seconds that have passed, and seconds that are in rows."""
        self.due = ROW
        """No row can be complete before this time."""

    def add(self, zone: int, stride: Stride) -> None:
        self._zones[zone].add(stride, self.now)
        if self._zones[zone].end >= self.done + ROW:
            self.due = self.now

    def row(self) -> HeatRow | None:
        """The next row, if it is complete. A long gap makes one long row."""
        zones = self._zones
        patience = _OVERDUE * max(ROW, *(zone.usual for zone in zones))
        if min(zone.end for zone in zones) < self.done + ROW:
            if self.now < self.done + ROW + patience:
                self.due = self.done + ROW + patience
                return None
            for zone in zones:
                zone.skip_to(self.now - patience, zone.temperature)
        length = min(zone.end for zone in zones) - self.done
        if length < ROW + patience:
            length = min(length, max(ROW, min(zone.unknown_for() for zone in zones)))
        self.done += length
        _, temperatures, powers, stored, missing = zip(
            *(zone.take(length) for zone in zones), strict=True
        )
        mean = sum(temperatures) / len(zones)
        heat = None if None in missing else sum(missing)
        return HeatRow(length, mean, sum(powers), sum(stored), heat)


class RowLog:
    """All the rows of a firing, with neighbours joined so that there are never many."""

    def __init__(self) -> None:
        self.rows: list[HeatRow] = []
        self._losses: list[float] = []

    def add(self, row: HeatRow) -> None:
        rows, losses = self.rows, self._losses
        if rows:
            losses.append(_loss(rows[-1], row))
        rows.append(row)
        if len(rows) > _MOST_ROWS:
            at = losses.index(min(losses))
            rows[at] = rows[at].joined(rows.pop(at + 1))
            del losses[at]
            for pair in range(max(0, at - 1), min(at + 1, len(losses))):
                losses[pair] = _loss(rows[pair], rows[pair + 1])


def _loss(one: HeatRow, other: HeatRow) -> float:
    """What joining two rows would blur, in degree-seconds."""
    change = 1 + abs(one.temperature - other.temperature)
    return (one.length + other.length) * change
