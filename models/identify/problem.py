"""The least-squares problem. For a given shape, all the other figures follow by regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.identify import responses
from models.identify.data import FitData
from models.identify.responses import Shape
from models.identify.result import Array, Kind, Start


class Solution(NamedTuple):
    shape: Shape
    weights: Array
    """The gain; the ambient, unless it is given; and for a steady start, the rise before."""
    errors: Array

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


@dataclass(frozen=True)
class FitProblem:
    data: FitData
    kind: Kind
    start: Start
    input_before: float
    ambient: float | None

    def solve(self, shape: Shape) -> Solution:
        """The best weights for this shape, with a gain that is not negative."""
        target, curves = self.regression(shape)
        weights = regress(curves, target)
        if weights[0] < 0:
            weights = np.append(0.0, regress(curves[1:], target))
        return Solution(shape, weights, target - weights @ curves)

    def regression(self, shape: Shape) -> tuple[Array, Array]:
        """The temperature and a curve for each weight, less what unknown starts can explain."""
        data = self.data
        rows = [
            data.temperature - (self.ambient or 0.0),
            responses.rise(self.kind, shape, data, self.input_before),
        ]
        if self.ambient is None:
            rows.append(np.ones(len(data.time)))
        if self.start == "steady":
            rows.append(responses.memory(self.kind, shape, data, np.zeros(len(data.time))))
        table = np.array(rows)
        if self.start == "free" or len(data.resumed) > 1:
            table = self._without_transients(table, shape)
        return table[0], table[1:]

    def _without_transients(self, table: Array, shape: Shape) -> Array:
        """Gram-Schmidt within each stretch, so that any number of gaps costs the same."""
        began, firsts, lengths = self._stretches
        curves = np.array(responses.transients(self.kind, shape, self.data, began))
        if self.start != "free":
            curves *= began > 0
        table = np.vstack([curves, table])
        for _ in curves:
            curve, table = table[0], table[1:]
            size = np.add.reduceat(curve * curve, firsts)
            shares = np.add.reduceat(table * curve, firsts, axis=1)
            shares /= np.where(size > 1e-16 * lengths, size, np.inf)
            table -= np.repeat(shares, lengths, axis=1) * curve
        return table

    @cached_property
    def _stretches(self) -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
        """When each reading's stretch began, and each stretch's first reading and length."""
        data = self.data
        began = data.resumed[np.searchsorted(data.resumed, data.time, "right") - 1]
        _, firsts, lengths = np.unique(began, return_index=True, return_counts=True)
        return began, firsts, lengths


def regress(curves: Array, target: Array) -> Array:
    if not len(curves):
        return np.zeros(0)
    products = curves @ curves.T
    sizes = np.sqrt(products.diagonal())
    sizes = np.where(sizes > 1e-9, sizes, np.inf)  # a curve of rounding errors explains nothing
    scaled = products / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes))
    weights: Array = np.linalg.solve(scaled, curves @ target / sizes) / sizes
    return weights
