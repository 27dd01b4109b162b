"""The rows that `identify` fits, from a log or from the historian."""

import time as clock
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
from tzlocal import get_localzone

from historian.history import Floats, Series
from historian.logs import LogOptions, read_log
from historian.times import format_time, parse_span
from models import InputError
from models.quantities import Units, format_duration
from supervisor.cli import log_options as flags

MOST_SAMPLES = 3_000_000
_USUAL_SPAN = 86400.0


@dataclass(frozen=True, slots=True)
class Data:
    """Seconds, percent and °C. Each duty holds until the next row."""

    title: str
    time: Floats
    duty: Floats
    temperature: Floats
    units: Units = "C"
    """What the result is given in, unless the user says."""
    logged_in: str = "C"
    input_max: float = 100.0
    columns: Mapping[str, str] | None = None
    notes: tuple[str, ...] = ()


def from_log(
    path: Path,
    columns: Mapping[str, str | None],
    options: LogOptions,
    loop: str | None,
    begin: str | None,
    end: str | None,
) -> Data:
    if loop is not None:
        options = replace(options, where=(*options.where, ("loop", loop)))
    log = read_log(path, columns, options)
    zone = options.timezone or get_localzone()
    first = 0.0 if begin is None else flags.seconds_into(log, begin, zone)
    last = np.inf if end is None else flags.seconds_into(log, end, zone, end=True)
    rows = (log.time >= first) & (log.time <= last)
    if not rows.any():
        length = format_duration(log.time[-1])
        raise InputError(f"{path} has no rows between --from and --to; it is {length} long")
    duty = _held(log.columns["input"]) if log.averaged else log.columns["input"]
    return Data(
        path.name,
        log.time[rows],
        duty[rows],
        log.columns["temperature"][rows],
        logged_in=log.temperature_unit,
        input_max=log.input_max,
        columns=log.names,
        notes=log.notes,
    )


def from_history(path: Path, loop: str | None, begin: str | None, end: str | None) -> Data:
    """Without a span, the last day that the historian has."""
    from historian.local import LocalHistory
    from supervisor.config import load_plant

    plant = load_plant(path)
    name, _ = plant.loop(loop)
    history = LocalHistory(plant.data_dir)
    if (kept := history.span()) is None:
        raise InputError(f"there is no history in {plant.data_dir} yet; run the plant first")
    if begin is None and end is None:
        first, last = kept[1] - _USUAL_SPAN, kept[1] + 1
    else:
        first, last = parse_span(begin, end, plant.zone, clock.time(), _USUAL_SPAN)
    chunks, count = [], 0
    for chunk in history.chunks(name, first, last):
        chunks.append(chunk)
        if (count := count + len(chunk)) > MOST_SAMPLES:
            raise InputError(f"the span has more than the limit of {MOST_SAMPLES:,} samples")
    if not chunks:
        since, until = (_readable(moment, plant.zone) for moment in kept)
        raise InputError(f"{name} has no samples then; the history runs from {since} to {until}")
    series = Series.join(chunks)
    series = series[np.append(np.diff(series.time) > 0, True)]
    unknown = int((np.isnan(series.temperature) | np.isnan(series.duty)).sum())
    return Data(
        f"{name} from {_readable(series.time[0], plant.zone)}",
        series.time - series.time[0],
        _held(series.duty),
        series.temperature,
        units=plant.units,
        notes=(f"{unknown:,} sample(s) lack a temperature or a duty.",) if unknown else (),
    )


def _held(means: Floats) -> Floats:
    """The historian stores the duty since the sample before; the fit wants it until the next."""
    return np.append(means[1:], means[-1])


def _readable(moment: float, zone: tzinfo) -> str:
    return format_time(moment, zone)[:19].replace("T", " ")
