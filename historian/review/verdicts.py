"""Whether a soak was good. Time without samples never counts toward a pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from historian.records import Segment
from historian.review.settings import UNIFORMITY
from historian.review.soaks import Excursion, SoakTimes, SoakZone, brief_gap
from historian.review.terms import Degrees, Moment, Temperature, Terms
from models.quantities import degree

Verdict = Literal["pass", "fail", "unproven", "running"]
Objection = tuple[Verdict, str]


@dataclass(frozen=True, slots=True)
class Uniformity:
    thermocouples: int
    spread: Degrees
    best_class: int | None
    """The tightest class that the spread fits; None if it fits none, or a reading was missing."""
    limit: Degrees | None
    """Half the spread that the plant's class allows."""


@dataclass(frozen=True, slots=True)
class SoakVerdict:
    segment: int
    started: Moment
    ended: Moment | None
    target: Temperature | None
    band: Degrees
    on_core_estimate: bool
    """Its time in band also needed the estimated core in band, with all of its uncertainty."""
    required_time: float
    in_band_time: float
    out_of_band_time: float
    unknown_time: float
    lowest: Degrees | None
    highest: Degrees | None
    excursion_count: int
    excursions: list[Excursion]
    uniformity: Uniformity | None
    verdict: Verdict
    reasons: list[str]


def judge_soak(
    segment: Segment,
    end: float,
    going_on: bool,
    zones: Sequence[SoakZone],
    soak_times: SoakTimes,
    terms: Terms,
) -> SoakVerdict:
    required = end - segment.started if segment.duration is None else segment.duration
    uniformity = _uniformity(zones, soak_times, terms)
    objections = _about_uniformity(uniformity, zones, soak_times, terms)
    if segment.skipped:
        objections.insert(0, ("fail", "it was skipped"))
    elif going_on:
        objections.insert(0, ("running", "it has not ended"))
    else:
        objections[:0] = _about_time(required, segment.on_core, zones, soak_times, terms)
    read = soak_times.highest >= soak_times.lowest
    return SoakVerdict(
        segment=segment.number,
        started=segment.started,
        ended=None if going_on else end,
        target=segment.target,
        band=segment.band or max(zone.info.tolerance for zone in zones),
        on_core_estimate=segment.on_core,
        required_time=required,
        in_band_time=soak_times.in_band,
        out_of_band_time=soak_times.out_of_band,
        unknown_time=soak_times.unknown,
        lowest=soak_times.lowest if read else None,
        highest=soak_times.highest if read else None,
        excursion_count=soak_times.excursion_count,
        excursions=soak_times.excursions,
        uniformity=uniformity,
        verdict=worst(objections),
        reasons=[reason for _, reason in objections],
    )


def worst(objections: Sequence[Objection]) -> Verdict:
    order: tuple[Verdict, ...] = ("fail", "running", "unproven")
    return next((v for v in order if any(v == verdict for verdict, _ in objections)), "pass")


def _about_time(
    required: float, on_core: bool, zones: Sequence[SoakZone], soak_times: SoakTimes, terms: Terms
) -> list[Objection]:
    # The program timed the soak at every scan, and the samples are further apart: each end and
    # each excursion can differ by one of them.
    interval = max(zone.info.interval for zone in zones)
    slack = min(interval * (2 + soak_times.excursion_count), max(2 * interval, 0.01 * required))
    needed = required - min(slack, required / 10) - 1e-3
    shown = (
        f"{terms.duration(soak_times.in_band, exact=True)} in band of the "
        f"{terms.duration(required, exact=True)} required"
    ) + " (by the zones and the estimated core)" * on_core
    if soak_times.in_band + soak_times.unknown < needed:
        return [("fail", f"it had only {shown}")]
    if soak_times.in_band < needed:
        missing = terms.duration(soak_times.unknown, exact=True)
        return [("unproven", f"the data shows {shown}, and is missing for {missing}")]
    if soak_times.longest_unknown > brief_gap(zones):
        missing = terms.duration(soak_times.longest_unknown, exact=True)
        what = "a temperature or the estimate" if on_core else "the temperature"
        return [("unproven", f"it had {shown}, but {what} is not known for {missing}")]
    return []


def _uniformity(
    zones: Sequence[SoakZone], soak_times: SoakTimes, terms: Terms
) -> Uniformity | None:
    count = sum(1 + len(zone.info.thermocouples) for zone in zones)
    if count < 2 or soak_times.spread is None:
        return None
    limits = [limit / degree(terms.units) for limit in UNIFORMITY[terms.units]]
    half = math.inf if soak_times.unsurveyed > brief_gap(zones) else soak_times.spread / 2
    best = next((n for n, limit in enumerate(limits, 1) if half <= limit + 1e-9), None)
    asked = terms.settings.uniformity_class
    return Uniformity(count, soak_times.spread, best, limits[asked - 1] if asked else None)


def _about_uniformity(
    found: Uniformity | None, zones: Sequence[SoakZone], soak_times: SoakTimes, terms: Terms
) -> list[Objection]:
    if found is None or found.limit is None:
        return []
    if found.spread / 2 > found.limit + 1e-9:
        reason = (
            f"its thermocouples spread by {terms.degrees(found.spread / 2, '±')}, where class "
            f"{terms.settings.uniformity_class} allows {terms.degrees(found.limit, '±')}"
        )
        return [("fail", reason)]
    if soak_times.unsurveyed > brief_gap(zones):
        missing = terms.duration(soak_times.unsurveyed, exact=True)
        return [("unproven", f"a thermocouple for its uniformity is missing for {missing}")]
    return []
