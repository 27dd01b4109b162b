"""Fits a model, and gives the result in the user's unit: as figures, JSON and a chart."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from models import InputError
from models.identify import Fit, fit
from models.identify.data import WARM
from models.quantities import (
    ABSOLUTE_ZERO,
    Units,
    degree,
    format_duration,
    from_celsius,
    to_celsius,
)
from supervisor.offline import charts
from supervisor.offline.identify.measurements import Measurements

_TIMES = ("lag", "lag2", "cooling_lag", "delay")
_LABELS = {
    "gain": "Gain (rise at 100 % duty)",
    "lag": "Lag",
    "lag2": "Second lag",
    "cooling_lag": "Cooling lag",
    "delay": "Delay",
    "ambient": "Ambient",
    "rate": "Heating rate (gain/lag)",
}
_SHAPES = {
    ("lags", 1): ("first_order", "First order"),
    ("lags", 2): ("second_order", "Second order"),
    ("mode_dependent", 1): ("mode_dependent", "Mode-dependent lag"),
    ("distributed", 1): ("distributed", "Distributed lag"),
    ("distributed", 2): ("element_and_wall", "Element and wall"),
}


@dataclass(frozen=True, slots=True)
class Identification:
    data: Measurements
    fit: Fit
    units: Units
    start_given: bool
    """The user said in what state the furnace was before the first row."""

    def warnings(self) -> list[str]:
        """What the fit assumed or left out."""
        fit, notes = self.fit, list(self.fit.notes)
        flags = "If that is wrong, add --input-before or --start."
        if self.start_given or fit.method == "forecasts":
            return notes
        if fit.input_before is None:
            notes.append(f"The furnace was evidently not at rest before the first row. {flags}")
        elif fit.input_before:
            before = fit.input_before * self.data.input_max
            notes.append(f"The input was evidently {before:.3g} before the first row. {flags}")
        elif self.data.temperature[np.isfinite(fit.fitted)][0] > WARM and self.data.duty[0] > 0:
            notes.append(f"The data starts warm, yet the input before was taken as 0. {flags}")
        return notes

    def document(self) -> dict[str, object]:
        fit, scale = self.fit, degree(self.units)
        before = None if fit.input_before is None else fit.input_before * self.data.input_max
        return {
            **{name: self._shown(name, self._value(name)) for name in _LABELS},
            "rmse": fit.rmse * scale,
            "noise": fit.noise * scale,
            "units": self.units,
            "method": fit.method,
            "kind": fit.kind,
            "order": fit.order,
            "intervals": {
                name: [self._shown(name, end) for end in fit.intervals[name]]
                for name in _LABELS
                if name in fit.intervals
            },
            "verdict": fit.verdict,
            "explanation": fit.explanation,
            "start": fit.start,
            "input_before": before,
            "input_max": self.data.input_max,
            "rows": self.rows_fitted(),
            "columns": self.data.columns,
            "plant_file": self.model_line(self.units),
            "notes": [*self.data.warnings, *self.warnings()],
        }

    def plot(self, path: Path) -> None:
        data, fit, unit = self.data, self.fit, f"°{self.units}"
        per, label = charts.time_scale(data.time[-1] - data.time[0])
        rows = slice(None, None, len(data.time) // 50_000 | 1)
        time, scale, zero = data.time[rows] / per, degree(self.units), from_celsius(0, self.units)
        title = (
            f"{data.title}: {self.description().lower()}, RMSE {self.degrees(fit.rmse)}, "
            f"verdict: {fit.verdict.replace('_', ' ')}"
        )
        with charts.chart(path, title, (3, 1, 1)) as (top, middle, bottom):
            read, used = np.isfinite(data.temperature[rows]), np.isfinite(fit.fitted[rows])
            measured, fitted = (
                zero + scale * each[rows] for each in (data.temperature, fit.fitted)
            )
            top.plot(time[read], measured[read], ".", color=charts.GREY, ms=3, label="Measured")
            # The line breaks at a gap, but not at a single missing reading.
            at = time[used]
            breaks = 1 + np.flatnonzero(np.diff(at) > 10 * np.quantile(np.diff(at), 0.9))
            at = np.insert(at, breaks, np.nan)
            top.plot(at, np.insert(fitted[used], breaks, np.nan), color=charts.BLUE, label="Model")
            top.set_ylabel(f"Temperature ({unit})")
            middle.axhline(0, color=charts.GREY, linewidth=0.8)
            error = np.insert((measured - fitted)[used], breaks, np.nan)
            middle.plot(at, error, color=charts.RED, linewidth=0.8)
            middle.set_ylabel(f"Error ({unit})")
            known = np.isfinite(data.duty[rows])
            bottom.step(time[known], data.duty[rows][known], where="post", color=charts.AMBER)
            bottom.set(ylabel="Duty (%)", xlabel=label)

    def figures(self) -> list[tuple[str, ...]]:
        """Each figure in words: its label, its value and, if it has one, its 95 % interval."""
        rows: list[tuple[str, ...]] = []
        for name, label in _LABELS.items():
            interval = self.fit.intervals.get(name)
            if interval and (name, self.fit.kind) != ("rate", "distributed"):
                low, high = (self._worded(name, end) for end in interval)
                span = f"{low} to {high}" if high else f"{low} or more"
                rows.append((label, self._worded(name, self._value(name)), span))
            elif name == "ambient":
                rows.append((label, self._worded(name, self.fit.ambient), "as given"))
        rows.append(("RMSE", self.degrees(self.fit.rmse)))
        rows.append(("Noise of the readings", self.degrees(self.fit.noise)))
        return rows

    def _value(self, name: str) -> float | None:
        return self.fit.gain / self.fit.lag if name == "rate" else getattr(self.fit, name)

    def _shown(self, name: str, value: float | None) -> float | None:
        """In the result's unit; None for an end that the data leaves open."""
        if value is None or not math.isfinite(value):
            return None
        if name == "ambient":
            return from_celsius(value, self.units)
        return value if name in _TIMES else value * degree(self.units)

    def _worded(self, name: str, value: float | None) -> str:
        shown = self._shown(name, value)
        if shown is None:
            return ""
        if name in _TIMES:
            return format_duration(shown)
        if name == "rate":
            return f"{_rounded(shown * 60, 3)} °{self.units}/min"
        digits = f"{shown:.1f}" if name == "ambient" else _rounded(shown, 4)
        return f"{digits} °{self.units}"

    def degrees(self, difference: float) -> str:
        return f"{_rounded(difference * degree(self.units), 3)} °{self.units}"

    def rows_fitted(self) -> int:
        return int(np.isfinite(self.fit.fitted).sum())

    def description(self) -> str:
        return _SHAPES[self.fit.kind, self.fit.order][1]

    def model_line(self, units: Units) -> str:
        model = self.fit.model
        keys = [f"gain = {_rounded(model.gain * degree(units), 4)}", *_time_keys(model)]
        keys.append(f"ambient = {round(from_celsius(model.ambient, units), 1):g}")
        return f"model = {{ {', '.join(keys)} }}"

    def simulation_line(self) -> str:
        keys = [f'kind = "{_SHAPES[self.fit.kind, self.fit.order][0]}"', *_time_keys(self.fit)]
        if self.fit.order == 2 and not self.fit.lag2:
            keys.append('lag2 = "0s"')
        return f"simulation = {{ {', '.join(keys)} }}"


