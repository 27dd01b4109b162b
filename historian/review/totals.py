"""The measures that are sums over time."""

import math

import numpy as np

from historian.records import RESISTANCE, LoopInfo
from historian.review.rows import Rows, at_full, at_zero

HOUR = 3600.0


class Totals:
    """Times are in seconds. Time without a value adds to nothing that needs the value."""

    def __init__(self, info: LoopInfo, end: float) -> None:
        self._info, self._end = info, end
        self.samples = self.switches = 0
        self.recorded = self.measured = self.auto = self.manual = self.off = 0.0
        self.judged = self.in_band = self.error_area = 0.0
        self.driven = self.full = self.zero = 0.0
        self.metered = self.full_duty_seconds = self.full_power_seconds = 0.0
        self.ramping = self.behind = 0.0
        self.lowest, self.highest = math.inf, -math.inf
        self.resolution = math.inf

    def add(self, rows: Rows) -> None:
        series, seconds, tolerance = rows.series, rows.seconds, self._info.tolerance
        inside = series.time < self._end
        self.samples += int(inside.sum())
        self.switches += int(series.switches[inside].sum())
        self.recorded += seconds.sum()
        self.auto += seconds.sum(where=rows.auto)
        if not rows.auto.all():
            self.manual += seconds.sum(where=series.mode == "manual")
            self.off += seconds.sum(where=series.mode == "off")
        self._add_readings(rows)

        error = series.temperature - series.setpoint
        judged = np.where(rows.auto & ~np.isnan(error), seconds, 0)
        size = abs(error)
        self.judged += judged.sum()
        self.in_band += (judged * (size <= tolerance + 1e-9)).sum()
        self.error_area += np.nansum(judged * size)

        rise = np.diff(series.setpoint, prepend=np.nan)
        climbing = judged * ((rise > 0) & (rise < tolerance))
        self.ramping += climbing.sum()
        self.behind += (climbing * (error < -tolerance)).sum()

        metered = seconds * ~np.isnan(series.duty)
        driven = metered * rows.auto
        self.metered += metered.sum()
        heat = metered * series.duty / 100
        self.full_duty_seconds += np.nansum(heat)
        if RESISTANCE in self._info.estimates and RESISTANCE in series.extra:
            resistance = series.extra[RESISTANCE] / 100
            heat = heat / np.where(resistance > 0, resistance, 1.0)
        self.full_power_seconds += np.nansum(heat)
        self.driven += driven.sum()
        self.full += (driven * at_full(rows.power, self._info)).sum()
        self.zero += (driven * at_zero(rows.power)).sum()

    @property
    def energy(self) -> float | None:
        """kWh = rated power · ∫duty/ρ dt, with ρ the elements' share of their hot resistance."""
        rated = self._info.rated_kw
        return rated * self.full_power_seconds / HOUR if rated and self.metered else None

    def _add_readings(self, rows: Rows) -> None:
        known = ~np.isnan(rows.series.temperature)
        readings = rows.series.temperature[known]
        self.measured += rows.seconds.sum(where=known)
        self.lowest = readings.min(initial=self.lowest)
        self.highest = readings.max(initial=self.highest)
        changes = abs(np.diff(readings))
        self.resolution = np.where(changes > 1e-9, changes, np.inf).min(initial=self.resolution)


def share(part: float, whole: float) -> float | None:
    """In percent."""
    return min(100.0, 100 * float(part / whole)) if whole > 0 else None
