"""The rows that `replay` feeds to the twin, from a log or from the historian."""

import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from historian.history import Floats
from historian.local import LocalHistory
from historian.logs import FalseReadings, Log, LogOptions, NoSuchColumn, read_log
from historian.times import format_time, parse_time
from models import InputError, Model
from models.identify import fit
from models.quantities import format_duration
from supervisor.offline.replay.settings import ReplaySettings
from supervisor.offline.span import DAY, Span, log_zone, seconds_into

_USUAL_SPAN = 7 * DAY
_FEWEST_ROWS = 10
_FITTED_ROWS = 200_000
_AUXILIARY = ("door", "current", "voltage", "ambient", "cooling")


class RecordedRows(NamedTuple):
    """Seconds, °C, and the mean duty in percent since the row before. NaN is not known."""

    time: Floats
    temperature: Floats
    duty: Floats
    auxiliary: Mapping[str, Floats]


@dataclass(frozen=True, slots=True)
class RecordedLoop:
    """One loop's rows, from `first` to `last`. Times are in seconds from `origin`."""

    title: str
    chunks: Callable[[], Iterator[RecordedRows]]
    first: float
    last: float
    interval: float
    """The usual time between rows."""
    loads: Sequence[float]
    """The times at which a charge was loaded."""
    origin: float | None
    """The Unix time of time 0, if it is known."""
    zone: tzinfo
    warnings: Sequence[str] = ()
    max_duty: float = 100.0
    """In percent: 100, or the highest duty of a log that goes beyond that."""
    sensor_faults: Sequence[FalseReadings] = ()

    def date(self, time: float) -> str | None:
        return None if self.origin is None else format_time(self.origin + time, self.zone)

    def when(self, time: float) -> str:
        """For people: the date and time if they are known, or else the time into the log."""
        date = self.date(time)
        return date[:19].replace("T", " ") if date else format_duration(max(0.0, time))

    def fitted_model(self) -> Model:
        """Fitted to the first rows, which are the least likely to hold a fault."""
        rows = next(self.chunks())
        time, temperature, duty = (column[:_FITTED_ROWS] for column in rows[:3])
        rising = np.append(np.diff(time) > 0, True)
        held = np.append(duty[1:], duty[-1]) / 100
        advice = "Give its model with --gain, --lag and --delay, or in a plant file"
        try:
            found = fit(time[rising], held[rising], temperature[rising], order=2)
        except InputError as error:
            raise InputError(f"{self.title} gives no model: {error}. {advice}") from None
        # The twin learns the rest, but it needs the heating rate roughly right. A fit to
        # forecasts is returned only if the input has shown its effect.
        slowest, fastest = found.intervals["rate"]
        if found.method == "free_run" and not fastest < 3 * slowest:
            raise InputError(
                f"{self.title} does not show how the furnace answers to power. {advice}"
            )
        return found.model


def from_log(
    path: Path,
    columns: Mapping[str, str | None],
    options: LogOptions,
    settings: ReplaySettings,
    span: Span,
    loads: Sequence[str] = (),
) -> RecordedLoop:
    """`loads` are the times at which a charge was loaded, written like the sides of `span`."""
    # A current or a voltage can be judged only against its rating, which is in the plant file.
    wanted = dict.fromkeys(_AUXILIARY if settings.table else ()) | dict(columns)
    log = _read(path, wanted, options, settings)
    zone = log_zone(options, settings.plant.zone if settings.plant else None)
    kept = span.in_log(log, zone).rows
    if kept.sum() < _FEWEST_ROWS:
        raise InputError(
            f"{path} has {kept.sum()} rows to replay, and {_FEWEST_ROWS} are needed; "
            f"the whole of it is {format_duration(log.time[-1])} long"
        )
    duty = log.columns["input"]
    if not log.averaged:
        duty = np.append(duty[0], duty[:-1])
    known = _AUXILIARY if log.averaged else ["door"] * bool(columns["door"])
    auxiliary = {name: log.columns[name][kept] for name in known if name in log.columns}
    rows = RecordedRows(log.time[kept], log.columns["temperature"][kept], duty[kept], auxiliary)
    loaded = [seconds_into(log, text, zone) for text in loads]
    return RecordedLoop(
        path.name,
        lambda: iter([rows]),
        float(rows.time[0]),
        float(rows.time[-1]),
        float(np.median(np.diff(rows.time))),
        _within(loaded, loads, rows.time[0], rows.time[-1]),
        log.start,
        zone,
        log.notes,
        float(np.nanmax(rows.duty, initial=100.0)),
        log.faults_between(rows.time[0], rows.time[-1]),
    )


def from_history(settings: ReplaySettings, span: Span, loads: Sequence[str] = ()) -> RecordedLoop:
    """Without a span, the last week that the historian has."""
    plant, name = settings.plant, settings.loop
    assert plant is not None and name is not None
    history = LocalHistory(plant.data_dir)
    chosen = span.in_history([history], plant.data_dir, plant.zone, _USUAL_SPAN)
    opening = next(history.chunks(name, chosen.start, chosen.end), None)
    if opening is None or len(opening) < _FEWEST_ROWS:
        kept = chosen.first_sample, chosen.last_sample
        since, until = (format_time(moment, plant.zone)[:19] for moment in kept)
        raise InputError(
            f"{name} has fewer than {_FEWEST_ROWS} samples then; "
            f"the history runs from {since} to {until}"
        )
    first, last = float(opening.time[0]), min(chosen.end, chosen.last_sample)

    def chunks() -> Iterator[RecordedRows]:
        for chunk in history.chunks(name, first, chosen.end):
            auxiliary = {key: chunk.extra[key] for key in _AUXILIARY if key in chunk.extra}
            yield RecordedRows(chunk.time - first, chunk.temperature, chunk.duty, auxiliary)

    commands = history.events(first, chosen.end, ["command"], name)
    loaded = [event.time for event in commands if event.data.get("command") == "declare_load"]
    told = [parse_time(text, plant.zone, clock.time()) for text in loads]
    loaded += _within(told, loads, first, last)
    return RecordedLoop(
        name,
        chunks,
        0.0,
        last - first,
        max(0.001, float(np.median(np.diff(opening.time)))),
        sorted(load - first for load in loaded),
        first,
        plant.zone,
    )


def _read(
    path: Path, wanted: Mapping[str, str | None], options: LogOptions, settings: ReplaySettings
) -> Log:
    if settings.loop is None:
        return read_log(path, wanted, options, optional=_AUXILIARY)
    of_loop = replace(options, where=(*options.where, ("loop", settings.loop)))
    try:
        return read_log(path, wanted, of_loop, optional=_AUXILIARY)
    except NoSuchColumn:
        # With a plant file the name picks the model, and the log need not have such a column.
        if settings.plant is None:
            raise
        return read_log(path, wanted, options, optional=_AUXILIARY)


def _within(times: list[float], texts: Sequence[str], first: float, last: float) -> list[float]:
    for time, text in zip(times, texts, strict=True):
        if not first <= time <= last:
            raise InputError(f"--load {text}: that is outside the time that is replayed")
    return sorted(times)
