"""Linear-quadratic control with an integrator."""

import math
from typing import Literal

from models.analysis.cycles import first_order
from models.analysis.margins import sampled
from models.laws.base import Law, LawSettings, OperatingPoint, Timing
from models.laws.holding import require_model
from models.laws.oscillation import ringing_warning
from models.laws.pid import Pid
from models.model import Model
from models.quantities import PositiveDegrees, PositiveDuration
from models.tuning import Tuning


def optimal_gains(model: Model, error_weight: float, integral_weight: float) -> tuple[float, float]:
    """The gains on e and ∫e that minimise ∫(error_weight·e² + integral_weight·(∫e)² + duty²) dt.

    For one lag and no delay the Riccati equation solves in closed form.
    """
    decay, push = 1 / model.lag, model.gain / model.lag
    on_integral = math.sqrt(integral_weight)
    damping = math.sqrt(decay**2 + push**2 * error_weight + 2 * push * on_integral)
    return (damping - decay) / push, on_integral


class LqSettings(LawSettings):
    """Gains from what errors cost. The design leaves the delay out; the defaults allow for it."""

    law: Literal["lq"] = "lq"
    error: PositiveDegrees | None = None
    """The error that costs as much as a change of 100 % in duty: smaller is more eager."""
    patience: PositiveDuration | None = None
    """An error that has lasted this long costs as much again."""

    def tuning(self, model: Model, timing: Timing) -> Tuning:
        """Feedback on the state (e, ∫e) is a PI controller, so that law runs it."""
        model = first_order(sampled(model, timing.period, timing.cycle))
        blind = max(model.delay, model.lag / 200)
        error = self.error or 2.5 * model.gain * blind / model.lag
        patience = self.patience or min(model.lag, 10 * blind)
        on_error, on_integral = optimal_gains(model, error**-2, (error * patience) ** -2)
        return Tuning(on_error, on_error / on_integral)

    def build(self, model: Model | None, timing: Timing) -> Law:
        model = require_model(model, self.law)
        return Pid(self.tuning(model, timing), timing, model=model)

    def oscillation_warning(self, at: OperatingPoint) -> str | None:
        if not (self.error or self.patience):
            return None
        return ringing_warning(at, self.tuning(at.model, at.timing), "error", "patience")
