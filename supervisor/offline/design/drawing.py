"""Curves that several design charts have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from models import Model
from models.laws import Law, Signals
from models.plants import LagPlant
from supervisor.offline.charts import GREY, time_scale
from supervisor.offline.design.scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Trace = Sequence[tuple[float, float]]


def spaced(low: float, high: float, count: int = 200) -> list[float]:
    """Evenly on a logarithmic axis."""
    return [low * (high / low) ** (k / count) for k in range(count + 1)]


def mark(panel: "Axes", level: float, label: str) -> None:
    panel.axhline(level, color=GREY, linestyle=":", label=label)


def draw_traces(
    panel: "Axes", scale: Scale, traces: dict[str, Trace], setpoint: float | None = None
) -> None:
    unit, label = time_scale(max(trace[-1][0] for trace in traces.values()))
    for name, trace in traces.items():
        panel.plot([t / unit for t, _ in trace], [scale.shown(v) for _, v in trace], label=name)
    if setpoint is not None:
        mark(panel, scale.shown(setpoint), "setpoint")
    panel.set(xlabel=label, ylabel=scale.axis())


def from_cold(law: Law, model: Model, setpoint: float, dt: float, scans: int) -> Trace:
    """A law on the model itself."""
    plant, signals = LagPlant(model), Signals(temperature=model.ambient, setpoint=setpoint)
    law.start(model.ambient, None)
    trace = [(0.0, model.ambient)]
    for scan in range(1, scans + 1):
        signals.granted = signals.applied = law.step(signals)
        signals.dt, signals.temperature = dt, plant.step(dt, signals.applied)
        trace.append((scan * dt, signals.temperature))
    return trace
