"""What all charts share. matplotlib is imported only when a chart is drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from models import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, AMBER = "#0072b2", "#d55e00", "#009e73", "#e69f00"
GREY = "#666666"
COLOURS = (BLUE, RED, GREEN, AMBER, "#cc79a7", "#56b4e9", "#000000")


def check_chart_path(path: Path | None) -> None:
    """Call before long work, so that a mistyped name does not waste it."""
    if path is None:
        return
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"--plot {path}: that is a folder")


@contextmanager
def chart(
    path: Path, title: str, heights: tuple[float, ...] = (1,), *, share_x: bool = True
) -> Iterator[list["Axes"]]:
    """Yields one panel per entry of `heights`, top to bottom, and saves them on leaving.

    A panel with labelled lines gets a legend beside it.
    """
    check_chart_path(path)
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    with matplotlib.rc_context():
        style = matplotlib.rcParams
        style["axes.prop_cycle"] = cycler(linestyle=["-", "--"]) * cycler(color=COLOURS)
        style["axes.grid"], style["grid.alpha"] = True, 0.25
        style["axes.spines.top"] = style["axes.spines.right"] = False
        style["axes.formatter.useoffset"] = False
        style["lines.linewidth"] = 1.4
        style["text.parse_math"] = False  # a "$" in a user's name stays a "$"
        figure = Figure(figsize=(10, 2.6 + 2.2 * len(heights)), layout="constrained")
        figure.suptitle(title)
        grid = figure.subplots(len(heights), sharex=share_x, squeeze=False, height_ratios=heights)
        panels = list(grid[:, 0])
        yield panels
        for panel in panels:
            _finish(panel)
        figure.savefig(path, dpi=110)


def _finish(panel: "Axes") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "log":  # the usual labels need the maths parser
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
            low, high = axis.get_view_interval()
            if high < 1000 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if panel.get_legend() is None and panel.get_legend_handles_labels()[0]:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def time_scale(span: float) -> tuple[float, str]:
    """Seconds per unit, and the axis label, for a time axis `span` seconds long."""
    if span > 5 * 3600:
        return 3600.0, "Time (h)"
    return (60.0, "Time (min)") if span > 600 else (1.0, "Time (s)")
