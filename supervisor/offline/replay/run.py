"""Running the twin over recorded rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import isnan, nan
from typing import NamedTuple

from models import Model
from models.laws import Timing
from models.twin import AuxiliaryReadings, Charge, Finding, Kind, Twin
from supervisor.offline.replay.recording import RecordedLoop
from supervisor.offline.replay.sensor import finding_of
from supervisor.offline.replay.settings import ReplaySettings

_GAP = 5  # intervals of silence after which the duty is not known
_MOST_POINTS = 6000  # in the chart
_PROGRESS_ROWS = 2000  # between two reports of progress


@dataclass(slots=True)
class TimedFinding:
    """One finding, from when it was raised until it cleared."""

    finding: Finding
    onset: float
    raised: float
    cleared: float | None = None


class TracePoint(NamedTuple):
    time: float
    temperature: float
    twin: float
    duty: float
    missing: float


@dataclass(slots=True)
class Replay:
    recording: RecordedLoop
    settings: ReplaySettings
    model: Model
    twin: Twin
    rows: int = 0
    judged: int = 0
    """Rows that had both a temperature and a duty."""
    findings: list[TimedFinding] = field(default_factory=list)
    charges: list[tuple[float, Charge]] = field(default_factory=list)
    """With the time at which each was loaded."""
    trace: list[TracePoint] = field(default_factory=list)


def replay(
    recording: RecordedLoop,
    settings: ReplaySettings,
    progress: Callable[[float], None] = lambda share: None,
) -> Replay:
    """Without a model in the settings, one is fitted to the recording."""
    model = settings.model or recording.fitted_model()
    # The twin takes duties up to 1, so a log that goes beyond 100 % stands for a larger heater.
    oversize = recording.max_duty / 100
    twin = Twin(
        replace(model, gain=model.gain * oversize),
        Timing(recording.interval, settings.table.timing.cycle if settings.table else 0.0),
        rated_kw=settings.rated_kw and settings.rated_kw * oversize,
        sensitivity=settings.sensitivity,
        units=settings.units,
    )
    result, loads = Replay(recording, settings, model, twin), sorted(recording.loads, reverse=True)
    active: dict[Kind, TimedFinding] = {}
    before, found, plotted = recording.first, twin.findings, recording.first
    length = recording.last - recording.first
    spacing, duties, count = length / _MOST_POINTS, 0.0, 0
    for time, temperature, duty, auxiliary in _scans(recording, settings):
        while loads and loads[-1] <= time:
            loads.pop()
            twin.declare_load()
        dt, before = max(0.0, time - before), time
        if dt > _GAP * recording.interval:
            duty = nan
            result.trace.append(TracePoint(time, nan, nan, nan, nan))
        twin.step(
            dt, temperature, duty / recording.max_duty, auxiliary
        )  # the twin takes NaN as not known
        if length and not result.rows % _PROGRESS_ROWS:
            progress((time - recording.first) / length)
        result.rows += 1
        result.judged += not isnan(temperature + duty)
        if twin.findings is not found:
            found = twin.findings
            _track_findings(result.findings, active, found, time)
        for charge in twin.take_charges():
            result.charges.append((time - charge.duration, charge))
        duties, count = duties + duty, count + 1
        if time >= plotted:
            predicted = nan if twin.temperature is None else twin.temperature
            missing = twin.missing * oversize
            result.trace.append(TracePoint(time, temperature, predicted, duties / count, missing))
            plotted, duties, count = time + spacing, 0.0, 0
    result.findings += _sensor_findings(recording)
    result.findings.sort(key=lambda timed: timed.raised)
    return result


def _sensor_findings(recording: RecordedLoop) -> Iterator[TimedFinding]:
    for fault in recording.sensor_faults:
        start = max(fault.start, recording.first)
        cleared = min(fault.end + recording.interval, recording.last)
        yield TimedFinding(
            finding_of(fault), start, start, cleared if fault.end < recording.last else None
        )


def _track_findings(
    findings: list[TimedFinding],
    active: dict[Kind, TimedFinding],
    found: Mapping[Kind, Finding],
    time: float,
) -> None:
    for kind in [kind for kind in active if kind not in found]:
        active.pop(kind).cleared = time
    for kind, finding in found.items():
        if kind in active:
            active[kind].finding = finding  # the twin measures its size better as time passes
        else:
            active[kind] = TimedFinding(finding, time - finding.age, time)
            findings.append(active[kind])


def _scans(
    recording: RecordedLoop, settings: ReplaySettings
) -> Iterator[tuple[float, float, float, AuxiliaryReadings]]:
    auxiliary, table = AuxiliaryReadings(), settings.table
    rated = nominal = nan
    # A current sampled less often than a relay switches may miss every pulse.
    if (
        table
        and table.current
        and (not table.timing.cycle or recording.interval < 1.5 * table.period)
    ):
        rated = table.current.rated
    if table and table.voltage:
        nominal = table.voltage.nominal
    for rows in recording.chunks():
        others = {name: column.tolist() for name, column in rows.auxiliary.items()}
        columns = zip(*(column.tolist() for column in rows[:3]), strict=True)
        for row, (time, temperature, duty) in enumerate(columns):
            if others:
                values = {name: column[row] for name, column in others.items()}
                auxiliary = _auxiliary_readings(values, rated, nominal)
            yield time, temperature, duty, auxiliary


def _auxiliary_readings(
    values: Mapping[str, float], rated: float, nominal: float
) -> AuxiliaryReadings:
    def known(name: str, full: float = 1.0) -> float | None:
        value = values.get(name, nan) / full
        return None if isnan(value) else value

    door, voltage = known("door"), known("voltage", nominal)
    return AuxiliaryReadings(
        door=None if door is None else door != 0,
        supply=None if voltage is None else voltage * voltage,
        current=known("current", rated),
        ambient=known("ambient"),
        cooling=known("cooling", 100),
    )
