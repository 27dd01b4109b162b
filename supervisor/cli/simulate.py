"""`electroheat simulate`: the plant's logic on virtual time."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from models import InputError
from models.quantities import degree, format_duration, from_celsius
from supervisor.cli.options import DurationOption, FaultOption, PlotOption, seconds
from supervisor.cli.output import JsonOption, PlantArgument, err, print_json, say, show_table, warn
from supervisor.offline.charts import check_chart_path

if TYPE_CHECKING:
    from historian import Historian
    from supervisor.config import Plant
    from supervisor.offline.simulate.trace import Trace


def command(
    plant_file: PlantArgument,
    duration: DurationOption = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every sample here; - is the screen.")
    ] = None,
    plot: PlotOption = None,
    history: Annotated[
        bool, typer.Option("--history", help="Record into the plant's historian, ending now.")
    ] = False,
    program: Annotated[Path | None, typer.Option(metavar="FILE", help="Run this program.")] = None,
    loop: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A loop that the program drives.")
    ] = None,
    fault: FaultOption = None,
    seed: Annotated[int, typer.Option(help="Seeds the sensors' noise.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Run the plant against simulated furnaces, on virtual time. No PLC is contacted.

    Every loop with a setpoint starts from cold. Each furnace resembles its loop's model near the
    setpoint, but also has radiation, a slow wall and a noisy thermocouple.
    """
    from rich.progress import Progress

    from supervisor.config import load_plant
    from supervisor.config.program import load_program
    from supervisor.offline.simulate import Simulation
    from supervisor.offline.simulate.plot import MOST_LOOPS, plot_trace
    from supervisor.offline.simulate.scenario import Scenario
    from supervisor.offline.simulate.script import parse_cues
    from supervisor.offline.simulate.trace import Trace

    check_chart_path(plot)
    to_screen = csv == Path("-")
    if loop and not program:
        raise InputError("--loop names the loops of a --program")
    if to_screen and as_json:
        raise InputError("--csv - and --json cannot share the screen; give --csv a file")
    plant = load_plant(plant_file)
    driven = plant.program_loops(loop) if program else {}
    text = load_program(program, driven)[1] if program else None
    cues = parse_cues(fault or (), plant.loops)
    scenario = Scenario(seconds(duration), text, tuple(driven), cues)
    start = float(round(time.time() - scenario.longest(plant)))
    with ExitStack() as stack:
        historian = _open_historian(plant, start, stack) if history else None
        file = sys.stdout if to_screen else _open_csv(csv, plant, stack) if csv else None
        trace = Trace(start, plant.units, file, historian)
        simulation = Simulation(plant, trace, wall=start, seed=seed)
        quiet = to_screen or not err.is_terminal
        bar = stack.enter_context(Progress(console=err, transient=True, disable=quiet))
        task = bar.add_task("Simulating", total=1)
        scenario.play(simulation, lambda done: bar.update(task, completed=done))
    if plot:
        plot_trace(trace, plot, f"{plant.name}, simulated", plant.units, simulation.now)
        if len(plant.loops) > MOST_LOOPS:
            warn(f"the chart shows the first {MOST_LOOPS} loops")
    result = _result(trace, plant, simulation.now)
    if as_json:
        print_json(result)
    elif not to_screen:
        _show(result)


def _open_csv(path: Path, plant: "Plant", stack: ExitStack) -> TextIO:
    if path.resolve() == plant.path.resolve():
        raise InputError(f"--csv {path} would overwrite the plant file")
    try:
        return stack.enter_context(path.open("w", encoding="utf-8", newline=""))
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}") from error


def _open_historian(plant: "Plant", start: float, stack: ExitStack) -> "Historian":
    from historian import Historian
    from historian.local import LocalHistory
    from historian.store.schema import FILE_NAME
    from supervisor.runtime.lock import lock_data_dir

    stack.enter_context(lock_data_dir(plant))
    if (plant.data_dir / FILE_NAME).exists() and LocalHistory(plant.data_dir).span():
        raise InputError(
            f"{plant.data_dir} already has a history, and simulated samples must not mix with it. "
            "Use a copy of the plant file with another data_dir."
        )
    historian = Historian(plant.data_dir, plant.name, plant.file.historian, plant.base, wait=True)
    historian.start()
    stack.callback(historian.close)
    if trouble := historian.status().store_trouble:
        raise OSError(trouble)
    return historian


def _result(trace: "Trace", plant: "Plant", duration: float) -> dict[str, Any]:
    units = plant.units

    def shown(celsius: float | None) -> float | None:
        return None if celsius is None else round(from_celsius(celsius, units), 2)

    loops = [
        {
            "name": name,
            "setpoint": shown(loop.last.setpoint),
            "temperature": shown(loop.last.temperature),
            "peak": shown(loop.peak),
            "overshoot": round(loop.overshoot * degree(units), 2),
            "settling_time": loop.settled,
            "energy_kwh": round(loop.kwh, 3) if loop.info.rated_kw else None,
            "relay_operations": loop.switches,
        }
        for name, loop in trace.loops.items()
        if loop.last
    ]
    events = [
        {
            "time": round(event.time - trace.start, 3),
            "loop": event.loop,
            "kind": event.data.get("alarm", event.kind),
            "message": event.message,
        }
        for event in trace.events
    ]
    runs = [{"id": r.id, "outcome": r.outcome, "reason": r.reason} for r in trace.runs.values()]
    return {"duration": duration, "units": units, "loops": loops, "events": events, "runs": runs}


def _show(result: dict[str, Any]) -> None:
    unit = f"°{result['units']}"
    say(f"Simulated {format_duration(result['duration'])}.")
    heads = ["Loop", f"Setpoint {unit}", f"End {unit}", f"Overshoot {unit}", "Settled", "kWh"]
    rows = [
        [
            *(loop[key] for key in ("name", "setpoint", "temperature", "overshoot")),
            None if loop["settling_time"] is None else format_duration(loop["settling_time"]),
            loop["energy_kwh"],
            loop["relay_operations"] or None,
        ]
        for loop in result["loops"]
    ]
    show_table([*heads, "Pulses"], rows)
    for run in result["runs"]:
        say(f"Run {run['id']} {run['outcome']}: {run['reason']}.")
    for event in result["events"]:
        say(f"After {format_duration(event['time'])}, {event['kind']}: {event['message']}")
