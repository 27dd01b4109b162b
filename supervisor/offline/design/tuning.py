"""`design tuning`."""

import math
from typing import TYPE_CHECKING, Annotated

from models import InputError
from models import tuning as rules
from models.analysis.cycles import first_order
from models.analysis.margins import OpenLoop, critical, margins
from models.laws import Signals, Timing
from models.laws.lq import LqSettings
from models.laws.pid import Pid
from models.plants import LagPlant
from models.tuning import Tuning
from supervisor.cli.design_flags import (
    number_flag,
    optional_seconds,
    positive,
    seconds,
    time_flag,
    together,
)
from supervisor.offline.charts import time_scale
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.spec import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEST = "From a test on the furnace (gains in percent per degree)"
_SCANS = 3000

Number = float | None
Time = str | None


def tuning(
    subject: Subject,
    response: Annotated[Time, time_flag("Skogestad's time constant; by default the delay.")] = None,
    recovery: Annotated[float, number_flag("His integral factor; 2 clears loads sooner.")] = 4.0,
    ultimate_gain: Annotated[Number, number_flag("The gain that oscillates.", panel=_TEST)] = None,
    ultimate_period: Annotated[Time, time_flag("Of that, or of a relay test.", panel=_TEST)] = None,
    relay_duty: Annotated[Number, number_flag("Half the duty's swing.", panel=_TEST)] = None,
    relay_amplitude: Annotated[Number, number_flag("Half the reading's.", panel=_TEST)] = None,
    step: Annotated[Number, number_flag("A step of duty; needs --delay.", panel=_TEST)] = None,
    rise: Annotated[Number, number_flag("Degrees gained at its steepest.", panel=_TEST)] = None,
    rise_time: Annotated[Time, time_flag("The time that --rise took.", panel=_TEST)] = None,
    ringing_gain: Annotated[Number, number_flag("Of a PI loop that rings.", panel=_TEST)] = None,
    ringing_period: Annotated[Time, time_flag("The period of its ringing.", panel=_TEST)] = None,
    good_gain: Annotated[Number, number_flag("One that just overshoots.", panel=_TEST)] = None,
    good_time: Annotated[Time, time_flag("From overshoot to undershoot.", panel=_TEST)] = None,
) -> Advice:
    """PID settings by every rule, from a model or from a test, with the margins of each."""
    scale, factor = subject.scale, positive("--recovery", recovery)

    def gain(flag: str, value: Number) -> float:
        return positive(flag, value or 0.0) * scale.degree / 100

    found: dict[str, Tuning] = {}
    ultimate = None
    if together(relay_duty=relay_duty, relay_amplitude=relay_amplitude):
        together(relay_duty=relay_duty, ultimate_period=ultimate_period)
        ultimate = rules.relay_ultimate_gain(
            positive("--relay-duty", relay_duty or 0.0) / 100,
            subject.difference("--relay-amplitude", relay_amplitude or 0.0),
        )
    elif together(ultimate_gain=ultimate_gain, ultimate_period=ultimate_period):
        ultimate = gain("--ultimate-gain", ultimate_gain)
    period = optional_seconds("--ultimate-period", ultimate_period)
    if together(step=step, rise=rise, rise_time=rise_time):
        slope = subject.difference("--rise", rise or 0.0) / seconds("--rise-time", rise_time or "")
        delay = positive("--delay", subject.values.get("delay", 0.0))
        size = positive("--step", step or 0.0) / 100
        found["steepest_slope"] = rules.steepest_slope(size, slope, delay, recovery=factor)
    if together(ringing_gain=ringing_gain, ringing_period=ringing_period):
        found["from_ringing"] = rules.from_ringing(
            gain("--ringing-gain", ringing_gain), seconds("--ringing-period", ringing_period or "")
        )
    if together(good_gain=good_gain, good_time=good_time):
        found["good_gain"] = rules.good_gain(
            gain("--good-gain", good_gain), seconds("--good-time", good_time or "")
        )
    if ultimate and period:
        found |= _from_oscillation(ultimate, period)
    elif subject.has_model and subject.seen.delay:
        limit, period = critical(subject.seen)
        ultimate = limit / subject.model.gain
    if subject.has_model or not found:
        found |= _from_model(subject, optional_seconds("--response", response), factor)
        found |= _from_oscillation(ultimate, period) if ultimate and period else {}

    figures = Figures(scale)
    if ultimate and period:
        figures.gain("ultimate_gain", "Ultimate gain", ultimate)
        figures.seconds("ultimate_period", "Ultimate period", period)
    return _advice(subject, figures, found)


