"""Runs under way, booked or over, and previews."""

from dataclasses import asdict
from typing import Any

from typing_extensions import TypedDict

from historian.records import Run
from models.quantities import Units
from supervisor.config.program import Wait
from supervisor.core.programs.preview import Preview
from supervisor.core.running_plant import RunningPlant
from supervisor.core.units import difference, percent, temperature


class RunView(TypedDict):
    id: str
    state: str
    program: str
    batch: str
    loops: list[str]
    furnace: str | None
    charge: str | None
    user: str
    started: float | None
    ended: float | None
    outcome: str | None
    reason: str | None
    segment: int | None
    setpoint: float | None
    expected_end: float | None
    segment_kind: str | None
    segment_count: int | None
    target: float | None
    progress: float | None
    awaits_operator: bool
    setpoint_after_skip: float | None


class RunDetail(RunView):
    text: str
    segments: list[dict[str, Any]]


class PreviewView(TypedDict):
    planned: float
    expected: float
    energy_kwh: float | None
    warnings: list[str]
    segments: list[dict[str, Any]]
    path: list[tuple[float, float | None]]


def recorded_run(run: Run) -> RunView:
    return {
        "id": run.id,
        "state": "ended",
        "program": run.program,
        "batch": run.batch,
        "loops": list(run.loops),
        "furnace": run.furnace or None,
        "charge": run.charge or None,
        "user": run.user,
        "started": run.started,
        "ended": run.ended,
        "outcome": run.outcome,
        "reason": run.reason or "the supervisor lost its state during the run",
        "segment": None,
        "setpoint": None,
        "expected_end": None,
        "segment_kind": None,
        "segment_count": None,
        "target": None,
        "progress": None,
        "awaits_operator": False,
        "setpoint_after_skip": None,
    }


def live_runs(running: RunningPlant) -> list[tuple[RunView, Run]]:
    """Those under way, then those booked, each with its record so far."""
    return [found for id in live_run_ids(running) if (found := live_run(running, id))]


def live_run_ids(running: RunningPlant) -> list[str]:
    return [*running.runs.active, *running.runs.bookings]


def live_run(running: RunningPlant, id: str) -> tuple[RunView, Run] | None:
    if run := running.runs.active.get(id):
        engine, present, units = run.engine, run.record.segments[-1], running.plant.units
        view = recorded_run(run.record)
        view["state"], view["reason"] = run.state, run.reason
        view["segment"], view["segment_kind"] = present.number, present.kind
        view["segment_count"] = len(engine.program.segments)
        view["setpoint"] = temperature(engine.setpoint, units)
        view["target"] = temperature(present.target, units)
        done, left = _time_done(run.record) + engine.place.elapsed, engine.remaining()
        view["expected_end"] = running.outlooks.expected_end(run, run.furnaces)
        view["progress"] = percent(done / (done + left) if done else 0.0)
        view["awaits_operator"] = isinstance(engine.segment, Wait) and not engine.segment.input
        view["setpoint_after_skip"] = temperature(engine.setpoint_after_skip(), units)
        return view, run.record
    if booked := running.runs.bookings.get(id):
        loops, at = tuple(booked.loops), booked.at or 0.0
        record = Run(id, booked.program, booked.text, booked.batch, loops, booked.user, at)
        view = recorded_run(record)
        view["state"], view["reason"] = "booked", None
        return view, record
    return None


def _time_done(run: Run) -> float:
    """Of the ramps and soaks that are over. Waiting is no progress."""
    over = (s for s in run.segments if s.kind in ("ramp", "soak"))
    return sum(s.duration or max(0.0, s.ended - s.started) for s in over if s.ended)


def run_detail(view: RunView, run: Run, units: Units) -> RunDetail:
    segments = [
        asdict(s) | {"target": temperature(s.target, units), "band": difference(s.band, units)}
        for s in run.segments
    ]
    return {**view, "text": run.text, "segments": segments}


def preview_view(preview: Preview, units: Units) -> PreviewView:
    return {
        "planned": preview.planned,
        "expected": preview.expected,
        "energy_kwh": preview.kwh,
        "warnings": preview.warnings,
        "segments": [asdict(g) | {"target": temperature(g.target, units)} for g in preview.legs],
        "path": [(time, temperature(value, units)) for time, value in preview.path],
    }
