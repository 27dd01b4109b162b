"""PID settings by each tuning rule, from a model or from tests on the furnace."""

import math
from typing import TYPE_CHECKING, NamedTuple

from models import InputError
from models import tuning as rules
from models.analysis.cycles import first_order
from models.analysis.margins import OpenLoop, critical, margins
from models.laws import Signals, Timing
from models.laws.lq import LqSettings
from models.laws.pid import Pid
from models.plants import LagPlant
from models.tuning import Tuning
from supervisor.offline.charts import time_scale
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCANS = 3000


class FurnaceTests(NamedTuple):
    """What tests on the furnace showed. Gains are in shares of duty per °C."""

    ultimate: tuple[float, float] | None = None
    """The gain at which the loop oscillates steadily, and the period."""
    step: tuple[float, float, float] | None = None
    """A step of duty, the steepest slope after it in °C/s, and the delay."""
    ringing: tuple[float, float] | None = None
    """The gain of a PI loop that rings, and the period."""
    good_gain: tuple[float, float] | None = None
    """A gain that just overshoots, and the time from the overshoot to the undershoot."""


def tuning(
    spec: LoopSpec,
    tests: FurnaceTests | None = None,
    response: float | None = None,
    recovery: float = 4.0,
) -> Advice:
    """`response` and `recovery` are the time constant and the integral factor of Skogestad."""
    tests = tests or FurnaceTests()
    found: dict[str, Tuning] = {}
    if tests.step:
        found["steepest_slope"] = rules.steepest_slope(*tests.step, recovery=recovery)
    if tests.ringing:
        found["from_ringing"] = rules.from_ringing(*tests.ringing)
    if tests.good_gain:
        found["good_gain"] = rules.good_gain(*tests.good_gain)
    ultimate, period = tests.ultimate or (None, None)
    if ultimate and period:
        found |= _from_oscillation(ultimate, period)
    elif spec.has_model and spec.sampled_model.delay:
        limit, period = critical(spec.sampled_model)
        ultimate = limit / spec.model.gain
    if spec.has_model or not found:
        found |= _from_model(spec, response, recovery)
        found |= _from_oscillation(ultimate, period) if ultimate and period else {}

    figures = Figures(spec.scale)
    if ultimate and period:
        figures.gain("ultimate_gain", "Ultimate gain", ultimate)
        figures.seconds("ultimate_period", "Ultimate period", period)
    return _advice(spec, figures, found)


def _from_oscillation(gain: float, period: float) -> dict[str, Tuning]:
    return {
        "relaxed": rules.relaxed_ziegler_nichols(gain, period),
        "ziegler_nichols_pi": rules.ziegler_nichols(gain, period),
        "ziegler_nichols_pid": rules.ziegler_nichols(gain, period, derivative=True),
    }


def _from_model(spec: LoopSpec, response: float | None, recovery: float) -> dict[str, Tuning]:
    model, timing = spec.model, spec.timing
    hold = timing.period + timing.cycle
    return {
        "skogestad": rules.skogestad(model, response, recovery=recovery, hold=hold),
        "lq": (spec.control(LqSettings) or LqSettings()).tuning(model, timing),
    }


def _advice(spec: LoopSpec, figures: Figures, found: dict[str, Tuning]) -> Advice:
    scale, rows, peaks = spec.scale, [], {}
    for name, each in found.items():
        row = Figures(scale).word("rule", "Rule", name).gain("gain", "Gain", each.gain)
        row.seconds("integral", "Integral", each.integral)
        row.seconds("derivative", "Derivative", each.derivative)
        if spec.has_model:
            spare = margins(OpenLoop(spec.sampled_model, each.gain, each.integral, each.derivative))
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
    elif not first_order(spec.model).delay:
        words += (
            "This model has no delay and every furnace has some, so they are probably far too "
            "strong. Give --delay, or a --response that you know the furnace can follow."
        )
    elif sound:
        words += "A peak sensitivity up to 2 leaves room for a wrong model; above 3 a loop rings."
    else:
        words += "None of these has much room for a wrong model, so try a longer --response."

    def draw(panels: list["Axes"]) -> None:
        if not spec.has_model:
            raise InputError(
                "--plot shows each tuning on the model: give --gain, --lag and --delay"
            )
        _draw_loads(panels[0], spec, {key: found[key] for key in found if peaks[key] < math.inf})

    best = found[name]
    paste = "control = " + scale.pid_table(best.gain, best.integral, best.derivative)
    tables = {"rules": ("Settings in the ideal form", rows)}
    return Advice("PID tuning", scale, figures, words, draw, paste=paste, tables=tables)


def _draw_loads(panel: "Axes", spec: LoopSpec, tunings: dict[str, Tuning]) -> None:
    model = spec.sampled_model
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
            errors.append((signals.temperature - held) * spec.scale.degree)
        panel.plot([k * dt / unit for k in range(_SCANS)], errors, label=name)
    panel.set(xlabel=label, ylabel=spec.scale.axis("Error"))
    panel.set_title("After a load that takes a tenth of full power", fontsize="medium")
