"""Loops, their twins and their tunings."""

import math
from dataclasses import asdict
from typing import Any

from typing_extensions import TypedDict

from historian.records import CORE_UNCERTAINTY
from models.autotune import Autotune, Proposal
from models.quantities import Units, degree
from supervisor.config.models import model_keys
from supervisor.config.outputs import WatchTable
from supervisor.core.commands.loops import twin_of
from supervisor.core.errors import NotFound
from supervisor.core.loop import Loop
from supervisor.core.loop.gate import WHY, Block
from supervisor.core.loop.sensor import Quality
from supervisor.core.loop.state import Mode
from supervisor.core.running_plant import RunningPlant
from supervisor.core.units import difference, percent, temperature
from supervisor.servers.views.layout import other_temperatures


class LoopView(TypedDict):
    name: str
    group: str | None
    furnace: str
    kind: str
    mode: Mode
    setpoint: float | None
    temperature: float | None
    quality: Quality
    age: float | None
    duty: float | None
    twin: float | None
    residual: float | None
    findings: list[str]
    tripped: bool
    blocked: str | None
    run: str | None
    extra: dict[str, float | None]
    block: Block | None
    has_twin: bool
    autotune: str | None


class FindingView(TypedDict):
    kind: str
    onset: float | None
    evidence: str
    causes: list[str]
    missing_kw: float | None
    message: str


class TwinView(TypedDict):
    findings: list[FindingView]
    time_to_setpoint: float | None
    forecast: list[tuple[float, float | None]]
    drift: dict[str, Any]
    loss_coefficient: dict[str, float] | None


class TuningView(TypedDict):
    law: str | None
    model: dict[str, Any] | None
    changed: dict[str, Any] | None


class AutotuneView(TypedDict):
    state: str
    method: str
    setpoint: float | None
    progress: str
    failure: str | None
    proposal: dict[str, Any] | None


def loop_view(running: RunningPlant, loop: Loop, now: float) -> LoopView:
    units, sensor, table, last = running.plant.units, loop.sensor, loop.table, loop.last
    silence = math.inf if last.time is None else now - last.time
    live = loop.is_live(now)
    reading = sensor.value if live else None
    twin = loop.twin if live and not sensor.failed else None
    is_read = isinstance(table.output, WatchTable) and table.output.setpoint is not None
    setpoint = None if is_read and not live else loop.setpoint
    duty_known = last.applied_known if loop.output.instrument else last.linked or loop.device.beats
    extra: dict[str, float | None] = {}
    for name, value in loop.other_readings().items() if live else ():
        extra[name] = temperature(value, units) if name in other_temperatures(table) else value
        if name == CORE_UNCERTAINTY and name not in table.extra:
            extra[name] = difference(value, units)
    tune = running.autotunes.tunes.get(loop.name)
    run, age = running.runs.by_loop.get(loop.name), sensor.age + silence
    return {
        "name": loop.name,
        "group": table.group,
        "furnace": running.plant.furnace_of[loop.name],
        "kind": table.output.kind,
        "mode": loop.mode,
        "setpoint": temperature(setpoint, units),
        "temperature": temperature(reading, units),
        "quality": sensor.quality if live else "stale",
        "age": round(age, 3) if math.isfinite(age) else None,
        "duty": percent(last.granted) if live and duty_known else None,
        "twin": temperature(twin.temperature, units) if twin else None,
        "residual": difference(loop.residual, units) if live else None,
        "findings": list(loop.twin.findings) if loop.twin else [],
        "tripped": loop.protection.trip() is not None,
        "blocked": WHY[last.block] if last.block and last.block != "off" else None,
        "run": run.record.id if run else None,
        "extra": extra,
        "block": None if last.block == "off" else last.block,
        "has_twin": loop.twin is not None,
        "autotune": tune.state if tune else None,
    }


def twin_view(running: RunningPlant, loop: Loop) -> TwinView:
    twin, units, table, last = twin_of(loop), running.plant.units, loop.table, loop.last
    steered = loop.mode == "auto" and last.block is None and last.target is not None
    forecast = twin.forecast(
        last.target if steered else None,
        table.lag / 3,
        table.limits.max_duty / 100,
        duty=None if steered else last.granted,
    )
    findings: list[FindingView] = []
    for kind, finding in twin.findings.items():
        raised = loop.protection.finding_alarms[kind].since
        findings.append(
            {
                "kind": kind,
                "onset": raised and raised - finding.age,
                "evidence": finding.evidence,
                "causes": list(finding.causes),
                "missing_kw": finding.missing_kw,
                "message": finding.message,
            }
        )
    drift, loss = twin.drift(), twin.loss_coefficient
    per_degree = (
        {key: value / degree(units) for key, value in asdict(loss).items()} if loss else None
    )
    return {
        "findings": findings,
        "time_to_setpoint": forecast.time_to_setpoint,
        "forecast": [(time, temperature(value, units)) for time, value in forecast.path],
        "drift": {
            "verdict": drift.verdict,
            "message": drift.message,
            "change": percent(drift.change),
            "temperature": temperature(drift.temperature, units),
        },
        "loss_coefficient": per_degree,
    }


def tuning_view(running: RunningPlant, loop: Loop) -> TuningView:
    model, tuning = loop.table.dynamics, loop.state.tuning
    return {
        "law": loop.table.law,
        "model": model_keys(model, running.plant.units) if model else None,
        "changed": tuning.tables() if tuning else None,
    }


def autotune_view(running: RunningPlant, loop: Loop) -> AutotuneView:
    tune, units = running.autotunes.tunes.get(loop.name), running.plant.units
    if tune is None:
        raise NotFound(f"{loop.name} has no autotune")
    assert isinstance(tune.test, Autotune)
    return {
        "state": tune.state,
        "method": tune.test.record.method,
        "setpoint": temperature(tune.setpoint, units),
        "progress": tune.progress,
        "failure": tune.failure,
        "proposal": _proposal(tune.proposal, units)
        if isinstance(tune.proposal, Proposal)
        else None,
    }


def _proposal(proposal: Proposal, units: Units) -> dict[str, Any]:
    """`pid` is as in the plant file. `responses` has each law's predicted step from cold."""
    pid = proposal.tuning
    responses = {
        law: {
            "setpoint": temperature(response.setpoint, units),
            "time": response.time,
            "temperature": [temperature(value, units) for value in response.temperature],
            "duty": [percent(duty) for duty in response.duty],
            "overshoot": difference(response.overshoot, units),
            "settling_time": response.settling,
        }
        for law, response in proposal.responses.items()
    }
    return {
        "model": model_keys(proposal.model, units),
        "pid": {
            "gain": 100 * pid.gain / degree(units),
            "integral": pid.integral,
            "derivative": pid.derivative,
        },
        "rmse": difference(proposal.rmse, units),
        "notes": list(proposal.notes),
        "responses": responses,
    }
