"""Whether a fit can be trusted, in words."""

from collections.abc import Mapping

import numpy as np

from models.identify.data import FitData
from models.identify.problem import Solution
from models.identify.result import Interval, Verdict

POOR = 0.1  # RMSE beyond the noise, over the temperature's standard deviation
_PINNED = 1.6  # an interval's high end over its low end: about ±25 %
_WORDS = {
    "gain": "gain",
    "lag": "lag",
    "cooling_lag": "cooling lag",
    "rate": "heating rate",
    "delay": "delay",
}
_SHORTER = "Fit a stretch near the working temperature in which the input changes several times."


def judge(
    data: FitData, solution: Solution, intervals: Mapping[str, Interval]
) -> tuple[Verdict, str]:
    shape, rmse, spread = solution.shape, solution.rmse, float(np.std(data.temperature))
    noise = data.noise
    misfit = rmse > 2 * noise
    if misfit and rmse**2 - noise**2 > (POOR * spread) ** 2:
        return "poor", (
            f"The fit is poor: its error is {rmse / spread:.0%} of the temperature's own "
            "variation. The furnace is not linear over this range, or something other than this "
            f"input moved it. {_SHORTER}"
        )
    loose = {
        name
        for name in ("gain", "lag", "cooling_lag", "rate")
        if name in intervals and not intervals[name].high <= _PINNED * intervals[name].low
    }
    if shape.lag > data.span:  # however well it fits, the final rise is an extrapolation
        loose |= {"gain", "lag"}
    # A loop tuned for a delay stays stable up to about twice that delay.
    harmless = max(2 * (shape.delay + shape.lag2), 3 * data.step)
    if not intervals["dead_time"].high <= harmless:
        loose.add("delay")
    if not loose:
        return "good", "The data pins the model down."
    if loose <= {"gain", "lag"}:
        return "rate_only", (
            "The data shows the heating rate (gain/lag) and the delay, but not gain and lag "
            "apart. That is enough to tune a loop, but not to predict the holding power. For that, "
            "record until the temperature begins to level off."
        )
    unknown = ", ".join(words for name, words in _WORDS.items() if name in loose)
    advice = _SHORTER if misfit else "Record larger steps of the input, both up and down."
    return "uncertain", f"The data does not pin the model down. Left open: {unknown}. {advice}"
