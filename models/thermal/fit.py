"""Fits a zone's model to a log, by separable least squares (variable projection).

Given the capacities and the small lags, what is not measured follows from the log: the thermocouple
feels F = y + τ·dy/dt, the element's equation gives E, and X = (F − g·E)/(1 − g). The chamber's
equation is then linear in the weights of all the ways in which heat leaves:

    element(E, X) − Cₓ·dX/dt = losses + lining + neighbours

Both sides are referred back to the power that the elements would have needed, and pass a low-pass
filter. Non-negative least squares gives the weights, and a trust-region search around it the rest.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from models.errors import InputError
from models.quantities import ABSOLUTE_ZERO
from models.thermal.resistance import Resistance
from models.thermal.zone import (
    RADIATION_TAKES_OVER,
    Coupling,
    Element,
    HeatPath,
    Layer,
    ZoneEquations,
    ZoneModel,
)

Array = NDArray[np.float64]

_LAYERS = (1 / 160, 1 / 50, 1 / 16, 1 / 5, 1 / 1.6)  # their lags, as shares of the log's length
_FILTER = 1 / 800  # of the log's length: it passes the swings of on-off control, but not noise
_LEAST_FILTER = 3.0  # rows
_RIDGE = 1e-3  # on columns of unit length; it only shares the weight out between like columns
_LEAST_LOSS = 1e-3  # of the rated power at the top, so that the gain is finite
_NEWTON_STEPS, _SETTLED = 30, 1e-4  # °C
_NUDGE = 2e-3  # for the search's finite differences
_NO_FLOW = 1e-20  # the size of a column that is all zeros, as toward a neighbour that is not there
_UNIT_GLOW = HeatPath(0.0, 1.0)


@dataclass(frozen=True, slots=True)
class ZoneLog:
    """Means over intervals of `interval` seconds."""

    interval: float
    power: Array
    """As a share of the rated. With a `resistance`, it is the duty."""
    temperature: Array
    previous: Array | None = None
    next: Array | None = None
    resistance: Resistance | None = None


class _Shape(NamedTuple):
    """What the search moves. The first six are logarithms, and lags are as at the top."""

    capacity: float
    element_share: float
    element_lag: float
    element_crossover: float
    """The absolute temperature at which radiation carries half of the heat."""
    sensor_lag: float
    sensor_crossover: float
    glare: float
    delay: float
    """In units of the first guess at the lags."""
    lining_gain: float


# A usual furnace, and how far one may be from it. This decides only what the log leaves open.
_CROSSOVER = math.log(RADIATION_TAKES_OVER)
_USUAL = _Shape(0.0, math.log(0.2), 0.0, _CROSSOVER, 0.0, _CROSSOVER, 0.08, 0.0, 0.5)
_DOUBT = np.array(_Shape(2.0, 0.6, 1.5, 0.3, 1.5, 0.4, 0.12, 2.0, 0.5))
_BELOW = np.array(_Shape(4.0, 3.0, 4.0, 1.2, 4.0, 1.2, 0.08, 0.0, 0.5))
_ABOVE = np.array(_Shape(4.0, 0.9, 4.0, 2.5, 4.0, 2.5, 0.42, 30.0, 2.5))


def fit_zone(log: ZoneLog, ambient: float, top: float, starts_cold: bool) -> ZoneModel:
    """Raises `InputError` if the temperature does not answer the power."""
    balance = _Balance(log, ambient, top, starts_cold)
    x = balance.first_guess()
    usual = np.array(_Shape(*x)._replace(delay=0.0))
    for steps in (6, 25):
        # The log counts once for each length of the filter, and by its own misfit so far.
        misfit = float(np.std(balance.solve(x)[0])) * math.sqrt(6) + 1e-12

        def errors(x: Array, misfit: float = misfit) -> Array:
            return np.append(balance.solve(x)[0] / misfit, (x - usual) / _DOUBT)

        def jacobian(x: Array) -> Array:
            here = errors(x)
            return np.column_stack([errors(x + d) - here for d in _NUDGE * np.eye(len(x))]) / _NUDGE

        bounds = (usual - _BELOW, usual + _ABOVE)
        x = least_squares(errors, x, jacobian, bounds, x_scale=_DOUBT, ftol=1e-3, max_nfev=steps).x
    return balance.model(x)


class _Balance:
    def __init__(self, log: ZoneLog, ambient: float, top: float, starts_cold: bool) -> None:
        self._log, self._ambient, self._top, self._starts_cold = log, ambient, top, starts_cold
        self._time = log.interval * np.arange(len(log.power))
        self._slope = np.gradient(log.temperature, log.interval)
        self._lags = [float(f"{share * self._time[-1]:.2g}") for share in _LAYERS]
        self._smoothing = max(_LEAST_FILTER, _FILTER * len(log.power))
        self._element, self._lag_unit = log.temperature.copy(), 1.0

    def first_guess(self) -> Array:
        """The usual furnace whose time to answer suits the log best."""
        log = self._log
        power = log.power / log.resistance.at(log.temperature) if log.resistance else log.power
        rise = log.temperature - self._ambient
        terms = self._filtered(np.column_stack([power, self._slope, rise, rise**4]))
        size = np.linalg.norm(terms[:, 1:], axis=0) + 1e-30
        capacity = nnls(terms[:, 1:] / size, terms[:, 0])[0][0] / size[0]
        if capacity <= 0:
            raise InputError("the temperature does not answer the power")
        guesses = []
        for unit in np.geomspace(log.interval, self._time[-1] / 100, 6).tolist():
            self._lag_unit = unit
            for delay in (0.1, 2.0):
                lag = math.log(self._lag_unit)
                shape = _USUAL._replace(capacity=math.log(capacity), delay=delay)
                x = np.array(shape._replace(element_lag=lag, sensor_lag=lag))
                guesses.append((float(np.std(self.solve(x)[0])), self._lag_unit, x))
        _, self._lag_unit, x = min(guesses, key=lambda guess: guess[0])
        return x

    def solve(self, x: Array) -> tuple[Array, Array]:
        """The power that is left unexplained, and the weights of the outflows."""
        log, zone, reading = self._log, ZoneEquations(self._bare(x)), self._log.temperature
        assert zone.element is not None
        felt = reading + zone.radiant_sensor_lag(reading) * self._slope
        power = np.interp(self._time - zone.delay, self._time, log.power)
        element, given = self._run_element(zone, power, felt)
        chamber = (felt - zone.glare * element) / (1 - zone.glare)
        left = given - zone.chamber_capacity * np.gradient(chamber, log.interval)
        sides = np.column_stack([left, *self._outflows(zone, chamber)])
        # A flow r that is missing at the chamber is (1 + s·(1 − g)·Cₑ/G)/(1 + s·g·Cₓ/G)·r of power.
        rows = 1 / (zone.element.conductance(element) * log.interval)
        sides = _lagged(sides, zone.glare * zone.chamber_capacity * rows)
        stored = sides * ((1 - zone.glare) * zone.element_capacity * rows)[:, None]
        sides = self._filtered(sides + np.diff(stored, axis=0, prepend=0.0))
        sides = sides[:: int(self._smoothing)]
        size = np.linalg.norm(sides[:, 1:], axis=0) + 1e-30
        columns, wanted = sides[:, 1:] / size, sides[:, 0]
        orthogonal, triangle = np.linalg.qr(np.vstack([columns, _RIDGE * np.eye(len(size))]))
        weights = nnls(triangle, orthogonal[: len(wanted)].T @ wanted, maxiter=1000)[0]
        weights[size < _NO_FLOW] = 0.0
        return wanted - columns @ weights, weights / size

    def model(self, x: Array) -> ZoneModel:
        bare, top, layers = self._bare(x), self._top, len(self._lags)
        conduction, glow, *rest = self.solve(x)[1].tolist()
        radiated = glow * _UNIT_GLOW.flow(top, self._ambient)
        holding = conduction * ZoneEquations(bare).potential(top) + radiated
        gain, capacity = (top - self._ambient) / max(holding, _LEAST_LOSS), bare.lag / bare.gain
        lining = zip(self._lags, rest[:layers], strict=True)
        return replace(
            bare,
            gain=gain,
            lag=gain * capacity,
            radiation=radiated / holding if holding else 0.0,
            lining=tuple(Layer(lag, weight * lag / capacity) for lag, weight in lining if weight),
            previous=_coupling(HeatPath(*rest[layers : layers + 2]), top),
            next=_coupling(HeatPath(*rest[layers + 2 : layers + 4]), top),
        )

    def _bare(self, x: Array) -> ZoneModel:
        """The model with no outflows; of its gain and lag only the ratio counts."""
        shape = _Shape(*np.exp(x[:6]).tolist(), *x[6:].tolist())
        lag2 = shape.element_lag + shape.sensor_lag
        radiated, sensed = (
            1 / (1 + (crossover / (self._top - ABSOLUTE_ZERO)) ** 3)
            for crossover in (shape.element_crossover, shape.sensor_crossover)
        )
        return ZoneModel(
            2 * lag2 / shape.capacity,
            2 * lag2,
            lag2,
            shape.delay * self._lag_unit,
            self._ambient,
            fitted_at=self._top,
            sensor_radiation=sensed,
            element=Element(shape.element_lag, shape.element_share, radiated, shape.glare),
            lining_gain=shape.lining_gain,
        )

    def _outflows(self, zone: ZoneEquations, chamber: Array) -> list[Array]:
        """Each way in which heat leaves the chamber, for a weight of 1."""
        log, potential = self._log, zone.potential(chamber)
        flows = [potential, _UNIT_GLOW.flow(chamber, self._ambient)]
        risen = potential - zone.potential(log.temperature[0])
        for lag in self._lags:
            half = log.interval / (2 * lag + log.interval)  # the trapezoidal rule
            flows.append(risen - lfilter([half, half], [1, 2 * half - 1], risen))
        for other in (log.previous, log.next):
            other = log.temperature if other is None else other
            flows += [log.temperature - other, _UNIT_GLOW.flow(log.temperature, other)]
        if not self._starts_cold:  # the lining and the element began in a state that is not known
            for lag in (self._smoothing * log.interval, *self._lags):
                flows += [np.exp(-self._time / lag), -np.exp(-self._time / lag)]
        return flows

    def _run_element(self, zone: ZoneEquations, power: Array, felt: Array) -> tuple[Array, Array]:
        """E and the flow from it. The trapezoidal rule is solved for all rows at once, by
        Newton's method from the last solution."""
        path, glare, resistance = zone.element, zone.glare, self._log.resistance
        assert path is not None
        element, inertia = self._element, 2 * zone.element_capacity / self._log.interval
        for _ in range(_NEWTON_STEPS):
            chamber = (felt - glare * element) / (1 - glare)
            given, heat = path.flow(element, chamber), power
            stiffness = path.conductance(element)
            stiffness += np.abs(path.conductance(chamber)) * glare / (1 - glare)
            if resistance:
                heat = power / resistance.at(element)
                stiffness += heat * max(0.0, resistance.slope) / resistance.at(element)
            kept = heat - given
            misses = kept[1:] + kept[:-1] - inertia * np.diff(element)
            bands = np.array([inertia + stiffness, stiffness - inertia])
            bands[0, 0], first = 1.0, self._log.temperature[0] - element[0]
            change = dtbtrs(bands, np.append(first, misses)[:, None], uplo="L")[0][:, 0]
            if np.abs(change).max() < _SETTLED:
                break
            most = (element - ABSOLUTE_ZERO) / 2  # or a wild guess would pass absolute zero
            element = element + np.clip(change, -most, most)
        self._element = element
        return element, given

    def _filtered(self, signals: Array) -> Array:
        """Three lags in a row: one for each derivative that it takes to get back to the power."""
        kept = self._smoothing / (1 + self._smoothing)
        smooth: Array = lfilter([(1 - kept) ** 3], np.poly([kept] * 3), signals, axis=0)
        return smooth


def _lagged(signals: Array, rows: Array) -> Array:
    """Each column behind a lag that changes from row to row, by the backward Euler rule."""
    lagged: Array = dtbtrs(np.array([1 + rows, -rows]), signals, uplo="L")[0]
    return lagged


def _coupling(path: HeatPath, at: float) -> Coupling | None:
    conductance = path.conductance(at)
    return Coupling(conductance, 1 - path.conduction / conductance) if conductance else None
