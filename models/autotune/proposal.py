"""From a finished test to a model and a tuning that someone can accept."""

from dataclasses import dataclass

from models.autotune.record import Record
from models.errors import InputError
from models.laws.base import Law, Signals, Timing
from models.laws.model_reference import ModelReference
from models.laws.observer import dead_time
from models.laws.pid import Pid
from models.model import Model
from models.plants import LagPlant
from models.thermal.zone import fitted_near
from models.tuning import Tuning, skogestad

_WORST_FIT = 0.15  # of the temperature's own variation, beyond the noise
_POINTS = 300


@dataclass(frozen=True, slots=True)
class Response:
    """A law's answer to a setpoint step from the room's temperature, simulated on the model."""

    setpoint: float
    time: list[float]
    temperature: list[float]
    duty: list[float]
    overshoot: float
    settling: float | None
    """Seconds until it stays within 2 °C, or None if it never does."""


@dataclass(frozen=True, slots=True)
class Proposal:
    model: Model
    """After a test at the working temperature, a `ZoneModel` that says which that was."""
    tuning: Tuning
    """Skogestad's PID for the model."""
    rmse: float
    """How far the model misses the test's readings, in °C."""
    unexplained: float
    """That error as a share of the temperature's own variation."""
    responses: dict[str, Response]
    """For `model_reference` and for `pid`."""
    notes: tuple[str, ...]
    """What the engineer should know before accepting."""


def propose(record: Record) -> Proposal:
    """Fit, check and simulate. This takes a second or so: keep it off the scan.

    Raises `InputError`, saying why, if the test supports no model that can be trusted.
    """
    from models.autotune.estimate import estimate

    if not record.complete:
        raise InputError("the test did not finish, so there is nothing to propose")
    fit = estimate(record)
    if fit.rmse > 2 * fit.noise and fit.unexplained > _WORST_FIT:
        raise InputError(
            f"the best model misses the test by {fit.unexplained:.0%} of the temperature's "
            "variation. Something disturbed the furnace: test again with the door shut"
        )
    model = _rounded(fit.model)
    _require_physical(model, record)
    if not record.from_rest:
        model = fitted_near(model, record.setpoint)

    timing = record.timing
    tuning = skogestad(model, hold=timing.period + timing.cycle)
    # A step test from cold can put the gain below the setpoint; see `Model`.
    setpoint = min(record.setpoint, model.ambient + 0.95 * model.gain)
    laws = {"model_reference": ModelReference(model, timing), "pid": Pid(tuning, timing)}
    responses = {name: _simulate(law, model, timing, setpoint) for name, law in laws.items()}
    if responses["model_reference"].settling is None:
        raise InputError("a loop on the model that was found does not settle in simulation")

    notes = []
    if record.from_rest:
        notes.append(
            "A step from cold shows the heating rate and the delay, but only roughly how the "
            "furnace behaves when hot. A relay test at the working temperature does better."
        )
    elif fit.verdict in ("uncertain", "poor"):
        notes.append(fit.explanation)
    if max(timing.period, timing.cycle) > model.delay + model.lag2 > 0:
        notes.append(
            "The furnace answers within one scan or relay cycle: a shorter one would help."
        )
    return Proposal(model, tuning, fit.rmse, fit.unexplained, responses, tuple(notes))


def _rounded(model: Model) -> Model:
    """Four figures, so that what is shown and pasted is what was simulated."""
    gain, lag = float(f"{model.gain:.4g}"), float(f"{model.lag:.4g}")
    lag2, delay = float(f"{model.lag2:.3g}"), float(f"{model.delay:.3g}")
    return Model(gain, lag, lag2, delay, round(model.ambient, 1))


def _require_physical(model: Model, record: Record) -> None:
    rise = record.setpoint - record.ambient
    span = record.rows[-1].time - record.rows[0].time
    if not 0.2 * rise < model.gain < 200 * rise:
        raise InputError(
            "the test gave a gain that no furnace working at this setpoint has. "
            "Use the relay test, at the working temperature"
        )
    if model.delay > min(span / 3, 2 * record.dead_time + record.timing.cycle):
        raise InputError("the test gave a longer delay than the furnace showed. Test again")


def _simulate(law: Law, model: Model, timing: Timing, setpoint: float) -> Response:
    """On a smooth output, and with scans no closer than the model needs, to bound the work."""
    blind = max(dead_time(model, timing), model.lag / 100)
    duration = 3 * model.lag + 30 * blind
    dt = max(timing.period, blind / 20)
    plant = LagPlant(model)
    signals = Signals(temperature=model.ambient, setpoint=setpoint)
    law.start(model.ambient, None)
    rows = []
    for scan in range(round(duration / dt)):
        signals.granted = signals.applied = duty = law.step(signals)
        rows.append((scan * dt, signals.temperature, duty))
        signals.dt, signals.temperature = dt, plant.step(dt, duty)
    outside = max(i for i, row in enumerate(rows) if not i or abs(row[1] - setpoint) > 2) + 1
    settled = outside < 0.9 * len(rows)
    overshoot = max(0.0, *(row[1] - setpoint for row in rows))
    shown = rows[: round(1.5 * outside + 10 * blind / dt)]
    time, temperature, duties = map(list, zip(*shown[:: 1 + len(shown) // _POINTS], strict=True))
    return Response(
        setpoint, time, temperature, duties, overshoot, outside * dt if settled else None
    )
