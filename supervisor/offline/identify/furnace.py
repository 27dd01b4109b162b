"""The furnace model of all the zones at once, from a log or from the historian."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from historian.history import Floats
from models import InputError
from models.autotune.furnace import MOST_ROWS
from models.model import ROOM, WARMEST_ROOM
from models.quantities import Units, format_duration, from_celsius
from models.thermal.furnace_fit import ZoneRows, fit_furnace
from models.thermal.resistance import Resistance
from models.thermal.result import FurnaceFit
from supervisor.config.models import model_keys
from supervisor.offline.charts import GREY, chart, time_scale
from supervisor.offline.identify.measurements import Measurements

_TRIAL = 0.1  # of the span, at its end
_LONGEST_GAP = 0.01  # of the span: over a longer one, the heat that went in is anyone's guess


@dataclass(frozen=True, slots=True)
class FurnaceIdentification:
    fit: FurnaceFit
    units: Units

    def tables(self) -> str:
        """Each zone's model, as the plant file has it."""
        zones = self.fit.zones.items()
        loops = {name: {"model": model_keys(zone.model, self.units)} for name, zone in zones}
        return tomli_w.dumps({"loops": loops})

    def plot(self, path: Path) -> None:
        fit, units = self.fit, self.units
        seconds, label = time_scale(fit.time[-1])
        time = np.array(fit.time) / seconds
        with chart(path, "The furnace model, run on the power alone", (2, 1)) as (curves, misses):
            for name, zone in fit.zones.items():
                measured, modelled = (
                    np.array([from_celsius(value, units) for value in values])
                    for values in (zone.measured, zone.modelled)
                )
                (line,) = curves.plot(time, measured, label=name)
                curves.plot(time, modelled, ":", color=line.get_color())
                misses.plot(time, modelled - measured, "-", color=line.get_color())
            curves.axvline(
                fit.trial_from / seconds, color=GREY, label="The trial starts from the readings"
            )
            misses.axvline(fit.trial_from / seconds, color=GREY)
            curves.set_ylabel(f"Reading, and model dotted (°{units})")
            misses.set(ylabel=f"Model less reading (°{units})", xlabel=label)


def identify_furnace(
    zones: Mapping[str, Measurements],
    units: Units,
    ambient: float | None = None,
    resistances: Mapping[str, Resistance | None] | None = None,
) -> FurnaceIdentification:
    """`zones` are in their physical order. `ambient` is in °C."""
    known = {name: _known_rows(name, data) for name, data in zones.items()}
    start = max(time[0] for time, _, _ in known.values())
    end = min(time[-1] for time, _, _ in known.values())
    if end <= start:
        raise InputError("the zones have no stretch of time in common")
    usual = max(float(np.median(np.diff(time))) for time, _, _ in known.values())
    interval = max(usual, (end - start) / MOST_ROWS)
    edges, rows = start + interval * np.arange(int((end - start) / interval) + 1), {}
    for name, (time, duty, temperature) in known.items():
        middles = (temperature[1:] + temperature[:-1]) / 2
        power, reading = (_means(time, values, edges) for values in (duty[:-1] / 100, middles))
        rows[name] = ZoneRows(power, reading, (resistances or {}).get(name))
    if ambient is None:
        coldest = min(float(temperature[0]) for _, _, temperature in known.values())
        ambient = round(coldest, 1) if coldest < WARMEST_ROOM else ROOM
    fit = fit_furnace(rows, interval, ambient, (1 - _TRIAL) * (end - start))
    return FurnaceIdentification(fit, units)


def _known_rows(name: str, data: Measurements) -> tuple[Floats, Floats, Floats]:
    known = np.isfinite(data.duty) & np.isfinite(data.temperature)
    time = data.time[known]
    if len(time) < 2:
        raise InputError(f"{name} has no rows with both a temperature and a duty")
    gaps = np.diff(time)
    if gaps.max() > max(_LONGEST_GAP * (time[-1] - time[0]), 3 * np.median(gaps)):
        length, when = format_duration(gaps.max()), format_duration(time[gaps.argmax()])
        raise InputError(
            f"{name} has a gap of {length}, {when} into the data; choose a stretch without one "
            "with --from and --to"
        )
    return time + data.origin, data.duty[known], data.temperature[known]


def _means(time: Floats, values: Floats, edges: Floats) -> Floats:
    """Between the `edges`, of values that each hold from one time to the next."""
    integral = np.append(0.0, np.cumsum(values * np.diff(time)))
    means: Floats = np.diff(np.interp(edges, time, integral)) / np.diff(edges)
    return means
