"""Whether a loop, as it is configured, will swing. Quick enough to ask of every loop in a plant.

Each law judges its own settings. The checks that several laws share are here.
"""

import math

from models.analysis.cycles import longest_cycle, ripple
from models.analysis.margins import RINGING, OpenLoop, margins, sampled
from models.errors import InputError
from models.laws.base import LawSettings, OperatingPoint, Timing
from models.laws.holding import likely_duty
from models.laws.observer import dead_time
from models.model import Model
from models.quantities import Units, format_duration
from models.tuning import Tuning


def predict_oscillation(
    settings: LawSettings,
    model: Model | None,
    timing: Timing,
    setpoint: float | None,
    tolerance: float = 5.0,
    units: Units = "C",
) -> str | None:
    """A warning that names the setting to look at, or None.

    A law that cycles by nature is mentioned only if its swing does not fit within ±`tolerance`.
    """
    if model is None:
        return None
    at = OperatingPoint(model, timing, setpoint, tolerance, units)
    try:
        return (
            settings.oscillation_warning(at)
            or (None if settings.switches_only else ripple_warning(at))
            or settings.offset_warning(at)
        )
    except (InputError, ArithmeticError):
        return None  # settings that cannot run are refused where the law is built


def working_duty(at: OperatingPoint) -> float:
    """The duty that holds the setpoint, kept off the limits, where no cycle can be computed."""
    if at.setpoint is None:
        return 0.5
    return min(0.95, max(0.05, likely_duty(at.model, at.setpoint)))


def sampled_model(at: OperatingPoint) -> Model:
    return sampled(at.model, at.timing.period, at.timing.cycle)


def switching_swing(model: Model, power: float, timing: Timing, derivative: float = 0.0) -> float:
    """swing = power·gain·(1 − e^(−(dead time − derivative)/lag)), peak to peak, for a relay that
    switches the share `power` of full power."""
    blind = max(0.0, dead_time(model, timing) - derivative)
    return -power * model.gain * math.expm1(-blind / max(model.lag, model.lag2))


def cycling_warning(at: OperatingPoint, swing: float, remedy: str) -> str | None:
    if swing <= 2 * at.tolerance:
        return None
    return f"the temperature will cycle by about {at.degrees(swing)}, peak to peak; {remedy}"


def ringing_warning(at: OperatingPoint, tuning: Tuning, key: str, integral_key: str) -> str | None:
    """For a law that runs as a PID. `key` sets its gain, and `integral_key` its integral time."""
    model = sampled_model(at)
    found = margins(OpenLoop(model, tuning.gain, tuning.integral, tuning.derivative), 8)
    if found.peak_sensitivity < RINGING:
        return None
    remedy = f"{'lower' if key == 'gain' else 'raise'} control.{key}"
    if key != "response" and margins(OpenLoop(model, tuning.gain), 8).gain > 2:
        slower = margins(OpenLoop(model, tuning.gain, math.inf, tuning.derivative), 8)
        remedy = (
            f"lengthen control.{integral_key}" if slower.gain > 2 else "shorten control.derivative"
        )
    return (
        f"the loop will {'ring' if found.stable else 'oscillate'} with a period of about "
        f"{format_duration(found.period)}; {remedy} (see `electroheat design tuning`)"
    )


def ripple_warning(at: OperatingPoint) -> str | None:
    """For a smooth duty that a relay turns into pulses."""
    cycle, duty = at.timing.cycle, working_duty(at)
    if not cycle or (swing := ripple(at.model, duty, cycle)) <= at.tolerance:
        return None
    shorter = longest_cycle(at.model, duty, at.tolerance / 2)
    return (
        f"the relay's pulses will ripple the temperature by about {at.degrees(swing)}, "
        f"peak to peak; shorten output.cycle to {format_duration(shorter)}"
    )