def _from_oscillation(gain: float, period: float) -> dict[str, Tuning]:
    return {
        "relaxed": rules.relaxed_ziegler_nichols(gain, period),
        "ziegler_nichols_pi": rules.ziegler_nichols(gain, period),
        "ziegler_nichols_pid": rules.ziegler_nichols(gain, period, derivative=True),
    }


def _from_model(subject: Subject, response: float | None, recovery: float) -> dict[str, Tuning]:
    model, timing = subject.model, subject.timing
    hold = timing.period + timing.cycle
    return {
        "skogestad": rules.skogestad(model, response, recovery=recovery, hold=hold),
        "lq": (subject.control(LqSettings) or LqSettings()).tuning(model, timing),
    }


def _advice(subject: Subject, figures: Figures, found: dict[str, Tuning]) -> Advice:
    scale, rows, peaks = subject.scale, [], {}
    for name, each in found.items():
        row = Figures(scale).word("rule", "Rule", name).gain("gain", "Gain", each.gain)
        row.seconds("integral", "Integral", each.integral)
        row.seconds("derivative", "Derivative", each.derivative)
        if subject.has_model:
            spare = margins(OpenLoop(subject.seen, each.gain, each.integral, each.derivative))
            peaks[name] = spare.peak_sensitivity
            row.number("gain_margin", "Gain margin", spare.gain)
            row.number("peak_sensitivity", "Peak sens.", peaks[name])
        rows.append(row)
    # The rules stand in order of preference: the user's own test first.
    sound = [name for name in found if peaks.get(name, 0.0) <= 2]
    name = sound[0] if sound else min(peaks, key=peaks.__getitem__)
    figures.word("rule", "Recommended", name)
    words = f"Start with the {name} settings. "
    if not peaks:
        words += "With a model (--gain, --lag, --delay) their margins could be checked too."
    elif not first_order(subject.model).delay:
        words += (
            "This model has no delay and every furnace has some, so they are probably far too "
            "strong. Give --delay, or a --response that you know the furnace can follow."
        )
    elif sound:
        words += "A peak sensitivity up to 2 leaves room for a wrong model; above 3 a loop rings."
    else:
        words += "None of these has much room for a wrong model, so try a longer --response."

    def draw(panels: list["Axes"]) -> None:
        if not subject.has_model:
            raise InputError(
                "--plot shows each tuning on the model: give --gain, --lag and --delay"
            )
        _draw_loads(panels[0], subject, {key: found[key] for key in found if peaks[key] < math.inf})

    best = found[name]
    paste = "control = " + scale.pid_table(best.gain, best.integral, best.derivative)
    tables = {"rules": ("Settings in the ideal form", rows)}
    return Advice("PID tuning", scale, figures, words, draw, paste=paste, tables=tables)


def _draw_loads(panel: "Axes", subject: Subject, tunings: dict[str, Tuning]) -> None:
    model = subject.seen
    dt = 40 * max(first_order(model).delay, model.lag / 200) / _SCANS
    unit, label = time_scale(dt * _SCANS)
    held = model.ambient + model.gain / 2
    for name, each in tunings.items():
        plant, law = LagPlant(model), Pid(each, Timing(dt))
        plant.rest(0.5)
        law.start(held, 0.5)
        signals, errors = Signals(dt, held, True, held, granted=0.5), []
        for _ in range(_SCANS):
            signals.granted = signals.applied = law.step(signals)
            signals.temperature = plant.step(dt, signals.applied - 0.1)
            errors.append((signals.temperature - held) * subject.scale.degree)
        panel.plot([k * dt / unit for k in range(_SCANS)], errors, label=name)
    panel.set(xlabel=label, ylabel=subject.scale.axis("Error"))
    panel.set_title("After a load that takes a tenth of full power", fontsize="medium")
