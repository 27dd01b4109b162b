"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.model import Model

Array = NDArray[np.float64]

Kind = Literal["lags", "mode_dependent", "distributed"]
"""Plain lags; one lag while heating and another while cooling; or a wall, e^(−√(s·lag))."""

Start = Literal["rest", "steady", "free"]
"""The state before the first row. `rest`: at rest with a known input. `steady`: at rest with an
unknown input. `free`: moving."""

Verdict = Literal["good", "rate_only", "uncertain", "poor"]
"""`good`: every figure is determined, and the model is plausible and predicts unseen data.
`rate_only`: the same, but only gain/lag and the delay are determined. `uncertain`: less than that.
`poor`: the model does not match the data."""

Method = Literal["free_run", "forecasts"]
"""What was fitted: the whole temperature from the input alone, or short forecasts of it."""


class Interval(NamedTuple):
    """95 % confidence. `high` is infinite where the data sets no limit."""

    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Fit:
    """Times in seconds, temperatures in °C, and the gain as the rise at an input of 1."""

    kind: Kind
    order: int
    gain: float
    lag: float
    lag2: float
    delay: float
    cooling_lag: float | None
    ambient: float
    model: Model
    """For a law or the twin. For a wall this is the tangent model, else the figures above."""
    intervals: Mapping[str, Interval]
    """By the name of each fitted figure, and of `rate`: gain/lag in °C/s."""
    rmse: float
    noise: float
    """The scatter of the readings themselves, which no model can get below."""
    unexplained: float
    """The RMSE over the standard deviation of the temperature."""
    second_order_rmse: float | None
    """What a second lag would reach, if a first-order fit tried one."""
    verdict: Verdict
    explanation: str
    start: Start
    input_before: float | None
    fitted: Array
    """The model's temperature at each row given; NaN where the row was not used."""
    notes: tuple[str, ...]
    method: Method = "free_run"
