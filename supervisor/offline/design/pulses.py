"""The ripple under pulses whose timing does not depend on the furnace's temperature.

`ripple` is the swing allowed, peak to peak. `cooling` is the lag while the power is off.
"""

from typing import TYPE_CHECKING

from models import InputError
from models.analysis import cycles
from models.laws.indirect import IndirectSettings
from models.laws.open_loop import OpenLoopSettings
from models.quantities import format_duration
from models.trials.relay import record_cycles, record_pulses
from supervisor.offline.charts import RED
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import draw_traces, mark, spaced
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _allowed(spec: LoopSpec, ripple: float | None) -> float:
    return ripple or min(1.0, spec.model.gain / 10)


def relay_ripple(
    spec: LoopSpec,
    ripple: float | None = None,
    cycle: float | None = None,
    cooling: float | None = None,
) -> Advice:
    """The ripple behind a pulsed relay, and the longest cycle that keeps it small."""
    model, scale, allowed = spec.model, spec.scale, _allowed(spec, ripple)
    holding = spec.holding_or_half
    # With two modes, the duty that holds a temperature depends on both lags.
    duty = holding / (holding + (1 - holding) * (cooling or model.lag) / model.lag)
    longest = cycles.longest_cycle(model, duty, allowed, cooling)
    anywhere = min(
        longest, *(cycles.longest_cycle(model, k / 20, allowed, cooling) for k in range(1, 20))
    )
    used = cycle or spec.timing.cycle or longest
    found = cycles.pulse_cycle(model, duty * used, (1 - duty) * used, cooling)

    figures = Figures(scale).percent("duty", "Duty", duty).cycle(found)
    figures.degrees("allowed_ripple", "Ripple allowed", allowed)
    figures.seconds("longest_cycle", "Longest cycle at this duty", longest)
    figures.seconds("longest_cycle_any_duty", "Longest cycle at any duty", anywhere)
    words = (
        f"A cycle of {format_duration(anywhere)} keeps the ripple within {scale.degrees(allowed)} "
        f"at any setpoint, with {86400 / anywhere:,.0f} relay operations a day. A shorter one "
        "wears a contactor faster, but answers sooner: half the cycle acts as delay."
    )
    if used != longest:
        verdict = "too long" if used > longest else "short enough here"
        words = f"The cycle of {format_duration(used)} is {verdict}. {words}"

    def draw(panels: list["Axes"]) -> None:
        trace = record_pulses(model, found.on, found.off, cooling)
        draw_traces(panels[0], scale, {f"cycle of {format_duration(used)}": trace})
        lengths = spaced(min(used, longest) / 5, max(used, longest) * 5)
        swings = [cycles.ripple(model, duty, each, cooling) * scale.degree for each in lengths]
        panels[1].loglog(lengths, swings, label="ripple")
        panels[1].plot([longest], [allowed * scale.degree], "o", color=RED, label="longest cycle")
        mark(panels[1], allowed * scale.degree, "allowed")
        panels[1].set(xlabel="Cycle (s)", ylabel=scale.axis("Peak to peak"))

    return Advice("Relay ripple", scale, figures, words, draw, (1, 1))


def open_loop(
    spec: LoopSpec,
    on: float | None = None,
    off: float | None = None,
    ripple: float | None = None,
    cooling: float | None = None,
) -> Advice:
    """Where fixed on and off times take the furnace, or the times for a setpoint."""
    model, scale = spec.model, spec.scale
    own = spec.control(OpenLoopSettings)
    if on and off:
        times = on, off
    elif own and own.on and own.off and ripple is None:
        times = own.on, own.off
    elif spec.given_setpoint is None:
        raise InputError("give --on and --off, or a --setpoint to find them for")
    else:
        holding = spec.holding
        duty = holding / (holding + (1 - holding) * (cooling or model.lag) / model.lag)
        length = cycles.longest_cycle(model, duty, _allowed(spec, ripple), cooling)
        times = duty * length, (1 - duty) * length
    found = cycles.pulse_cycle(model, *times, cooling)
    lag = cycles.pulsed_lag(model.lag, cooling or model.lag, *times)

    figures = Figures(scale).cycle(found).seconds("transient_lag", "Lag of the approach", lag)
    words = (
        f"The furnace comes to {scale.temperature(found.mean)} in about "
        f"{format_duration(model.delay + 4 * lag)} and ripples by {scale.degrees(found.swing)}. "
        "Use it only where drift is harmless: a supply voltage 5 % higher moves it by "
        f"{scale.degrees(0.1025 * (found.mean - model.ambient))}."
    )

    def draw(panels: list["Axes"]) -> None:
        draw_traces(panels[0], scale, {"steady cycle": record_pulses(model, *times, cooling)})
        mark(panels[0], scale.shown(found.mean), "mean")

    paste = "control = " + inline_table(law="open_loop", on=times[0], off=times[1])
    return Advice("Open-loop control", scale, figures, words, draw, paste=paste)


def indirect(
    spec: LoopSpec,
    ripple: float | None = None,
    model_lag: float | None = None,
    model_delay: float | None = None,
    hysteresis: float | None = None,
) -> Advice:
    """Choose the auxiliary model of indirect control, or see what a given one does."""
    model, setpoint, _, scale = spec.model, spec.setpoint, spec.holding, spec.scale
    own = spec.control(IndirectSettings)
    auxiliary, width = (own or IndirectSettings()).relay(model)
    lag = model_lag or auxiliary.lag
    delay = auxiliary.delay if model_delay is None else model_delay
    auxiliary = cycles.auxiliary_model(model, lag, delay)
    if hysteresis is not None:
        width = hysteresis
    elif ripple is not None or not (own or delay):
        width = cycles.indirect_hysteresis(model, auxiliary, setpoint, _allowed(spec, ripple))
    elif not own:
        width = 0.0
    found = cycles.indirect_cycle(model, auxiliary, setpoint, width)
    direct = record_cycles(model, setpoint) if model.delay else None

    figures = Figures(scale).seconds("model_lag", "Auxiliary lag", lag)
    figures.seconds("model_delay", "Auxiliary delay", delay)
    figures.degrees("hysteresis", "Hysteresis", width).cycle(found)
    words = f"The furnace ripples by {scale.degrees(found.swing)}"
    if direct:
        plain = direct.cycle() if model.lag2 else cycles.onoff_cycle(model, setpoint)
        figures.degrees("direct_swing", "Plain on-off: peak to peak", plain.swing)
        figures.seconds("direct_period", "Plain on-off: period", plain.period)
        words += f", where plain on-off swings by {scale.degrees(plain.swing)}"
    if ripple is not None and found.swing > 1.001 * _allowed(spec, ripple):
        words += ". That is more than was asked for: shorten the auxiliary delay or hysteresis"
    words += ". Keep trim on unless the sensor is in the wrong place: without it loads go unseen."

    def draw(panels: list["Axes"]) -> None:
        traces = {"indirect": record_pulses(model, found.on, found.off, None)}
        draw_traces(panels[0], scale, dict(traces), setpoint)
        if direct:
            trace = [(k * direct.dt, value) for k, value in enumerate(direct.temperatures)]
            draw_traces(panels[1], scale, {"plain on-off": trace}, setpoint)

    paste = "control = " + inline_table(
        law="indirect", lag=lag, delay=delay, hysteresis=width * scale.degree, trim=True
    )
    heights = (1, 1) if direct else (1,)
    return Advice("Indirect control", scale, figures, words, draw, heights, paste)
