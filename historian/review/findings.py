"""From a loop's figures to what is wrong, in plain words, and what to do next."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from historian.review.events import LoopEvents
from historian.review.measures import LoopSurvey, Measures, PeriodDrift
from historian.review.terms import Terms, counted

Severity = Literal["act", "watch", "good", "unknown"]

_ACT = 50  # the score from which a finding calls for action
_RETUNE = "Run autotune at the working temperature, or identify a new model from this data"
_CHECK_POWER = "Tuning cannot help. Check the elements, the supply, the door and the duty limit."
_CHECK_RELAY = "Check for a welded relay, or heat from a neighbouring zone."
_TWIN = {
    "heat_loss": ("missing heat", "Check the elements and their currents, the door and the seals."),
    "heating_failure": ("no heating", "Check the fuses, the contactor, the relay and elements."),
    "uncommanded_heat": ("heat that was not asked for", "Check for a welded or shorted relay."),
    "sensor_suspect": ("a suspect thermocouple", "Check its position, wiring and polarity."),
}
_FAULTS = ("heating_failure", "uncommanded_heat", "short_of_power", "heated_from_elsewhere")
_MEND_FIRST = "Mend the fault that was found, which can cause this, and then review again."
_SAID_OTHERWISE = (*_TWIN, "deviation")


@dataclass(frozen=True, slots=True)
class ReviewFinding:
    kind: str
    severity: Severity
    score: float
    """From 0 to 100. Loops are ranked by their highest."""
    message: str
    next_step: str | None


def diagnose(
    survey: LoopSurvey,
    measures: Measures,
    drift: PeriodDrift | None,
    events: LoopEvents,
    terms: Terms,
) -> list[ReviewFinding]:
    """The findings, worst first. There is always at least one."""
    faults = [*_from_events(events, terms), *_about_heater(survey, terms)]
    fault = any(finding.kind in _FAULTS for finding in faults)
    found = [
        *faults,
        *_about_readings(survey, measures, terms),
        *_about_oscillation(survey, measures, terms),
        *(() if measures.oscillating else _about_tuning(survey, measures, terms, fault)),
        *(_about_drift(drift, survey.info.tolerance, terms) if drift else ()),
    ]
    return sorted(found, key=lambda f: -f.score) or [_all_clear(survey, measures, terms)]


def _finding(kind: str, least: float, size: float, message: str, next_step: str) -> ReviewFinding:
    """`size`, from 0 up, adds at most 20 to the score; half of that at 1."""
    score = least + 20 * size / (1 + size)
    return ReviewFinding(kind, "act" if score >= _ACT else "watch", score, message, next_step)


def _from_events(events: LoopEvents, terms: Terms) -> Iterator[ReviewFinding]:
    for found in events.findings.values():
        what, step = _TWIN.get(found.kind, (found.kind, "Look at the trend around that time."))
        message = f"The twin found {what} at {terms.moment(found.raised)}"
        if found.missing_kw:
            message += f" ({abs(found.missing_kw):.2g} kW)"
        if found.cleared is None:
            message += ", and it has not cleared."
        else:
            message += f", for {terms.duration(found.cleared - found.raised)}."
        if found.count > 1:
            message += f" That was the last of {found.count}."
        yield _finding(found.kind, 80 if found.cleared is None else 50, found.count, message, step)
    if events.false_readings:
        (began, evidence), count = events.false_readings[0], len(events.false_readings)
        message = f"From {terms.moment(began)}, {evidence}."
        if count > 1:
            message += f" That was the first of {count} such faults."
        yield _finding("sensor_suspect", 50, count, message, "Check the thermocouple's wiring.")
    for alarm in events.alarms:
        if alarm.priority == "critical" and alarm.kind not in _SAID_OTHERWISE:
            yield _finding(
                "critical_alarm",
                80 if alarm.kind == "over_temperature" else 45,
                alarm.count,
                f"{counted(alarm.count, 'critical alarm')}: {alarm.message}",
                "Find its cause before the next run.",
            )


def _about_readings(
    survey: LoopSurvey, measures: Measures, terms: Terms
) -> Iterator[ReviewFinding]:
    totals, length = survey.totals, survey.length
    if not measures.samples:
        step = "Check that the supervisor was running, and that the period is the right one."
        yield _finding("no_data", 30, 0, "Nothing was recorded in this period.", step)
        return
    if (blind := totals.recorded - totals.measured) > 0.01 * totals.recorded:
        yield _finding(
            "no_reading",
            40,
            10 * blind / totals.recorded,
            f"There was no usable reading for {terms.duration(blind)}.",
            "Check the thermocouple, its wiring and the link to the device.",
        )
    if (silent := length - totals.recorded) > max(0.02 * length, 3 * survey.info.interval):
        yield _finding(
            "gaps",
            5,
            silent / length,
            f"Nothing was recorded for {terms.duration(silent)}; the figures leave that time out.",
            "If the furnace was in use then, find out why recording stopped.",
        )
    if frozen := survey.steadiness.frozen:
        message = f"The reading did not change for {terms.duration(frozen)} while the duty did."
        yield _finding("frozen", 70, 1, message, "Check the thermocouple and its input.")
    if totals.manual > 0.25 * totals.recorded:
        yield _finding(
            "manual",
            15,
            totals.manual / totals.recorded,
            f"It was in manual for {terms.duration(totals.manual)}.",
            "Ask the operators why: a loop is often left in manual because it is not trusted.",
        )


def _about_oscillation(
    survey: LoopSurvey, measures: Measures, terms: Terms
) -> Iterator[ReviewFinding]:
    if not (swing := measures.oscillation):
        return
    totals, size = survey.totals, swing.amplitude / survey.info.tolerance
    message = (
        f"It oscillates by {terms.degrees(swing.amplitude, '±')} with a period of "
        f"{terms.duration(swing.period)}, seen for {terms.duration(swing.time)}."
    )
    if totals.driven and totals.full + totals.zero > 0.9 * totals.driven:
        message += " The heater goes from fully on to fully off with it."
        step = (
            "On-off control always cycles: narrow its hysteresis or choose a modulating law. "
            "Under any other law, lower the gain or shorten the relay cycle."
        )
        yield _finding(
            "oscillation", 60 if (measures.in_band_at_hold or 0) < 95 else 30, size, message, step
        )
        return
    if swing.duty_amplitude is not None:
        message += f" The duty swings by ±{swing.duty_amplitude:.2g} %."
    step = (
        f"{_RETUNE}. Until then, halve the gain and keep the integral time above "
        f"{terms.duration(swing.period / 1.2)}. If it goes on in manual, the cause is outside the "
        "loop."
    )
    large = size > 0.1 or (swing.duty_amplitude or 0) > 5
    yield _finding("oscillation", 60 if large else 35, size, message, step)


def _about_heater(survey: LoopSurvey, terms: Terms) -> Iterator[ReviewFinding]:
    totals, responses = survey.totals, survey.responses
    if responses.ripple and responses.ripple > survey.info.tolerance / 2:
        yield _finding(
            "ripple",
            40,
            responses.ripple / survey.info.tolerance,
            f"It ripples by {terms.degrees(responses.ripple, '±')} within each relay cycle of "
            f"{terms.duration(survey.info.cycle)}.",
            "Shorten the cycle: the ripple falls at least in proportion.",
        )
    if responses.starved:
        yield _finding(
            "short_of_power",
            65,
            responses.starved / responses.watched,
            f"It stayed below the band for {terms.duration(responses.starved)} at full power.",
            _CHECK_POWER,
        )
    elif survey.ending.stalled:
        message = (
            f"It ended {terms.degrees(survey.ending.shortfall)} below the setpoint, and had not "
            f"risen in {terms.duration(survey.ending.at_full)} at full power."
        )
        yield _finding("short_of_power", 65, 1, message, _CHECK_POWER)
    if responses.unpowered_rise:
        message = (
            f"It rose by {terms.degrees(responses.unpowered_rise)} in "
            f"{terms.duration(responses.unpowered_time)} with no power."
        )
        size = responses.unpowered_rise / survey.info.tolerance
        yield _finding("heated_from_elsewhere", 65, size, message, _CHECK_RELAY)
    elif responses.overheated:
        yield _finding(
            "heated_from_elsewhere",
            65,
            responses.overheated / responses.watched,
            f"It stayed above the band for {terms.duration(responses.overheated)} with no power.",
            _CHECK_RELAY,
        )
    if totals.ramping > 30 * survey.info.interval and totals.behind > 0.25 * totals.ramping:
        late = totals.behind / totals.ramping
        yield _finding(
            "behind_ramp",
            30,
            late,
            f"It was below the band for {terms.percent(100 * late)} of the time on rising ramps.",
            "If the duty was at its limit, slow the ramp or use holdback; if not, retune.",
        )


def _about_tuning(
    survey: LoopSurvey, measures: Measures, terms: Terms, fault: bool
) -> Iterator[ReviewFinding]:
    """With a `fault` of the heater, no finding blames the tuning or outranks that fault."""
    for finding in _tuning_findings(survey, measures, terms):
        if fault:
            score = min(finding.score, _ACT - 1)
            finding = replace(finding, severity="watch", score=score, next_step=_MEND_FIRST)
        yield finding


def _tuning_findings(
    survey: LoopSurvey, measures: Measures, terms: Terms
) -> Iterator[ReviewFinding]:
    responses, tolerance = survey.responses, survey.info.tolerance
    band = terms.degrees(tolerance, "±")
    overshoot, offset, scatter = measures.overshoot, measures.offset, measures.scatter
    if overshoot and overshoot > tolerance:
        yield _finding(
            "overshoot",
            42,
            overshoot / tolerance - 1,
            f"It went {terms.degrees(overshoot)} past the setpoint in the hold from "
            f"{terms.moment(responses.overshoot_at)}; the band is {band}.",
            f"{_RETUNE}. A PID overshoots less with a longer integral time.",
        )
    if offset and abs(offset) > max(tolerance / 2, scatter or 0):
        yield _finding(
            "offset",
            40,
            abs(offset) / tolerance,
            f"It holds {terms.degrees(abs(offset))} {'above' if offset > 0 else 'below'} "
            "the setpoint.",
            "Add or strengthen integral action, and check whether a power limit holds it back.",
        )
    elif responses.avoidable > 0.1 * responses.watched:
        yield _finding(
            "out_of_band",
            40,
            4 * responses.avoidable / responses.watched,
            f"It was outside {band} for {terms.duration(responses.avoidable)} at a constant "
            "setpoint, not counting the climb at full power.",
            "Look on the trend for doors, cold charges and interlocks. If there are none, retune.",
        )
    harris = measures.harris if survey.info.delay is not None else None
    if harris is not None and harris < 0.3 and scatter and scatter > tolerance / 4:
        yield _finding(
            "variable",
            25,
            scatter / tolerance,
            f"It wanders by {terms.degrees(scatter)} (standard deviation), where the best control "
            f"could reach {terms.degrees(scatter * harris**0.5)}.",
            f"{_RETUNE}, or feed a known load forward.",
        )


def _about_drift(drift: PeriodDrift, tolerance: float, terms: Terms) -> Iterator[ReviewFinding]:
    duty, before = drift.holding_duty, drift.holding_duty_before
    if duty and before and duty > max(1.1 * before, before + 2):
        yield _finding(
            "needs_more_power",
            40,
            4 * (duty / before - 1),
            f"Holding {terms.temperature(drift.setpoint)} took {duty:.1f} % duty, against "
            f"{before:.1f} % in the earlier period.",
            "Unless the load or the supply changed, check the elements, the seals and the lining.",
        )
    scatter, before = drift.scatter, drift.scatter_before
    if scatter and before is not None and scatter > max(2 * before, tolerance / 5):
        yield _finding(
            "getting_worse",
            25,
            scatter / tolerance,
            f"The scatter at a steady setpoint grew from {terms.degrees(before)} to "
            f"{terms.degrees(scatter)}.",
            "Find what changed since the earlier period: the tuning, the load or the sensor.",
        )


def _all_clear(survey: LoopSurvey, measures: Measures, terms: Terms) -> ReviewFinding:
    if not measures.auto_time:
        return ReviewFinding("not_in_auto", "unknown", 0, "It was not in automatic.", None)
    if measures.in_band is None:
        message = "Without a setpoint, its control cannot be judged."
        if measures.oscillating is False:
            message = f"No swing lasts five periods. {message}"
        return ReviewFinding("no_setpoint", "unknown", 2, message, "Record the setpoint too.")
    band = terms.degrees(survey.info.tolerance, "±")
    if not measures.steady_time:
        message = (
            f"Not enough steady data to judge the tuning. It was within {band} for "
            f"{terms.percent(measures.in_band)} of its time in automatic."
        )
        return ReviewFinding(
            "not_steady", "unknown", 2, message, "Review a period with a longer hold."
        )
    if shortfall := survey.ending.shortfall:
        message = f"It ended {terms.degrees(shortfall)} below the setpoint"
        if survey.ending.at_full:
            message += f", after {terms.duration(survey.ending.at_full)} at full power"
        step = "Review what followed, to see whether it got there."
        return ReviewFinding("ends_below", "unknown", 3, f"{message}.", step)
    held = measures.in_band if measures.in_band_at_hold is None else measures.in_band_at_hold
    message = (
        f"Once at its setpoint, it stayed within {band} for {terms.percent(held)} of the time."
    )
    size = (measures.scatter or 0) / survey.info.tolerance
    return ReviewFinding("healthy", "good", size / (1 + size), message, None)
