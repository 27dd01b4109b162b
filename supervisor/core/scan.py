"""One scan of the points that share a device and a period. Only its caller awaits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from plc_bridge import Point, Reading
from supervisor.config import Plant
from supervisor.core.device import Contact
from supervisor.core.journal import Journal
from supervisor.core.loop import Loop
from supervisor.core.points import STALE, Outlet, Tap
from supervisor.core.programs.runs import Runs


@dataclass(eq=False)
class Scan:
    contact: Contact
    period: float
    journal: Journal
    runs: Runs
    loops: list[Loop] = field(default_factory=list)
    taps: list[Tap] = field(default_factory=list)
    """What is read, also for loops that run on other devices."""
    outlets: list[Outlet] = field(default_factory=list)
    heartbeat: Point | None = None
    counter: Point | None = None
    borrowed: set["Scan"] = field(default_factory=set)
    """The scans of other devices that read points for these loops."""
    read_at: float | None = None

    @property
    def read_points(self) -> list[Point]:
        return [tap.wire.point for tap in self.taps] + ([self.counter] if self.counter else [])

    @property
    def written_points(self) -> list[Point]:
        return [outlet.wire.point for outlet in self.outlets]

    def run(self, now: float, wall: float, readings: Sequence[Reading] | str) -> None:
        """From the readings, or the reason why there are none, to the values in the outlets."""
        self.journal.now, self.journal.wall = now, wall
        self._take(now, readings)
        for loop in self.loops:
            try:
                loop.sense(now)  # quality
            except Exception as error:
                loop.fail(now, error)
        self.runs.step(self.loops, now)  # setpoints
        samples = []
        for loop in self.loops:
            try:
                loop.control(now)  # twin → law → gate → outlets → alarms
            except Exception as error:
                loop.fail(now, error)
            try:
                if sample := loop.sampler.take(loop, now, wall):
                    samples.append(sample)
            except Exception as error:
                loop.fail(now, error)
        if samples:
            self.journal.recorder.add_samples(samples)

    def values(self) -> list[float | None]:
        return [outlet.value for outlet in self.outlets]

    def written(self, refusals: Mapping[int, str]) -> None:
        """The device has answered the write."""
        self.contact.failing.pop(self, None)
        for index, outlet in enumerate(self.outlets):
            outlet.written(refusals.get(index))
        for loop in self.loops:
            if loop.power:
                loop.release_power()

    def beat(self) -> float | None:
        """The value for the heartbeat, if this scan is to write one now."""
        return self.contact.next_beat() if self.heartbeat and self.contact.may_beat else None

    def lost(self, now: float, reason: str) -> None:
        self.contact.lost(now, self, reason)
        for outlet in self.outlets:
            outlet.unconfirmed()

    def parked_values(self) -> list[float | None]:
        for loop in self.loops:
            loop.park()
        return self.values()

    def retired_values(self) -> list[float | None]:
        """The safe values of the loops that have left the plant, or been replaced."""
        values: dict[Outlet, float | None] = {}
        for loop in self.loops:
            if loop.retired:
                loop.park()
                values |= {outlet: outlet.value for outlet in loop.terminals.outlets.values()}
        return [values.get(outlet) for outlet in self.outlets]

    def _take(self, now: float, readings: Sequence[Reading] | str) -> None:
        if isinstance(readings, str):
            self.lost(now, readings)
        else:
            self.contact.read(now, readings[-1] if self.counter else None)
        if isinstance(readings, str) or self.contact.stopped:
            self._go_stale()
        else:
            self.read_at = now
            for tap, reading in zip(self.taps, readings, strict=False):
                tap.value = reading
            for outlet in self.outlets:
                outlet.compare()
        for other in self.borrowed:
            oldest = now - 3 * other.period - other.contact.table.timeout
            if other.read_at is not None and other.read_at < oldest:
                other._go_stale()

    def _go_stale(self) -> None:
        self.read_at = None
        for tap in self.taps:
            tap.value = STALE


def plan_scans(
    plant: Plant,
    loops: Mapping[str, Loop],
    contacts: Mapping[str, Contact],
    journal: Journal,
    runs: Runs,
) -> list[Scan]:
    scans: dict[tuple[str, float], Scan] = {}

    def scan_of(device: str, period: float) -> Scan:
        if (device, period) not in scans:
            scans[device, period] = Scan(contacts[device], period, journal, runs)
        return scans[device, period]

    # Leads first, so that a follower sees this scan's setpoint.
    for loop in sorted(loops.values(), key=lambda loop: loop.table.follow is not None):
        own = scan_of(loop.table.device, loop.table.period)
        own.loops.append(loop)
        own.outlets += loop.terminals.outlets.values()
        for tap in loop.terminals.all_taps():
            scan = scan_of(tap.wire.device, own.period)
            scan.taps.append(tap)
            if scan is not own:
                own.borrowed.add(scan)

    ordered = sorted(scans.values(), key=lambda scan: scan.period)
    by_device: dict[str, list[Scan]] = {name: [] for name in contacts}
    for scan in ordered:
        by_device[scan.contact.name].append(scan)
    for name, mine in by_device.items():
        contact = contacts[name]
        contact.failing.clear()  # those scans are no more
        if not mine:
            contact.alarm.off_delay = 0.0
            contact.alarm.update(journal.now, False)
        else:
            table = plant.devices[name]
            contact.pace(mine[0].period)
            mine[0].counter = table.counter.point() if table.counter else None
            # A device that is only watched gets no write at all.
            writing = [scan for scan in mine if scan.outlets]
            contact.beats = bool(table.heartbeat and writing)
            if table.heartbeat and writing:
                writing[0].heartbeat = table.heartbeat.point()
    return ordered
