"""Running the twin over recorded rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import isnan, nan
from typing import NamedTuple

from rich.progress import Progress

from models import Model
from models.laws import Timing
from models.twin import Charge, Clues, Finding, Kind, Twin
from supervisor.cli.output import err
from supervisor.offline.replay.recording import Recording
from supervisor.offline.replay.settings import Setup

_GAP = 5  # intervals of silence after which the duty is not known
_MOST_POINTS = 6000


@dataclass(slots=True)
class Spell:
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
    feed: Recording
    setup: Setup
    model: Model
    twin: Twin
    rows: int = 0
    judged: int = 0
    """Rows that had both a temperature and a duty."""
    spells: list[Spell] = field(default_factory=list)
    charges: list[tuple[float, Charge]] = field(default_factory=list)
    """With the time at which each was loaded."""
    trace: list[TracePoint] = field(default_factory=list)


def replay(feed: Recording, setup: Setup) -> Replay:
    assert setup.model is not None
    more = feed.full / 100
    twin = Twin(
        replace(setup.model, gain=setup.model.gain * more),
        Timing(feed.interval, setup.table.timing.cycle if setup.table else 0.0),
        rated_kw=setup.rated_kw and setup.rated_kw * more,
        sensitivity=setup.sensitivity,
        units=setup.units,
    )
    result, loads = Replay(feed, setup, setup.model, twin), sorted(feed.loads, reverse=True)
    active: dict[Kind, Spell] = {}
    before, found, plotted = feed.first, twin.findings, feed.first
    spacing, duties, count = (feed.last - feed.first) / _MOST_POINTS, 0.0, 0
    for time, temperature, duty, clues in _scans(feed, setup):
        while loads and loads[-1] <= time:
            loads.pop()
            twin.declare_load()
        dt, before = max(0.0, time - before), time
        if dt > _GAP * feed.interval:
            duty = nan
            result.trace.append(TracePoint(time, nan, nan, nan, nan))
        twin.step(dt, temperature, duty / feed.full, clues)  # the twin takes NaN as not known
        result.rows += 1
        result.judged += not isnan(temperature + duty)
        if twin.findings is not found:
            found = twin.findings
            _note(result.spells, active, found, time)
        for charge in twin.take_charges():
            result.charges.append((time - charge.duration, charge))
        duties, count = duties + duty, count + 1
        if time >= plotted:
            predicted = nan if twin.temperature is None else twin.temperature
            missing = twin.missing * more
            result.trace.append(TracePoint(time, temperature, predicted, duties / count, missing))
            plotted, duties, count = time + spacing, 0.0, 0
    return result


def _note(
    spells: list[Spell], active: dict[Kind, Spell], found: Mapping[Kind, Finding], time: float
) -> None:
    for kind in [kind for kind in active if kind not in found]:
        active.pop(kind).cleared = time
    for kind, finding in found.items():
        if kind in active:
            active[kind].finding = finding  # its size, measured better
        else:
            active[kind] = Spell(finding, time - finding.age, time)
            spells.append(active[kind])


def _scans(feed: Recording, setup: Setup) -> Iterator[tuple[float, float, float, Clues]]:
    clues, table = Clues(), setup.table
    rated = nominal = nan
    # A current sampled less often than a relay switches may miss every pulse.
    if table and table.current and (not table.timing.cycle or feed.interval < 1.5 * table.period):
        rated = table.current.rated
    if table and table.voltage:
        nominal = table.voltage.nominal
    with Progress(console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task("Replaying", total=feed.last - feed.first)
        for rows in feed.chunks():
            others = {name: column.tolist() for name, column in rows.clues.items()}
            columns = zip(*(column.tolist() for column in rows[:3]), strict=True)
            for row, (time, temperature, duty) in enumerate(columns):
                if others:
                    values = {name: column[row] for name, column in others.items()}
                    clues = _clues(values, rated, nominal)
                if not row % 2000:
                    progress.update(task, completed=time - feed.first)
                yield time, temperature, duty, clues


def _clues(values: Mapping[str, float], rated: float, nominal: float) -> Clues:
    def known(name: str, full: float = 1.0) -> float | None:
        value = values.get(name, nan) / full
        return None if isnan(value) else value

    door, voltage = known("door"), known("voltage", nominal)
    return Clues(
        door=None if door is None else door != 0,
        supply=None if voltage is None else voltage * voltage,
        current=known("current", rated),
        ambient=known("ambient"),
        cooling=known("cooling", 100),
    )