def identify(
    data: Measurements,
    *,
    order: int = 1,
    kind: Literal["lags", "mode_dependent", "distributed"] = "lags",
    start: Literal["auto", "rest", "steady", "free"] = "auto",
    input_before: float | None = None,
    ambient: float | None = None,
    units: Units | None = None,
) -> Identification:
    """`input_before` is as logged, and `ambient` is in `units`. See `fit` for the others."""
    units = units or data.units
    found = fit(
        data.time,
        data.duty / 100,
        data.temperature,
        order=order,
        kind=kind,
        start=start,
        input_before=None if input_before is None else input_before / data.input_max,
        ambient=ambient_in_celsius(ambient, units),
    )
    return Identification(data, found, units, start != "auto" or input_before is not None)


def _time_keys(figures: object) -> list[str]:
    times = {name: getattr(figures, name, None) for name in _TIMES}
    return [
        f'{name} = "{format_duration(round(time or 0.0, 3))}"'
        for name, time in times.items()
        if time or name == "delay"
    ]


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def ambient_in_celsius(ambient: float | None, units: Units) -> float | None:
    if ambient is not None and not ABSOLUTE_ZERO < to_celsius(ambient, units) < 1e4:
        raise InputError(f"--ambient {ambient:g}: must be a temperature in °{units}")
    return None if ambient is None else to_celsius(ambient, units)
