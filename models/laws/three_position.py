"""Full power, the holding duty, or none."""

from typing import Literal

from models.analysis.cycles import first_order
from models.analysis.margins import sampled
from models.analysis.positions import MARGIN, Landing, largest_derivative, least_step
from models.errors import InputError
from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
from models.laws.holding import bias_duty, require_model
from models.laws.offset import trusted_duty_warning
from models.laws.oscillation import sampled_model, working_duty
from models.laws.slope import Slope
from models.model import Model
from models.quantities import Duration, Percent, PositiveDegrees, format_duration


class Zones:
    """Chooses among the three by θ + K·dθ/dt, so that the furnace coasts onto the setpoint."""

    __slots__ = ("_above", "_below", "_derivative", "_reach", "slope")

    def __init__(self, settings: "ZoneSettings", model: Model, timing: Timing) -> None:
        landing = settings.landing(model, timing)
        self._below, self._above = settings.below, settings.above
        self._derivative, self._reach = landing.derivative, landing.reach
        self.slope = Slope(landing.derivative / 4)

    def choose(self, signals: Signals, holding: float) -> float:
        expected = signals.temperature + self._derivative * self.slope.update(signals)
        per_duty = self._reach * signals.supply
        if signals.setpoint - expected > (self._below or (signals.ceiling - holding) * per_duty):
            return 1.0
        if expected - signals.setpoint > (self._above or holding * per_duty):
            return 0.0
        return holding


class ZoneSettings(LawSettings):
    reads_ahead = True

    below: PositiveDegrees | None = None
    """Full power ends this far below the setpoint. By default where the model lands on it."""
    above: PositiveDegrees | None = None
    """The power is off from this far above the setpoint. By default from the model likewise."""
    derivative: Duration = 0.0
    """Go by the temperature expected this much later, which narrows the middle zone."""

    def landing(self, model: Model, timing: Timing) -> Landing:
        model = first_order(sampled(model, timing.period, timing.cycle))
        most = largest_derivative(model, 0.5)
        if self.derivative > most:
            raise InputError(
                f"derivative must be at most {format_duration(0.995 * most)} for this model: "
                "with more, the loop jumps across the middle zone"
            )
        return Landing(model, self.derivative)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        if not (self.below or self.above):
            return None
        landing, holding = self.landing(at.model, at.timing), working_duty(at)
        below = self.below or landing.below(holding)
        above = self.above or landing.above(holding)
        least = (
            2 * least_step(sampled_model(at), 3) * (1 - landing.derivative / landing.model.delay)
        )
        if below + above >= least:
            return None
        return (
            "the loop will swing between full power and none; widen control.below and "
            f"control.above to {at.degrees(MARGIN * least)} together, or leave them out"
        )


class ThreePosition(Law):
    __slots__ = ("_hold", "_holding", "_model", "_zones")

    def __init__(self, model: Model, timing: Timing, zones: Zones, holding: float | None) -> None:
        self._model, self._zones, self._holding = model, zones, holding
        self._hold = max(timing.period, timing.cycle)

    def start(self, temperature: float, duty: float | None) -> None:
        self._zones.slope.start(temperature)

    def track(self, signals: Signals) -> None:
        self._zones.slope.update(signals)

    def step(self, signals: Signals) -> float:
        holding = self._holding
        if holding is None:
            holding = bias_duty(self._model, signals, self._hold)
        return self._zones.choose(signals, min(signals.ceiling, holding))


class ThreePositionSettings(ZoneSettings):
    """The quickest arrival on a true model. A wrong holding duty leaves an offset or a cycle."""

    law: Literal["three_position"] = "three_position"
    holding: Percent | None = None
    """The duty in the middle zone. By default what the model needs for the setpoint."""

    def build(self, model: Model | None, timing: Timing) -> Law:
        model = require_model(model, self.law)
        holding = None if self.holding is None else self.holding / 100
        return ThreePosition(model, timing, Zones(self, model, timing), holding)

    def offset_warning(self, at: OperatingPoint) -> str | None:
        if self.holding is not None:
            return None
        return trusted_duty_warning(at, "guesses half power and may cycle", "set control.holding")
