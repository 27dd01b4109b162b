"""The chart of a program's preview."""

from pathlib import Path

from models.quantities import Units, from_celsius
from supervisor.core.programs.preview import Preview
from supervisor.offline.charts import BLUE, GREY, chart, time_scale


def plot_preview(path: Path, title: str, result: Preview, units: Units) -> None:
    seconds, label = time_scale(result.expected)
    planned, time = [result.path[0]], 0.0
    for leg in result.legs:
        time += leg.planned
        planned.append((time, leg.target))
    with chart(path, title) as (panel,):
        for points, colour, name in ((planned, GREY, "planned"), (result.path, BLUE, "expected")):
            values = [from_celsius(value, units) for _, value in points]
            panel.plot([time / seconds for time, _ in points], values, color=colour, label=name)
        panel.set(xlabel=label, ylabel=f"Temperature (°{units})")
