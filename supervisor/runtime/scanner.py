"""The task of one link: its scans, each on its own monotonic deadlines."""

import asyncio
import logging
import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from plc_bridge import Device, Link, LinkError, Point, Reading
from supervisor.core.scan import Scan

log = logging.getLogger(__name__)

_PARKING_TIME = 1.5  # seconds: longer than a link waits before it tries a device again


@dataclass(slots=True)
class ScanTiming:
    scans: int = 0
    missed: int = 0
    """Deadlines skipped while the device was answering."""
    late: float = 0.0
    """Seconds by which the last scan began after its deadline."""
    duration: float = 0.0


class _Job:
    def __init__(self, scan: Scan, device: Device, deadline: float) -> None:
        self.scan, self.device, self.deadline = scan, device, deadline
        self.ran = -math.inf
        self.reads_beat = bool(scan.heartbeat) and scan.device.table.heartbeat_read_back
        echo = [scan.heartbeat] if scan.heartbeat and self.reads_beat else []
        self.reader = device.reader(scan.read_points + echo)
        if self.reads_beat:
            scan.device.writers.expect_read_back()
        self.writer = device.writer(scan.written_points) if scan.outputs else None
        self.beater = device.writer([scan.heartbeat]) if scan.heartbeat else None


class Scanner:
    def __init__(self, link: Link, scans: Sequence[Scan], offset: float = 0.0) -> None:
        """`offset` is the share of a period by which this link's scans trail the first link's."""
        self.link, self.timing = link, ScanTiming()
        self.owed: dict[str, dict[Point, float]] = {}
        """By device: safe values for outputs that a reload has left with no loop."""
        now = self._progressed = time.monotonic()
        self._jobs = [
            _Job(scan, link.devices[scan.device.name], now + offset * min(scan.period, 0.1))
            for scan in scans
        ]
        self._stop = asyncio.Event()
        self._surprise = ""
        self._timeouts: tuple[float, float] | None = None  # the first and the last of a spell
        timeouts = max(scan.device.table.timeout for scan in scans)
        self._patience = min(scan.period for scan in scans) + 10 * timeouts + 1

    @property
    def scans(self) -> list[Scan]:
        return [job.scan for job in self._jobs]

    def alive(self) -> bool:
        """Whether scans go on, answered or not. Any thread may ask."""
        return time.monotonic() - self._progressed < self._patience

    def stop(self) -> None:
        """`run` returns after the request under way, which cancelling could leave half done."""
        self._stop.set()

    async def run(self) -> None:
        while not self._stop.is_set():
            job = self._next_job()
            if (wait := job.deadline - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait):
                        await self._stop.wait()
                        return
            else:
                await asyncio.sleep(0)  # a device that fails at once must not hog the loop
            began = time.monotonic()
            await self._scan(job)
            self._reschedule(job, began, time.monotonic())

    def _next_job(self) -> _Job:
        """The earliest. But when several units die together, their time-outs must not add up to a
        watchdog's time: between them, those that answer get their turn."""
        first = min(self._jobs, key=lambda job: job.deadline)
        if self._timeouts is None:
            return first
        (earliest, latest), now = self._timeouts, time.monotonic()
        for job in self._jobs:
            device = job.scan.device
            sound = device.answers and (device.beats or device.read_at > earliest)
            if sound and job.deadline <= now and job.ran < latest:
                return job
        return first

    def _reschedule(self, job: _Job, began: float, ended: float) -> None:
        self._progressed = job.ran = ended
        device, timing = job.scan.device, self.timing
        failed = job.scan in device.failing
        # A failed scan holds up the device's heartbeat, so it cannot wait for its own long period.
        period = device.period if failed else job.scan.period
        skipped = max(0, math.floor((ended - job.deadline) / period))
        timing.scans += 1
        timing.missed += 0 if failed else skipped
        timing.late, timing.duration = began - job.deadline, ended - began
        job.deadline += (skipped + 1) * period
        if failed and ended - began > device.table.timeout / 2:
            self._timeouts = (self._timeouts[0] if self._timeouts else ended, ended)
        elif self._timeouts and all(other.scan.device.answers for other in self._jobs):
            self._timeouts = None

    async def park(self, devices: Collection[str]) -> list[str]:
        """Write these devices' safe outputs. Returns what could not be written."""
        jobs = [job for job in self._jobs if job.scan.device.name in devices]
        jobs = [job for job in jobs if not job.scan.device.writers.belongs_to_another]
        # Those that answer go first. One lost frame must not leave the heat on, so try again.
        jobs.sort(key=lambda job: not job.scan.device.answers)
        failures: dict[_Job, str] = {}
        deadline = time.monotonic() + _PARKING_TIME
        while jobs:
            for job in jobs:
                failures[job] = await self._park(job)
            jobs = [job for job in jobs if failures[job] and time.monotonic() < deadline]
            await asyncio.sleep(0.1 if jobs else 0)
        return [f"{job.scan.device.name}: {why}" for job, why in failures.items() if why]

    async def _park(self, job: _Job) -> str:
        try:
            await self._pay(job)
            refusals = await job.writer.write(job.scan.parked_values()) if job.writer else {}
        except Exception as error:
            return self._reason(error)
        return "; ".join(refusals.values())

    async def _scan(self, job: _Job) -> None:
        scan, device = job.scan, job.scan.device
        readings: Sequence[Reading] | str
        try:
            readings = await job.reader.read()
        except Exception as error:
            readings = self._reason(error)
        if self._stop.is_set():  # after a reload, these loops may have been replaced
            return
        if job.reads_beat and not isinstance(readings, str):
            *readings, beat_read = readings
            device.heartbeat_read(time.monotonic(), beat_read, scan.period)
        scan.run(time.monotonic(), time.time(), readings)
        if not device.answers:
            return
        if not device.writers.may_write:
            device.completed(time.monotonic(), scan)
            return
        try:
            scan.written(await job.writer.write(scan.values()) if job.writer else {})
            await self._pay(job)
            # Last, so that the heartbeat vouches for a whole scan.
            if job.beater and (beat := scan.beat()) is not None:
                refusals = await job.beater.write([beat])
                device.beaten(time.monotonic(), refusals.get(0))
        except Exception as error:
            scan.lost(time.monotonic(), self._reason(error))
        else:
            device.completed(time.monotonic(), scan)

    async def _pay(self, job: _Job) -> None:
        if owed := self.owed.get(job.scan.device.name):
            refusals = await job.device.writer(list(owed)).write(list(owed.values()))
            for reason in refusals.values():
                log.error("An output that is no longer used could not be turned off: %s", reason)
            owed.clear()

    def _reason(self, error: Exception) -> str:
        if isinstance(error, LinkError):
            return str(error)
        if repr(error) != self._surprise:
            self._surprise = repr(error)
            log.error("Unexpected trouble on %s", self.link.name, exc_info=error)
        return f"unexpected {error!r}"
