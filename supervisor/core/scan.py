"""One scan of the points that share a device and a period. Only its caller awaits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from plc_bridge import Point, Reading
from supervisor.config import Plant
from supervisor.core.device import DeviceState
from supervisor.core.events import EventLog
from supervisor.core.furnace import RunningFurnace
from supervisor.core.loop import Loop
from supervisor.core.old_news import OldNews
from supervisor.core.points import STALE, InputPoint, OutputPoint
from supervisor.core.programs.runs import Runs


@dataclass(eq=False)
class Scan:
    device: DeviceState
    period: float
    events: EventLog
    runs: Runs
    old_news: OldNews
    leads: Mapping[str, Loop]
    """All the plant's loops, since any of them may be followed."""
    shares_power: bool
    """The plant has a power limit."""
    loops: list[Loop] = field(default_factory=list)
    furnaces: list[RunningFurnace] = field(default_factory=list)
    """Those of its loops that have more to do than a loop alone."""
    inputs: list[InputPoint] = field(default_factory=list)
    """What is read, also for loops that run on other devices."""
    outputs: list[OutputPoint] = field(default_factory=list)
    heartbeat: Point | None = None
    counter: Point | None = None
    borrowed: set["Scan"] = field(default_factory=set)
    """The scans of other devices that read points for these loops."""
    read_at: float | None = None

    @property
    def read_points(self) -> list[Point]:
        return [point.wire.point for point in self.inputs] + (
            [self.counter] if self.counter else []
        )

    @property
    def written_points(self) -> list[Point]:
        return [output.wire.point for output in self.outputs]

    def run(self, now: float, wall: float, readings: Sequence[Reading] | str) -> None:
        """From the readings, or the reason why there are none, to the values in the outputs."""
        self.events.clock.set(now, wall)
        self._take(now, readings)
        for loop in self.loops:
            try:
                loop.sense(now)
                if loop.state.away:
                    self.old_news.review(loop)
            except Exception as error:
                loop.fail(now, error)
        if self.old_news.awaited:
            self.old_news.first_readings(self.loops)
        self.runs.step(self.loops, now)  # the programs' setpoints
        for furnace in self.furnaces:
            try:
                furnace.step(now)
            except Exception as error:
                furnace.fail(now, error)
        samples = []
        for loop in self.loops:
            try:
                loop.control(now, self.leads[loop.follows].as_lead() if loop.follows else None)
            except Exception as error:
                loop.fail(now, error)
            try:
                if sample := loop.sample(now, wall):
                    samples.append(sample)
            except Exception as error:
                loop.fail(now, error)
        if samples:
            self.events.recorder.add_samples(samples)

    def values(self) -> list[float | None]:
        return [output.value for output in self.outputs]

    def written(self, refusals: Mapping[int, str]) -> None:
        """The device has answered the write."""
        self.device.failing.pop(self, None)
        for index, output in enumerate(self.outputs):
            output.written(refusals.get(index) if refusals else None)
        for loop in self.loops if self.shares_power else ():
            if loop.output.heater:
                loop.output.heater.release_power()

    def beat(self) -> float | None:
        """The value for the heartbeat, if this scan is to write one now."""
        return self.device.next_beat() if self.heartbeat and self.device.may_beat else None

    def lost(self, now: float, reason: str) -> None:
        self.device.lost(now, self, reason)
        for output in self.outputs:
            output.unconfirmed()

    def parked_values(self) -> list[float | None]:
        for loop in self.loops:
            loop.park()
        return self.values()

    def retired_values(self) -> list[float | None]:
        """The safe values of the loops that have left the plant, or been replaced."""
        values: dict[OutputPoint, float | None] = {}
        for loop in self.loops:
            if loop.retired:
                loop.park()
                values |= {output: output.value for output in loop.points.outputs.values()}
        return [values.get(output) for output in self.outputs]

    def _take(self, now: float, readings: Sequence[Reading] | str) -> None:
        if isinstance(readings, str):
            self.lost(now, readings)
        else:
            self.device.read(now, readings[-1] if self.counter else None)
        if isinstance(readings, str) or self.device.stopped:
            self._go_stale()
        else:
            self.read_at = now
            for point, reading in zip(self.inputs, readings, strict=False):
                point.value = reading
            for output in self.outputs:
                output.compare()
        for other in self.borrowed:
            oldest = now - 3 * other.period - other.device.table.timeout
            if other.read_at is not None and other.read_at < oldest:
                other._go_stale()

    def _go_stale(self) -> None:
        self.read_at = None
        for point in self.inputs:
            point.value = STALE


def plan_scans(
    plant: Plant,
    loops: Mapping[str, Loop],
    devices: Mapping[str, DeviceState],
    events: EventLog,
    runs: Runs,
    old_news: OldNews,
) -> list[Scan]:
    scans: dict[tuple[str, float], Scan] = {}

    def scan_of(device: str, period: float) -> Scan:
        if (device, period) not in scans:
            limited = bool(plant.file.power.limits)
            scans[device, period] = Scan(
                devices[device], period, events, runs, old_news, loops, limited
            )
        return scans[device, period]

    # Leads first, so that a follower sees this scan's setpoint.
    for loop in sorted(loops.values(), key=lambda loop: loop.table.follow is not None):
        own = scan_of(loop.table.device, loop.table.period)
        own.loops.append(loop)
        own.outputs += loop.points.outputs.values()
        for point in loop.points.all_inputs():
            scan = scan_of(point.wire.device, own.period)
            scan.inputs.append(point)
            if scan is not own:
                own.borrowed.add(scan)

    ordered = sorted(scans.values(), key=lambda scan: scan.period)
    by_device: dict[str, list[Scan]] = {name: [] for name in devices}
    for scan in ordered:
        by_device[scan.device.name].append(scan)
    for name, mine in by_device.items():
        device = devices[name]
        device.failing.clear()  # those scans are no more
        if not mine:
            device.alarm.off_delay = 0.0
            device.alarm.update(events.clock.now, False)
        else:
            table = plant.devices[name]
            device.set_period(mine[0].period)
            mine[0].counter = table.counter.point() if table.counter else None
            # A device that is only watched gets no write at all.
            writing = [scan for scan in mine if scan.outputs]
            device.beats = bool(table.heartbeat and writing)
            if table.heartbeat and writing:
                writing[0].heartbeat = table.heartbeat.point()
    return ordered
