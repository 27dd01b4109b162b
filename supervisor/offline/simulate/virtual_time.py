"""Runs the same scans as `run`, with a counter for a clock and no links."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count

from models import InputError
from plc_bridge import Reading
from supervisor.config import Plant
from supervisor.config.wiring import Role
from supervisor.core.clock import Clock
from supervisor.core.commands import Caller, Command, carry_out
from supervisor.core.commands.path import Done
from supervisor.core.events import EventLog, Recorder
from supervisor.core.running_plant import RunningPlant
from supervisor.core.scan import Scan
from supervisor.core.state import Records
from supervisor.runtime.exceptions import log_exception

ENGINEER = Caller("simulation", "engineer")
_ROUNDING = 1e-9  # seconds: a scan that is due this soon is due now


class VirtualTime(ABC):
    """A subclass stands in for the PLCs, by giving readings and taking what is written."""

    def __init__(self, wall: float) -> None:
        self.now, self.wall_offset = 0.0, wall
        self.unplugged: set[str] = set()
        """Devices that do not answer."""
        self.stopped: set[str] = set()
        """PLCs that answer, but whose program and outputs have stopped."""
        self.heartbeats: dict[str, float] = {}
        """When each device last got one."""
        self._order = count()

    @property
    def wall(self) -> float:
        return self.wall_offset + self.now

    @abstractmethod
    def read(self, loop: str, role: Role) -> Reading:
        """Temperatures are in °C."""

    @abstractmethod
    def write(self, loop: str, role: Role, value: float) -> None: ...

    def boot(self, plant: Plant, recorder: Recorder, records: Records) -> None:
        """Start a supervisor on what the last one stored. Its first scans are due at once."""
        events = EventLog(recorder, Clock(self.now, self.wall), log_exception)
        self.running = RunningPlant(plant, events, records)
        self._schedule()

    def command(self, command: Command, caller: Caller = ENGINEER) -> Done:
        self.running.clock.set(self.now, self.wall)
        scans = self.running.scans
        done = carry_out(self.running, command, caller)
        if self.running.scans is not scans:
            self._schedule()
        return done

    def advance(self, seconds: float, until: Callable[[], object] | None = None) -> None:
        """Run for so long, or until the condition is met after a scan."""
        end, queue = self.now + seconds, self._queue
        while queue[0][0] <= end + _ROUNDING:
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

    def _schedule(self) -> None:
        running = self.running
        self._tick_period = max(1.0, running.scans[0].period)
        jobs: list[Scan | None] = [*running.scans, None]  # None stands for the tick
        self._queue = [(self.now, next(self._order), job) for job in jobs]
        self._owners: dict[object, str] = {}
        for name, loop in running.loops.items():
            for point in (*loop.points.all_inputs(), *loop.points.outputs.values()):
                self._owners[point] = name

    def _scan(self, scan: Scan) -> None:
        device, now, owners = scan.device, self.now, self._owners
        if device.name in self.unplugged:
            return scan.run(now, self.wall, "it is unplugged")
        readings = [self.read(owners[point], point.wire.role) for point in scan.inputs]
        if scan.counter:
            readings.append(-1.0 if device.name in self.stopped else now)
        scan.run(now, self.wall, readings)
        for output in scan.outputs:
            if output.value is not None:
                self.write(owners[output], output.wire.role, output.value)
        scan.written({})
        if scan.beat() is not None:
            device.beaten(now, None)
            self.heartbeats[device.name] = now
        return device.completed(now, scan)

    def _tick(self) -> None:
        running = self.running
        running.tick(self.now, self.wall)
        for id, booking in list(running.runs.bookings.items()):
            if self.wall >= (booking.at or 0.0):  # in place of the scheduler
                running.runs.start_booked(id)
        for tune in running.autotunes.take_finished():
            try:
                running.autotunes.conclude(tune, tune.fit_job()())
            except InputError as error:
                running.autotunes.conclude(tune, str(error))
