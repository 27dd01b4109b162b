"""What the plant remembers across a restart, as JSON records by kind and name.

Reading one that is malformed raises `ValueError`.
"""

import json
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from historian.records import Run
from models import InputError
from models.quantities import Settings
from supervisor.core.loop import Loop
from supervisor.core.loop.loop import Mode
from supervisor.core.programs.engine import Place
from supervisor.core.programs.program_run import ProgramRun
from supervisor.core.programs.runs import Runs
from supervisor.core.tuning import TuningOverride

Key = tuple[str, str]
Records = dict[Key, Any]
POWER: Key = ("plant", "power")
DAMAGE: Key = ("plant", "damage")
"""Present, with the reason, if the records before these were lost."""
CLOCK: Key = ("plant", "clock")
"""When the supervisor was last known to be running."""

_RUN = TypeAdapter(Run)
_PLACE = TypeAdapter(Place)


class SavedLoop(Settings):
    mode: Mode
    setpoint: float | None
    file_setpoint: float | None
    manual_duty: float
    tuning: TuningOverride | None
    departed: bool = False
    """It is not in the plant file at present."""


class SavedTwin(Settings):
    saved_at: float
    twin: Any
    holding_duty: float | None


class SavedPlace(Settings):
    place: dict[str, Any]
    held_because: str | None
    away: float
    unheated: float
    coldest: float | None


def loop_record(loop: Loop, tuning: TuningOverride | None) -> dict[str, Any]:
    return SavedLoop(
        mode="off" if loop.table.watches else loop.mode,
        setpoint=loop.setpoint,
        file_setpoint=loop.table.setpoint,
        manual_duty=loop.manual_duty,
        tuning=tuning,
    ).model_dump()


def recall_loop(loop: Loop, saved: SavedLoop) -> str | None:
    """Returns why the loop is off, if it cannot go on as it was."""
    table = loop.table
    if table.watches:
        return None
    # An edit of the file is the later wish.
    if table.setpoint in (saved.file_setpoint, None) and saved.setpoint is not None:
        loop.setpoint = saved.setpoint
    loop.manual_duty = min(1.0, max(0.0, saved.manual_duty))
    loop.mode = "off"
    if loop.setpoint is not None and not table.limits.min <= loop.setpoint < table.limits.max:
        was, loop.setpoint = loop.journal.temperature(loop.setpoint), table.setpoint
        return None if saved.mode == "off" else f"its setpoint of {was} is now beyond its limits"
    if saved.mode == "autotune":
        return "its autotune was cut short"
    try:
        loop.check_mode(saved.mode, has_setpoint=loop.setpoint is not None)
    except InputError as error:
        return str(error)
    loop.mode = saved.mode
    return None


def twin_record(loop: Loop) -> dict[str, Any]:
    target, temperature = loop.target, loop.sensor.value
    holding = (
        loop.mode == "auto"
        and loop.block is None
        and target is not None
        and temperature is not None
        and abs(temperature - target) < loop.table.tolerance
    )
    twin = loop.twin.save() if loop.twin else None
    return {
        "saved_at": loop.journal.wall,
        "twin": twin,
        "holding_duty": loop.steady_duty if holding else None,
    }


def recall_twin(loop: Loop, raw: object, last_alive: float) -> None:
    saved, wall = SavedTwin.model_validate(raw), loop.journal.wall
    outage = wall - max(saved.saved_at, last_alive)
    if 0 <= outage < loop.table.lag:
        loop.controller.inherited = saved.holding_duty
        loop.controller.unheated = outage if loop.device.guarded else 0.0
    if loop.twin and saved.twin is not None:
        loop.twin.restore(saved.twin, max(0.0, wall - saved.saved_at))


def place_record(run: ProgramRun) -> dict[str, Any]:
    return {
        "place": asdict(run.engine.place),
        "held_because": run.held_because if run.state == "held" else None,
        "away": run.away,
        "unheated": run.unheated,
        "coldest": run.coldest,
    }


def run_record(run: ProgramRun) -> Any:
    return _RUN.dump_python(run.record, mode="json")


def read_run(raw: object) -> Run:
    return _RUN.validate_json(json.dumps(raw))


def recall_run(runs: Runs, record: Run, raw_place: object, outage: float) -> None:
    saved = SavedPlace.model_validate(raw_place)
    program, place = runs.check(record.text, record.loops), _PLACE.validate_python(saved.place)
    if not (record.segments and 0 <= place.index < len(program.steps())):
        raise ValueError("its place is not in the program")
    run = runs.adopt(record, program, place)
    if saved.held_because is not None:
        run.state, run.held_because = "held", saved.held_because
    run.away, run.unheated, run.coldest = saved.away, saved.unheated, saved.coldest
    run.interrupted(outage)
