"""What a design method answers: figures, tables, a recommendation and a chart."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from models.analysis.cycles import Cycle
from models.quantities import format_duration
from supervisor.offline.charts import chart
from supervisor.offline.design.scale import Scale, rounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Figure(NamedTuple):
    label: str
    value: float | str | None
    text: str


class Figures:
    """Labelled figures, by their JSON key.

    They are given in °C, seconds and shares, and kept in the user's unit, seconds and percent.
    An infinite value is null in JSON and a dash in print.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self.by_key: dict[str, Figure] = {}

    def _add(self, key: str, label: str, value: float, text: Callable[[], str]) -> Self:
        known = math.isfinite(value)
        self.by_key[key] = Figure(label, value, text()) if known else Figure(label, None, "-")
        return self

    def temperature(self, key: str, label: str, value: float) -> Self:
        scale = self._scale
        return self._add(key, label, scale.shown(value), lambda: scale.temperature(value))

    def degrees(self, key: str, label: str, value: float) -> Self:
        return self._add(key, label, value * self._scale.degree, lambda: self._scale.degrees(value))

    def seconds(self, key: str, label: str, value: float) -> Self:
        return self._add(key, label, value, lambda: format_duration(value))

    def percent(self, key: str, label: str, share: float) -> Self:
        return self._add(key, label, 100 * share, lambda: f"{rounded(100 * share)} %")

    def number(self, key: str, label: str, value: float, unit: str = "") -> Self:
        return self._add(key, label, value, lambda: rounded(value) + unit)

    def gain(self, key: str, label: str, per_celsius: float) -> Self:
        scale = self._scale
        return self.number(key, label, scale.percent_per_degree(per_celsius), f" %/°{scale.units}")

    def word(self, key: str, label: str, value: str | bool | None) -> Self:
        text = {True: "yes", False: "no", None: "-"}[value] if not isinstance(value, str) else value
        self.by_key[key] = Figure(label, value, text)
        return self

    def cycle(self, cycle: Cycle) -> Self:
        self.temperature("max", "Highest", cycle.max).temperature("min", "Lowest", cycle.min)
        self.temperature("mean", "Mean", cycle.mean).degrees("swing", "Peak to peak", cycle.swing)
        self.seconds("period", "Period", cycle.period)
        return self.seconds("on", "On", cycle.on).seconds("off", "Off", cycle.off)

    def values(self) -> dict[str, object]:
        return {key: figure.value for key, figure in self.by_key.items()}


@dataclass(frozen=True, slots=True)
class Advice:
    title: str
    scale: Scale
    figures: Figures
    recommendation: str
    draw: Callable[[list["Axes"]], None]
    heights: tuple[float, ...] = (1,)
    """The relative heights of the panels that `draw` is given."""
    paste: str | None = None
    """A line for the plant file."""
    tables: dict[str, tuple[str, list[Figures]]] = field(default_factory=dict)
    """A caption and rows, by JSON key."""
    warnings: Sequence[str] = ()

    def document(self) -> dict[str, object]:
        tables = {key: [row.values() for row in rows] for key, (_, rows) in self.tables.items()}
        words = {"recommendation": self.recommendation, "paste": self.paste}
        return {**self.figures.values(), **tables, "units": self.scale.units, **words}

    def plot(self, path: Path) -> None:
        with chart(path, self.title, self.heights, share_x=False) as panels:
            self.draw(panels)
