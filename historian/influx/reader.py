"""Reading a plant's history back from InfluxDB, with the InfluxQL that 1.x, 2.x and 3 share."""

from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from historian import documents
from historian.history import VALUES, Series, Trend
from historian.influx.lines import EXTRA, tag_value
from historian.influx.server import Server
from historian.records import Event, LoopInfo, Run
from historian.settings import HistorianSettings, InfluxSettings
from historian.times import LATEST, milliseconds
from historian.trends import Cells, thin
from models import InputError

PAGE = 20_000  # rows
_MS = 1_000_000  # nanoseconds


def plants(settings: HistorianSettings | InfluxSettings, base: Path) -> list[str]:
    """The names of the plants that have forwarded their loops to this InfluxDB."""
    with closing(Server(_influx(settings), base)) as server:
        found = server.query('SELECT last("parts") FROM "loop_info" GROUP BY "plant"')
    return sorted(series["tags"]["plant"] for series in found)


class InfluxHistory:
    """A `History` of one plant, safe from any thread. It holds nothing open between calls."""

    def __init__(
        self, settings: HistorianSettings | InfluxSettings, base: Path, plant: str
    ) -> None:
        self._settings = _influx(settings)
        self._base = base
        self._plant = plant

    def loops(self) -> list[LoopInfo]:
        rows = self._rows("loop_info", 'GROUP BY "loop" ORDER BY time DESC LIMIT 1')
        rows.sort(key=lambda row: row["place"])
        return [documents.load_loop(_record(row)) for row in rows]

    def span(self) -> tuple[float, float] | None:
        ends = f"AND time >= {milliseconds(-LATEST) * _MS} AND time < {milliseconds(LATEST) * _MS}"
        times = [
            row["time"] // _MS / 1000
            for order in ("ASC", "DESC")
            for row in self._rows("loop", f"{ends} ORDER BY time {order} LIMIT 1")
        ]
        return (min(times), max(times)) if times else None

    def series(self, loop: str, start: float, end: float) -> Series:
        return Series.join(self.chunks(loop, start, end))

    def chunks(self, loop: str, start: float, end: float) -> Iterator[Series]:
        first, last = milliseconds(start) * _MS, milliseconds(end) * _MS
        # Read until a page is empty: a short page may only mean that the server has a lower limit.
        while first < last and (
            found := self._select(
                "loop",
                f'AND "loop" = $loop AND time >= {first} AND time < {last} LIMIT {PAGE}',
                loop=loop,
            )
        ):
            values = found[0]["values"]
            columns = dict(zip(found[0]["columns"], zip(*values, strict=True), strict=True))
            yield _series(columns)
            first = columns["time"][-1] + 1

    def trend(self, loop: str, start: float, end: float, points: int) -> Trend:
        """Reads every sample of the span, so it is slower than the local one."""
        first, last = self.span() or (start, end)
        interval = next((info.interval for info in self.loops() if info.name == loop), 1.0)
        parts = map(Cells.of_series, self.chunks(loop, start, end))
        return thin(parts, max(start, first), min(end, last + 0.001), points, interval)

    def events(
        self,
        start: float,
        end: float,
        kinds: Collection[str] | None = None,
        loop: str | None = None,
        limit: int | None = None,
    ) -> list[Event]:
        if kinds is not None and not kinds:
            return []
        tags = {f"kind{number}": kind for number, kind in enumerate(kinds or ())}
        which = "AND (" + " OR ".join(f'"kind" = ${tag}' for tag in tags) + ")" if tags else ""
        if loop is not None:
            which += ' AND "loop" = $loop'
            tags["loop"] = loop
        first, last = milliseconds(start) * _MS, (milliseconds(end) + 1) * _MS
        events: list[Event] = []
        while (limit is None or len(events) < limit) and first < last:
            size = PAGE if limit is None else min(PAGE, limit)
            page = f"AND time >= {first} AND time < {last} ORDER BY time DESC LIMIT {size}"
            if not (rows := self._rows("event", f"{which} {page}", **tags)):
                break
            found = (documents.load_event(_record(row)) for row in rows if row.get("parts"))
            events += (event for event in found if start <= event.time < end)
            last = rows[-1]["time"]
        events.sort(key=lambda event: event.time, reverse=True)
        return events[:limit][::-1]

    def runs(self, start: float, end: float) -> list[Run]:
        since = milliseconds(start) / 1000 - 1
        rows = self._rows("run", f'AND ("running" = true OR "ended" >= {since:.3f})')
        runs = [documents.load_run(_record(row)) for row in rows]
        return sorted(
            (r for r in runs if r.started < end and (r.ended is None or r.ended >= start)),
            key=lambda run: (run.started, run.id),
        )

    def run(self, id: str) -> Run | None:
        runs = (documents.load_run(_record(r)) for r in self._rows("run", 'AND "run" = $id', id=id))
        return next((run for run in runs if run.id == id), None)

    def _select(self, measurement: str, rest: str, **tags: str) -> list[dict[str, Any]]:
        """Users' text goes in as bound parameters, never into the query itself."""
        bound = {name: tag_value(tag) for name, tag in (tags | {"plant": self._plant}).items()}
        with closing(Server(self._settings, self._base)) as server:
            return server.query(
                f'SELECT * FROM "{measurement}" WHERE "plant" = $plant {rest}', **bound
            )

    def _rows(self, measurement: str, rest: str, **tags: str) -> list[dict[str, Any]]:
        return [
            dict(zip(series["columns"], values, strict=True))
            for series in self._select(measurement, rest, **tags)
            for values in series["values"]
        ]


def _influx(settings: HistorianSettings | InfluxSettings) -> InfluxSettings:
    influx = settings.influxdb if isinstance(settings, HistorianSettings) else settings
    if influx is None:
        raise InputError("the plant file has no [historian.influxdb] table")
    return influx


def _record(row: dict[str, Any]) -> str:
    return "".join(row[f"record{number or ''}"] for number in range(row["parts"]))


def _series(columns: dict[str, tuple[Any, ...]]) -> Series:
    blank = (None,) * len(columns["time"])
    extras = {
        key.removeprefix(EXTRA): np.array(column, np.float64)
        for key, column in columns.items()
        if key.startswith(EXTRA) and column != blank
    }
    return Series(
        time=np.array(columns["time"], np.int64) // _MS / 1000,
        **{name: np.array(columns.get(name, blank), np.float64) for name in VALUES},
        mode=np.array([word or "" for word in columns.get("mode", blank)], np.str_),
        quality=np.array([word or "" for word in columns.get("quality", blank)], np.str_),
        switches=np.array([count or 0 for count in columns.get("switches", blank)], np.int64),
        extra=extras,
    )
