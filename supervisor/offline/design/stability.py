"""The stability of a linear loop: its margins and its root locus."""

import math
from typing import TYPE_CHECKING

from models import InputError
from models.analysis.cycles import first_order
from models.analysis.margins import RINGING, Margins, OpenLoop, critical, margins
from models.laws.lq import LqSettings
from models.laws.pid import PidSettings
from models.laws.proportional import ProportionalSettings
from models.quantities import format_duration
from models.tuning import Tuning, from_series, skogestad
from supervisor.offline.charts import BLUE, GREY, RED
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import mark, spaced
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def loop_margins(
    spec: LoopSpec,
    gain: float | None = None,
    integral: float | None = None,
    derivative: float | None = None,
    series: bool = False,
) -> Advice:
    """Gain margin, phase margin and peak sensitivity of a PID: the loop's own, or one to try.

    `gain` is in shares of duty per °C. With `series`, the settings are for the series form.
    """
    model, scale = spec.sampled_model, spec.scale
    tuning, source = _own_tuning(spec)
    if gain is not None:
        tuning, source = Tuning(gain), "this PID"
    if integral is not None or derivative is not None:
        reset = integral or tuning.integral
        rate = tuning.derivative if derivative is None else derivative
        tuning, source = (from_series if series else Tuning)(tuning.gain, reset, rate), "this PID"
    loop = OpenLoop(model, tuning.gain, tuning.integral, tuning.derivative)
    found, (limit, period) = margins(loop), critical(model)

    figures = Figures(scale).gain("pid_gain", "Gain", tuning.gain)
    figures.seconds("integral", "Integral time", tuning.integral)
    figures.seconds("derivative", "Derivative time", tuning.derivative)
    figures.word("stable", "Stable", found.stable).number("gain_margin", "Gain margin", found.gain)
    figures.number("phase_margin", "Phase margin", found.phase, "°")
    figures.seconds("delay_margin", "Delay margin", found.delay if found.stable else math.inf)
    figures.number("peak_sensitivity", "Peak sensitivity", found.peak_sensitivity)
    figures.number("critical_gain", "Critical loop gain", limit)
    figures.gain("ultimate_gain", "Ultimate gain", limit / model.gain)
    figures.seconds("ultimate_period", "Ultimate period", period or math.inf)

    def draw(panels: list["Axes"]) -> None:
        # Past a turn or so of phase there is nothing more to see.
        grid = [w for w in loop.frequencies(100) if loop.at(w)[1] > -2.2 * math.pi]
        panels[0].loglog(grid, [loop.at(w)[0] for w in grid], label="open loop")
        panels[0].loglog(grid, [loop.sensitivity(w) for w in grid], label="sensitivity")
        mark(panels[0], 1, "1")
        panels[0].set(ylabel="Magnitude", ylim=(0.01, 100))
        panels[1].semilogx(grid, [math.degrees(loop.at(w)[1]) for w in grid], label="open loop")
        mark(panels[1], -180, "-180°")
        panels[1].set(xlabel="Frequency (rad/s)", ylabel="Phase (°)")

    return Advice(f"Margins of {source}", scale, figures, _verdict(found), draw, (1, 1))


def _own_tuning(spec: LoopSpec) -> tuple[Tuning, str]:
    model, timing = spec.model, spec.timing
    if own := spec.control(PidSettings) or spec.control(LqSettings):
        return own.tuning(model, timing), f"the loop's {own.law} law"
    if (proportional := spec.control(ProportionalSettings)) and not proportional.levels:
        return Tuning(1 / proportional.band_for(model, timing)), "the loop's proportional law"
    return skogestad(model, hold=timing.period + timing.cycle), "a PID tuned from the model"


def _verdict(found: Margins) -> str:
    period, others = format_duration(found.period), "`electroheat design tuning` gives settings."
    if not found.stable:
        return f"The loop is unstable and will oscillate about every {period}. {others}"
    if found.peak_sensitivity >= RINGING:
        return f"The loop is barely stable and will ring about every {period}. {others}"
    if found.peak_sensitivity > 2:
        return "The loop is stable but lively. Lower the gain if the furnace or its load varies."
    if found.peak_sensitivity < 1.2:
        return "The loop is very safe. More gain would make it quicker."
    return "The margins are sound: a peak sensitivity up to 2 leaves room for a wrong model."


def locus(spec: LoopSpec, pi: bool = False, damping: float = 0.707) -> Advice:
    """The root locus with the exact delay, and the gain for a given damping."""
    from models.analysis.locus import Locus

    model, scale = first_order(spec.model), spec.scale
    if not 0 < damping <= 1:
        raise InputError(f"--damping must be above 0 and at most 1, not {damping:g}")
    path = Locus(model, integral=pi)
    calm, chosen, limit = (path.gain_for(each) for each in (1.0, damping, 0.0))
    pole = path.pole(chosen)

    figures = Figures(scale).number("critical_damping_gain", "Loop gain: critical damping", calm)
    figures.number("loop_gain", f"Loop gain: damping {damping:g}", chosen)
    figures.number("limit_gain", "Loop gain: stability limit", limit)
    figures.gain("pid_gain", "Gain for that damping", chosen / model.gain)
    figures.degrees("band", "As a band", model.gain / chosen)
    figures.number("pole_real", "Dominant pole, real part", pole.real, " /s")
    figures.number("pole_imaginary", "Imaginary part", abs(pole.imag), " /s")
    words = (
        f"A band of {scale.degrees(model.gain / chosen)} gives a damping of {damping:g}. From "
        f"{scale.degrees(model.gain / calm)} up nothing rings; below "
        f"{scale.degrees(model.gain / limit)} the loop oscillates."
    )
    if spec.model.lag2:
        words += " The shorter lag was counted as delay, which errs on the safe side."

    def draw(panels: list["Axes"]) -> None:
        panel, gains = panels[0], sorted([*spaced(calm / 8, 1.5 * limit, 600), calm])
        for branch in (0, -1):
            poles = [path.pole(gain, branch) for gain in gains]
            panel.plot([p.real for p in poles], [p.imag for p in poles], color=BLUE, linestyle="-")
        for gain, label, style in (
            (calm, "critical damping", "ks"),
            (chosen, f"damping {damping:g}", "ko"),
            (limit, "stability limit", "kx"),
        ):
            at = path.pole(gain)
            panel.plot([at.real] * 2, [at.imag, -at.imag], style, label=f"{label}: {gain:.3g}")
        panel.axvline(0, color=RED, linewidth=0.8)
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.set(xlabel="Real part (1/s)", ylabel="Imaginary part (1/s)")

    keys = inline_table(law="proportional", band=model.gain / chosen * scale.degree)
    if pi:
        keys = scale.pid_table(chosen / model.gain, model.lag, 0.0)
    title = f"Root locus under {'PI' if pi else 'proportional'} control"
    return Advice(title, scale, figures, words, draw, paste=f"control = {keys}")
