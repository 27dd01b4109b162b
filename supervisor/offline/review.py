"""`electroheat review PLANT`, from the local store or from InfluxDB."""

import time
from collections.abc import Sequence
from pathlib import Path

from historian.local import LocalHistory
from historian.records import Run
from historian.review.period import Source, review_period
from historian.review.run import review_run, summarise, zone_names
from historian.review.terms import Terms
from historian.times import LATEST, parse_span, parse_time
from models import InputError
from supervisor.cli.output import err, warn
from supervisor.cli.review_output import Output, progress
from supervisor.config import Plant, load_plant
from supervisor.config.tomlfile.problems import choices

_USUAL_SPAN = 86400.0


class Reviewer:
    def __init__(
        self,
        path: Path,
        influxdb: bool,
        plants: Sequence[str],
        loops: Sequence[str],
        output: Output,
    ) -> None:
        self._plant = plant = load_plant(path)
        self._terms = Terms(plant.units, plant.zone, plant.file.review)
        self._loops, self._output = loops, output
        self._where = "InfluxDB" if influxdb else str(plant.data_dir)
        own = Source(plant.name, LocalHistory(plant.data_dir), plant.loops)
        self._sources = _in_influx(plant, own, plants) if influxdb else [own]
        if loops:
            known = [info.name for source in self._sources for info in source.history.loops()]
            for name in loops:
                if name in plant.loops and name not in known:
                    raise InputError(f"{name} has no history in {self._where} yet")
                if name not in known:
                    raise InputError(f'there is no loop "{name}"; {choices(name, known)}')

    def period(self, begin: str | None, end: str | None, against: str | None) -> None:
        zone, now = self._plant.zone, time.time()
        start, stop = self._span(begin, end, now)
        earlier = None if against is None else parse_time(against, zone, now)
        if earlier is not None and earlier >= start:
            raise InputError(f"--against must be before the start, {self._terms.moment(start)}")
        names = [source.plant for source in self._sources]
        title = ", ".join(names) if len(names) <= 3 else f"{len(names)} plants"
        with progress() as tell:
            review = review_period(
                self._sources,
                start,
                stop,
                self._terms,
                title=title,
                loops=self._loops,
                earlier=earlier,
                progress=tell,
            )
        if earlier is not None and review.earlier_start is None:
            warn("no loop has steady data in both periods, so there is nothing to compare.")
        self._output.review(review, self._terms)
        self._mention_damage()

    def run(self, id: str) -> None:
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
        with err.status("Reviewing"):
            review = review_run(source.plant, source.history, run, self._terms)
        self._output.run(source.history, review, self._terms)
        self._mention_damage()

    def list_runs(self, begin: str | None, end: str | None) -> None:
        found = self._runs(*parse_span(begin, end, self._plant.zone, time.time()))
        self._output.runs([summarise(source.plant, run) for source, run in found], self._terms)

    def _span(self, begin: str | None, end: str | None, now: float) -> tuple[float, float]:
        """No earlier than the first sample, and no later than now."""
        spans = [span for source in self._sources if (span := source.history.span())]
        if not spans:
            raise InputError(f"there is no history in {self._where} yet; run the plant first")
        first, last = min(span[0] for span in spans), max(span[1] for span in spans)
        if begin is None and end is None:
            start, stop = last - _USUAL_SPAN, last + 0.001
        else:
            start, stop = parse_span(begin, end, self._plant.zone, now, _USUAL_SPAN)
        if stop <= first or start > last:
            kept = self._terms.span(first, last)
            raise InputError(f"nothing was recorded then; the history runs from {kept}")
        return max(start, first), min(stop, max(now, last + 0.001))

    def _runs(self, start: float, end: float) -> list[tuple[Source, Run]]:
        found = [
            (source, run)
            for source in self._sources
            for run in source.history.runs(start, end)
            if not self._loops or set(self._loops) & set(zone_names(run))
        ]
        return sorted(found, key=lambda pair: pair[1].started)

    def _mention_damage(self) -> None:
        for source in self._sources:
            if isinstance(source.history, LocalHistory) and source.history.damaged_blocks:
                warn(f"parts of {source.history.path} are damaged, and are shown as gaps.")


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
