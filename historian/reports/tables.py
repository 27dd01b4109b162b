"""The tables that the page and the terminal share, with every cell already in words."""

from collections.abc import Sequence
from typing import NamedTuple

from historian.review.events import AlarmCount, AlarmStatistics, StaleAlarm
from historian.review.period import LoopReview, Review
from historian.review.run import Entry, RunReview, RunSummary
from historian.review.settings import UNIFORMITY
from historian.review.terms import UNKNOWN, Terms, counted
from historian.review.verdicts import Uniformity
from models.quantities import degree

# The words for verdicts and severities. Colour is never the only sign.
WORDS = {
    "pass": "Pass",
    "fail": "Fail",
    "unproven": "Not proven",
    "running": "Running",
    "act": "Act",
    "watch": "Watch",
    "good": "Good",
    "unknown": "Not judged",
}


class Badge(NamedTuple):
    state: str

    @property
    def text(self) -> str:
        return WORDS[self.state]


class ReportTable(NamedTuple):
    heads: Sequence[str]
    align: str
    """For each column: l for text, r for a figure, and k for text that is kept on one line."""
    rows: Sequence[Sequence[str | Badge]]


def label(loop: LoopReview, review: Review) -> str:
    return f"{loop.plant} / {loop.name}" if len(review.plants) > 1 else loop.name


def ranking(review: Review, terms: Terms) -> ReportTable:
    heads = (
        "Loop",
        "State",
        "In band",
        "IAE/h",
        "Overshoot",
        "Harris",
        "Oscillation",
        "Energy",
        "Cost",
    )
    rows: list[Sequence[str | Badge]] = []
    for loop in review.loops:
        measures, swing = loop.measures, loop.measures.oscillation
        rows.append(
            (
                label(loop, review),
                Badge(loop.findings[0].severity),
                terms.percent(measures.in_band),
                terms.degrees(measures.iae_per_hour),
                terms.degrees(measures.overshoot),
                _index(measures.harris),
                terms.duration(swing.period if swing else None),
                terms.energy(measures.energy_kwh),
                terms.money(measures.cost),
            )
        )
    return _without_empty(ReportTable(heads, "lkrrrrrrr", rows))


def figures(loop: LoopReview, terms: Terms) -> list[tuple[str, str]]:
    """All that is known of one loop."""
    m, drift = loop.measures, loop.drift
    swing = "none" if m.oscillating is False else "too little data"
    if found := m.oscillation:
        swing = f"{terms.degrees(found.amplitude, '±')}, {terms.duration(found.period)}"
    scatter = terms.degrees(m.scatter)
    holding = UNKNOWN
    if drift:
        scatter += f" (was {terms.degrees(drift.scatter_before)})"
        if drift.holding_duty is not None:
            holding = f"{drift.holding_duty:.1f} % (was {drift.holding_duty_before:.1f} %)"
    pairs = [
        (f"Within {terms.degrees(loop.tolerance, '±')}", terms.percent(m.in_band)),
        ("Once at setpoint", terms.percent(m.in_band_at_hold)),
        ("IAE per hour", terms.degrees(m.iae_per_hour)),
        ("Overshoot", terms.degrees(m.overshoot)),
        ("Settling time", terms.duration(m.settling_time)),
        ("Offset", terms.degrees(m.offset, "+")),
        ("Scatter", scatter),
        ("Relay ripple", terms.degrees(m.ripple, "±")),
        ("Harris index", _index(m.harris)),
        ("Oscillation", swing),
        ("Highest", terms.temperature(m.highest)),
        ("Data coverage", terms.percent(m.coverage)),
        ("In automatic", terms.duration(m.auto_time)),
        ("In manual", terms.duration(m.manual_time)),
        ("Steady", terms.duration(m.steady_time)),
        ("At full power", terms.duration(m.full_power_time)),
        ("At no power", terms.duration(m.no_power_time)),
        ("Mean duty", terms.percent(m.mean_duty)),
        ("Holding duty", holding),
        ("Relay operations", UNKNOWN if m.relay_operations is None else f"{m.relay_operations:,}"),
        ("Energy", terms.energy(m.energy_kwh)),
        ("Cost", terms.money(m.cost)),
    ]
    return [(name, text) for name, text in pairs if text != UNKNOWN]


def alarm_summary(alarms: AlarmStatistics, terms: Terms) -> list[str]:
    lines = ["No alarm was raised."]
    if alarms.count:
        split = ", ".join(f"{count:,} {priority}" for priority, count in alarms.by_priority.items())
        lines = [
            f"{counted(alarms.count, 'alarm')} ({split}). In 10 minutes there were "
            f"{alarms.per_10_minutes:.2f} on average and {alarms.most_in_10_minutes} at most; "
            "the aim is 1 or fewer."
        ]
    if floods := alarms.floods:
        worst = max(floods, key=lambda flood: flood.count)
        lines.append(
            f"{counted(len(floods), 'flood')}; the largest had {worst.count:,} alarms, from "
            f"{terms.moment(worst.start)}. Find the one cause behind them."
        )
    if alarms.chattering:
        names = _some([alarm_name(alarm) for alarm in alarms.chattering])
        lines.append(f"Chattering: {names}. Add a delay or a dead band.")
    if alarms.stale:
        names = _some([f"{alarm_name(a)} since {terms.moment(a.since)}" for a in alarms.stale])
        lines.append(f"Standing for over a day: {names}. Mend the cause, or change the limit.")
    return lines


