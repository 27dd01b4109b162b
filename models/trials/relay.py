"""The on-off cycle found by running it, where a second lag or a derivative leaves no formula."""

from dataclasses import dataclass
from itertools import pairwise

from models.analysis.cycles import Cycle, holding_duty, onoff_cycle
from models.errors import InputError
from models.laws.base import Signals
from models.laws.onoff import OnOff
from models.model import Model
from models.plants import LagPlant, ModeDependentPlant, TextbookPlant

_KEPT_CYCLES = 4


@dataclass(frozen=True, slots=True)
class CycleTrace:
    """A whole number of cycles, from one switching on to another."""

    dt: float
    temperatures: list[float]
    duties: list[float]

    def cycle(self) -> Cycle:
        values = self.temperatures
        on, whole = (n * self.dt / _KEPT_CYCLES for n in (sum(self.duties), len(self.duties)))
        return Cycle(max(values), min(values), sum(values) / len(values), on, whole - on)


def record_cycles(
    model: Model,
    setpoint: float,
    hysteresis: float = 0.0,
    derivative: float = 0.0,
    cooling_lag: float | None = None,
) -> CycleTrace:
    """The steady cycle of a relay that switches on θ + derivative·dθ/dt."""
    if not model.delay and not hysteresis:
        onoff_cycle(Model(model.gain, model.lag, ambient=model.ambient), setpoint)  # says why not
    plant: TextbookPlant
    if cooling_lag:
        plant = ModeDependentPlant(model, cooling_lag)
        plant.rise = setpoint - model.ambient
    else:
        plant = LagPlant(model)
        plant.rest(holding_duty(model, setpoint))
    law, signals = OnOff(hysteresis, derivative, 0.0), Signals(setpoint=setpoint)
    law.start(setpoint, None)

    def record(dt: float, cycles: int) -> CycleTrace:
        signals.dt = dt
        temperatures: list[float] = []
        duties, starts = [1.0], [0]
        while len(starts) <= cycles + 1:
            if len(duties) > 400_000:
                raise InputError("with these settings the relay does not settle into a cycle")
            signals.temperature = plant.step(dt, signals.granted)
            signals.granted = law.step(signals)
            if signals.granted > duties[-1]:
                starts.append(len(temperatures))
            temperatures.append(signals.temperature)
            duties.append(signals.granted)
        kept = slice(starts[-1 - _KEPT_CYCLES], starts[-1])
        return CycleTrace(dt, temperatures[kept], duties[1:][kept])

    # A coarse run lets the cycle settle and finds its length; a fine one measures it.
    rough = record(onoff_cycle(model, setpoint, hysteresis, cooling_lag).period / 400, 24).cycle()
    return record(rough.period / 3000, _KEPT_CYCLES + 4)


def record_pulses(
    model: Model, on: float, off: float, cooling_lag: float | None, points: int = 40
) -> list[tuple[float, float]]:
    """Times and temperatures over three steady cycles of fixed pulses, leaving out the delay."""
    undelayed = Model(model.gain, model.lag, model.lag2, 0.0, model.ambient)
    plant = ModeDependentPlant(undelayed, cooling_lag) if cooling_lag else LagPlant(undelayed)
    slowest = max(model.lag, model.lag2, cooling_lag or 0.0)
    plant.step(30 * slowest, on / (on + off))
    for _ in range(min(20_000, 1 + round(12 * slowest / (on + off)))):
        plant.step(on, 1.0)
        plant.step(off, 0.0)
    edges = [cycle * (on + off) + edge for cycle in range(4) for edge in (0.0, on)][:-1]
    trace = [(0.0, plant.step(0.0, 0.0))]
    for index, (start, end) in enumerate(pairwise(edges)):
        dt, share = (end - start) / points, 1.0 - index % 2
        trace += [(start + dt * (k + 1), plant.step(dt, share)) for k in range(points)]
    return trace
