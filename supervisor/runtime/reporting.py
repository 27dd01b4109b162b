"""Having the shift, day, week and run reports made, each by a process of its own.

The reports' files are the only record of what has been done, so a restart, a step of the clock
and a failure are all mended the same way: by looking for what is due and missing.
"""

import asyncio
import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from subprocess import PIPE

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from historian.reports.orders import Job, Order
from historian.retention import cautious
from historian.review.calendar import next_end
from supervisor.config import Plant
from supervisor.runtime.background import start_idle

log = logging.getLogger(__name__)

TIME_LIMIT = 3600.0  # seconds for one report
SETTLE = 30.0  # seconds after a period, for its last samples to be stored
LOOK_EVERY = 3600.0  # seconds; this is what retries a failure


class ReportFailed(Exception):
    """The message says why."""


class PeriodEnds(BaseTrigger):  # type: ignore[misc]
    """Fires shortly after each period. A cron trigger would fire twice in a repeated hour."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        # From now and not from `previous`, since one look finds all that was missed.
        after = max(now, previous or now).timestamp() - SETTLE
        end = next_end(self._plant.file.review, self._plant.zone, after)
        return None if end is None else datetime.fromtimestamp(end + SETTLE, UTC)


class Reporting:
    """Call it from the event loop. `on_trouble` gets a message, and None once all is well again."""

    def __init__(
        self,
        plant: Plant,
        on_trouble: Callable[[str | None], None],
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._plant, self._on_trouble, self._wall = plant, on_trouble, wall
        self._jobs: list[Job] = []
        self._failures: dict[Job | None, str] = {}
        self._told: str | None = None
        self._must_look = self._open = False
        self._worker: asyncio.Task[None] | None = None

    def schedule(self, scheduler: AsyncIOScheduler) -> None:
        """The first look is at once, and makes up what was missed."""
        if not self._plant.file.review.reports:
            return
        self._open = True
        late = {"misfire_grace_time": None, "coalesce": True}
        scheduler.add_job(self._look, PeriodEnds(self._plant), name="reports", **late)
        hourly = {"seconds": LOOK_EVERY, "timezone": UTC, "next_run_time": datetime.now(UTC)}
        scheduler.add_job(self._look, "interval", name="missed reports", **hourly, **late)

    async def catch_up(self) -> None:
        """With no scheduler: make all that is due and missing, and return when it is done."""
        self._must_look = bool(self._plant.file.review.reports)
        await self._work()

    def run_ended(self, run_id: str) -> None:
        if "run" in self._plant.file.review.reports:
            self._jobs.insert(0, Job(kind="run", name=run_id))
            self._wake()

    async def close(self) -> None:
        """Ends a report that is being made. It is made up after the next start."""
        self._open = False
        if self._worker:
            self._worker.cancel()
            await asyncio.wait([self._worker])

    async def _look(self) -> None:
        self._must_look = True
        self._wake()

    def _wake(self) -> None:
        if self._open and (self._worker is None or self._worker.done()):
            self._worker = asyncio.create_task(self._work(), name="reports")

    async def _work(self) -> None:
        while self._must_look or self._jobs:
            job = None if self._must_look else self._jobs.pop(0)
            self._must_look = False
            try:
                answer = await _carry_out(self._order(job))
                if job is None:
                    self._take([Job(**due) for due in json.loads(answer)])
                self._failures.pop(job, None)
            except (ReportFailed, OSError, ValueError) as error:
                what = f"The {job.kind} report {job.name}" if job else "The reports"
                self._failures[job] = f"{what} could not be made: {str(error).rstrip('.')}."
                log.error("%s", self._failures[job])
            self._tell()

    def _take(self, due: list[Job]) -> None:
        self._jobs = list(dict.fromkeys([*(job for job in self._jobs if job.kind == "run"), *due]))
        self._failures = {job: why for job, why in self._failures.items() if job in self._jobs}

    def _tell(self) -> None:
        first = next(iter(self._failures.values()), None)
        trouble = first and (f"Check the disk and the log. {first} It is tried again every hour.")
        if trouble != self._told:
            self._told = trouble
            self._on_trouble(trouble)

    def _order(self, job: Job | None) -> Order:
        plant = self._plant
        return Order(
            plant=plant.name,
            data_dir=str(plant.data_dir),
            units=plant.units,
            timezone=plant.file.plant.timezone,
            settings=cautious(plant.file.review),
            loops=list(plant.loops),
            now=self._wall() - SETTLE / 2,
            time_limit=TIME_LIMIT,
            job=job,
        )


async def _carry_out(order: Order) -> bytes:
    """On a thread, since starting a process waits for the disk."""
    stop = threading.Event()
    thread = asyncio.ensure_future(asyncio.to_thread(_attend, order, stop))
    try:
        return await asyncio.shield(thread)
    except asyncio.CancelledError:
        stop.set()
        with suppress(ReportFailed, OSError):
            await thread
        raise


def _attend(order: Order, stop: threading.Event) -> bytes:
    def end_it() -> None:
        stop.wait(order.time_limit)
        process.kill()

    started = time.monotonic()
    with start_idle("historian.reports", [], PIPE, PIPE, PIPE) as process:
        guard = threading.Thread(target=end_it, name="report limit")
        guard.start()
        try:
            answer, complaint = process.communicate(
                order.model_dump_json(exclude_unset=True).encode()
            )
        finally:
            stop.set()
            guard.join()
    if not process.returncode:
        return answer
    if time.monotonic() - started >= order.time_limit:
        raise ReportFailed(f"it took more than {order.time_limit:g} s")
    lines = complaint.decode(errors="replace").strip().splitlines()
    raise ReportFailed(lines[-1] if lines else f"its process ended with {process.returncode}")
