import asyncio
import json
import os
import sys
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from historian import Run
from historian.reports.archive import Archive
from historian.reports.files import replacing
from historian.reports.orders import Job
from supervisor.config import load_plant
from supervisor.runtime import reporting
from supervisor.runtime.reporting import PeriodEnds, Reporting
from tests.historian.review.records import HOUR, START, info, series, store
from tests.supervisor.reviewed_plant import write_plant

DAY = 24 * HOUR
SHIFTS = 'shifts = ["02:30", "14:30"]'


def fill(folder, start, hours, id="r1"):
    record = series(np.full(hours * 6, 500), interval=600, start=start)
    run = Run(id, "Anneal", "", "", ("oven",), "ann", start, start + HOUR, "completed")
    store(folder / "data", [(info(interval=600), record)], runs=[run])


def archive(folder, now, review=SHIFTS):
    order = Reporting(load_plant(write_plant(folder, review=review)), print)._order(None)
    return Archive(order.model_copy(update={"now": now}))


async def until(condition):
    async with asyncio.timeout(110):
        while not condition():
            await asyncio.sleep(0.02)


@pytest.fixture
async def start(tmp_path):
    scheduler, started = AsyncIOScheduler(), []

    def begin(review):
        troubles = []
        started.append(Reporting(load_plant(write_plant(tmp_path, review=review)), troubles.append))
        scheduler.start()
        started[0].schedule(scheduler)
        return started[0], troubles

    yield begin
    scheduler.shutdown(wait=False)
    await asyncio.sleep(0)
    await started[0].close()


@pytest.mark.parametrize(
    "day, expected",
    [
        ("2026-03-28", ["28 01:30", "28 13:30", "29 01:00", "29 12:30", "30 00:30"]),
        ("2026-10-24", ["24 00:30", "24 12:30", "25 00:30", "25 13:30", "26 01:30"]),
    ],
)
def test_the_trigger_fires_once_for_each_shift_when_the_clocks_change(tmp_path, day, expected):
    trigger = PeriodEnds(load_plant(write_plant(tmp_path, review=f'{SHIFTS}\nreports = ["shift"]')))
    fired = [trigger.get_next_fire_time(None, datetime.fromisoformat(f"{day}T00:00Z"))]
    for _ in range(4):
        fired.append(trigger.get_next_fire_time(fired[-1], fired[-1] + timedelta(seconds=0.01)))
    assert [f"{moment.astimezone(UTC):%d %H:%M}" for moment in fired] == expected


def test_missed_reports_are_made_up_within_a_week_where_there_are_samples(tmp_path):
    fill(tmp_path, START, 10)  # a Sunday, from 01:00
    due = archive(tmp_path, START + 3 * DAY).due()
    assert [(job.kind, job.name) for job in due] == [
        ("run", "r1"),
        ("week", "2026-W09"),
        ("day", "2026-03-01"),
        ("shift", "2026-03-01_0230"),
        ("shift", "2026-02-28_1430"),
    ]
    assert archive(tmp_path, START + 9 * DAY).due() == []
    assert archive(tmp_path, START + 3 * DAY, 'reports = ["day"]').due() == [due[2]]

    archive(tmp_path, START + 3 * DAY).make(due[3])
    assert archive(tmp_path, START + 3 * DAY).due() == [*due[:3], due[4]]
    made = tmp_path / "data/reports/shift/shift-2026-03-01_0230.json"
    report = json.loads(made.read_text())
    assert (report["start"][11:16], report["end"][11:16]) == ("02:30", "14:30")
    assert report["loops"][0]["findings"][0]["kind"] == "gaps"


def test_only_old_reports_are_removed(tmp_path):
    names = {
        "day/day-2020-01-01.html": False,
        "shift/shift-2020-01-01_0600.json": False,
        "day/.day-2020-01-01.html.77.part": False,
        "day/day-2020-01-01 signed.html": True,
        "run/run-r1.html": True,
        "day/day-2026-02-28.html": True,
    }
    for name in names:
        path = tmp_path / "data/reports" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (START, START - DAY * (1 if "2026" in name else 500)))
    archive(tmp_path, START).prune()
    assert {name: (tmp_path / "data/reports" / name).exists() for name in names} == names


def test_a_runs_id_cannot_lead_out_of_the_folder(tmp_path):
    paths = {archive(tmp_path, START).path(Job(kind="run", name=id)) for id in ("../a", "__/a")}
    assert [path.parent for path in paths] == [tmp_path / "data/reports/run"] * 2


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as file:
        file.write(b"ne")
        raise OSError("full")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


async def test_a_report_is_made_elsewhere_and_a_failure_is_told_and_mended(tmp_path, start):
    fill(tmp_path, time.time() - 2 * HOUR, 2)
    obstacle = tmp_path / "data/reports"
    obstacle.touch()
    service, troubles = start('reports = ["run"]')
    await until(lambda: troubles)
    assert "The run report r1 could not be made" in troubles[0]
    assert "reports" in troubles[0].removeprefix("The run report")
    obstacle.unlink()
    (tmp_path / "plant.toml").write_text("half edited")
    service.run_ended("r1")
    await until(lambda: troubles[-1] is None)
    assert sorted(path.name for path in (obstacle / "run").iterdir()) == [
        "run-r1.html",
        "run-r1.json",
    ]


async def test_a_report_that_hangs_is_ended(start, monkeypatch):
    monkeypatch.setattr(reporting, "TIME_LIMIT", 0.01)
    _, troubles = start("")
    await until(lambda: troubles)
    assert "took more than 0.01 s" in troubles[0]


async def test_closing_ends_the_process_which_has_a_low_priority(tmp_path, start, monkeypatch):
    def start_idle(*arguments):
        processes.append(real(*arguments))
        return processes[-1]

    processes, real = [], reporting.start_idle
    monkeypatch.setattr(reporting, "start_idle", start_idle)
    service, troubles = start('reports = ["run"]')
    service.run_ended("one that never reaches the store")
    await until(lambda: processes)
    if sys.platform != "win32":
        await until(lambda: os.getpriority(os.PRIO_PROCESS, processes[0].pid) == 19)
    await service.close()
    assert [process.returncode not in (None, 0) for process in processes] == [True]
    assert not troubles
    assert not (tmp_path / "data/reports").exists()
