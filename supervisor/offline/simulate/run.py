"""One whole simulation: from a plant and a scenario to the result."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from historian import Historian
from historian.store.schema import FILE_NAME
from models import InputError
from models.quantities import degree, from_celsius
from supervisor.config import Plant
from supervisor.offline.simulate.plot import plot_trace
from supervisor.offline.simulate.scenario import Scenario
from supervisor.offline.simulate.simulation import Simulation
from supervisor.offline.simulate.trace import Trace
from supervisor.runtime.lock import lock_data_dir


@dataclass(frozen=True, slots=True)
class SimulationResult:
    plant: Plant
    trace: Trace
    duration: float
    """In virtual seconds."""

    def document(self) -> dict[str, Any]:
        """The figures in the plant's unit, with times in seconds from the start."""
        trace, units, duration = self.trace, self.plant.units, self.duration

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
        return {
            "duration": duration,
            "units": units,
            "loops": loops,
            "events": events,
            "runs": runs,
        }

    def plot(self, path: Path) -> None:
        plant = self.plant
        plot_trace(self.trace, path, f"{plant.name}, simulated", plant.units, self.duration)


def simulate(
    plant: Plant,
    scenario: Scenario,
    *,
    csv: Path | TextIO | None = None,
    history: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> SimulationResult:
    """Every sample goes to `csv` and, with `history`, to the plant's historian, ending now."""
    start = float(round(time.time() - scenario.longest(plant)))
    with ExitStack() as stack:
        historian = _open_historian(plant, stack) if history else None
        file = _open_csv(csv, plant, stack) if isinstance(csv, Path) else csv
        trace = Trace(start, plant.units, file, historian)
        simulation = Simulation(plant, trace, wall=start, seed=seed)
        scenario.play(simulation, progress)
    return SimulationResult(plant, trace, simulation.now)


def _open_csv(path: Path, plant: Plant, stack: ExitStack) -> TextIO:
    if path.resolve() == plant.path.resolve():
        raise InputError(f"--csv {path} would overwrite the plant file")
    try:
        return stack.enter_context(path.open("w", encoding="utf-8", newline=""))
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}") from error


def _open_historian(plant: Plant, stack: ExitStack) -> Historian:
    from historian.local import LocalHistory  # imports numpy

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
