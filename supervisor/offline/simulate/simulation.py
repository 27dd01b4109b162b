"""A plant on virtual time, with a simulated furnace behind each loop."""

import json
from collections.abc import Mapping

from models.furnace import Construction
from models.lookalike import couple
from plc_bridge import Reading
from supervisor.config import Plant
from supervisor.config.wiring import Role
from supervisor.core.events import Recorder
from supervisor.core.scan import Scan
from supervisor.core.state import Records
from supervisor.offline.simulate.bench import Bench
from supervisor.offline.simulate.virtual_time import VirtualTime


class Simulation(VirtualTime):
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
        super().__init__(wall)
        self.benches = {
            name: Bench(name, table, seed + 2 * n, (constructions or {}).get(name))
            for n, (name, table) in enumerate(plant.loops.items())
        }
        for table in plant.furnaces.values():
            zones = [(self.benches[name].furnace, plant.loops[name]) for name in table.zones]
            couple([(furnace, loop.dynamics) for furnace, loop in zones if furnace])
        self.records: Records = {}
        """What a real supervisor would have on its disk, as of the last `save`."""
        self._advanced = dict.fromkeys(self.benches, 0.0)
        self.boot(plant, recorder, self.records)

    def boot(self, plant: Plant, recorder: Recorder, records: Records) -> None:
        super().boot(plant, recorder, records)
        self.running.runs.ended.hand_over_at_once()

    def read(self, loop: str, role: Role) -> Reading:
        return self.benches[loop].read(role)

    def write(self, loop: str, role: Role, value: float) -> None:
        self.benches[loop].written[role] = value

    def save(self) -> None:
        changes = self.running.stored.unsaved()
        for key, record in changes.items():
            if record is None:
                self.records.pop(key, None)
            else:
                self.records[key] = json.loads(json.dumps(record))
        self.running.stored.saved(changes)

    def restart(self, outage: float, plant: Plant | None = None) -> None:
        """As kill -9, and a new start so many seconds later."""
        self.save()
        self.now += outage
        self.boot(plant or self.running.plant, self.running.events.recorder, self.records)

    def _schedule(self) -> None:
        super()._schedule()
        for name, loop in self.running.loops.items():
            if name not in self.benches:
                self.benches[name], self._advanced[name] = Bench(name, loop.table, 0), self.now

    def _scan(self, scan: Scan) -> None:
        for loop in scan.loops:
            self._catch_up(loop.name)
        super()._scan(scan)

    def _catch_up(self, name: str) -> None:
        """Bring a furnace up to now, with the heat off from when the PLC's watchdog ran out."""
        loop, bench, since = self.running.loops[name], self.benches[name], self._advanced[name]
        device, cut = loop.device, self.now
        if device.name in self.stopped:
            cut = since
        elif device.guarded and not loop.table.watches:
            cut = min(cut, max(since, self.heartbeats.get(device.name, since) + device.watchdog))
        if cut > since:
            bench.advance(cut - since, powered=True)
        if self.now > cut:
            bench.advance(self.now - cut, powered=False)
        self._advanced[name] = self.now
