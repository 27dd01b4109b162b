"""The same trial for every law: a cold start, a hold, then a cold charge.

The simulated furnace has real physics and only resembles the model, so no law is tested against the
very model that it was built from.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

from pydantic import ValidationError

from models.analysis.cycles import first_order
from models.errors import InputError
from models.furnace import Construction, Furnace
from models.laws import LAWS, Law, LawSettings, Signals, Timing
from models.lookalike import construction_like
from models.model import Model
from models.modulator import Modulator

_SCANS = 8000
_CHARGE = 0.2  # of the chamber's heat capacity


def contender(name: str, own: LawSettings | None) -> LawSettings:
    """The settings with which a law is compared: the loop's `own` if they are for this law.

    Raises `InputError` for a plug-in that cannot be loaded, or that has keys without a default.
    """
    if own and own.law == name:
        return own
    table = LAWS[name]
    try:
        return table.model_validate({"law": name, **table.comparison_keys})
    except ValidationError:
        raise InputError("it needs settings, so compare it on a loop that runs it") from None


def misjudged(model: Model, error: float) -> Model:
    """A positive `error` makes a law push too hard: less gain and delay, more lag than is true."""
    return replace(
        model,
        gain=model.gain * (1 - error),
        lag=model.lag * (1 + error),
        delay=model.delay * (1 - error),
    )


@dataclass(frozen=True, slots=True)
class Outcome:
    settling: float
    """Seconds from cold until it stays within the tolerance; infinite if it never does."""
    overshoot: float
    offset: float
    """The mean error over the end of the hold."""
    swing: float
    """Peak to peak over the end of the hold."""
    load_dip: float
    """Below the setpoint, or below the hold if that was higher."""
    load_recovery: float
    """Seconds from the charge until it stays within the tolerance again."""
    relay_operations: int
    """How often the heater was switched on."""
    temperatures: list[float]
    duties: list[float]


@dataclass(frozen=True, slots=True)
class Trial:
    construction: Construction
    setpoint: float
    tolerance: float
    timing: Timing
    ceiling: float
    full_power_time: float
    """How long full power takes to the setpoint: no law can arrive much sooner."""
    charge_lag: float
    charged_at: float
    duration: float

    @property
    def relay_cycle(self) -> float:
        """The cycle at which relay operations are counted. A smooth output is given a notional
        relay."""
        return self.timing.cycle or 10 * self.timing.period

    def run(self, law: Law) -> Outcome:
        period = self.timing.period
        furnace, relay = Furnace(self.construction), Modulator(self.relay_cycle, period)
        signals = Signals(0.0, self.construction.room, True, self.setpoint, ceiling=self.ceiling)
        law.start(signals.temperature, None)
        loading = round(self.charged_at / period)
        temperatures, duties, operations = [], [], 0
        for scan in range(round(self.duration / period)):
            if scan == loading:
                furnace.load(_CHARGE * self.construction.chamber, self.charge_lag)
            signals.granted = min(self.ceiling, law.step(signals))
            on = relay.wants(signals.granted)
            operations += on and not relay.on
            relay.elapse(period, on)
            signals.dt = period
            signals.applied = float(on) if self.timing.cycle else signals.granted
            signals.temperature = furnace.step(period, signals.applied)
            temperatures.append(signals.temperature)
            duties.append(signals.granted)

        errors = [temperature - self.setpoint for temperature in temperatures]
        start, hold, load = errors[:loading], errors[loading * 3 // 4 : loading], errors[loading:]
        offset = sum(hold) / len(hold)
        return Outcome(
            settling=self._settling(start),
            overshoot=max(0.0, max(start)),
            offset=offset,
            swing=max(hold) - min(hold),
            load_dip=max(0.0, max(0.0, offset) - min(load)),
            load_recovery=self._settling(load),
            relay_operations=operations,
            temperatures=temperatures,
            duties=duties,
        )

    def _settling(self, errors: list[float]) -> float:
        """A loop that only happens to be within the tolerance at the end has not settled."""
        outside = (k + 1 for k, error in enumerate(errors) if abs(error) > self.tolerance)
        scans = max(outside, default=0)
        return scans * self.timing.period if scans <= 0.8 * len(errors) else math.inf


def plan_trial(
    model: Model, timing: Timing, setpoint: float, tolerance: float, ceiling: float = 1.0
) -> Trial:
    """A long trial is scanned less often than the loop would be, to keep it quick."""
    construction, simple = construction_like(model, setpoint), first_order(model)
    if timing.period + timing.cycle > simple.lag + simple.delay:
        raise InputError("the period and cycle are too long for this furnace: no law could hold it")
    climb = _full_power_time(construction, setpoint, ceiling, simple.lag + simple.delay)
    calm = 20 * (simple.delay + timing.period + timing.cycle) + simple.lag
    charged_at = 2 * climb + calm
    period = max(timing.period, (charged_at + calm) / _SCANS)
    cycle = max(timing.cycle, min(10, timing.cycle / timing.period) * period)
    return Trial(
        construction,
        setpoint,
        tolerance,
        Timing(period, cycle),
        ceiling,
        full_power_time=climb,
        charge_lag=simple.lag / 10,
        charged_at=charged_at,
        duration=charged_at + calm,
    )


def _full_power_time(
    construction: Construction, setpoint: float, ceiling: float, lag: float
) -> float:
    furnace, dt = Furnace(replace(construction, noise=0.0)), lag / 200
    climb = [furnace.step(dt, ceiling) for _ in range(2000)]
    if climb[-1] <= setpoint:
        raise InputError("the setpoint is out of reach: a furnace like this model never gets there")
    return (bisect_left(climb, setpoint) + 1) * dt
