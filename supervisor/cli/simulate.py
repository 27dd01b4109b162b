"""`electroheat simulate`: the plant's logic on virtual time."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from models import InputError
from models.quantities import format_duration
from supervisor.cli.options import (
    DurationOption,
    FaultOption,
    FurnaceOption,
    MassOption,
    MaterialOption,
    PlotOption,
    charge,
    load_tuned_plant,
    seconds,
)
from supervisor.cli.output import (
    JsonOption,
    PlantArgument,
    print_json,
    progress_bar,
    say,
    show_table,
    warn,
)
from supervisor.offline.charts import check_chart_path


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
    furnace: FurnaceOption = None,
    material: MaterialOption = None,
    kg: MassOption = None,
) -> None:
    """Run the plant against simulated furnaces, on virtual time. No PLC is contacted.

    Every loop with a setpoint starts from cold. Each furnace resembles its loop's model near the
    setpoint, but also has radiation, a slow wall and a noisy thermocouple. The zones of
    a furnace warm each other.
    """
    from supervisor.config.program import load_program
    from supervisor.offline.simulate.plot import MOST_LOOPS
    from supervisor.offline.simulate.run import simulate
    from supervisor.offline.simulate.scenario import Scenario
    from supervisor.offline.simulate.script import parse_cues

    check_chart_path(plot)
    to_screen = csv == Path("-")
    if loop and not program:
        raise InputError("--loop names the loops of a --program")
    if (furnace or material or kg) and not program:
        raise InputError("--furnace, --material and --kg belong to a --program")
    if to_screen and as_json:
        raise InputError("--csv - and --json cannot share the screen; give --csv a file")
    plant = load_tuned_plant(plant_file)
    driven = plant.program_loops(loop, furnace) if program else {}
    text = load_program(program, driven)[1] if program else None
    cues = parse_cues(fault or (), plant.loops)
    scenario = Scenario(seconds(duration), text, tuple(driven), cues, charge(material, kg))
    with progress_bar("Simulating", hidden=to_screen) as progress:
        target = sys.stdout if to_screen else csv
        result = simulate(
            plant, scenario, csv=target, history=history, seed=seed, progress=progress
        )
    if plot:
        result.plot(plot)
        if len(plant.loops) > MOST_LOOPS:
            warn(f"the chart shows the first {MOST_LOOPS} loops")
    if as_json:
        print_json(result.document())
    elif not to_screen:
        _show(result.document())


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
