"""Timing a soak from the stored samples, in every zone at once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from historian.history import GAP, Floats, History, Series
from historian.records import CORE, CORE_STEP, CORE_UNCERTAINTY, LoopInfo, Segment
from historian.review.rows import Mask, spells, trusted
from historian.review.terms import Degrees, Moment

MOST_LISTED = 20
_SLICE = 100_000  # samples of all zones together


class SoakZone(NamedTuple):
    info: LoopInfo
    charge: bool
    """Its soaks are timed on the charge's thermocouple."""
    core: LoopInfo | None = None
    """The loop whose samples hold the estimated core of its furnace's charge."""


@dataclass(frozen=True, slots=True)
class Excursion:
    start: Moment
    end: Moment
    loop: str
    deviation: Degrees
    """The furthest from the target, with its sign."""
    of_core_estimate: bool = False
    """It was the estimated core, with all of its uncertainty, and not the loop's reading."""


@dataclass(slots=True)
class SoakTimes:
    """Every second of a soak is in band, out of band or unknown."""

    in_band: float = 0.0
    out_of_band: float = 0.0
    unknown: float = 0.0
    longest_unknown: float = 0.0
    lowest: float = math.inf
    highest: float = -math.inf
    """`lowest` and `highest` are deviations from the target, from the first time in band on."""
    excursion_count: int = 0
    excursions: list[Excursion] = field(default_factory=list)
    spread: float | None = None
    """The most between the hottest and the coldest thermocouple at one time, while in band.
    Each is taken without its zone's offset."""
    unsurveyed: float = 0.0
    """In band, but with one of those thermocouples missing."""


class _Slice(NamedTuple):
    """Between each two edges, no zone has a new sample."""

    edges: Floats
    deviations: Floats
    """A row for each zone. In a soak on the core, a row follows for each zone's estimated core."""
    spread: Floats
    surveyed: Mask


def brief_gap(zones: Sequence[SoakZone]) -> float:
    """The seconds in which no zone's temperature can have gone far and come back."""
    return min(max(5 * zone.info.interval, (zone.info.lag or 0) / 50) for zone in zones)


def time_soak(history: History, zones: Sequence[SoakZone], soak: Segment, end: float) -> SoakTimes:
    soak_times, unknown_for = SoakTimes(), 0.0
    bands = np.array([[soak.band or zone.info.tolerance] for zone in zones]) + 1e-9
    if soak.on_core:  # the program saw the estimate and its uncertainty before they were rounded
        bands = np.vstack([bands, bands + CORE_STEP])
    last: Excursion | None = None
    brief = brief_gap(zones)
    for part in _slices(history, zones, soak, end):
        seconds, deviations = np.diff(part.edges), part.deviations
        inside = (abs(deviations) <= bands).all(axis=0)
        outside = (abs(deviations) > bands).any(axis=0)
        # Waiting to come into the band is no excursion.
        begun = np.logical_or.accumulate(inside) | (soak_times.in_band > 0)
        soak_times.in_band += float(seconds[inside].sum())
        soak_times.out_of_band += float(seconds[outside].sum())
        soak_times.unknown += float(seconds[~inside & ~outside].sum())
        # A reading can be missing in one zone while another is out of band.
        missing = np.isnan(deviations.sum(axis=0))
        for first, after in spells(missing):
            unknown_for = unknown_for * (first == 0) + float(seconds[first:after].sum())
            soak_times.longest_unknown = max(soak_times.longest_unknown, unknown_for)
        unknown_for *= bool(missing[-1])

        seen = deviations[: len(zones), begun]
        soak_times.lowest = float(np.fmin.reduce(seen, axis=None, initial=soak_times.lowest))
        soak_times.highest = float(np.fmax.reduce(seen, axis=None, initial=soak_times.highest))
        if inside.any():
            widest = float(np.fmax.reduce(part.spread[inside], initial=0))
            soak_times.spread = max(soak_times.spread or 0.0, widest)
            soak_times.unsurveyed += float(seconds[inside & ~part.surveyed].sum())
        for first, after in spells(outside & begun):
            beyond = np.nan_to_num(abs(deviations[:, first:after]) - bands, nan=-1)
            row, place = np.unravel_index(beyond.argmax(), beyond.shape)
            since, until = part.edges[[first, after]].tolist()
            name, deviation = zones[row % len(zones)].info.name, deviations[row, first + place]
            found = Excursion(since, until, name, float(deviation), bool(row >= len(zones)))
            last = _note(soak_times, last, found, brief)
    soak_times.excursions.sort(key=lambda excursion: excursion.start)
    return soak_times


