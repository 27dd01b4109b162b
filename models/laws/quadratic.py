"""A small quadratic program, solved again and again with the same matrices.

At five unknowns plain Python beats the call overhead of an array library.
"""

import math
from collections.abc import Sequence
from operator import mul

Vector = Sequence[float]

_MOST_CHANGES = 60


def dot(left: Vector, right: Vector) -> float:
    total: float = sum(map(mul, left, right))
    return total


def solve(matrix: Sequence[Vector], right: Vector) -> list[float]:
    """Gaussian elimination; the matrix is positive definite, so it needs no pivoting."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for k, pivot in enumerate(rows):
        for row in rows:
            if row is not pivot:
                factor = row[k] / pivot[k]
                row[k:] = [a - factor * b for a, b in zip(row[k:], pivot[k:], strict=True)]
    return [row[-1] / row[k] for k, row in enumerate(rows)]


class QuadraticProgram:
    """Minimise ½·x'·hessian·x − pull'·x with rows·x ≤ bounds, by an active set on the dual.

    Each row gives way a little, in proportion to its `softness`. So there is always an answer,
    and where limits conflict the softest yields. Each solve starts from the last one's limits.
    """

    __slots__ = ("_coupling", "_forces", "_inverse", "_rows", "_scales", "_shifts", "changes")

    def __init__(self, hessian: Sequence[Vector], rows: Sequence[Vector], softness: Vector) -> None:
        size = range(len(hessian))
        self._inverse = [solve(hessian, [float(i == k) for i in size]) for k in size]
        self._scales = [1 / math.sqrt(dot(row, self._moved(row))) for row in rows]
        self._rows = [[a * s for a in row] for row, s in zip(rows, self._scales, strict=True)]
        self._shifts = [self._moved(row) for row in self._rows]
        self._coupling = [[dot(row, shift) for shift in self._shifts] for row in self._rows]
        for k, soft in enumerate(softness):
            self._coupling[k][k] += soft
        self._forces: dict[int, float] = {}
        self.changes = 0
        """How many limits the last solve had to add."""

    def _moved(self, pull: Vector) -> list[float]:
        return [dot(column, pull) for column in self._inverse]

    def minimise(self, pull: Vector, bounds: Vector) -> list[float]:
        free = self._moved(pull)
        excess = [
            dot(row, free) - bound * scale
            for row, bound, scale in zip(self._rows, bounds, self._scales, strict=True)
        ]
        tolerance = 1e-10 * max(1.0, *excess)
        for self.changes in range(_MOST_CHANGES):
            self._balance(excess)
            left = excess
            for k, force in self._forces.items():
                left = [e - force * c for e, c in zip(left, self._coupling[k], strict=True)]
            worst = left.index(max(left))
            if left[worst] <= tolerance or worst in self._forces:
                break
            self._forces[worst] = 0.0
        for k, force in self._forces.items():
            free = [x - force * shift for x, shift in zip(free, self._shifts[k], strict=True)]
        return free

    def _balance(self, excess: Vector) -> None:
        """Solves for the Lagrange multipliers of the active limits, and releases any that turn
        negative."""
        while forces := self._forces:
            coupling = [[self._coupling[i][k] for k in forces] for i in forces]
            wanted = dict(zip(forces, solve(coupling, [excess[k] for k in forces]), strict=True))
            slack = [(forces[k] / (forces[k] - w), k) for k, w in wanted.items() if w < 0]
            if not slack:
                self._forces = wanted
                return
            share, released = min(slack)
            self._forces = {
                k: max(0.0, force + share * (wanted[k] - force))
                for k, force in forces.items()
                if k != released
            }
