"""Follows one charge through a firing: strides go in, and an estimate of its core comes out.

numpy is imported when the first charge is made.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from models.quantities import ABSOLUTE_ZERO
from models.thermal.balance import Stride
from models.thermal.heat_rows import HeatRow, RowLog, RowMaker
from models.thermal.materials import Material
from models.thermal.zone import ZoneModel

if TYPE_CHECKING:
    from models.thermal.body import Bodies

_FORMAT = 1
_MOST_SAVED_ROWS, _HOTTEST, _LARGEST = 100, 5000.0, 1e12  # beyond these, no firing saved it


class ChargeEstimate(NamedTuple):
    core: float
    uncertainty: float
    """Degrees by which the core may be further than that from the furnace's temperature."""
    kg: float | None
    error: float | None
    """What the heat alone gives for the core, less the thermocouple in the charge."""
    doubt: str | None
    """Why the estimate cannot be trusted now."""


class ChargeTracker:
    def __init__(
        self,
        zones: Sequence[tuple[ZoneModel, float]],
        material: Material,
        temperature: float,
        kg: float | None = None,
        supply_measured: bool = False,
    ) -> None:
        """Each zone has its model and its rated watts. `temperature` is the charge's, now."""
        self._zones, self._material, self._kg = zones, material, kg
        self._supply_measured, self._taken = supply_measured, [0.0] * len(zones)
        self._begin(temperature, [])

    def add(self, zone: int, stride: Stride) -> None:
        self._maker.add(zone, stride)
        self._taken[zone] += (stride.missing or 0.0) * stride.length * self._zones[zone][1]

    def shares(self) -> list[float] | None:
        """Each zone's part of the charge, by the heat that it has given, if any."""
        taken = [max(0.0, heat) for heat in self._taken]
        return [heat / sum(taken) for heat in taken] if any(taken) else None

    def step(self, dt: float, probe: float | None) -> None:
        """On every scan. `probe` is the reading of a thermocouple in the charge."""
        maker = self._maker
        maker.now += dt
        if maker.now >= maker.due and (row := maker.row()):
            self._take(row._replace(probe=probe))
            self._report()

    def body(self) -> "Bodies":
        """A copy of one likely charge, on the slow side."""
        return self._estimator.slow_body()

    def save(self) -> dict[str, Any]:
        rows = [[x if x is None else round(x, 1) for x in row] for row in self._log.rows]
        behind = round(self._maker.now - self._maker.done, 1)
        return {"format": _FORMAT, "start": self._start, "behind": behind, "rows": rows}

    def restore(self, saved: dict[str, Any], absence: float) -> None:
        """Replays what was saved `absence` seconds ago. Raises `ValueError`, and changes nothing,
        if it is malformed."""
        start, behind, rows = _checked(saved)
        self._begin(start, rows)
        self._maker.now = behind + max(0.0, absence)

    def _begin(self, temperature: float, rows: Sequence[HeatRow]) -> None:
        from models.thermal.core import CoreEstimator

        self._start, self._log = temperature, RowLog()
        last = rows[-1].temperature if rows else temperature
        self._maker = RowMaker([watts for _, watts in self._zones], last)
        self._estimator = CoreEstimator(
            self._zones, self._material, temperature, self._kg, self._supply_measured
        )
        for row in rows:
            self._take(row)
        self._report()

    def _take(self, row: HeatRow) -> None:
        self._log.add(row)
        self._estimator.add(row)

    def _report(self) -> None:
        core, uncertainty, kg, error, explained = self._estimator.estimate()
        doubt = None if explained else "more heat is going in than one charge accounts for"
        self.estimate = ChargeEstimate(core, uncertainty, kg, error, doubt)


def _checked(saved: Any) -> tuple[float, float, list[HeatRow]]:
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT:
        raise ValueError(f"the saved charge is not of format {_FORMAT}")
    start, behind, rows = saved.get("start"), saved.get("behind"), saved.get("rows")
    if not (_is_temperature(start) and _within(behind, 0)):
        raise ValueError("the saved charge has no valid first temperature or time")
    if not isinstance(rows, list) or len(rows) > _MOST_SAVED_ROWS or not all(map(_is_row, rows)):
        raise ValueError("the saved charge has no valid rows")
    return saved["start"], saved["behind"], [HeatRow(*row) for row in rows]


def _is_row(figures: Any) -> bool:
    if not isinstance(figures, list) or len(figures) != len(HeatRow._fields):
        return False
    row = HeatRow(*figures)
    return (
        _within(row.length, math.ulp(1.0))
        and _is_temperature(row.temperature)
        and all(map(_within, (row.power, row.stored)))
        and (row.missing is None or _within(row.missing))
        and (row.probe is None or _is_temperature(row.probe))
    )


def _is_temperature(value: Any) -> bool:
    return _within(value, ABSOLUTE_ZERO, _HOTTEST)


def _within(value: Any, least: float = -_LARGEST, most: float = _LARGEST) -> bool:
    return isinstance(value, int | float) and least <= value <= most
