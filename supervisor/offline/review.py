"""Reviews of a plant's history, from the local store or from InfluxDB, and of a log."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from historian.local import LocalHistory
from historian.logs import LogOptions, read_log
from historian.records import Run
from historian.reports.files import replacing
from historian.review import ReviewSettings
from historian.review.checksum import Checksum, checksum
from historian.review.imported import LoopFacts, review_log
from historian.review.period import Review, Source, review_period
from historian.review.run import RunReview, RunSummary, review_run, summarise, zone_names
from historian.review.terms import Terms
from historian.times import LATEST, parse_time
from models import InputError
from models.quantities import Units, degree, format_duration
from supervisor.config import Plant
from supervisor.config.tomlfile.problems import choices
from supervisor.offline.span import Span, log_zone
from supervisor.offline.zones import zones_named

_LOG_EXTRAS = ("quality", "switches")  # columns of our own export, which have no flag
_OPTIONAL = ("input", "setpoint", "mode", *_LOG_EXTRAS)


class ReviewedPeriod(NamedTuple):
    review: Review
    terms: Terms
    warnings: Sequence[str] = ()


class ReviewedRun(NamedTuple):
    review: RunReview
    checksum: Checksum
    terms: Terms
    warnings: Sequence[str] = ()


class Reviewer:
    """Reviews a plant's own history or, with `influxdb`, the `plants` in its InfluxDB.

    Empty `plants` mean all of them. So do empty `loops`, unless `furnaces` are given.
    """

    def __init__(
        self,
        plant: Plant,
        loops: Sequence[str] = (),
        influxdb: bool = False,
        plants: Sequence[str] = (),
        furnaces: Sequence[str] = (),
    ) -> None:
        self._zone = plant.zone
        self.terms = Terms(plant.units, plant.zone, plant.file.review)
        self._where = "InfluxDB" if influxdb else str(plant.data_dir)
        own = Source(plant.name, LocalHistory(plant.data_dir), plant.loops)
        self._sources = _in_influx(plant, own, plants) if influxdb else [own]
        histories = (source.history for source in self._sources)
        loops = self._loops = [*zones_named(furnaces, plant, histories), *loops]
        if loops:
            known = [info.name for source in self._sources for info in source.history.loops()]
            for name in loops:
                if name in plant.loops and name not in known:
                    raise InputError(f"{name} has no history in {self._where} yet")
                if name not in known:
                    raise InputError(f'there is no loop "{name}"; {choices(name, known)}')

    def period(
        self,
        span: Span,
        against: str | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> ReviewedPeriod:
        """`against` is the start of the period to compare with: by default the one before."""
        histories = [source.history for source in self._sources]
        chosen = span.in_history(histories, self._where, self._zone)
        if chosen.misses_history:
            kept = self.terms.span(chosen.first_sample, chosen.last_sample)
            raise InputError(f"nothing was recorded then; the history runs from {kept}")
        start = chosen.start
        earlier = None if against is None else parse_time(against, self._zone, time.time())
        if earlier is not None and earlier >= start:
            raise InputError(f"--against must be before the start, {self.terms.moment(start)}")
        names = [source.plant for source in self._sources]
        title = ", ".join(names) if len(names) <= 3 else f"{len(names)} plants"
        review = review_period(
            self._sources,
            start,
            chosen.end,
            self.terms,
            title=title,
            loops=self._loops,
            earlier=earlier,
            progress=lambda done, total: progress(done / total),
        )
        warnings = []
        if earlier is not None and review.earlier_start is None:
            warnings.append(
                "no loop has steady data in both periods, so there is nothing to compare."
            )
        return ReviewedPeriod(review, self.terms, warnings + self._damage())

    def run(self, id: str, csv: Path | None = None) -> ReviewedRun:
        """`id` may be "last". The samples behind the checksum are written to `csv`."""
        if id == "last":
            found = self._runs(0, LATEST)[-1:]
        else:
            found = [(s, run) for s in self._sources if (run := s.history.run(id))]
        if len(found) > 1:
            plants = ", ".join(source.plant for source, _ in found)
            raise InputError(f'there is a run "{id}" in each of {plants}; choose with --plant')
        if not found:
            latest = [run.id for _, run in reversed(self._runs(0, LATEST))]
            raise InputError(f'there is no run "{id}" in {self._where}; {choices(id, latest)}')
        ((source, run),) = found
        review = review_run(source.plant, source.history, run, self.terms)
        with replacing(csv) if csv else nullcontext() as copy:
            digest = checksum(source.history, review, self.terms, copy)
        return ReviewedRun(review, digest, self.terms, self._damage())

    def list_runs(self, span: Span) -> list[RunSummary]:
        found = self._runs(*span.open_ended(self._zone))
        return [summarise(source.plant, run) for source, run in found]

    def _runs(self, start: float, end: float) -> list[tuple[Source, Run]]:
        found = [
            (source, run)
            for source in self._sources
            for run in source.history.runs(start, end)
            if not self._loops or set(self._loops) & set(zone_names(run))
        ]
        return sorted(found, key=lambda pair: pair[1].started)

    def _damage(self) -> list[str]:
        """A warning for each store in which the reading so far has met damage."""
        return [
            f"parts of {source.history.path} are damaged, and are shown as gaps."
            for source in self._sources
            if isinstance(source.history, LocalHistory) and source.history.damaged_blocks
        ]


def review_log_file(
    path: Path,
    columns: Mapping[str, str | None],
    options: LogOptions,
    facts: LoopFacts,
    span: Span,
    units: Units | None = None,
    price: float | None = None,
) -> ReviewedPeriod:
    """The result and `facts.tolerance` are in `units`: by default the log's. `price` is per kWh."""
    log = read_log(path, {**columns, **dict.fromkeys(_LOG_EXTRAS)}, options, optional=_OPTIONAL)
    zone = log_zone(options)
    chosen = span.in_log(log, zone)
    if chosen.rows.sum() < 2:
        length = format_duration(log.time[-1])
        raise InputError(f"{path} has too few rows in that span; it is {length} long")
    units = units or ("F" if log.temperature_unit == "F" else "C")
    if facts.tolerance:
        facts = replace(facts, tolerance=facts.tolerance / degree(units))
    terms = Terms(units, None if log.start is None else zone, ReviewSettings(price_per_kwh=price))
    name = next((value for column, value in options.where if column == "loop"), path.name)
    return ReviewedPeriod(review_log(log, name, facts, terms, (chosen.start, chosen.end)), terms)


def _in_influx(plant: Plant, own: Source, wanted: Sequence[str]) -> list[Source]:
    from historian.influx.reader import InfluxHistory, plants

    settings = plant.file.historian
    names = plants(settings, plant.base)
    for name in wanted:
        if name not in names:
            raise InputError(f'there is no plant "{name}" in InfluxDB; {choices(name, names)}')
    histories = {name: InfluxHistory(settings, plant.base, name) for name in wanted or names}
    return [
        own._replace(history=history) if name == plant.name else Source(name, history)
        for name, history in histories.items()
    ]
