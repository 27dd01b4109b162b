"""The reports' charts, as SVG. No user's text goes into them: the page holds the legends."""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from historian.history import Floats
from historian.review.core import CoreReview
from historian.review.period import LoopReview
from historian.review.rows import spells
from historian.review.run import RunReview, ZoneReview
from historian.review.sketch import SLOTS, Line, Sketch
from historian.review.terms import Terms
from models.quantities import degree, from_celsius

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
TEMPERATURE, CHARGE, BAND, GAP = "#0072b2", "#d55e00", "#cdeadf", "#f3d3cc"
SETPOINT, DUTY, SOAK, UNCERTAINTY = "#222222", "#7d8791", "#eef1f4", "#f2c394"
OTHERS = ("#cc79a7", "#e69f00", "#56b4e9", "#009e73", "#7f6a00", "#6a51a3")
_WIDTH = 8.0  # inches

Bands = Sequence[tuple[float, float, float]]  # each a start, an end and half a width


class Key(NamedTuple):
    label: str
    colour: str
    shape: str
    """line, dashes or area"""


class Chart(NamedTuple):
    address: str
    """The picture itself, as a data: URL."""
    keys: Sequence[Key]


def of_loop(loop: LoopReview, terms: Terms) -> Chart | None:
    if loop.sketch is None:
        return None
    with _style():
        plot = _Plot(loop.sketch, terms, height=0.6)
        plot.temperatures(loop.tolerance)
        plot.deviations([(loop.sketch.start, loop.sketch.end, loop.tolerance)])
        return plot.finish()


def of_zone(zone: ZoneReview, run: RunReview, terms: Terms) -> Chart:
    with _style():
        plot = _Plot(zone.sketch, terms, height=0.8)
        soaks = [(soak.started, soak.ended or run.end, soak.band) for soak in run.soaks]
        plot.temperatures(zone.tolerance, soaks)
        if zone.timed_on == "charge":
            plot.add("charge", Key("Charge", CHARGE, "line"))
        for number, (name, colour) in enumerate(zip(zone.thermocouples, cycle(OTHERS))):
            plot.add(f"thermocouple{number}", Key(name, colour, "line"))
        plot.shade([(start, end) for start, end, _ in soaks], Key("Soak", SOAK, "area"))
        plot.deviations(soaks or [(run.start, run.end, zone.tolerance)])
        return plot.finish()


def of_core(core: CoreReview, run: RunReview, terms: Terms) -> Chart:
    with _style():
        plot = _Plot(core.sketch, terms, height=0.8)
        soaks = [(soak.started, soak.ended or run.end, soak.band) for soak in run.soaks]
        plot.temperatures(core.tolerance, soaks, Key("Estimated core", CHARGE, "line"))
        plot.add("chamber", Key("First zone, measured", TEMPERATURE, "line"))
        plot.between("least", "most", Key("Uncertainty", UNCERTAINTY, "area"))
        plot.shade([(start, end) for start, end, _ in soaks], Key("Soak", SOAK, "area"))
        plot.deviations(soaks or [(run.start, run.end, core.tolerance)])
        return plot.finish()


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        style = matplotlib.rcParams
        style["svg.fonttype"], style["svg.hashsalt"] = "none", "electroheat"
        style["font.size"], style["lines.linewidth"] = 8, 1.1
        style["axes.grid"], style["grid.alpha"], style["grid.linewidth"] = True, 0.35, 0.5
        style["axes.spines.top"] = style["axes.spines.right"] = False
        style["axes.edgecolor"] = style["xtick.color"] = style["ytick.color"] = "#555555"
        style["axes.formatter.useoffset"] = False
        yield


