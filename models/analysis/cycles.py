"""The steady cycles of a furnace under on-off, open-loop and indirect control.

In the equations F is the gain, L the delay, Ta and Tp the lags while heating and cooling, r the
setpoint's rise above ambient and h half the hysteresis band.
"""

import math
from dataclasses import dataclass, replace

from models.analysis.search import boundary
from models.errors import InputError
from models.model import Model


@dataclass(frozen=True, slots=True)
class Cycle:
    """Temperatures in °C; `on` and `off` in seconds."""

    max: float
    min: float
    mean: float
    on: float
    off: float

    @property
    def period(self) -> float:
        return self.on + self.off

    @property
    def swing(self) -> float:
        return self.max - self.min


def holding_duty(model: Model, setpoint: float) -> float:
    """β; r/F for a linear model. It lies outside 0..1 beyond the model's reach."""
    return model.holding(setpoint)


def first_order(model: Model) -> Model:
    """The model with its shorter lag counted as delay, which errs on the safe side."""
    short, long = sorted((model.lag, model.lag2))
    return Model(model.gain, long, 0.0, model.delay + short, model.ambient)


def onoff_cycle(
    model: Model, setpoint: float, hysteresis: float = 0.0, cooling_lag: float | None = None
) -> Cycle:
    """max = F − (F − r − h)·e^(−L/Ta) and min = (r − h)·e^(−L/Tp); exact for one lag."""
    model = first_order(model)
    gain, delay, rise = model.gain, model.delay, setpoint - model.ambient
    heating, cooling = model.lag, cooling_lag or model.lag
    lower, upper = rise - hysteresis, rise + hysteresis
    if lower <= 0 or upper >= gain:
        raise InputError(
            "the relay would never switch: the setpoint, with the hysteresis either side of it, "
            "must lie between ambient and ambient + gain"
        )
    if not delay and not hysteresis:
        raise InputError(
            "with no delay and no hysteresis there is no cycle: the relay would chatter "
            "as fast as it can. Give a delay or a hysteresis"
        )
    high = gain - (gain - upper) * math.exp(-delay / heating)
    low = lower * math.exp(-delay / cooling)
    on = delay + heating * math.log1p((upper - low) / (gain - upper))
    off = delay + cooling * math.log1p((high - lower) / lower)
    return _cycle(model, cooling, high, low, on, off)


def start_up_time(model: Model, setpoint: float) -> float:
    """L + T·ln(F/(F − r)): how long full power takes to bring a cold furnace to the setpoint."""
    model = first_order(model)
    return model.delay - model.lag * math.log1p(-holding_duty(model, setpoint))


def best_derivative(model: Model, holding: float) -> float:
    """The K of θ + K·dθ/dt with the least offset: T·(1 − e^(−L/T))·min(β, 1 − β).

    At β = ½ this is also the most that is allowed: beyond it a band of setpoints is lost.
    """
    model = first_order(model)
    return -model.lag * math.expm1(-model.delay / model.lag) * max(0.0, min(holding, 1 - holding))


def pulse_cycle(model: Model, on: float, off: float, cooling_lag: float | None = None) -> Cycle:
    """The ripple under fixed on and off times.

    With p = e^(−on/Ta) and q = e^(−off/Tp): max = F(1 − p)/(1 − pq) and min = q·max. A second lag
    is taken exactly, unless there is a `cooling_lag`; then it is left out, to be safe.
    """
    if model.lag2 and cooling_lag is None:
        high, low = _second_order_peak(model, on, off), 1 - _second_order_peak(model, off, on)
        return _cycle(model, model.lag, model.gain * high, model.gain * low, on, off)
    cooling = cooling_lag or model.lag
    high = model.gain * math.expm1(-on / model.lag) / math.expm1(-on / model.lag - off / cooling)
    return _cycle(model, cooling, high, high * math.exp(-off / cooling), on, off)


def _second_order_peak(model: Model, on: float, off: float) -> float:
    """a1·(a1/a2)^n with n = T2/(T1 − T2), where a is each lag's own peak as a share of the gain."""
    fast, slow = sorted((model.lag, model.lag2))
    if slow - fast < 1e-4 * slow:  # the formula is 1^∞ for equal lags, and smooth around them
        middle = (slow + fast) / 2
        fast, slow = middle * (1 - 5e-5), middle * (1 + 5e-5)
    first, second = (math.expm1(-on / lag) / math.expm1(-(on + off) / lag) for lag in (slow, fast))
    return first * math.pow(first / second, fast / (slow - fast))


def _cycle(model: Model, cooling: float, high: float, low: float, on: float, off: float) -> Cycle:
    mean = (model.gain * on + (cooling - model.lag) * (high - low)) / (on + off)
    return Cycle(model.ambient + high, model.ambient + low, model.ambient + mean, on, off)


def pulsed_lag(lag: float, cooling_lag: float, on: float, off: float) -> float:
    """The lag with which a pulsed furnace nears its cycle: (on + off)·Ta·Tp/(on·Tp + off·Ta)."""
    return (on + off) * lag * cooling_lag / (on * cooling_lag + off * lag)


def ripple(model: Model, duty: float, cycle: float, cooling_lag: float | None = None) -> float:
    """Peak to peak, behind a relay with this cycle."""
    return pulse_cycle(model, duty * cycle, (1 - duty) * cycle, cooling_lag).swing


def longest_cycle(
    model: Model, duty: float, allowed: float, cooling_lag: float | None = None
) -> float:
    """The longest relay cycle whose ripple, peak to peak, is within `allowed`."""
    if allowed >= model.gain:
        raise InputError("the ripple asked for is not below the gain, so any cycle would do")
    too_long = model.lag * allowed / model.gain
    while ripple(model, duty, too_long, cooling_lag) <= allowed:
        too_long *= 2
    return boundary(lambda cycle: ripple(model, duty, cycle, cooling_lag) <= allowed, 0, too_long)


def indirect_cycle(model: Model, auxiliary: Model, setpoint: float, hysteresis: float) -> Cycle:
    """The furnace's cycle under the pulses of a relay that is closed around `auxiliary`."""
    pulses = onoff_cycle(auxiliary, setpoint, hysteresis)
    return pulse_cycle(model, pulses.on, pulses.off)


def auxiliary_model(model: Model, lag: float | None = None, delay: float = 0.0) -> Model:
    """Five times as fast as the furnace unless told. A delay in it brings an offset."""
    return replace(model, lag=lag or model.lag / 5, lag2=0.0, delay=delay)


def indirect_hysteresis(model: Model, auxiliary: Model, setpoint: float, allowed: float) -> float:
    """The widest hysteresis, and so the fewest switchings, with a ripple within `allowed`."""
    holding = holding_duty(model, setpoint)
    # Kept well inside the auxiliary model's range, where its mean stays near the setpoint.
    widest = 0.25 * model.gain * min(holding, 1 - holding)
    return boundary(
        lambda width: indirect_cycle(model, auxiliary, setpoint, width).swing <= allowed, 0, widest
    )
