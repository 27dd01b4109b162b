"""The review of one run of a program, judged from the stored samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from historian.history import History
from historian.records import Event, LoopInfo, Run, Segment
from historian.review import rows
from historian.review.core import CoreReview, review_core
from historian.review.sketch import Gap, Sketch
from historian.review.soaks import SoakZone, brief_gap, time_soak
from historian.review.terms import Degrees, Moment, Temperature, Terms, counted
from historian.review.totals import Totals
from historian.review.verdicts import Objection, SoakVerdict, Verdict, judge_soak, worst

MOST_EVENTS = 500

_PAUSES = ("held", "resumed", "holdback", "outage")
_ENDINGS = {
    "aborted": "was aborted",
    "timed_out": "timed out",
    "tripped": "was ended by a trip",
    "outage": "was ended by an outage",
}


@dataclass(frozen=True, slots=True)
class RunSummary:
    plant: str
    id: str
    program: str
    batch: str
    loops: tuple[str, ...]
    user: str
    started: Moment
    ended: Moment | None
    outcome: str | None
    verdict: Verdict | None
    furnace: str = ""
    charge: str = ""


@dataclass(frozen=True, slots=True)
class ZoneReview:
    name: str
    timed_on: Literal["temperature", "charge"]
    thermocouples: tuple[str, ...]
    tolerance: Degrees
    offset: Degrees
    """What the furnace's `offsets` added to the program's setpoint for it, or for its lead."""
    samples: int
    highest: Temperature | None
    """The highest reading of the thermocouple that times its soaks."""
    highest_setpoint: Temperature | None
    energy_kwh: float | None
    gap_count: int
    gap_time: float
    gaps: list[Gap]
    _info: LoopInfo = field(repr=False)
    _sketch: Sketch = field(repr=False)

    @property
    def info(self) -> LoopInfo:
        return self._info

    @property
    def sketch(self) -> Sketch:
        return self._sketch


@dataclass(frozen=True, slots=True)
class ReviewedSegment:
    number: int
    kind: str
    started: Moment
    ended: Moment | None
    target: Temperature | None
    skipped: bool


@dataclass(frozen=True, slots=True)
class Entry:
    time: Moment
    loop: str | None
    user: str | None
    change: str | None
    message: str


@dataclass(frozen=True, slots=True)
class RunReview:
    run: RunSummary
    verdict: Verdict
    reasons: list[str]
    """Why it is not a pass."""
    remarks: list[str]
    """What a reader should know even of a pass."""
    start: Moment
    end: Moment
    energy_kwh: float | None
    cost: float | None
    soaks: list[SoakVerdict]
    zones: list[ZoneReview]
    core_estimates: list[CoreReview]
    """One for each of its furnaces that had one."""
    segments: list[ReviewedSegment]
    alarms: list[Entry]
    actions: list[Entry]
    interruptions: list[Entry]
    program_text: str


def zone_names(run: Run) -> tuple[str, ...]:
    """The loops that the program drove, then those that followed them."""
    return tuple(dict.fromkeys([*run.loops, *(zone.name for zone in run.zones)]))


def summarise(plant: str, run: Run, verdict: Verdict | None = None) -> RunSummary:
    names = (run.id, run.program, run.batch, zone_names(run), run.user)
    return RunSummary(
        plant, *names, run.started, run.ended, run.outcome, verdict, run.furnace, run.charge
    )


def review_run(plant: str, history: History, run: Run, terms: Terms) -> RunReview:
    """A run that goes on is reviewed up to the last sample."""
    start, end, names = run.started, run.ended, zone_names(run)
    if end is None:
        end = max(start, (history.span() or (start, start))[1])
    described = {info.name: info for info in (*history.loops(), *run.zones)}
    # A zone that the store knows nothing of has no samples either, and so cannot pass.
    infos = [described.get(name, LoopInfo(name, 1.0, 5.0)) for name in names]
    zones, reviews = [], []
    for info in infos:
        recorded, parts = rows.read(history, info, start, end)
        reviews.append(_zone(parts, recorded, start, end))
        core = described.get(info.core_zone or "")
        zones.append(SoakZone(recorded, reviews[-1].timed_on == "charge", core))
    holders = dict.fromkeys(zone.core for zone in zones if zone.core)
    cores = [found for info in holders if (found := review_core(history, info, start, end))]
    soaks = [_soak(history, zones, s, run, end, terms) for s in run.segments if s.kind == "soak"]

    objections = list(_objections(run, soaks, terms))
    if not soaks and run.ended is not None:
        objections += _without_soaks(reviews, brief_gap(zones), terms)
    verdict = worst(objections)
    events = [
        event
        for event in history.events(start, end + 0.001, ("alarm", "command", "run"))
        if event.loop is None or event.loop in names
    ]
    alarms, actions = (_entries(events, kind) for kind in ("alarm", "command"))
    pauses = [
        # A pause is stored under the first zone, whichever zone caused it.
        replace(event, loop=None)
        for event in events
        if event.data.get("run") == run.id and event.data.get("change") in _PAUSES
    ]
    energies = [zone.energy_kwh for zone in reviews if zone.energy_kwh is not None]
    energy = sum(energies) if energies else None
    return RunReview(
        run=summarise(plant, run, verdict),
        verdict=verdict,
        reasons=[reason for _, reason in objections],
        remarks=list(_remarks(run, soaks, reviews, alarms, actions, terms)),
        start=start,
        end=end,
        energy_kwh=energy,
        cost=terms.cost(energy),
        soaks=soaks,
        zones=reviews,
        core_estimates=cores,
        segments=[
            ReviewedSegment(s.number, s.kind, s.started, s.ended, s.target, s.skipped)
            for s in run.segments
        ],
        alarms=alarms[:MOST_EVENTS],
        actions=actions[:MOST_EVENTS],
        interruptions=_entries(pauses, "run")[:MOST_EVENTS],
        program_text=run.text,
    )


def _zone(parts: Iterator[rows.Rows], info: LoopInfo, start: float, end: float) -> ZoneReview:
    totals, sketch = Totals(info, end), Sketch(start, end, info.interval)
    top = peak = -math.inf
    for part in parts:
        series = part.series
        totals.add(part)
        top = np.fmax.reduce(series.setpoint, initial=top)
        lines = {}
        if info.charge or "charge" in series.extra:
            lines["charge"] = rows.of_charge(part).series.temperature
            peak = np.fmax.reduce(lines["charge"], initial=peak)
        for number, name in enumerate(info.thermocouples):
            if name in series.extra:
                lines[f"thermocouple{number}"] = series.extra[name]
        sketch.add(part, lines)
    sketch.gaps.finish()
    has_charge = info.charge or math.isfinite(peak)
    peak = peak if has_charge else totals.highest
    return ZoneReview(
        name=info.name,
        timed_on="charge" if has_charge else "temperature",
        thermocouples=info.thermocouples,
        tolerance=info.tolerance,
        offset=info.zone_offset,
        samples=totals.samples,
        highest=peak if math.isfinite(peak) else None,
        highest_setpoint=top if math.isfinite(top) else None,
        energy_kwh=totals.energy,
        gap_count=sketch.gaps.count,
        gap_time=sketch.gaps.seconds,
        gaps=sketch.gaps.longest,
        _info=info,
        _sketch=sketch,
    )


def _soak(
    history: History,
    zones: Sequence[SoakZone],
    segment: Segment,
    run: Run,
    end: float,
    terms: Terms,
) -> SoakVerdict:
    end = max(segment.started, end if segment.ended is None else segment.ended)
    going_on = segment.ended is None and run.ended is None
    return judge_soak(segment, end, going_on, zones, time_soak(history, zones, segment, end), terms)


def _objections(run: Run, soaks: Sequence[SoakVerdict], terms: Terms) -> Iterator[Objection]:
    if run.ended is None:
        yield "running", "The run has not ended."
    elif run.outcome != "completed":
        ending = _ENDINGS.get(run.outcome or "", "did not complete")
        yield "fail", f"The run {ending}{f': {run.reason}' if run.reason else ''}".rstrip(".") + "."
    for soak in soaks:
        if soak.verdict in ("fail", "unproven"):
            name = f"The soak at {terms.temperature(soak.target)} (segment {soak.segment})"
            yield soak.verdict, f"{name}: {'; '.join(soak.reasons)}."


def _without_soaks(zones: Sequence[ZoneReview], brief: float, terms: Terms) -> Iterator[Objection]:
    """Judges a program without soaks by its peak, which every zone must reach and not exceed."""
    for zone in zones:
        peak, top = zone.highest, zone.highest_setpoint
        if peak is None or top is None or any(g.end - g.start > brief for g in zone.gaps):
            yield "unproven", f"The program has no soak, and the record of {zone.name} has gaps."
        elif abs(peak - top) > zone.tolerance:
            reached, asked = terms.temperature(peak), terms.temperature(top)
            yield "fail", f"{zone.name} peaked at {reached}, where the program peaks at {asked}."


def _remarks(
    run: Run,
    soaks: Sequence[SoakVerdict],
    zones: Sequence[ZoneReview],
    alarms: Sequence[Entry],
    actions: Sequence[Entry],
    terms: Terms,
) -> Iterator[str]:
    if on_core := [str(soak.segment) for soak in soaks if soak.on_core_estimate]:
        yield (
            f"In segment {', '.join(dict.fromkeys(on_core))} the soak was timed on the core of the "
            "charge as well. The core's temperature is an estimate from the heat that the charge "
            "took, and not a measurement."
        )
    if offsets := [f"{z.name} {terms.degrees(z.offset, '+')}" for z in zones if z.offset]:
        yield f"Bands and uniformity allow for the zones' offsets: {', '.join(offsets)}."
    if excursions := [excursion for soak in soaks for excursion in soak.excursions]:
        count = sum(soak.excursion_count for soak in soaks)
        furthest = max((excursion.deviation for excursion in excursions), key=abs)
        what = " or the estimated core" * any(each.of_core_estimate for each in excursions)
        yield (
            f"The temperature{what} left the band {counted(count, 'time')} during soaks, as far "
            f"as {terms.degrees(furthest, '+')} from the target. That time is not counted."
        )
    for zone in zones:
        if zone.gap_count:
            missing = terms.duration(zone.gap_time, exact=True)
            gaps = counted(zone.gap_count, "gap")
            whose = " of its charge or its chamber" if zone.timed_on == "charge" else ""
            yield f"{zone.name} has no temperature{whose} for {missing}, in {gaps}."
    for segment in run.segments:
        if segment.skipped and segment.kind != "soak":
            yield f"Segment {segment.number} ({segment.kind}) was skipped."
    if raised := sum(entry.change == "raised" for entry in alarms):
        yield f"{counted(raised, 'alarm')} came up during the run."
    if terms.settings.uniformity_class and not any(soak.uniformity for soak in soaks):
        yield "Uniformity is not judged: that needs two thermocouples, and a soak that was in band."
    if len({zone.energy_kwh is None for zone in zones}) > 1:
        yield "The energy leaves out zones with no rated power."
    if max(len(alarms), len(actions)) > MOST_EVENTS:
        yield f"Only the first {MOST_EVENTS} alarm events and actions are listed."


def _entries(events: Sequence[Event], kind: str) -> list[Entry]:
    return [
        Entry(event.time, event.loop, event.user, event.data.get("change"), event.message)
        for event in events
        if event.kind == kind
    ]
