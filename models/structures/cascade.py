"""A thermocouple in the charge sets the chamber's setpoint."""

from typing import Annotated

from pydantic import Field

from models.analysis.cycles import first_order
from models.analysis.margins import sampled
from models.errors import InputError
from models.laws.base import Timing
from models.model import Model
from models.quantities import PositiveDegrees, PositiveDuration, Settings


class Cascade:
    """chamber setpoint = setpoint + clip(gain·(setpoint − charge) + standing, ±limit).

    `standing` is the difference that remains at rest. It is learnt only while the charge has
    stopped closing in by itself, so that the approach winds nothing up.
    """

    __slots__ = ("_gain", "_lag", "_limit", "_recent", "_setpoint", "_standing", "correction")

    def __init__(self, gain: float, lag: float, limit: float) -> None:
        self._gain, self._lag, self._limit = gain, lag, limit
        self._standing = 0.0
        self.track()

    def track(self) -> None:
        """Call instead of `step` while the loop is not in auto."""
        self._setpoint: float | None = None
        self._recent = 0.0
        self.correction = 0.0
        """The chamber's setpoint less the charge's. Add it to a program's look-ahead."""

    def step(self, dt: float, setpoint: float, charge: float | None, chamber: float) -> float:
        """The chamber's setpoint. With no reading from the charge it is the charge's own."""
        if charge is None:
            self.track()
            return setpoint
        error, limit = setpoint - charge, self._limit
        # On a ramp the charge lags behind, which must not be learnt as an offset.
        if setpoint != self._setpoint:
            self._setpoint, self._recent = setpoint, 2 * error
        self._recent += (error - self._recent) * dt / (self._lag / 2 + dt)
        wanted = self._gain * error + self._standing
        closing = abs(error) < 0.7 * abs(self._recent)
        following = abs(setpoint + self.correction - chamber) < limit / 2
        if following and not closing and (abs(wanted) < limit or wanted * error < 0):
            learnt = self._standing + (1 + self._gain) * error * min(1.0, dt / (2 * self._lag))
            self._standing = min(limit, max(-limit, learnt))
        self.correction = min(limit, max(-limit, wanted))
        return setpoint + self.correction


class CascadeSettings(Settings):
    """The loop's setpoint is meant for the charge; the chamber runs hotter until it is there."""

    limit: PositiveDegrees
    """The most by which the chamber's setpoint may differ from the charge's."""
    lag: PositiveDuration | None = None
    """The lag with which the charge follows the chamber. By default the model's lag."""
    gain: Annotated[float, Field(gt=0, le=100)] | None = None
    """Degrees added to the chamber's setpoint for each degree that the charge is short. By
    default 0.8, which suits any charge; up to 4 if `lag` says that the charge is slow."""

    def build(self, model: Model | None, timing: Timing) -> Cascade:
        if model is None:
            if self.lag is None:
                raise InputError("a cascade needs the charge's lag, or the loop's model")
            return Cascade(self.gain or 0.8, self.lag, self.limit)
        response = 2 * first_order(sampled(model, timing.period, timing.cycle)).delay
        gain = min(4.0, max(0.8, (self.lag or 0.0) / (3 * response)))
        # However light the charge, the outer loop must stay slower than the chamber's.
        return Cascade(self.gain or gain, max(self.lag or model.lag, 3 * response), self.limit)