def _note(soak_times: SoakTimes, last: Excursion | None, new: Excursion, brief: float) -> Excursion:
    """Records an excursion, and keeps only the largest ones. Excursions that only noise at the
    band's edge separates count as one."""
    if last and new.start - last.end <= brief:
        worse = max(last, new, key=lambda excursion: abs(excursion.deviation))
        new = replace(worse, start=last.start, end=new.end)
        soak_times.excursions = [other for other in soak_times.excursions if other != last]
    else:
        soak_times.excursion_count += 1
    listed = sorted([*soak_times.excursions, new], key=lambda excursion: -abs(excursion.deviation))
    soak_times.excursions = listed[:MOST_LISTED]
    return new


def _slices(
    history: History, zones: Sequence[SoakZone], soak: Segment, end: float
) -> Iterator[_Slice]:
    length = max(1000, _SLICE // len(zones)) * min(zone.info.interval for zone in zones)
    start = soak.started
    while start < end:
        yield _slice(history, zones, soak, start, min(start + length, end))
        start += length


def _slice(
    history: History, zones: Sequence[SoakZone], soak: Segment, start: float, end: float
) -> _Slice:
    cores = [zone.core for zone in zones if zone.core and soak.on_core]
    infos = {info.name: info for info in (*cores, *(zone.info for zone in zones))}
    records = {
        name: trusted(history.series(name, start - GAP * info.interval, end + GAP * info.interval))
        for name, info in infos.items()
    }
    times = np.concatenate([[start, end], *(series.time for series in records.values())])
    edges = np.unique(np.clip(times, start, end))
    covering = {name: _covering(records[name], info, edges) for name, info in infos.items()}

    def column(info: LoopInfo, name: str) -> Floats:
        """A value for each time between two edges."""
        series = records[info.name]
        own = {"temperature": series.temperature, "setpoint": series.setpoint, **series.extra}
        values = own.get(name, np.full(len(series), np.nan))
        return np.append(values, np.nan)[covering[info.name]]

    deviations, of_cores, readings = [], [], []
    for zone in zones:
        # Everything is converted to the program's scale, as the program does.
        info = zone.info
        target = (
            info.on_program_scale(column(info, "setpoint")) if soak.target is None else soak.target
        )
        timed = column(info, "charge" if zone.charge else "temperature")
        deviations.append(info.on_program_scale(timed) - target)
        if soak.on_core and zone.core:
            error = column(zone.core, CORE) - target
            of_cores.append(np.copysign(abs(error) + column(zone.core, CORE_UNCERTAINTY), error))
        elif soak.on_core:
            of_cores.append(np.full(len(timed), np.nan))
        offset = info.ratio * info.zone_offset
        readings += [column(info, name) - offset for name in ("temperature", *info.thermocouples)]
    spread = np.fmax.reduce(readings) - np.fmin.reduce(readings)
    surveyed = ~np.isnan(np.sum(readings, axis=0))
    return _Slice(edges, np.array(deviations + of_cores), spread, surveyed)


def _covering(series: Series, info: LoopInfo, edges: Floats) -> NDArray[np.intp]:
    """The sample for each time between two edges, or one past the last. A sample covers the time
    since the one before, unless that was a gap."""
    places = np.searchsorted(series.time, edges[:-1], side="right")
    joined = np.append(np.diff(series.time, prepend=-math.inf) <= GAP * info.interval, False)
    return np.where(joined[places], places, len(series))
