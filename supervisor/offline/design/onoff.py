"""The limit cycle of on-off control."""

from dataclasses import replace
from typing import TYPE_CHECKING

from models import InputError
from models.analysis.cycles import Cycle, best_derivative, first_order, onoff_cycle, start_up_time
from models.laws.onoff import OnOffSettings, refuse_excess_derivative
from models.quantities import format_duration
from models.trials.relay import record_cycles
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import draw_traces, mark
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def onoff(
    spec: LoopSpec,
    hysteresis: float | None = None,
    cooling: float | None = None,
    derivative: float | None = None,
) -> Advice:
    """The steady cycle of a thermostat. `cooling` is the lag while the power is off."""
    model, setpoint, holding, scale = spec.model, spec.setpoint, spec.holding, spec.scale
    best = best_derivative(model, holding)
    width = ahead = 0.0
    if own := spec.control(OnOffSettings):
        width, ahead = own.hysteresis, best if own.anticipate else own.derivative
    if hysteresis is not None:
        width = hysteresis
    if derivative is not None:
        ahead = derivative
    refuse_excess_derivative(model, ahead)
    if cooling:  # a plant with two modes has one lag in each
        model = replace(model, lag2=0.0, delay=model.delay + model.lag2)
    cycle = onoff_cycle(model, setpoint, width, cooling)
    if simulated := bool(model.lag2 or ahead):
        cycle = record_cycles(model, setpoint, width, ahead, cooling).cycle()

    figures = Figures(scale).cycle(cycle)
    figures.degrees("offset", "Mean less setpoint", round(cycle.mean - setpoint, 9) + 0.0)
    figures.seconds("start_up", "From cold to the setpoint", start_up_time(model, setpoint))
    figures.number("operations_per_day", "Relay operations a day", 86400 / cycle.period)
    figures.seconds("best_derivative", "Derivative with the least offset", best)
    figures.seconds("largest_derivative", "Largest derivative", best_derivative(model, 0.5))
    figures.word("simulated", "Found by simulation", simulated)

    def draw(panels: list["Axes"]) -> None:
        run = record_cycles(model, setpoint, width, ahead, cooling)
        trace = [(k * run.dt, value) for k, value in enumerate(run.temperatures)]
        draw_traces(panels[0], scale, {"steady cycle": trace}, setpoint)
        _draw_range(panels[1], spec, width, cooling)

    words = _words(spec, cycle, width, best if not ahead else 0.0)
    return Advice("On-off control", scale, figures, words, draw, (1, 1))


def _words(spec: LoopSpec, cycle: Cycle, hysteresis: float, derivative: float) -> str:
    words = (
        f"The temperature swings by {spec.scale.degrees(cycle.swing)} every "
        f"{format_duration(cycle.period)}. "
    )
    if 4 * hysteresis > cycle.swing:
        return (
            words + "Most of that is the hysteresis: narrow it if the relay can switch more often."
        )
    words += "Most of that comes from the delay, so less hysteresis will not cure it. "
    if derivative:
        words += f'derivative = "{format_duration(derivative)}" takes some of it away. '
    return words + "If the swing is too much for the work, use the model_reference law."


def _draw_range(panel: "Axes", spec: LoopSpec, hysteresis: float, cooling: float | None) -> None:
    model, scale = first_order(spec.model), spec.scale
    cycles = {}
    for percent in range(1, 100):
        setpoint = model.ambient + model.gain * percent / 100
        try:
            cycles[setpoint] = onoff_cycle(model, setpoint, hysteresis, cooling)
        except InputError:
            continue  # too near an end for this hysteresis
    for key, label in (("max", "highest"), ("mean", "mean"), ("min", "lowest")):
        errors = [(getattr(cycle, key) - at) * scale.degree for at, cycle in cycles.items()]
        panel.plot([scale.shown(at) for at in cycles], errors, label=label)
    mark(panel, 0, "setpoint")
    panel.set(xlabel=scale.axis("Setpoint"), ylabel=scale.axis("Error"))
    panel.set_title("At other setpoints (no derivative; a second lag as delay)", fontsize="medium")