class _Plot:
    """The temperatures, below them their distance from the setpoint, and then the duty."""

    def __init__(self, sketch: Sketch, terms: Terms, height: float) -> None:
        self._sketch, self._terms = sketch, terms
        self._keys: list[Key] = []
        self._drawn: list[tuple[str, Key]] = []
        self._unit = next(
            unit for unit in (3600, 60, 1) if sketch.end - sketch.start > 5 * unit - 6
        )
        heights = {"heat": 1.8, "deviation": 1.1, "duty": 0.8}
        needs = {"deviation": "setpoint", "duty": "duty"}
        heights = {k: v for k, v in heights.items() if k not in needs or sketch.line(needs[k])}
        inches = max(2.0, height * sum(heights.values()) + 0.4)
        self._figure = Figure(figsize=(_WIDTH, inches))
        below = 0.25 if terms.zone else 0.42
        margins = {"left": 0.08, "right": 0.985, "top": 1 - 0.08 / inches, "bottom": below / inches}
        grid = self._figure.subplots(
            len(heights),
            sharex=True,
            squeeze=False,
            height_ratios=list(heights.values()),
            gridspec_kw={**margins, "hspace": 0.14},
        )
        self._panels: dict[str, Axes] = dict(zip(heights, grid[:, 0], strict=True))

    def temperatures(self, tolerance: float, bands: Bands = (), key: Key | None = None) -> None:
        panel = self._panels["heat"]
        panel.set_ylabel(f"°{self._terms.units}")
        self.add("temperature", key or Key("Temperature", TEMPERATURE, "line"))
        if setpoint := self._sketch.line("setpoint"):
            time, mean = self._x(setpoint.time), self._shown(setpoint.mean)
            panel.plot(time, mean, "--", color=SETPOINT, linewidth=0.8, zorder=4)
            panel.set_ylim(panel.get_ylim())  # a wide band must not flatten the trend
            half = np.full(len(time), tolerance)
            for start, end, band in bands:
                half[(setpoint.time >= start) & (setpoint.time < end)] = band
            half *= degree(self._terms.units)
            panel.fill_between(time, mean - half, mean + half, color=BAND, linewidth=0)
            self._keys += [Key("Setpoint", SETPOINT, "dashes"), Key("Tolerance band", BAND, "area")]

    def add(self, name: str, key: Key) -> None:
        if line := self._sketch.line(name):
            self._draw("heat", Line(line.time, *map(self._shown, line[1:])), key.colour)
            self._keys.append(key)
            self._drawn.append((name, key))

    def between(self, low: str, high: str, key: Key) -> None:
        """Fills the room between two lines, in the panel of deviations too."""
        self._keys.append(key)
        scale, zero = degree(self._terms.units), from_celsius(0, self._terms.units)
        for panel, suffix, shift in (("heat", "", zero), ("deviation", " deviation", 0.0)):
            below, above = (self._sketch.line(name + suffix) for name in (low, high))
            if below and above:
                edges = (below.low * scale + shift, above.high * scale + shift)
                time, axes = self._x(below.time), self._panels[panel]
                axes.fill_between(time, *edges, color=key.colour, alpha=0.7, lw=0, zorder=1.5)

    def deviations(self, bands: Bands) -> None:
        """Draws the deviations at the scale of the bands. Larger ones are clipped, and show in
        the panel above."""
        if "deviation" not in self._panels:
            return
        panel, scale = self._panels["deviation"], degree(self._terms.units)
        panel.set_ylabel(f"Error, °{self._terms.units}")
        for name, key in self._drawn:
            if line := self._sketch.line(f"{name} deviation"):
                self._draw("deviation", Line(line.time, *(v * scale for v in line[1:])), key.colour)
        for start, end, band in bands:
            ends = self._x(np.array([start, end]))
            panel.fill_between(ends, -band * scale, band * scale, color=BAND, linewidth=0)
        reach = max(band for _, _, band in bands) * scale
        furthest = max(map(abs, panel.get_ylim()))
        panel.set_ylim(-(limit := min(max(furthest, 1.3 * reach), 3 * reach)), limit)

    def shade(self, spans: Sequence[tuple[float, float]], key: Key) -> None:
        if not spans:
            return
        self._keys.append(key)
        bars = [(first, last - first) for first, last in self._x(np.array(spans)).tolist()]
        for panel in self._panels.values():
            layer = 0.4 if key.colour == SOAK else 1.2
            across = panel.get_xaxis_transform()
            panel.broken_barh(bars, (0, 1), color=key.colour, lw=0, zorder=layer, transform=across)

    def finish(self) -> Chart:
        sketch = self._sketch
        if duty := sketch.line("duty"):
            self._draw("duty", duty, DUTY)
            self._panels["duty"].set(ylabel="Duty, %", ylim=(-4, 104), yticks=(0, 50, 100))
        slots = sketch.start + spells(sketch.gaps.slots) * (sketch.end - sketch.start) / SLOTS
        self.shade([(first, last) for first, last in slots], Key("No data", GAP, "area"))
        bottom = list(self._panels.values())[-1]
        bottom.set_xlim(*self._x(np.array([sketch.start, max(sketch.end, sketch.start + 5)])))
        if zone := self._terms.zone:
            ticks = dates.AutoDateLocator(zone, minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
            bottom.xaxis.set_major_locator(ticks)
            bottom.xaxis.set_major_formatter(_clock(ticks, self._terms))
        else:
            bottom.set_xlabel(f"Time, { {3600: 'h', 60: 'min', 1: 's'}[self._unit] }")
        for panel in self._panels.values():
            panel.yaxis.set_label_coords(-0.06, 0.5)
        file = io.BytesIO()
        self._figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
        picture = base64.b64encode(file.getvalue()).decode()
        return Chart(f"data:image/svg+xml;base64,{picture}", self._keys)

    def _draw(self, panel: str, line: Line, colour: str) -> None:
        axes, time = self._panels[panel], self._x(line.time)
        axes.fill_between(time, line.low, line.high, color=colour, alpha=0.35, lw=0.4, zorder=2)
        axes.plot(time, line.mean, color=colour, zorder=3)

    def _x(self, time: Floats) -> Floats:
        """matplotlib's dates are days since 1970."""
        return time / (86400 if self._terms.zone else self._unit)

    def _shown(self, celsius: Floats) -> Floats:
        return celsius * degree(self._terms.units) + from_celsius(0, self._terms.units)


def _clock(ticks: dates.AutoDateLocator, terms: Terms) -> dates.ConciseDateFormatter:
    return dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        ticks,
        terms.zone,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
        zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"],
        show_offset=False,
    )
