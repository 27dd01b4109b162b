"""The rows that `identify` fits, from a log or from the historian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from historian.history import Floats, Series
from historian.local import LocalHistory
from historian.logs import FalseReadings, LogOptions, read_log
from historian.times import format_time
from models import InputError
from models.quantities import Units, format_duration
from supervisor.config import Plant
from supervisor.offline.span import Span, log_zone

MOST_SAMPLES = 3_000_000
_MOST_FAULTS = 5  # that are told one by one; the reader's notes count them all


@dataclass(frozen=True, slots=True)
class Measurements:
    """Seconds, percent and °C. Each duty holds until the next row."""

    title: str
    time: Floats
    duty: Floats
    temperature: Floats
    units: Units = "C"
    """The unit of the result, unless the user asks for another."""
    log_unit: str = "C"
    """The unit in which the log gave its temperatures."""
    input_max: float = 100.0
    """The log's value of the input at full power."""
    columns: Mapping[str, str] | None = None
    warnings: tuple[str, ...] = ()
    origin: float = 0.0
    """The Unix time at which `time` is 0, in a history."""


def from_log(
    path: Path,
    columns: Mapping[str, str | None],
    options: LogOptions,
    loop: str | None,
    span: Span,
) -> Measurements:
    if loop is not None:
        options = replace(options, where=(*options.where, ("loop", loop)))
    log = read_log(path, columns, options)
    rows = span.in_log(log, log_zone(options)).rows
    if not rows.any():
        length = format_duration(log.time[-1])
        raise InputError(f"{path} has no rows between --from and --to; it is {length} long")
    duty = _held(log.columns["input"]) if log.averaged else log.columns["input"]
    faults = log.faults_between(*log.time[rows][[0, -1]])
    return Measurements(
        path.name,
        log.time[rows],
        duty[rows],
        log.columns["temperature"][rows],
        log_unit=log.temperature_unit,
        input_max=log.input_max,
        columns=log.names,
        warnings=(*log.notes, *map(_worded, faults[:_MOST_FAULTS])),
    )


def from_history(plant: Plant, loop: str | None, span: Span) -> Measurements:
    """Without a span, the last day that the historian has."""
    name, _ = plant.loop(loop)
    history = LocalHistory(plant.data_dir)
    chosen = span.in_history([history], plant.data_dir, plant.zone)
    chunks, count = [], 0
    for chunk in history.chunks(name, chosen.start, chosen.end):
        chunks.append(chunk)
        if (count := count + len(chunk)) > MOST_SAMPLES:
            raise InputError(f"the span has more than the limit of {MOST_SAMPLES:,} samples")
    if not chunks:
        since, until = (_readable(t, plant.zone) for t in (chosen.first_sample, chosen.last_sample))
        raise InputError(f"{name} has no samples then; the history runs from {since} to {until}")
    series = Series.join(chunks)
    series = series[np.append(np.diff(series.time) > 0, True)]
    unknown = int((np.isnan(series.temperature) | np.isnan(series.duty)).sum())
    return Measurements(
        f"{name} from {_readable(series.time[0], plant.zone)}",
        series.time - series.time[0],
        _held(series.duty),
        series.temperature,
        units=plant.units,
        warnings=(f"{unknown:,} sample(s) lack a temperature or a duty.",) if unknown else (),
        origin=float(series.time[0]),
    )


def zones_from_log(
    path: Path, time: str | None, zones: Sequence[str], options: LogOptions, span: Span
) -> dict[str, Measurements]:
    """Each of `zones` is NAME:INPUT:TEMPERATURE, or the name of a loop in an export."""
    found = {}
    for zone in zones:
        name, *columns = zone.split(":")
        if len(columns) not in (0, 2) or not name or name in found:
            raise InputError(
                f"--zone {zone}: give each zone once, as NAME:INPUT:TEMPERATURE with the names of "
                "its two columns, or as the name of a loop in an export"
            )
        input, temperature = columns or (None, None)
        named = {"time": time, "input": input, "temperature": temperature}
        found[name] = from_log(path, named, options, None if columns else name, span)
    return found


def _worded(fault: FalseReadings) -> str:
    when = format_duration(fault.start)
    return f"Check the thermocouple and its wiring. From {when} into the log, {fault.evidence}."


def _held(means: Floats) -> Floats:
    """The historian stores the duty since the sample before; the fit wants it until the next."""
    return np.append(means[1:], means[-1])


def _readable(moment: float, zone: tzinfo) -> str:
    return format_time(moment, zone)[:19].replace("T", " ")
