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
from supervisor.core.running_plant import Shop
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
        self.shop.journal.now, self.shop.journal.wall = self.now, self.wall
        scans = self.shop.scans
        done = carry_out(self.shop, command, caller)
        if self.shop.scans is not scans:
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
        self._boot(plant or self.shop.plant)

    def _boot(self, plant: Plant) -> None:
        journal = Journal(self._recorder, plant.units, self.now, self.wall)
        self.shop = Shop(plant, journal, self.records)
        self._schedule()

    def _schedule(self) -> None:
        shop = self.shop
        self._tick_period = max(1.0, shop.scans[0].period)
        jobs: list[Scan | None] = [*shop.scans, None]
        self._queue = [(self.now, next(self._order), job) for job in jobs]
        self._owners: dict[object, str] = {}
        for name, loop in shop.loops.items():
            if name not in self.benches:
                self.benches[name], self._advanced[name] = Bench(name, loop.table, 0), self.now
            for point in (*loop.terminals.all_taps(), *loop.terminals.outlets.values()):
                self._owners[point] = name

    def _scan(self, scan: Scan) -> None:
        contact, now = scan.contact, self.now
        for loop in scan.loops:
            self._catch_up(loop.name)
        if contact.name in self.unplugged:
            return scan.run(now, self.wall, "it is unplugged")
        readings: list[Reading] = [
            self.benches[self._owners[tap]].read(tap.wire.role) for tap in scan.taps
        ]
        if scan.counter:
            readings.append(-1.0 if contact.name in self.stopped else now)
        scan.run(now, self.wall, readings)
        for outlet in scan.outlets:
            if outlet.value is not None:
                self.benches[self._owners[outlet]].written[outlet.wire.role] = outlet.value
        scan.written({})
        if scan.beat() is not None:
            contact.beaten(now, None)
            self._beats[contact.name] = now
        return contact.completed(now, scan)

    def _catch_up(self, name: str) -> None:
        """Bring a furnace up to now, with the heat cut from the moment that the watchdog bit."""
        loop, bench, since = self.shop.loops[name], self.benches[name], self._advanced[name]
        contact, cut = loop.contact, self.now
        if contact.name in self.stopped:
            cut = since
        elif contact.guarded and not loop.table.watches:
            cut = min(cut, max(since, self._beats.get(contact.name, since) + contact.watchdog))
        if cut > since:
            bench.advance(cut - since, powered=True)
        if self.now > cut:
            bench.advance(self.now - cut, powered=False)
        self._advanced[name] = self.now

    def _tick(self) -> None:
        shop = self.shop
        shop.tick(self.now, self.wall)
        for id, request in list(shop.runs.bookings.items()):
            if self.wall >= (request.at or 0.0):  # in place of the scheduler
                shop.runs.start_booked(id)
        for name, tune in shop.autotunes.take_finished():
            try:
                shop.autotunes.conclude(name, tune, propose(tune.law.record))
            except InputError as error:
                shop.autotunes.conclude(name, tune, str(error))

    def _store(self) -> None:
        for key, record in self.shop.keeper.changes().items():
            if record is None:
                self.records.pop(key, None)
            else:
                self.records[key] = json.loads(json.dumps(record))
