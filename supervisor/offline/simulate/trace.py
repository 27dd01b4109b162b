"""What a simulation leaves: a figure or two for each loop, its alarms, and a thinned trend."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TextIO

from historian.export import as_text
from historian.records import Event, LoopInfo, Run, Sample
from models.quantities import Units
from supervisor.core.events import Recorder
from supervisor.core.units import difference, temperature

COLUMNS = (
    "time",
    "loop",
    "temperature",
    "setpoint",
    "duty",
    "twin",
    "residual",
    "mode",
    "quality",
    "units",
)
_MOST_POINTS = 4000


@dataclass(slots=True)
class LoopTrace:
    """Times are seconds from the start of the simulation."""

    info: LoopInfo
    last: Sample | None = None
    peak: float = -math.inf
    overshoot: float = 0.0
    """The most by which it passed a setpoint that it was not cooling toward."""
    in_band_since: float | None = None
    kwh: float = 0.0
    switches: int = 0
    points: list[Sample] = field(default_factory=list)
    _stride: int = 1
    _count: int = 0
    _duty: float = 0.0
    _from_below: bool = False

    def __post_init__(self) -> None:
        # Whole cycles, so that a relay's pulses show as their duty.
        self._stride = max(1, round(self.info.cycle / self.info.interval))

    @property
    def settled(self) -> float | None:
        """When it came within tolerance to stay. A loop that swings is in band only briefly."""
        since, end = self.in_band_since, self.last.time if self.last else 0.0
        brief = since is None or end - since < min(end, self.info.lag or end) / 5
        return None if brief else since

    def add(self, sample: Sample) -> None:
        before, self.last = self.last, sample
        temperature, setpoint = sample.temperature, sample.setpoint
        if before and sample.duty:
            self.kwh += (self.info.rated_kw or 0) * sample.duty * (sample.time - before.time) / 36e4
        self.switches += sample.switches
        if temperature is not None:
            self.peak = max(self.peak, temperature)
        if temperature is not None and setpoint is not None and sample.mode == "auto":
            lowered = before is not None and setpoint < (before.setpoint or -math.inf)
            self._from_below = temperature <= setpoint or (self._from_below and not lowered)
            if self._from_below:
                self.overshoot = max(self.overshoot, temperature - setpoint)
            if abs(temperature - setpoint) > self.info.tolerance:
                self.in_band_since = None
            elif self.in_band_since is None:
                self.in_band_since = sample.time
        else:
            self.in_band_since = None
        self._keep(sample)

    def _keep(self, sample: Sample) -> None:
        self._count += 1
        self._duty += sample.duty or 0.0
        if self._count >= self._stride:
            self.points.append(sample._replace(duty=self._duty / self._count))
            self._count, self._duty = 0, 0.0
        if len(self.points) == _MOST_POINTS:
            pairs = zip(self.points[::2], self.points[1::2], strict=True)
            self.points = [b._replace(duty=((a.duty or 0) + (b.duty or 0)) / 2) for a, b in pairs]
            self._stride *= 2


class Trace:
    """A `Recorder` of bounded size that can also stream CSV, and pass all on to a historian."""

    def __init__(
        self, start: float, units: Units, file: TextIO | None, historian: Recorder | None
    ) -> None:
        self.loops: dict[str, LoopTrace] = {}
        self.events: list[Event] = []
        self.runs: dict[str, Run] = {}
        self.start, self._units, self._historian = start, units, historian
        self._csv = csv.writer(file, lineterminator="\n") if file else None
        self._names: dict[str, str] = {}
        if self._csv:
            self._csv.writerow(COLUMNS)

    def describe(self, loops: Sequence[LoopInfo]) -> None:
        for info in loops:
            self.loops.setdefault(info.name, LoopTrace(info))
            self._names[info.name] = as_text(info.name)
        if self._historian:
            self._historian.describe(loops)

    def add_samples(self, samples: Sequence[Sample]) -> None:
        for sample in samples:
            sample = sample._replace(time=sample.time - self.start)
            self.loops[sample.loop].add(sample)
            if self._csv:
                self._csv.writerow(self._row(sample))
        if self._historian:
            self._historian.add_samples(samples)

    def add_event(self, event: Event) -> None:
        if event.kind == "charge" or (event.kind, event.data.get("change")) == ("alarm", "raised"):
            self.events.append(event)
        if self._historian:
            self._historian.add_event(event)

    def add_run(self, run: Run) -> None:
        self.runs[run.id] = run
        if self._historian:
            self._historian.add_run(run)

    def _row(self, sample: Sample) -> list[object]:
        units = self._units
        return [
            round(sample.time, 3),
            self._names[sample.loop],
            temperature(sample.temperature, units),
            temperature(sample.setpoint, units),
            None if sample.duty is None else round(sample.duty, 3),
            temperature(sample.twin, units),
            difference(sample.residual, units),
            sample.mode,
            sample.quality,
            units,
        ]
