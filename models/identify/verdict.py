"""Whether a fit can be trusted, in words."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import median_filter

from models.errors import InputError
from models.identify.data import FEWEST_READINGS, WARM, FitData
from models.identify.problem import Solution
from models.identify.result import Interval, Verdict
from models.quantities import format_duration

POOR = 0.1  # RMSE beyond the noise, over the temperature's standard deviation
_POOR_UNSEEN = 0.15  # the same on data kept from the fit, whose errors are always larger
COLDER_THAN_ROOMS = 30.0  # °C below freezing, or below the coldest reading
_PINNED = 1.6  # an interval's high end over its low end: about ±25 %
_LONGEST_DELAY = 1 / 3  # of the data's length; a longer one pairs the input with unrelated events
_FORESEEN = 0.8  # a forecast's error over that of one made without the input
_FULL = 0.75  # the least input that counts as full power, since many heaters are capped
_ANSWER = 2.0  # °C; a working heater at full power soon gives this much
_WORDS = {
    "gain": "gain",
    "lag": "lag",
    "cooling_lag": "cooling lag",
    "rate": "heating rate",
    "delay": "delay",
}
_SHORTER = "Fit a stretch near the working temperature in which the input changes several times."
_LARGER = "Record larger steps of the input, both up and down."


def refuse_dead_heater(data: FitData) -> None:
    """Raises if the input stayed at its top, and the temperature never climbed."""
    top = float(data.input.max())
    full = data.input[data.changes.searchsorted(data.time, "right") - 1] >= 0.9 * top
    spells = np.flatnonzero(np.diff(full, prepend=False, append=False)).reshape(-1, 2)
    if top < _FULL or not len(spells):
        return
    first, last = spells[np.diff(spells).argmax()]
    # A relay that holds a setpoint is at full power as often, but in many short spells.
    if last - first < max(FEWEST_READINGS, full.sum() / 3):
        return
    smooth = median_filter(data.temperature, 5, mode="mirror")
    climb = (smooth - np.minimum.accumulate(smooth)).max()
    # Noise alone climbs by a few times its size, and a very quiet sensor shows a smaller answer.
    if climb <= np.clip(_ANSWER, 5 * data.noise, 20 * data.noise):
        length = format_duration(data.time[last - 1] - data.time[first])
        raise InputError(
            f"the temperature does not answer full power: for {length} at {top:.0%} duty, it does "
            "not rise with the input. Check the heater, its supply and the thermocouple, and that "
            "the columns are the right ones"
        )


def implausible(data: FitData, delay: float, ambient: float | None) -> str | None:
    """What no real furnace would do. An ambient that the caller gave is passed as None."""
    coldest = float(data.temperature.min())
    if delay > _LONGEST_DELAY * data.span:
        return "its delay is over a third of the data's length"
    if ambient is None:
        return None
    if ambient > max(WARM, coldest + POOR * float(np.ptp(data.temperature))):
        return "with no power, it would be hotter than the furnace was"
    if ambient < min(coldest, 0.0) - COLDER_THAN_ROOMS:
        return "its ambient is colder than any room"
    return None


def judge(
    data: FitData,
    solution: Solution,
    intervals: Mapping[str, Interval],
    unseen_rmse: float,
    objection: str | None,
) -> tuple[Verdict, str]:
    """Of a free run. `unseen_rmse` is from cross-validation, and `objection` from `implausible`."""
    shape, rmse, spread = solution.shape, solution.rmse, float(np.std(data.temperature))

    def misses(rmse: float, share: float) -> bool:
        return rmse > 2 * data.noise and rmse**2 - data.noise**2 > (share * spread) ** 2

    if misses(rmse, POOR):
        return "poor", (
            f"The fit is poor: its error is {rmse / spread:.0%} of the temperature's own "
            "variation. The furnace is not linear over this range, or something other than this "
            f"input moved it. {_SHORTER}"
        )
    if objection:
        return "uncertain", f"The model is not plausible: {objection}. {_SHORTER}"
    loose = _loose(data, shape.delay + shape.lag2, intervals)
    if shape.lag > data.span:  # however well it fits, the final rise is an extrapolation
        loose |= {"gain", "lag"}
    if not loose <= {"gain", "lag"}:
        return "uncertain", _left_open(loose, _SHORTER if rmse > 2 * data.noise else _LARGER)
    if misses(unseen_rmse, _POOR_UNSEEN):
        return "uncertain", (
            "The model does not predict the parts of the data that are kept from the fit: it "
            f"misses them by {unseen_rmse / spread:.0%} of the temperature's variation. {_SHORTER}"
        )
    if not loose:
        return "good", "The data pins the model down."
    return "rate_only", (
        "The data shows the heating rate (gain/lag) and the delay, but not gain and lag "
        "apart. That is enough to tune a loop, but not to predict the holding power. For that, "
        "record until the temperature begins to level off."
    )


def judge_forecasts(
    data: FitData, dead_time: float, intervals: Mapping[str, Interval], unforeseen: float
) -> tuple[Verdict, str]:
    """`unforeseen` is the error on unseen data, over that of forecasts without the input."""
    if loose := _loose(data, dead_time, intervals) - {"gain", "lag"}:
        return "uncertain", _left_open(loose | {"gain", "lag"}, _LARGER)
    if unforeseen > _FORESEEN:
        return "uncertain", (
            "The model predicts the parts of the data that are kept from the fit little better "
            f"than one that ignores the input. {_LARGER}"
        )
    return "rate_only", (
        "The data shows the heating rate (gain/lag) and the delay, which is enough to tune a loop. "
        "The holding power varied, and gain and lag give its usual value."
    )


def _loose(data: FitData, dead_time: float, intervals: Mapping[str, Interval]) -> set[str]:
    loose = {
        name
        for name in ("gain", "lag", "cooling_lag", "rate")
        if name in intervals and not intervals[name].high <= _PINNED * intervals[name].low
    }
    # A loop tuned for a delay stays stable up to about twice that delay.
    if not intervals["dead_time"].high <= max(2 * dead_time, 3 * data.step):
        loose.add("delay")
    return loose


def _left_open(loose: set[str], advice: str) -> str:
    unknown = ", ".join(words for name, words in _WORDS.items() if name in loose)
    return f"The data does not pin the model down. Left open: {unknown}. {advice}"
