from datetime import UTC, datetime

import numpy as np
import pytest

from models import Model
from models.plants import LagPlant
from tests.historian.review.records import START, fleet, info, noise, series, store
from tests.supervisor.reviewed_plant import write_plant
from tests.supervisor.test_review import Page, result

TIME = 10.0 * np.arange(750)
WAVE = np.sin(2 * np.pi * TIME / 150)
SWING = 48 + 0.6 * WAVE + noise(750, 0.03)


@pytest.fixture
def log(tmp_path):
    def write(head="", separator=",", **columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        lines = [separator.join(columns), *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / "log.csv").write_text(head + "\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "log.csv"

    return write


def measures(cli, *arguments):
    return result(cli, *arguments)["loops"][0]["measures"]


def test_a_control_systems_export_is_read_without_flags(cli, log):
    times = [f"{datetime.fromtimestamp(START + t, UTC):%Y-%m-%d %H:%M:%S}" for t in TIME]
    tags = {"TIC1.MV": 61 - WAVE, "TIC1.PV": SWING, "TIC1.SV": 48, "TIC1.MODE": 1}
    review = result(cli, log("DATA\tTIC1\n8\t10\n", "\t", tagname=times, **tags))
    assert review["loops"][0]["measures"]["oscillation"]["period"] == pytest.approx(150, rel=0.02)
    assert "Took '1' in TIC1.MODE to mean automatic; see --auto." in review["notes"]


def test_a_log_of_temperature_alone_gets_what_can_be_said(cli, log, tmp_path):
    review = result(
        cli, log(time=TIME, temperature=SWING + TIME / 100), "--html", tmp_path / "a.html"
    )
    found = review["loops"][0]["measures"]
    assert found["oscillation"]["period"] == pytest.approx(150, rel=0.02)
    assert (found["in_band"], found["harris"], found["mean_duty"]) == (None, None, None)
    assert review["start"] == 0
    assert "Found no setpoint" in Page(tmp_path / "a.html").text


def test_flags_describe_the_loop(cli, log):
    path = log(a=TIME, b=50, reading=210 + 6 * (TIME > 3745), d=210)
    columns = ("--time", 1, "--input", 2, "--temperature", "reading", "--setpoint", 4)
    review = result(
        cli, path, *columns, "--units", "F", "--tolerance", 5, "--rated-kw", 6, "--price", 2
    )
    assert review["loops"][0]["measures"]["in_band"] == pytest.approx(50, abs=0.2)
    assert review["loops"][0]["measures"]["highest"] == 216
    assert review["cost"] == pytest.approx(2 * 3 * 7490 / 3600, abs=1e-3)
    assert measures(cli, path, *columns, "--tolerance", 5, "--to", "1h")["in_band"] == 100


def test_modes(cli, log):
    path = log(time=TIME, pv=np.where(TIME < 5000, 90, 48), sp=48, mode=np.where(TIME < 5000, 4, 8))
    assert measures(cli, path, "--auto", 8)["in_band"] == 100
    assert "it has '4', '8'" in cli("review", path, "--auto", "on").err
    path = log(
        time=TIME, pv=48 + 42 * (TIME < 5000), sp=48, mode=np.where(TIME < 5000, "MAN", "AUT")
    )
    assert measures(cli, path)["manual_time"] == 4990


def test_a_relay_cycle_is_found_but_a_thermostats_is_not_hidden(cli, log):
    trial = fleet(3, 2000, seed=3)[2]
    record = trial.record
    review = result(cli, log(time=record.time, pv=record.temperature, sp=500, duty=record.duty))
    assert (
        f"Averaged over a relay cycle of {trial.info.cycle:.0f} s; see --cycle." in review["notes"]
    )
    assert review["loops"][0]["measures"]["oscillating"] is False
    cycling = 500 + 4 * np.sin(2 * np.pi * TIME / 153)
    found = measures(cli, log(time=TIME, pv=cycling, sp=500, duty=100 * (cycling < 500)))
    assert found["oscillation"]["period"] == pytest.approx(153, rel=0.02)
    assert found["relay_operations"] == 49


def test_an_export_reviews_like_its_history(cli, tmp_path):
    mode = np.where(TIME < 900, "manual", "auto")
    record = series(SWING, 48, 60 + 9 * WAVE, mode, 10)[(TIME < 3000) | (TIME > 3500)]
    store(tmp_path / "data", [(info(interval=10), record), (info("other"), series([1, 2, 3]))])
    plant, path = write_plant(tmp_path), tmp_path / "export.csv"
    path.write_text(cli("export", plant).out, encoding="utf-8")
    imported = measures(cli, path, "--loop", "oven", "--delay", 10, "--rated-kw", 10)
    assert imported == measures(cli, plant, "--loop", "oven")


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--run", "r1"], "needs a plant file"),
        (["--tolerance", "nan"], "must be a number"),
        (["--delay", "long"], "must be a duration"),
        (["--from", "9h"], "too few rows"),
        (["--from", "2026-03-01"], "has no dates"),
        (["--setpoint", "SV"], "no such column"),
        (["--auto", "1"], "name it with --mode"),
    ],
)
def test_bad_flags_are_named(cli, log, flags, words):
    outcome = cli("review", log(time=TIME, temperature=SWING), *flags)
    assert outcome.code == 2
    assert words in outcome.err


def loop_findings(cli, log, length, heat, delay=0):
    """A PI loop from cold to 250 °C. `heat` gives the real power from the time and the duty."""
    plant, held, reading, rows = LagPlant(Model(600, 900, 20, delay)), 0.0, 20.0, []
    for t in range(length):
        duty = min(1, max(0, held + 0.02 * (250 - reading)))
        held += 0.0001 * (250 - reading) * (0 < duty < 1)
        rows.append((t, 100 * duty, reading))
        reading = plant.step(1, heat(t, duty))
    time, duty, pv = np.array(rows).T
    path = log(time=time, duty=duty, pv=pv + noise(length, 0.1), sp=250)
    return {each["kind"]: each for each in result(cli, path)["loops"][0]["findings"]}


@pytest.mark.parametrize(("length", "dies"), [(40, 0), (6150, 6000)])
def test_a_log_that_ends_far_below_at_full_power_is_not_good(cli, log, length, dies):
    found = loop_findings(cli, log, length + 60, lambda t, duty: duty * (t < dies))
    assert found["short_of_power"]["severity"] == "act" and "healthy" not in found


def test_a_log_that_ends_in_a_climb_is_neither_good_nor_a_fault(cli, log):
    climb = np.maximum(TIME - 7000, 0)
    columns = {"sp": 250 + 200 * (climb > 0), "duty": np.where(climb > 0, 100, 40)}
    review = result(cli, log(time=TIME, pv=250 + climb / 10 + noise(750, 0.1), **columns))
    assert [each["kind"] for each in review["loops"][0]["findings"]] == ["ends_below"]


@pytest.mark.parametrize(("begins", "ends"), [(300, 900), (560, 800), (500, 9000), (2500, 2700)])
def test_a_welded_relay_is_not_put_down_to_the_tuning(cli, log, begins, ends):
    found = loop_findings(cli, log, 4000, lambda t, duty: 1 if begins < t < ends else duty)
    assert next(iter(found)) == "heated_from_elsewhere"
    assert not any("tune" in each["next_step"] for each in found.values())


def test_an_overshoot_from_a_long_delay_is_the_tunings(cli, log):
    found = loop_findings(cli, log, 1200, lambda t, duty: duty, delay=90)
    assert "autotune" in found["overshoot"]["next_step"] and "heated_from_elsewhere" not in found
