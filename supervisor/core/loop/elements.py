"""Elements whose resistance ρ changes with their temperature, behind a phase-angle thyristor.

The duty u is a share of the voltage squared, and v is the voltage as a share of the nominal:

    power = u/ρ        current = v·√u/ρ        so the most duty is (max_current·ρ/v)²

The elements' temperature is not measured. It is the reading plus what the model says that they run
above it. The limit counts on only half of that, and only as far as the reading's rise proves that
the heat is there, unless the measured current shows what ρ is.
"""

import math

from models.laws.observer import Smoother
from models.thermal.stores import ElementHeat
from models.thermal.zone import ZoneEquations
from supervisor.config.loops import LoopTable
from supervisor.core.points import LoopPoints

_TRUSTED = 0.5  # of the modelled excess: a thermocouple lags, and a model may be off
_MEASURABLE = 0.3  # of the limit: a smaller current is mostly offset and noise
# With no model, times ρ at the reading: the current's reading may be stuck, or an element open.
_MOST_CREDIT = 2.0
_SMOOTHING, _SLOPE_NOISE = 15.0, 0.02  # seconds, and the °C a second that noise then leaves
_GROWTH, _MOST_GROWTH = 0.01, 0.03  # of ρ, a second and a scan: a transducer's reading may lag
# Of the limit, and seconds of heating: until the current has shown if `cold_resistance` is right.
_FIRST_TRY, _TRY_TIME = 0.5, 20.0
_STILL_COLD = 2.0  # times the cold ρ: in a warmer furnace an error in that matters little
_HIGHEST_VOLTAGE = 1.3  # times the nominal: beyond it, the reading is wrong


class Elements:
    def __init__(self, table: LoopTable, points: LoopPoints) -> None:
        keys, model, curve = table.elements, table.dynamics, table.resistance
        assert keys is not None
        assert curve is not None
        self.curve = curve
        self._limit = keys.max_current / 100 if keys.max_current else math.inf
        self._zone = ZoneEquations(model) if model else None
        self._heat: ElementHeat | None = None
        self._current, self._voltage = (points.inputs.get((key,)) for key in ("current", "voltage"))
        self._rated = table.current.rated if table.current else 1.0
        self._nominal = table.voltage.nominal if table.voltage else 1.0
        self._tried, self._error = 0.0, 1.0
        self._smoother: Smoother | None = None
        self.resistance = self._safe = self.curve.cold
        """ρ by the model, as a share of the hot one."""
        self.ceiling = self.blind_ceiling
        """The most duty for now."""

    @property
    def blind_ceiling(self) -> float:
        """The most duty at any temperature."""
        return (self._limit * min(1.0, self.curve.cold) * self._error) ** 2

    def step(self, dt: float, reading: float | None, applied: float) -> None:
        if reading is None:  # ρ stays as it was, for the law's ride through
            self.ceiling = self.blind_ceiling
            return
        element = proven = reading
        if self._zone:
            self._heat = self._heat or ElementHeat(self._zone, reading, 0.0)
            self._heat.step(dt, applied / self.resistance, reading)
            element = self._heat.temperature
            trusted = reading + _TRUSTED * (element - reading)
            proven = min(trusted, self._proven_element(dt, self._zone, reading))
        self.resistance = self.curve.at(element)
        least = min(self.resistance, self.curve.at(proven))
        voltage = self._voltage_share()
        self._safe = self._lowest_resistance(dt, least, voltage * math.sqrt(applied))
        self.ceiling = (self._limit * self._safe / voltage) ** 2

    def _proven_element(self, dt: float, zone: ZoneEquations, reading: float) -> float:
        """How hot the elements must be to warm the empty chamber as fast as it reads. A duty
        proves nothing, since the supply may be off."""
        smoother = self._smoother = self._smoother or Smoother(reading)
        share = dt / (_SMOOTHING + dt)
        smoother.step(reading, share, share)
        slope = (smoother.first - smoother.second) / _SMOOTHING - _SLOPE_NOISE
        flow = zone.chamber_capacity * slope + zone.losses(reading)
        return ElementHeat(zone, reading, max(0.0, flow)).temperature

    def _lowest_resistance(self, dt: float, modelled: float, voltage: float) -> float:
        """`voltage` is what the elements had since the last scan."""
        current = self._current.good if self._current else None
        if current is None or self._limit == math.inf:
            return modelled * self._error
        self._tried += dt * (voltage > 0 and current > 0)
        trying = self._tried < _TRY_TIME and modelled < _STILL_COLD * self.curve.cold
        shown = voltage and current / self._rated >= _MEASURABLE * self._limit
        measured = voltage * self._rated / current if shown else None
        # A current that trails a falling duty gives too low a ρ, so that counts only if it must.
        matters = trying or current / self._rated > self._limit
        growth = 1 + min(_MOST_GROWTH, _GROWTH * dt)
        if measured and (matters or measured > modelled * self._error):
            self._error = min(1.0, measured / modelled, self._error * growth)
        if trying or measured is None:
            return modelled * self._error * (_FIRST_TRY if trying else 1.0)
        most = self.resistance if self._zone and self._zone.element else _MOST_CREDIT * modelled
        credited = min(measured, self._safe * growth, most)
        return max(credited, modelled * self._error)

    def _voltage_share(self) -> float:
        """Never under 1, since a sag may end at any moment."""
        volts = self._voltage.good if self._voltage else None
        share = 1.0 if volts is None else volts / self._nominal
        return share if 1 < share < _HIGHEST_VOLTAGE else 1.0
