"""What happens at a time of day: booked runs and reports. No scan depends on this."""

import asyncio
import time
from datetime import UTC, datetime
from functools import partial

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.reporting import Reporting


class Calendar:
    def __init__(self, running: RunningPlant) -> None:
        self._running = running
        self._scheduler = AsyncIOScheduler(timezone=running.plant.zone)
        self._booked: set[str] = set()
        self._clock_offset = time.time() - time.monotonic()
        self._reporting = Reporting(running.plant, partial(running.report, "report"))

    def start(self) -> None:
        self._scheduler.start()
        self._reporting.schedule(self._scheduler)
        self._running.runs.on_end = lambda run: self._reporting.run_ended(run.id)
        self.sync_bookings()

    async def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
            await asyncio.sleep(0)  # the scheduler stops in a callback
        await self._reporting.close()

    def sync_bookings(self) -> None:
        """A job whose booking was cancelled finds nothing to start."""
        bookings = self._running.runs.bookings
        for id in bookings.keys() - self._booked:
            at = datetime.fromtimestamp(bookings[id].at or 0.0, UTC)
            self._scheduler.add_job(self._start, "date", [id], run_date=at, misfire_grace_time=None)
        self._booked = set(bookings)

    def check_clock(self) -> None:
        """The scheduler sleeps until its next job, and would not notice the clock being set."""
        offset = time.time() - time.monotonic()
        if abs(offset - self._clock_offset) > 1:
            self._scheduler.wakeup()
        self._clock_offset = offset

    async def _start(self, id: str) -> None:
        self._running.clock.wall = time.time()
        self._running.runs.start_booked(id)
