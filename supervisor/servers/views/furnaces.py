"""Furnaces, their charges and their autotunes."""

from typing import Any

from typing_extensions import TypedDict

from models.quantities import Units
from models.thermal.result import FurnaceFit
from supervisor.config.models import model_keys
from supervisor.core.autotunes import Tune
from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop.state import Mode
from supervisor.core.running_plant import RunningPlant
from supervisor.core.units import difference, temperature
from supervisor.servers.views.loops import AutotuneView


class ChargeView(TypedDict):
    """`core` is an estimate. The true core may trail it by `uncertainty` degrees: colder while
    heating, and hotter while cooling. While it cannot time a soak, `doubt` says why. `error` is the
    core as worked out from the heat alone, less the reading of a thermocouple in the charge.
    `ready_in` is the seconds until the core is in band."""

    material: str | None
    loaded_at: float
    core: float | None
    uncertainty: float | None
    kg: float | None
    ready_in: float | None
    error: float | None
    doubt: str | None


class FurnaceFinding(TypedDict):
    """`zone` is null for a finding about the whole furnace."""

    kind: str
    zone: str | None
    message: str


class FurnaceView(TypedDict):
    """`mode` and `setpoint` are null if the zones differ."""

    name: str
    kind: str
    zones: list[str]
    mode: Mode | None
    setpoint: float | None
    spread: float | None
    run: str | None
    findings: list[FurnaceFinding]
    charge: ChargeView | None
    autotune: str | None


def furnace_view(running: RunningPlant, furnace: RunningFurnace, now: float) -> FurnaceView:
    units, run = running.plant.units, running.run_of(furnace)
    live = all(zone.is_live(now) for zone in furnace.zones)
    tune = running.autotunes.of_furnaces.get(furnace.name)
    return {
        "name": furnace.name,
        "kind": furnace.table.kind,
        "zones": list(furnace.table.zones),
        "mode": furnace.mode,
        "setpoint": temperature(furnace.setpoint, units),
        "spread": difference(furnace.spread, units) if live else None,
        "run": run.record.id if run else None,
        "findings": [
            {"kind": kind, "zone": zone.name, "message": finding.message}
            for zone in furnace.zones
            for kind, finding in (zone.twin.findings.items() if zone.twin else ())
        ],
        "charge": _charge(running, furnace, live),
        "autotune": tune.state if tune else None,
    }


def furnace_autotune_view(tune: Tune, units: Units) -> AutotuneView:
    proposal = tune.proposal
    return {
        "state": tune.state,
        "method": "furnace",
        "setpoint": temperature(tune.setpoint, units),
        "progress": tune.progress,
        "failure": tune.failure,
        "proposal": fit_view(proposal, units) if isinstance(proposal, FurnaceFit) else None,
    }


def fit_view(fit: FurnaceFit, units: Units) -> dict[str, Any]:
    """Each zone's `model` is as in the plant file. Its curves share `time`."""
    zones = {
        name: {
            "model": model_keys(zone.model, units),
            "rmse": difference(zone.rmse, units),
            "trial_rmse": difference(zone.trial_rmse, units),
            "measured": [temperature(value, units) for value in zone.measured],
            "modelled": [temperature(value, units) for value in zone.modelled],
        }
        for name, zone in fit.zones.items()
    }
    worst = {key: max(zone[key] for zone in zones.values()) for key in ("rmse", "trial_rmse")}  # type: ignore[type-var]
    times = {"time": list(fit.time), "trial_from": fit.trial_from}
    return {**worst, "notes": list(fit.notes), "zones": zones, **times}


def _charge(running: RunningPlant, furnace: RunningFurnace, live: bool) -> ChargeView | None:
    charge, units = furnace.charge, running.plant.units
    load, estimate = charge.state.load, charge.estimate if live else None
    if load is None:
        return None
    ready = None
    if estimate and not charge.state.fired:
        ready = running.outlooks.of(furnace, running.run_of(furnace)).ready
    kg = estimate.kg if estimate and estimate.kg is not None else load.kg
    return {
        "material": load.material,
        "loaded_at": charge.state.loaded_at,
        "core": temperature(estimate.core, units) if estimate else None,
        "uncertainty": difference(estimate.uncertainty, units) if estimate else None,
        "kg": None if kg is None else float(f"{kg:.3g}"),
        "ready_in": None if ready is None else round(max(0.0, ready - running.clock.wall)),
        "error": difference(estimate.error, units) if estimate else None,
        "doubt": charge.doubt,
    }
