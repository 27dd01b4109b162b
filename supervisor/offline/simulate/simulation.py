"""Runs the same scans as `run`, with benches in place of links and a counter for a clock."""

import heapq
import json
from collections.abc import Callable, Mapping
from itertools import count

from models import InputError
from models.autotune import propose
from models.furnace import Construction
from plc_bridge import Reading
from supervisor.config import Plant
from supervisor.core.commands import Caller, Command, carry_out
from supervisor.core.commands.path import Done
from supervisor.core.journal import Journal, Recorder
from supervisor.core.running_plant import RunningPlant
from supervisor.core.scan import Scan
from supervisor.core.state.memory import Records
from supervisor.offline.simulate.bench import Bench

ENGINEER = Caller("simulation", "engineer")
_EARLY = 1e-9


class Simulation:
    def __init__(
        self,
        plant: Plant,
        recorder: Recorder,
        *,
        wall: float = 0.0,
        seed: int = 0,
        constructions: Mapping[str, Construction] | None = None,
    ) -> None:
        """`constructions` gives loops a furnace other than one made to resemble their model."""
        self.now, self.wall_offset = 0.0, wall
        self.benches = {
            name: Bench(name, table, seed + 2 * n, (constructions or {}).get(name))
            for n, (name, table) in enumerate(plant.loops.items())
        }
        self.unplugged: set[str] = set()
        """Devices that do not answer."""
        self.stopped: set[str] = set()
        """PLCs that answer, but whose program and outputs have stopped."""
        self.records: Records = {}
        """What a running supervisor would have on its disk."""
        self._recorder = recorder
        self._advanced = dict.fromkeys(self.benches, 0.0)
        self._beats: dict[str, float] = {}
        self._order = count()
        self._boot(plant)

    @property
    def wall(self) -> float:
        return self.wall_offset + self.now

    def command(self, command: Command, caller: Caller = ENGINEER) -> Done:
        self.running.journal.now, self.running.journal.wall = self.now, self.wall
        scans = self.running.scans
        done = carry_out(self.running, command, caller)
        if self.running.scans is not scans:
            self._schedule()
        self._store()
        return done

    def advance(self, seconds: float, until: Callable[[], object] | None = None) -> None:
        """Run for so long, or until the condition is met after a scan."""
        end, queue = self.now + seconds, self._queue
        while queue[0][0] <= end + _EARLY:
            self.now, place, scan = queue[0]
            period = scan.period if scan else self._tick_period
            heapq.heapreplace(queue, (self.now + period, place, scan))
            if scan is None:
                self._tick()
                continue
            self._scan(scan)
            if until and until():
                return
        self.now = max(self.now, end)

    def restart(self, outage: float, plant: Plant | None = None) -> None:
        """As kill -9, and a new start so many seconds later."""
        self._store()
        self.now += outage
        self._boot(plant or self.running.plant)

    def _boot(self, plant: Plant) -> None:
        journal = Journal(self._recorder, plant.units, self.now, self.wall)
        self.running = RunningPlant(plant, journal, self.records)
        self._schedule()

    def _schedule(self) -> None:
        running = self.running
        self._tick_period = max(1.0, running.scans[0].period)
        jobs: list[Scan | None] = [*running.scans, None]
        self._queue = [(self.now, next(self._order), job) for job in jobs]
        self._owners: dict[object, str] = {}
        for name, loop in running.loops.items():
            if name not in self.benches:
                self.benches[name], self._advanced[name] = Bench(name, loop.table, 0), self.now
            for point in (*loop.points.all_inputs(), *loop.points.outputs.values()):
                self._owners[point] = name

    def _scan(self, scan: Scan) -> None:
        device, now = scan.device, self.now
        for loop in scan.loops:
            self._catch_up(loop.name)
        if device.name in self.unplugged:
            return scan.run(now, self.wall, "it is unplugged")
        readings: list[Reading] = [
            self.benches[self._owners[point]].read(point.wire.role) for point in scan.inputs
        ]
        if scan.counter:
            readings.append(-1.0 if device.name in self.stopped else now)
        scan.run(now, self.wall, readings)
        for output in scan.outputs:
            if output.value is not None:
                self.benches[self._owners[output]].written[output.wire.role] = output.value
        scan.written({})
        if scan.beat() is not None:
            device.beaten(now, None)
            self._beats[device.name] = now
        return device.completed(now, scan)

    def _catch_up(self, name: str) -> None:
        """Bring a furnace up to now, with the heat cut from the moment that the watchdog bit."""
        loop, bench, since = self.running.loops[name], self.benches[name], self._advanced[name]
        device, cut = loop.device, self.now
        if device.name in self.stopped:
            cut = since
        elif device.guarded and not loop.table.watches:
            cut = min(cut, max(since, self._beats.get(device.name, since) + device.watchdog))
        if cut > since:
            bench.advance(cut - since, powered=True)
        if self.now > cut:
            bench.advance(self.now - cut, powered=False)
        self._advanced[name] = self.now

    def _tick(self) -> None:
        running = self.running
        running.tick(self.now, self.wall)
        for id, request in list(running.runs.bookings.items()):
            if self.wall >= (request.at or 0.0):  # in place of the scheduler
                running.runs.start_booked(id)
        for name, tune in running.autotunes.take_finished():
            try:
                running.autotunes.conclude(name, tune, propose(tune.law.record))
            except InputError as error:
                running.autotunes.conclude(name, tune, str(error))

    def _store(self) -> None:
        for key, record in self.running.keeper.changes().items():
            if record is None:
                self.records.pop(key, None)
            else:
                self.records[key] = json.loads(json.dumps(record))
