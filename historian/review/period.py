"""The review of a period: every loop of one plant or of many, worst first."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from historian.history import History
from historian.records import LoopInfo
from historian.review import rows
from historian.review.events import AlarmStatistics, EventTally, LoopEvents, TwinFinding
from historian.review.findings import ReviewFinding, diagnose
from historian.review.measures import LoopSurvey, Measures, PeriodDrift
from historian.review.run import RunSummary, review_run, summarise, zone_names
from historian.review.sketch import Sketch
from historian.review.terms import Degrees, Moment, Terms, counted

MOST_CHARTS = 12


class Source(NamedTuple):
    plant: str
    history: History
    expected: Collection[str] = ()
    """The loops that are listed even with no samples. Others may have been removed long ago."""


@dataclass(slots=True)
class LoopReview:
    plant: str | None
    name: str
    tolerance: Degrees
    findings: list[ReviewFinding]
    measures: Measures
    drift: PeriodDrift | None
    twin_findings: list[TwinFinding]
    _sketch: Sketch | None = field(repr=False)

    @property
    def sketch(self) -> Sketch | None:
        return self._sketch

    @staticmethod
    def of(
        plant: str | None,
        survey: LoopSurvey,
        drift: PeriodDrift | None,
        events: LoopEvents,
        terms: Terms,
    ) -> "LoopReview":
        info, measures = survey.info, survey.measures(terms)
        findings = diagnose(survey, measures, drift, events, terms)
        twin, sketch = list(events.findings.values()), survey.sketch if measures.samples else None
        return LoopReview(plant, info.name, info.tolerance, findings, measures, drift, twin, sketch)


@dataclass(frozen=True, slots=True)
class PlantReview:
    name: str
    alarms: AlarmStatistics
    runs: list[RunSummary]


@dataclass(frozen=True, slots=True)
class Review:
    title: str
    start: Moment
    end: Moment
    earlier_start: Moment | None
    energy_kwh: float | None
    cost: float | None
    loops: list[LoopReview]
    plants: list[PlantReview]
    notes: list[str]


def review_period(
    sources: Sequence[Source],
    start: float,
    end: float,
    terms: Terms,
    *,
    title: str,
    loops: Collection[str] = (),
    earlier: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Review:
    """Drift is against a period of the same length from `earlier`: by default the one before."""
    _keep_freed_memory()
    earlier = start - (end - start) if earlier is None else earlier
    before = (earlier, min(start, earlier + (end - start)))
    chosen = [[i for i in s.history.loops() if not loops or i.name in loops] for s in sources]
    reviews: list[LoopReview] = []
    plants, done = [], 0
    for source, infos in zip(sources, chosen, strict=True):
        # The time before anything was recorded is no gap.
        first = max(start, (source.history.span() or (start,))[0])
        first = first if first < end else start
        tally = EventTally(source.history, first, end, loops)
        for info in infos:
            progress(done, sum(map(len, chosen)))
            done += 1
            survey = _survey(source, info, first, end)
            if survey.totals.samples or info.name in source.expected or loops:
                drift = None
                if survey.steadiness.scatter is not None:
                    drift = survey.drift(_survey(source, info, *before, brief=True))
                events = tally.loops[info.name]
                reviews.append(LoopReview.of(source.plant, survey, drift, events, terms))
                _rank(reviews)
        runs = _runs(source, start, end, terms, loops)
        plants.append(PlantReview(source.plant, tally.statistics(), runs))

    energies = [r.measures.energy_kwh for r in reviews if r.measures.energy_kwh is not None]
    energy = sum(energies) if energies else None
    compared = earlier if any(review.drift for review in reviews) else None
    notes = _notes(reviews)
    return Review(title, start, end, compared, energy, terms.cost(energy), reviews, plants, notes)


def _keep_freed_memory() -> None:
    """glibc returns each chunk's memory to the system, and fetching it again is a third of the
    work. Once it has freed a block this large, it keeps twice as much: see mallopt(3)."""
    np.empty(30_000_000, np.uint8)


def _survey(
    source: Source, info: LoopInfo, start: float, end: float, brief: bool = False
) -> LoopSurvey:
    info, parts = rows.read(source.history, info, start, end)
    if info.cascade:
        parts = map(rows.of_charge, parts)
    return LoopSurvey(parts, info, start, end, brief)


def _rank(reviews: list[LoopReview]) -> None:
    """Sorts the loops, worst first. Only the worst keep their charts, which take most of a
    review's memory."""
    reviews.sort(key=lambda review: -review.findings[0].score)
    for review in reviews[MOST_CHARTS:]:
        review._sketch = None


def _runs(
    source: Source, start: float, end: float, terms: Terms, loops: Collection[str]
) -> list[RunSummary]:
    """A run is judged in the period in which it ended."""
    summaries = []
    for run in source.history.runs(start, end):
        if not loops or set(loops) & set(zone_names(run)):
            verdict = None
            if run.ended is not None and run.ended < end:
                verdict = review_run(source.plant, source.history, run, terms).verdict
            summaries.append(summarise(source.plant, run, verdict))
    return summaries


def _notes(reviews: list[LoopReview]) -> list[str]:
    notes = []
    unrated = [r for r in reviews if r.measures.samples and r.measures.energy_kwh is None]
    if unrated:
        notes.append(
            f"Energy leaves out {counted(len(unrated), 'loop')} with no rated_kw or no known duty."
        )
    if any(r.measures.energy_kwh is not None and r.measures.coverage < 99 for r in reviews):
        notes.append("Energy counts only the time for which the duty was recorded.")
    return notes
