"""Whether a loop, as it is configured, will swing. Quick enough to ask of every loop in a plant."""

import math
from dataclasses import dataclass, replace

from models.analysis.cycles import (
    best_derivative,
    indirect_cycle,
    longest_cycle,
    pulse_cycle,
    ripple,
)
from models.analysis.margins import OpenLoop, critical, margins, sampled
from models.analysis.positions import MARGIN, least_step
from models.errors import InputError
from models.laws.base import LawSettings, Timing
from models.laws.holding import likely_duty
from models.laws.indirect import IndirectSettings
from models.laws.lq import LqSettings
from models.laws.multi_position import MultiPositionSettings
from models.laws.observer import dead_time
from models.laws.offset import predict_offset
from models.laws.onoff import OnOffSettings
from models.laws.open_loop import OpenLoopSettings
from models.laws.pid import PidSettings
from models.laws.proportional import ProportionalSettings, default_band
from models.laws.three_position import ZoneSettings
from models.model import Model
from models.quantities import Units, degree, format_duration
from models.tuning import Tuning

RINGING = 3.0  # peak sensitivity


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
    forecast = _Forecast(model, timing, setpoint, tolerance, units)
    try:
        return forecast.of_law(settings) or predict_offset(settings, model, setpoint)
    except (InputError, ArithmeticError):
        return None  # settings that cannot run are refused where the law is built


@dataclass(frozen=True, slots=True)
class _Forecast:
    model: Model
    timing: Timing
    setpoint: float | None
    tolerance: float
    units: Units

    @property
    def holding(self) -> float:
        if self.setpoint is None:
            return 0.5
        return min(0.95, max(0.05, likely_duty(self.model, self.setpoint)))

    @property
    def seen(self) -> Model:
        return sampled(self.model, self.timing.period, self.timing.cycle)

    def degrees(self, difference: float) -> str:
        return f"{float(f'{difference * degree(self.units):.3g}'):g} °{self.units}"

    def of_law(self, settings: LawSettings) -> str | None:
        match settings:
            case OnOffSettings():
                return self._onoff(settings)
            case OpenLoopSettings(on=float(on), off=float(off)):
                swing = pulse_cycle(self.model, on, off).swing
                return self._cycling(swing, "shorten control.on and control.off")
            case IndirectSettings():
                return self._indirect(settings)
            case MultiPositionSettings():
                return self._multi_position(settings)
        return self._feedback(settings) or self._relay()

    def _feedback(self, settings: LawSettings) -> str | None:
        match settings:
            case PidSettings() if settings.gain or settings.band or settings.response:
                key = "band" if settings.band else "gain" if settings.gain else "response"
                return self._linear(settings.tuning(self.model, self.timing), key)
            case LqSettings() if settings.error or settings.patience:
                return self._linear(settings.tuning(self.model, self.timing), "error")
            case ProportionalSettings(levels=[low, *_, high]):
                swing = self._switching_swing((high - low) / 100, self.timing)
                if settings.band_for(self.model, self.timing) < swing:
                    return self._cycling(swing, "bring control.levels closer together")
            case ProportionalSettings(band=float(band)):
                return self._proportional(band)
            case ZoneSettings() if settings.below or settings.above:
                return self._zones(settings)
        return None

    def _cycling(self, swing: float, remedy: str) -> str | None:
        if swing <= 2 * self.tolerance:
            return None
        return f"the temperature will cycle by about {self.degrees(swing)}, peak to peak; {remedy}"

    def _switching_swing(self, power: float, timing: Timing, derivative: float = 0.0) -> float:
        blind = max(0.0, dead_time(self.model, timing) - derivative)
        return -power * self.model.gain * math.expm1(-blind / max(self.model.lag, self.model.lag2))

    def _onoff(self, settings: OnOffSettings) -> str | None:
        derivative = settings.derivative
        if settings.anticipate:
            derivative = best_derivative(self.model, self.holding)
        swing = self._switching_swing(1.0, Timing(self.timing.period), derivative)
        remedy = 'its delay is too long for control.law = "onoff"; try "model_reference"'
        if swing < self.tolerance:
            remedy = "narrow control.hysteresis"
        hysteresis = 2 * settings.hysteresis * (1 - swing / self.model.gain)
        return self._cycling(swing + hysteresis, remedy)

    def _indirect(self, settings: IndirectSettings) -> str | None:
        auxiliary, hysteresis = settings.relay(self.model)
        auxiliary = replace(auxiliary, delay=auxiliary.delay + self.timing.period / 2)
        hysteresis = min(hysteresis, self.model.gain * min(self.holding, 1 - self.holding) / 2)
        setpoint = self.model.ambient + self.holding * self.model.gain
        swing = indirect_cycle(self.model, auxiliary, setpoint, hysteresis).swing
        return self._cycling(swing, "narrow control.hysteresis or shorten control.delay")

    def _multi_position(self, settings: MultiPositionSettings) -> str | None:
        least = least_step(sampled(self.model, self.timing.period), settings.levels, self.holding)
        if settings.step is None or settings.step >= least:
            return None
        return (
            "the loop will swing across several levels; "
            f"widen control.step to {self.degrees(MARGIN * least)}"
        )

    def _zones(self, settings: ZoneSettings) -> str | None:
        landing = settings.landing(self.model, self.timing)
        below = settings.below or landing.below(self.holding)
        above = settings.above or landing.above(self.holding)
        least = 2 * least_step(self.seen, 3) * (1 - landing.derivative / landing.model.delay)
        if below + above >= least:
            return None
        return (
            "the loop will swing between full power and none; widen control.below and "
            f"control.above to {self.degrees(MARGIN * least)} together, or leave them out"
        )

    def _proportional(self, band: float) -> str | None:
        limit, period = critical(self.seen)
        share = self.model.gain / band / limit
        if share < 0.6:  # pulses can oscillate from 2/π of the smooth limit
            return None
        return (
            f"the loop will {'oscillate' if share >= 1 else 'ring'} with a period of about "
            f"{format_duration(period)}; widen control.band to "
            f"{self.degrees(default_band(self.model, self.timing))}"
        )

    def _linear(self, tuning: Tuning, key: str) -> str | None:
        found = margins(OpenLoop(self.seen, tuning.gain, tuning.integral, tuning.derivative), 8)
        if found.peak_sensitivity < RINGING:
            return None
        remedy = f"{'lower' if key == 'gain' else 'raise'} control.{key}"
        if key != "response" and margins(OpenLoop(self.seen, tuning.gain), 8).gain > 2:
            times = "patience" if key == "error" else "integral"
            slower = margins(OpenLoop(self.seen, tuning.gain, math.inf, tuning.derivative), 8)
            remedy = (
                f"lengthen control.{times}" if slower.gain > 2 else "shorten control.derivative"
            )
        return (
            f"the loop will {'ring' if found.stable else 'oscillate'} with a period of about "
            f"{format_duration(found.period)}; {remedy} (see `electroheat design tuning`)"
        )

    def _relay(self) -> str | None:
        cycle = self.timing.cycle
        if not cycle or (swing := ripple(self.model, self.holding, cycle)) <= self.tolerance:
            return None
        shorter = longest_cycle(self.model, self.holding, self.tolerance / 2)
        return (
            f"the relay's pulses will ripple the temperature by about {self.degrees(swing)}, "
            f"peak to peak; shorten output.cycle to {format_duration(shorter)}"
        )
