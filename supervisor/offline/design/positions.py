"""The switching points of outputs with three or more power levels."""

import math
from typing import TYPE_CHECKING

from models import InputError
from models.analysis import positions
from models.analysis.cycles import first_order, start_up_time
from models.analysis.margins import critical
from models.laws import LawSettings, Timing
from models.laws.multi_position import MultiPositionSettings
from models.laws.onoff import OnOffSettings
from models.laws.three_position import ThreePositionSettings
from models.laws.time_optimal import TimeOptimalSettings
from models.quantities import format_duration
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import Trace, draw_traces, from_cold
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCANS = 8000


def _needs_delay(delay: float) -> None:
    if not delay:
        raise InputError("with no delay any setting is stable, so there is no bound: give --delay")


def _draw_starts(panel: "Axes", spec: LoopSpec, laws: dict[str, LawSettings]) -> None:
    model = spec.model
    setpoint = model.ambient + spec.holding_or_half * model.gain
    dt = (1.3 * start_up_time(model, setpoint) + 20 * first_order(model).delay) / _SCANS
    traces: dict[str, Trace] = {
        name: from_cold(settings.build(model, Timing(dt)), model, setpoint, dt, _SCANS)
        for name, settings in laws.items()
    }
    draw_traces(panel, spec.scale, traces, setpoint)


def three_position(spec: LoopSpec, derivative: float | None = None) -> Advice:
    """Where to leave full power so that the furnace coasts onto the setpoint."""
    model, holding, scale = first_order(spec.model), spec.holding, spec.scale
    _needs_delay(model.delay)
    most = positions.largest_derivative(model, holding)
    own = spec.control(ThreePositionSettings) or spec.control(TimeOptimalSettings)
    ahead = own.derivative if own else 0.0
    if derivative is not None:
        ahead = derivative
    if ahead > most:
        raise InputError(
            f"the derivative must be at most {format_duration(0.995 * most)} at this setpoint: "
            "with more, the loop leaves the middle zone again before it has landed"
        )
    landing, narrowest = positions.Landing(model, ahead), positions.Landing(model, most)
    below, above = landing.below(holding), landing.above(holding)
    arrival = start_up_time(model, spec.setpoint)

    figures = Figures(scale).percent("holding", "Duty in the middle zone", holding)
    figures.degrees("below", "Full power ends, below the setpoint", below)
    figures.degrees("above", "Power is off, above the setpoint", above)
    figures.seconds("arrival", "From cold to the setpoint", arrival)
    figures.seconds("largest_derivative", "Largest derivative", most)
    figures.degrees("narrowest_below", "With it: below", narrowest.below(holding))
    figures.degrees("narrowest_above", "With it: above", narrowest.above(holding))
    words = (
        f"Dropping from full power to {100 * holding:.0f} % at "
        f"{scale.temperature(spec.setpoint - below)} lands on the setpoint after "
        f"{format_duration(arrival)}, without overshoot. An error in "
        f"the model can leave an offset of up to {scale.degrees(max(below, above))}; the "
        "time_optimal law switches at the same points and removes it."
    )

    def draw(panels: list["Axes"]) -> None:
        laws = {
            "three-position": ThreePositionSettings(derivative=ahead),
            "on-off": OnOffSettings(),
        }
        _draw_starts(panels[0], spec, laws)

    paste = "control = " + inline_table(law="time_optimal", derivative=0.995 * ahead)
    return Advice("Three-position control", scale, figures, words, draw, paste=paste)


def multi_position(spec: LoopSpec, levels: int | None = None) -> Advice:
    """The least error between power levels at which a stepped output is stable."""
    model, holding, scale = spec.model, spec.holding_or_half, spec.scale
    _needs_delay(model.delay)
    if levels is None:
        levels = (spec.control(MultiPositionSettings) or MultiPositionSettings()).levels
    if not 3 <= levels <= 33:
        raise InputError(f"--levels must be from 3 to 33, not {levels}")
    count, sides = levels, positions.levels_each_side(levels, holding)
    least = positions.least_step(model, count, holding)
    step = positions.MARGIN * least
    level = positions.holding_level(count, holding) / (count - 1)

    figures = Figures(scale).number("levels", "Levels", count)
    figures.percent("holding_level", "Holding level", level)
    figures.number("levels_each_side", "Levels that count, each side", sides)
    figures.number("critical_gain", "Critical loop gain", critical(model)[0])
    figures.number("peak_describing", "Peak describing function", positions.peak_gain(sides, False))
    figures.number("peak_describing_rms", "The same, r.m.s.", positions.peak_gain(sides))
    figures.degrees("least_step", "Least stable step", least).degrees("step", "With a margin", step)
    no_overshoot = positions.no_overshoot_step(model, count, holding)
    figures.degrees("no_overshoot_step", "Least step with no overshoot", no_overshoot)
    words = (
        f"Use a step of {scale.degrees(step)}. The bound of {scale.degrees(least)} is a little "
        "optimistic, and below it the loop swings across several levels."
    )
    if abs(level - holding) * model.gain > step:
        simple = first_order(model)
        hunting = -simple.gain / (count - 1) * math.expm1(-simple.delay / simple.lag)
        words += (
            f" No level gives the {100 * holding:.0f} % that this setpoint needs, so the loop "
            f"will go to and fro between two of them, by up to {scale.degrees(hunting)}."
        )

    def draw(panels: list["Axes"]) -> None:
        laws: dict[str, LawSettings] = {
            f"step {scale.degrees(each)}": MultiPositionSettings(levels=count, step=each)
            for each in (step, 0.6 * least)
        }
        _draw_starts(panels[0], spec, laws)
        amplitudes = [k / 100 for k in range(50, 300 * sides + 200, sides)]
        for label, function in (
            ("fundamental", positions.describing_function),
            ("r.m.s.", positions.rms_describing_function),
        ):
            panels[1].plot(amplitudes, [function(sides, each) for each in amplitudes], label=label)
        panels[1].set(xlabel="Amplitude of the swing (steps)", ylabel="Describing function")

    keys = inline_table(law="multi_position", levels=count, step=step * scale.degree)
    return Advice(
        "Multi-position control", scale, figures, words, draw, (1, 1), f"control = {keys}"
    )
