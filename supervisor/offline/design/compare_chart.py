"""The chart of `design compare`."""

import math
from typing import TYPE_CHECKING

from models.trials.compare import Outcome, Trial
from supervisor.offline.charts import GREY, time_scale
from supervisor.offline.design.scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 6


def draw_comparison(
    panels: list["Axes"],
    scale: Scale,
    trial: Trial,
    results: dict[str, dict[str, Outcome]],
    captions: dict[str, str],
) -> None:
    """The best laws near the setpoint, a panel for each case; below them, every law's figures."""
    unit, label = time_scale(trial.duration)
    best = dict(list(results.items())[:_MOST_CURVES])
    runs = [run for each in best.values() for run in each.values()]
    reach = 1.15 * max(2 * trial.tolerance, *(max(run.overshoot, run.load_dip) for run in runs))
    low, high, floor, top = (
        scale.shown(trial.setpoint + offset)
        for offset in (-trial.tolerance, trial.tolerance, -reach, reach)
    )
    for panel, (case, caption) in zip(panels, captions.items(), strict=False):
        panel.axhspan(low, high, color=GREY, alpha=0.15, linewidth=0)
        for name, each in best.items():
            values = [scale.shown(value) for value in each[case].temperatures]
            times = [k * trial.timing.period / unit for k in range(len(values))]
            panel.plot(times, values, linewidth=0.8, label=name if panel is panels[0] else None)
        panel.set(xlabel=label, ylabel=scale.axis(), ylim=(floor, top))
        panel.set_title(caption, fontsize="medium")

    panels[-1].set_axis_off()
    bars = (
        ("settling", label.replace("Time", "Settling"), 1 / unit),
        ("overshoot", scale.axis("Overshoot"), scale.degree),
        ("load_recovery", label.replace("Time", "Load recovery"), 1 / unit),
        ("relay_operations", "Relay operations", 1.0),
    )
    for column, (key, title, factor) in enumerate(bars):
        inset = panels[-1].inset_axes((0.08 + 0.235 * column, 0.0, 0.2, 1.0))
        given = [factor * getattr(each["true_model"], key) for each in results.values()]
        worst = [factor * max(getattr(r, key) for r in each.values()) for each in results.values()]
        _draw_bars(inset, given, worst)
        inset.set_yticks(range(len(results)), [name * (column == 0) for name in results])
        inset.set(xlabel=title, ylim=(len(results) - 0.4, -0.6))
    panels[-1].set_title("Bars: the model as given. Marks: the worst case.", fontsize="medium")


def _draw_bars(panel: "Axes", given: list[float], worst: list[float]) -> None:
    panel.barh(range(len(given)), [value if value < math.inf else 0 for value in given], 0.6)
    panel.plot(
        [value if value < math.inf else math.nan for value in worst], range(len(worst)), "k|"
    )
    panel.set_xlim(left=0)
    for row, value in enumerate(given):
        if value == math.inf:
            panel.annotate(" not settled", (0, row), va="center", fontsize="small", color=GREY)
