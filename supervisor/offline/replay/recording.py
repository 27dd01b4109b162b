"""The rows that `replay` feeds to the twin, from a log or from the historian."""

import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from tzlocal import get_localzone

from historian.history import Floats
from historian.local import LocalHistory
from historian.logs import Log, LogOptions, read_log
from historian.times import format_time, parse_span, parse_time
from models import InputError, Model
from models.identify import fit
from models.quantities import format_duration
from supervisor.cli.log_options import seconds_into
from supervisor.offline.replay.settings import Setup

_USUAL_SPAN = 7 * 86400.0
_FEWEST_ROWS = 10
_FITTED_ROWS = 200_000
_COLD = 45.0  # °C; a furnace that starts below this was at rest
_CLUES = ("door", "current", "voltage", "ambient", "cooling")


class Span(NamedTuple):
    """Times as the user wrote them."""

    begin: str | None
    end: str | None
    loads: Sequence[str]


class RecordedRows(NamedTuple):
    """Seconds, °C, and the mean duty in percent since the row before. NaN is not known."""

    time: Floats
    temperature: Floats
    duty: Floats
    clues: Mapping[str, Floats]


@dataclass(frozen=True, slots=True)
class Recording:
    title: str
    chunks: Callable[[], Iterator[RecordedRows]]
    first: float
    last: float
    interval: float
    loads: Sequence[float]
    origin: float | None
    """The Unix time of time 0, if it is known."""
    zone: tzinfo
    notes: Sequence[str] = ()
    full: float = 100.0
    """The highest duty, where a log goes beyond 100 %."""

    def date(self, time: float) -> str | None:
        return None if self.origin is None else format_time(self.origin + time, self.zone)

    def fitted_model(self) -> Model:
        """From the first rows, in which the furnace is likeliest to be well."""
        rows = next(self.chunks())
        time, temperature, duty = (column[:_FITTED_ROWS] for column in rows[:3])
        rising = np.append(np.diff(time) > 0, True)
        held = np.append(duty[1:], duty[-1]) / 100
        start: Literal["rest", "auto"] = "rest" if temperature[0] < _COLD else "auto"
        found = fit(time[rising], held[rising], temperature[rising], order=2, start=start)
        # The twin learns the rest, but it needs the heating rate roughly right.
        slowest, fastest = found.intervals["rate"]
        if not fastest < 3 * slowest:
            raise InputError(
                f"{self.title} does not show how the furnace answers to power, so give its model "
                "with --gain, --lag and --delay, or in a plant file"
            )
        return found.model


def from_log(
    path: Path, columns: Mapping[str, str | None], options: LogOptions, setup: Setup, span: Span
) -> Recording:
    # Other points mean something only with the plant file's ratings, under an export's names.
    wanted = dict.fromkeys(_CLUES if setup.table else ()) | dict(columns)
    log = _read(path, wanted, options, setup)
    zone = options.timezone or (setup.plant.zone if setup.plant else get_localzone())
    first = 0.0 if span.begin is None else seconds_into(log, span.begin, zone)
    last = np.inf if span.end is None else seconds_into(log, span.end, zone, end=True)
    kept = (log.time >= first) & (log.time <= last)
    if kept.sum() < _FEWEST_ROWS:
        raise InputError(
            f"{path} has {kept.sum()} rows to replay, and {_FEWEST_ROWS} are needed; "
            f"the whole of it is {format_duration(log.time[-1])} long"
        )
    duty = log.columns["input"]
    if not log.averaged:
        duty = np.append(duty[0], duty[:-1])
    known = _CLUES if log.averaged else ["door"] * bool(columns["door"])
    clues = {name: log.columns[name][kept] for name in known if name in log.columns}
    rows = RecordedRows(log.time[kept], log.columns["temperature"][kept], duty[kept], clues)
    loads = [seconds_into(log, text, zone) for text in span.loads]
    return Recording(
        path.name,
        lambda: iter([rows]),
        float(rows.time[0]),
        float(rows.time[-1]),
        float(np.median(np.diff(rows.time))),
        _within(loads, span.loads, rows.time[0], rows.time[-1]),
        log.start,
        zone,
        log.notes,
        float(np.nanmax(rows.duty, initial=100.0)),
    )


def from_history(setup: Setup, span: Span) -> Recording:
    """Without a span, the last week that the historian has."""
    plant, name = setup.plant, setup.loop
    assert plant is not None and name is not None
    history, now = LocalHistory(plant.data_dir), clock.time()
    if (kept := history.span()) is None:
        raise InputError(f"there is no history in {plant.data_dir} yet; run the plant first")
    if span.begin is None and span.end is None:
        first, last = kept[1] - _USUAL_SPAN, kept[1] + 1
    else:
        first, last = parse_span(span.begin, span.end, plant.zone, now, _USUAL_SPAN)
    opening = next(history.chunks(name, first, last), None)
    if opening is None or len(opening) < _FEWEST_ROWS:
        since, until = (format_time(moment, plant.zone)[:19] for moment in kept)
        raise InputError(
            f"{name} has fewer than {_FEWEST_ROWS} samples then; "
            f"the history runs from {since} to {until}"
        )
    first = float(opening.time[0])

    def chunks() -> Iterator[RecordedRows]:
        for chunk in history.chunks(name, first, last):
            clues = {clue: chunk.extra[clue] for clue in _CLUES if clue in chunk.extra}
            yield RecordedRows(chunk.time - first, chunk.temperature, chunk.duty, clues)

    commands = history.events(first, last, ["command"], name)
    loads = [event.time for event in commands if event.data.get("command") == "declare_load"]
    told = [parse_time(text, plant.zone, now) for text in span.loads]
    loads += _within(told, span.loads, first, min(last, kept[1]))
    return Recording(
        name,
        chunks,
        0.0,
        min(last, kept[1]) - first,
        max(0.001, float(np.median(np.diff(opening.time)))),
        sorted(load - first for load in loads),
        first,
        plant.zone,
    )


def _read(path: Path, wanted: Mapping[str, str | None], options: LogOptions, setup: Setup) -> Log:
    if setup.loop is None:
        return read_log(path, wanted, options, optional=_CLUES)
    of_loop = replace(options, where=(*options.where, ("loop", setup.loop)))
    try:
        return read_log(path, wanted, of_loop, optional=_CLUES)
    except InputError as error:
        # With a plant file the name picks the model, and the log need not have such a column.
        if setup.plant is None or "no such column" not in str(error):
            raise
        return read_log(path, wanted, options, optional=_CLUES)


def _within(times: list[float], texts: Sequence[str], first: float, last: float) -> list[float]:
    for time, text in zip(times, texts, strict=True):
        if not first <= time <= last:
            raise InputError(f"--load {text}: that is outside the time that is replayed")
    return sorted(times)
