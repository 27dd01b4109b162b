"""The temperature of a charge's core, from the heat that the charge takes. Imports numpy.

A multiple-model estimator (Magill's): some 2,000 charges, from thin parts to a solid block, warm up
in the furnace's measured temperature. For each, a Kalman filter explains the heat that was missing
from the furnace's balance as

    q = mass·(what a kg of it takes) + supply·(power) + misfit·(heat that the furnace stored)

where the errors `supply` and `misfit` wander. The likelihood of its innovations weighs the charge,
and so does the chance that its mass is enough for a body that slow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.thermal.body import Array, Bodies, ball
from models.thermal.heat_rows import ROW, HeatRow
from models.thermal.materials import Material
from models.thermal.zone import ZoneModel

_CANDIDATES = 2048
# From a large block to a wafer, and from still air to a fan, evenly in their logarithms.
_AREAS, _AIRS = (3e-4, 0.3), (3.0, 80.0)
# Parts in a stack or a basket conduct so many times worse than a ball with their area for each kg.
_PACKINGS, _USUAL_PACKING, _PACKING_DOUBT = (1.0, 400.0), 8.0, 0.8
_HIDDEN_AREA = 2.0  # the hearth may hide half of a charge's surface

# Standard deviations:
_SUPPLY, _MEASURED_SUPPLY = 0.03, 0.01  # of the power
_MISFIT = 0.08  # of the stored heat
_SHAPE = 0.03  # of what the charge takes: no charge is two lumps of a handbook's material
_FLOOR = 0.002  # of the rated power
_GIVEN_MASS = 0.1
_PROBE, _PROBE_PLACE = 2.0, 0.05  # °C, and of the way that the core has left to go
_WANDER = 400  # rows in which the supply and the misfit change
_ALIKE = 10  # rows whose errors are alike, and count as one

_CONFIDENCE = 0.1  # the chance that the core is beyond the uncertainty, on either side
_LEAST_DOUBT, _DOUBT_SHARE = 0.5, 0.05  # °C, and of the way that the core has left to go
_SURPRISE = 3.0  # standard deviations of heat that no candidate expected


class CoreEstimate(NamedTuple):
    core: float
    uncertainty: float
    kg: float
    error: float | None
    """What the heat alone gives for the core, less the thermocouple in the charge."""
    explained: bool
    """False while the furnace takes more heat than one charge accounts for."""


class CoreEstimator:
    def __init__(
        self,
        zones: Sequence[tuple[ZoneModel, float]],
        material: Material,
        temperature: float,
        kg: float | None,
        supply_measured: bool,
    ) -> None:
        rated = sum(watts for _, watts in zones)
        capacity = sum(watts * model.lag / model.gain for model, watts in zones)
        first, second, third = _spread()
        ball_area, ball_inward = ball(material, 1.0)
        area, air = _between(_AREAS, first), _between(_AIRS, third)
        packing = _between(_PACKINGS, second)
        inward = ball_inward * (area / ball_area) ** 2 / packing
        self.bodies = Bodies(material, area, inward, air, temperature)
        self._least_kg = (ball_area / _HIDDEN_AREA / area) ** 3
        heaviest = 10 * capacity / material.heats[0][1]
        self._wander = np.array([0.0, _MEASURED_SUPPLY if supply_measured else _SUPPLY, _MISFIT])
        deviations = [_GIVEN_MASS * kg if kg else heaviest, *self._wander[1:]]
        self._mean = np.outer([kg or 0.0, 0.0, 0.0], np.ones(_CANDIDATES))
        self._covariance = np.diag(np.square(deviations))[:, :, None] * np.ones(_CANDIDATES)
        self._by_heat = -((np.log(packing / _USUAL_PACKING) / _PACKING_DOUBT) ** 2) / 2
        self._by_probe = np.zeros(_CANDIDATES)
        self._surprise = np.zeros(_CANDIDATES)
        self._floor = _FLOOR * rated
        self._last = HeatRow(0.0, temperature, 0.0, 0.0, None)

    def add(self, row: HeatRow) -> None:
        # Merged rows are long, and would blur the charges that are quick.
        parts = min(4, math.ceil(row.length / (1.5 * ROW)))
        steps = [self.bodies.step(row.length / parts, row.temperature) for _ in range(parts)]
        kept = np.array([1.0, *[math.exp(-row.length / (_WANDER * ROW))] * 2])
        self._mean *= kept[:, None]
        self._covariance *= np.outer(kept, kept)[:, :, None]
        self._covariance += np.diag(self._wander**2 * (1 - kept**2))[:, :, None]
        weight, self._last = min(1.0, row.length / (_ALIKE * ROW)), row
        if row.missing is not None:
            self._weigh_heat(row, row.missing, sum(steps[1:], steps[0]) / parts, weight)
        if row.probe is not None:
            doubt = _PROBE + _PROBE_PLACE * abs(row.temperature - row.probe)
            self._by_probe += weight * _student(((self.bodies.core - row.probe) / doubt) ** 2)

    def estimate(self) -> CoreEstimate:
        cores, last = self.bodies.core, self._last
        weights = self._likely_weights()
        core, order = float(weights @ cores), np.argsort(cores)
        low, high = cores[
            order[np.searchsorted(np.cumsum(weights[order]), [_CONFIDENCE, 1 - _CONFIDENCE])]
        ]
        # The side that counts is the one from which the core is coming.
        spread = core - low if core < last.temperature else high - core
        doubt = max(0.0, spread) + _LEAST_DOUBT + _DOUBT_SHARE * abs(last.temperature - core)
        error = None
        if last.probe is not None:
            error = float(self._weights(self._by_heat) @ cores) - last.probe
        kg = max(0.0, float(weights @ self._mean[0]))
        return CoreEstimate(
            core, float(doubt), kg, error, bool(weights @ self._surprise < _SURPRISE)
        )

    def slow_body(self) -> Bodies:
        core, uncertainty, *_ = self.estimate()
        near = core + math.copysign(uncertainty, core - self._last.temperature)
        weights = self._likely_weights()
        distance = np.abs(self.bodies.core - near) + _LEAST_DOUBT
        return self.bodies.pick(int(np.argmax(weights / distance**2)))

    def _likely_weights(self) -> Array:
        """A thermocouple that has slipped out of the charge reads the chamber. So one that is
        well ahead of all that the heat allows is not believed."""
        weights, last = self._weights(self._by_heat), self._last
        if last.probe is not None:
            core = float(weights @ self.bodies.core)
            deviation = math.sqrt(weights @ (self.bodies.core - core) ** 2)
            ahead = math.copysign(1, last.temperature - core) * (last.probe - core)
            if ahead > _SURPRISE * math.hypot(_PROBE, deviation):
                return weights
        return self._weights(self._by_heat + self._by_probe)

    def _weigh_heat(self, row: HeatRow, missing: float, taken: Array, weight: float) -> None:
        terms = np.array([taken, np.full_like(taken, row.power), np.full_like(taken, row.stored)])
        spread = (self._covariance * terms).sum(axis=1)
        noise = (_SHAPE * missing) ** 2 + self._floor**2
        doubt = (spread * terms).sum(axis=0)
        variance = doubt + noise / weight
        innovation = missing - (self._mean * terms).sum(axis=0)
        # A row far from what was expected, as at an open door, counts for less (Huber's rule).
        variance *= np.maximum(1.0, np.abs(innovation) / np.sqrt(doubt + noise) / _SURPRISE)
        self._by_heat -= (innovation**2 / variance + np.log(variance)) / 2
        self._mean += spread * innovation / variance
        self._covariance -= spread[:, None] * spread[None, :] / variance
        self._surprise += weight * (innovation / np.sqrt(doubt + noise) - self._surprise)

    def _weights(self, likelihood: Array) -> Array:
        mass, deviation = self._mean[0], np.sqrt(np.maximum(self._covariance[0, 0], 1e-12))
        # The logistic function stands in for the normal distribution's tail.
        enough = -np.logaddexp(0.0, 1.7 * (self._least_kg - mass) / deviation)
        weights: Array = np.exp(likelihood + enough - np.max(likelihood + enough))
        weights /= weights.sum()
        return weights


def _student(squared: Array) -> Array:
    """The log-likelihood of Student's t with four degrees of freedom."""
    likelihood: Array = -2.5 * np.log1p(squared / 4)
    return likelihood


def _between(ends: tuple[float, float], shares: Array) -> Array:
    values: Array = ends[0] * (ends[1] / ends[0]) ** shares
    return values


def _spread() -> Array:
    """Points that fill the unit cube evenly: Roberts's additive sequence."""
    ratio = 1.2207440846  # the real root of x⁴ = x + 1
    return np.modf(np.outer(ratio ** -np.arange(1.0, 4.0), np.arange(_CANDIDATES)))[0].astype(float)
