"""What the model alone says about the duty that a setpoint needs."""

from models.analysis.cycles import holding_duty
from models.errors import InputError
from models.laws.base import Signals
from models.model import Model


def require_model(model: Model | None, law: str, instead: str = "") -> Model:
    if model is None:
        raise InputError(
            f"the {law} law needs {instead and instead + ', or '}the loop's model: "
            "find one with autotune or `electroheat identify`"
        )
    return model


def ramp_ahead(model: Model, signals: Signals, hold: float) -> tuple[float, float]:
    """The setpoint when the heat sent now arrives, and its slope over `hold` seconds from then."""
    if signals.ahead is None:
        return signals.setpoint, 0.0
    arrival = model.delay + model.lag2
    setpoint = signals.ahead(arrival)
    steepest = model.gain / model.lag  # more than full power could follow: a step, not a ramp
    slope = (signals.ahead(arrival + hold) - setpoint) / hold
    return setpoint, min(steepest, max(-steepest, slope))


def needed_power(
    model: Model, signals: Signals, hold: float, baseline: float | None = None
) -> float:
    """β + T·(dr/dt)/F as a share of rated power; it may lie outside 0 to 1.

    β is the model's holding duty. With the `baseline` of a linear model run in parallel, it is the
    rise above that, over F.
    """
    setpoint, slope = ramp_ahead(model, signals, hold)
    if baseline is not None:
        return (setpoint + model.lag * slope - baseline) / model.gain
    warmer = 0.0 if signals.ambient is None else signals.ambient - model.ambient
    return model.holding(setpoint) + (model.lag * slope - warmer) / model.gain


def as_duty(power: float, signals: Signals) -> float:
    """The duty that gives this share of rated power at the present supply voltage."""
    return min(1.0, max(0.0, power / max(signals.supply, 0.1)))


def likely_duty(model: Model, temperature: float) -> float:
    """The duty that holds `temperature`. Beyond the model's reach it is ½, the safest guess."""
    holding = holding_duty(model, temperature)
    return max(0.0, holding) if holding < 1 else 0.5


def starting_duty(model: Model, temperature: float, duty: float | None) -> float:
    return likely_duty(model, temperature) if duty is None else duty


def bias_duty(model: Model, signals: Signals, hold: float) -> float:
    """The duty at zero error, for a law that has no way to find it out."""
    power, holding = needed_power(model, signals, hold), holding_duty(model, signals.setpoint)
    if holding >= 1:
        power += likely_duty(model, signals.setpoint) - holding
    return as_duty(power, signals)
