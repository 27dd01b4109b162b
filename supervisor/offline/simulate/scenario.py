"""What `simulate` does with a plant: start it, play the faults, and run to the end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from models import InputError
from models.quantities import format_duration
from supervisor.config import Plant
from supervisor.config.furnaces import LoadTable
from supervisor.config.program import Wait, parse_program
from supervisor.core.commands.loops import DeclareLoad, SetLoop
from supervisor.core.commands.runs import StartRun, SteerRun
from supervisor.core.programs.engine import Engine
from supervisor.core.programs.state import Place
from supervisor.offline.simulate.script import Cue
from supervisor.offline.simulate.simulation import Simulation

MOST_SCANS = 200_000_000  # loops × scans: hours of work
_SLICES = 200


@dataclass(frozen=True)
class Scenario:
    duration: float | None = None
    """By default a few lags, or until the program has ended."""
    program: str | None = None
    """A program's text, to run on `loops`."""
    loops: tuple[str, ...] = ()
    cues: Sequence[Cue] = ()
    load: LoadTable | None = None
    """The program's charge, with its mass. The zones share it equally."""

    def longest(self, plant: Plant) -> float:
        """The virtual seconds to allow. Refuses what would take too long to compute."""
        lag = max(table.lag for table in plant.loops.values())
        seconds = self.duration or 3 * lag + max((cue.time for cue in self.cues), default=0.0)
        if self.program and not self.duration:
            program = parse_program(self.program, "the program")
            seconds += 2 * Engine(program, Place(program.start or 20.0), lag).remaining() + 10 * lag
        if sum(seconds / table.period for table in plant.loops.values()) > MOST_SCANS:
            raise InputError(
                f"{format_duration(seconds)} of this plant is more than {MOST_SCANS:,} scans of a "
                "loop; give a shorter --duration"
            )
        return seconds

    def play(self, simulation: Simulation, progress: Callable[[float], None]) -> None:
        running = simulation.running
        end, cues = self.longest(running.plant), list(self.cues)
        self._start(simulation)

        def over() -> bool:
            return bool(self.program and not self.duration and not running.runs.active)

        def needs_attention() -> bool:
            return over() or bool(self._waiting(simulation))

        while simulation.now < end and not over():
            while cues and cues[0].time <= simulation.now:
                _cue(simulation, cues.pop(0))
            for id in self._waiting(simulation):
                simulation.command(SteerRun(id, "resume"))
            stop = min(end, simulation.now + end / _SLICES, *(cue.time for cue in cues[:1]))
            simulation.advance(stop - simulation.now, needs_attention if self.program else None)
            progress(simulation.now / end)
        for loop in running.loops.values():
            loop.review_twin(simulation.now)
        for id in list(running.runs.active):
            running.runs.active[id].end("aborted", "the simulation ended first")

    def _start(self, simulation: Simulation) -> None:
        """A loop that would start off is put in auto, if it has a setpoint to go to."""
        for name, loop in simulation.running.loops.items():
            has_setpoint = loop.setpoint is not None or loop.table.follow
            if loop.mode == "off" and has_setpoint and name not in self.loops:
                simulation.command(SetLoop(name, mode="auto"))
        simulation.advance(0)
        if self.program:
            run = StartRun(self.program, self.loops, batch="simulation", load=self.load)
            simulation.command(run)
        if self.load:
            zones = simulation.running.plant.with_followers(list(self.loops))
            for name in zones:
                simulation.benches[name].load(self.load.capacity / len(zones))

    def _waiting(self, simulation: Simulation) -> list[str]:
        """The runs that wait for an operator, whose part is played at once."""
        return [
            id
            for id, run in simulation.running.runs.active.items()
            if isinstance(segment := run.engine.segment, Wait) and not segment.input
        ]


def _cue(simulation: Simulation, cue: Cue) -> None:
    bench = simulation.benches[cue.loop]
    if cue.what == "load" or cue.what == "undeclared_load":
        bench.load()
        if cue.what == "load" and simulation.running.loops[cue.loop].twin:
            simulation.command(DeclareLoad(cue.loop))
    else:
        bench.inject(cue.what)
