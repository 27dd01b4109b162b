"""A retention that is probably a slip is named, and deletes nothing."""

import os

import pytest

from historian.local import LocalHistory
from historian.reports.archive import Archive
from historian.reports.orders import Order
from supervisor import VirtualPlant
from supervisor.config.advice import advice
from supervisor.runtime.reporting import Reporting
from tests.supervisor.plants import NOON, loop, plant, plant_text

KEYS = [
    ("historian", "keep_samples"),
    ("historian", "keep_rollups"),
    ("review", "keep_reports"),
    ("review", "keep_run_reports"),
]


@pytest.mark.parametrize(("table", "key"), KEYS)
def test_check_names_a_short_retention_unless_its_unit_is_plain(table, key):
    for slip in (400, 36500.0, "400", "18m", "18 M"):
        (warning,) = advice(plant(**{table: {key: slip}}))
        assert warning.startswith(f"Write {table}.{key} with its unit")
    for meant in ("400s", "18min", "1h30m", "400d", 86400):
        assert advice(plant(**{table: {key: meant}})) == []


def test_check_asks_whether_a_small_cap_was_meant_in_gigabytes():
    (warning,) = advice(plant(historian={"max_size_mb": 20}))
    assert "20 MB is meant" in warning


def samples(folder):
    return len(LocalHistory(folder / "data").series("oven", 0, 7e9))


@pytest.mark.parametrize(("keep", "slip"), [(400, True), ("400s", False)])
def test_a_slip_raises_an_alarm_and_keeps_the_history(tmp_path, keep, slip):
    path = tmp_path / "plant.toml"
    oven = loop(period=10, start="off")
    path.write_text(plant_text({"oven": oven}, historian={"keep_samples": keep}), "utf-8")
    for _ in range(3):
        with VirtualPlant(path) as virtual:
            virtual.step(4 * 3600, {"oven.temperature": 20.0})
            _, alarms = virtual.request("GET", "/api/alarms")
    assert ("retention" in [alarm["id"] for alarm in alarms]) == slip
    assert (samples(tmp_path) >= 12 * 360) == slip


def test_a_simulated_history_is_kept_too(tmp_path, cli):
    path = tmp_path / "plant.toml"
    path.write_text(plant_text({"oven": loop(period=10)}, historian={"keep_samples": 400}), "utf-8")
    assert cli("simulate", path, "--duration", "12h", "--history").code == 0
    assert samples(tmp_path) >= 12 * 360


@pytest.mark.parametrize(("keep", "slip"), [(400, True), ("400s", False)])
def test_a_slip_keeps_the_reports(tmp_path, keep, slip):
    reports = [tmp_path / "data/reports" / n for n in ("day/day-2026-03-01.html", "run/run-1.html")]
    for path in reports:
        path.parent.mkdir(parents=True)
        path.touch()
        os.utime(path, (NOON - 3600, NOON - 3600))
    settings = plant(folder=tmp_path, review={"keep_reports": keep, "keep_run_reports": keep})
    sent = Reporting(settings, print, lambda: NOON)._order(None).model_dump_json(exclude_unset=True)
    Archive(Order.model_validate_json(sent)).prune()
    assert [path.exists() for path in reports] == [slip, slip]