def alarm_name(alarm: AlarmCount | StaleAlarm) -> str:
    """The alarm's id with the loop's real name in it. The id itself holds only characters that
    are safe in a URL."""
    return f"{alarm.loop}.{alarm.id.rpartition('.')[2]}" if alarm.loop else alarm.id


def frequent(alarms: AlarmStatistics) -> ReportTable:
    rows = [(f"{a.count:,}", alarm_name(a), a.priority, a.message) for a in alarms.most_frequent]
    return ReportTable(("Times", "Alarm", "Priority", "Latest message"), "rkkl", rows)


def runs(summaries: Sequence[RunSummary], terms: Terms) -> ReportTable:
    rows: list[Sequence[str | Badge]] = [
        (
            run.id,
            run.program,
            run.furnace or UNKNOWN,
            run.batch or UNKNOWN,
            terms.moment(run.started, "%Y-%m-%d %H:%M"),
            (run.outcome or "running").replace("_", " "),
            Badge(run.verdict) if run.verdict else UNKNOWN,
        )
        for run in summaries
    ]
    heads = ("Run", "Program", "Furnace", "Batch", "Started", "Outcome", "Verdict")
    return _without_empty(ReportTable(heads, "klllllk", rows))


def soaks(review: RunReview, terms: Terms) -> ReportTable:
    heads = ("Segment", "Target", "Required", "In band", "Outside", "No data", "Range", "Result")
    rows: list[Sequence[str | Badge]] = []
    for soak in review.soaks:
        times = (soak.required_time, soak.in_band_time, soak.out_of_band_time, soak.unknown_time)
        low, high = (terms.degrees(each, "+") for each in (soak.lowest, soak.highest))
        rows.append(
            (
                str(soak.segment) + ", on the estimated core" * soak.on_core_estimate,
                f"{terms.temperature(soak.target).split()[0]} {terms.degrees(soak.band, '±')}",
                *(terms.duration(time, exact=True) for time in times),
                UNKNOWN if soak.lowest is None else f"{low.split()[0]} to {high}",
                Badge(soak.verdict),
            )
        )
    return ReportTable(heads, "lrrrrrrk", rows)


def excursions(review: RunReview, terms: Terms) -> ReportTable:
    rows = [
        (
            str(soak.segment),
            "estimated core" if found.of_core_estimate else found.loop,
            terms.moment(found.start),
            terms.duration(found.end - found.start, exact=True),
            terms.degrees(found.deviation, "+"),
        )
        for soak in review.soaks
        for found in soak.excursions
    ]
    return ReportTable(("Segment", "Zone", "From", "Lasted", "Furthest"), "klkrr", rows)


def uniformity(review: RunReview, terms: Terms) -> ReportTable:
    def cells(found: Uniformity) -> tuple[str, ...]:
        asked = f"class {terms.settings.uniformity_class}, {terms.degrees(found.limit, '±')}"
        too_wide = found.spread / 2 * degree(terms.units) > UNIFORMITY[terms.units][-1]
        without = "none" if too_wide else "not known"
        best = f"class {found.best_class}" if found.best_class else without
        spread = terms.degrees(found.spread / 2, "±")
        return str(found.thermocouples), spread, best, asked if found.limit else UNKNOWN

    rows = [
        (str(soak.segment), *cells(soak.uniformity)) for soak in review.soaks if soak.uniformity
    ]
    heads = ("Segment", "Thermocouples", "Spread", "Fits", "Required")
    return _without_empty(ReportTable(heads, "krrrr", rows))


def gaps(review: RunReview, terms: Terms) -> ReportTable:
    rows = [
        (zone.name, *map(terms.moment, (g.start, g.end)), terms.duration(g.end - g.start, True))
        for zone in review.zones
        for g in zone.gaps
    ]
    return ReportTable(("Zone", "From", "To", "Lasted"), "lkkr", rows)


def segments(review: RunReview, terms: Terms) -> ReportTable:
    rows = [
        (
            str(step.number),
            step.kind + ", skipped" * step.skipped,
            terms.temperature(step.target),
            terms.moment(step.started),
            terms.duration(None if step.ended is None else max(0, step.ended - step.started), True),
        )
        for step in review.segments
    ]
    return ReportTable(("Segment", "Kind", "Target", "Started", "Took"), "kkrrr", rows)


def entries(listed: Sequence[Entry], terms: Terms) -> ReportTable:
    rows = [
        (terms.moment(e.time), *(text or UNKNOWN for text in (e.loop, e.change, e.user)), e.message)
        for e in listed
    ]
    return _without_empty(ReportTable(("Time", "Zone", "Change", "By", "What"), "klkll", rows))


def _index(harris: float | None) -> str:
    return UNKNOWN if harris is None else f"{harris:.2f}"


def _some(names: list[str]) -> str:
    return ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10)


def _without_empty(table: ReportTable) -> ReportTable:
    kept = [n for n in range(len(table.heads)) if any(row[n] != UNKNOWN for row in table.rows)]
    rows = [[row[n] for n in kept] for row in table.rows]
    return ReportTable([table.heads[n] for n in kept], "".join(table.align[n] for n in kept), rows)
