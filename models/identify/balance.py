"""The lag and the ambient that go with a known heating rate and dead time.

The heat lost is rate · v − dT/dt, and the model says (T − ambient)/lag. The fit is by least
absolute deviations, so the model gets the holding power that the furnace mostly needed, whatever a
door or a fan did for part of the time.
"""

import math

import numpy as np

from models.identify.data import WARM
from models.identify.forecasts import ForecastProblem, ForecastSolution
from models.identify.result import Array, Interval
from models.model import ROOM, Model

_AMBIENTS = 7  # how many are tried
_LONGEST_LAG = 10  # times the length of the data, which cannot show a smaller loss


def balanced_model(
    problem: ForecastProblem, found: ForecastSolution, ambient: float | None
) -> tuple[Model, dict[str, Interval]]:
    """With intervals for gain, lag and ambient. Unless it is given, the ambient is a room's."""
    losses, temperatures = _losses(problem, found)
    coldest = float(problem.temperature.min())
    rooms = np.linspace(min(coldest, ROOM), coldest if coldest <= WARM else ROOM, _AMBIENTS)

    def leaks(ambient: float, *shares: float) -> list[float]:
        """Quantiles of loss/rise, weighted by the rise. The median has the least deviations."""
        rises = temperatures - ambient + 1e-9
        order = np.argsort(losses / rises)
        weight = np.cumsum(np.abs(rises[order]))
        return [float((losses / rises)[order[weight.searchsorted(s * weight[-1])]]) for s in shares]

    def deviations(ambient: float) -> float:
        return float(np.abs(losses - leaks(ambient, 0.5)[0] * (temperatures - ambient)).sum())

    intervals = {}
    if ambient is None:
        ambient = min(rooms.tolist(), key=deviations)
        intervals["ambient"] = Interval(min(coldest, ROOM) - ROOM, min(coldest, WARM))
    least = 1 / (_LONGEST_LAG * problem.data.span)
    most, usual, fewest = leaks(ambient, 0.975, 0.5, 0.025)
    lag = 1 / max(usual, least)
    lags = Interval(1 / max(most, least), 1 / fewest if fewest > least else math.inf)
    intervals |= {"lag": lags, "gain": Interval(found.rate * lags.low, found.rate * lags.high)}
    return Model(found.rate * lag, lag, found.lag2, found.delay, ambient), intervals


def _losses(problem: ForecastProblem, found: ForecastSolution) -> tuple[Array, Array]:
    """The mean loss in °C/s, and the mean temperature, over each stretch without a gap."""
    cells = max(1, round(min(problem.memory, problem.longest) / problem.cell))
    lost = found.rate * problem.heat(found.delay, found.lag2) - problem.temperature
    sums = np.array([lost / problem.cell, problem.temperature.cumsum(), (~problem.known).cumsum()])
    losses, temperatures, gaps = (sums[:, cells:] - sums[:, :-cells]) / cells
    whole = gaps == gaps.min()
    return losses[whole], temperatures[whole]
