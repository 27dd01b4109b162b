"""The chart of a simulation."""

import math
from pathlib import Path

from models.quantities import Units, degree, from_celsius
from supervisor.offline.charts import COLOURS, GREY, chart, time_scale
from supervisor.offline.simulate.trace import Trace

MOST_LOOPS = len(COLOURS)


def plot_trace(trace: Trace, path: Path, title: str, units: Units, span: float) -> None:
    seconds, label = time_scale(span)

    def shown(celsius: float | None) -> float:
        return math.nan if celsius is None else from_celsius(celsius, units)

    with chart(path, title, (3, 1.3, 1.3)) as (heat, duty, residual):
        for (name, loop), colour in zip(trace.loops.items(), COLOURS, strict=False):
            points = loop.points
            times = [point.time / seconds for point in points]
            aims = [shown(point.setpoint if point.mode == "auto" else None) for point in points]
            # A leading underscore would hide the name from the legend.
            heat.plot(times, [shown(p.temperature) for p in points], color=colour, label=f" {name}")
            heat.plot(times, aims, color=colour, linestyle="--", linewidth=0.9)
            duty.plot(times, [point.duty or 0 for point in points], color=colour, linewidth=0.9)
            errors = [math.nan if p.residual is None else p.residual for p in points]
            residual.plot(times, [e * degree(units) for e in errors], color=colour, linewidth=0.7)
        heat.plot([], [], color=GREY, linestyle="--", linewidth=0.9, label=" setpoint")
        for event in [event for event in trace.events if event.kind == "alarm"][:12]:
            at = (event.time - trace.start) / seconds
            heat.axvline(at, color=GREY, linewidth=0.8, linestyle=":")
            axes = heat.get_xaxis_transform()
            heat.text(at, 0.02, event.data["id"], transform=axes, rotation=90, ha="right", size=8)
        heat.set_ylabel(f"Temperature (°{units})")
        duty.set(ylabel="Duty (%)", ylim=(-3, 103))
        residual.set(ylabel=f"Twin's residual (°{units})", xlabel=label)
