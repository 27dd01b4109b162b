"""The example plants are sound, and control well."""

import csv
import json

import pytest

from tests.deploy.files import DEPLOY

EXAMPLES = DEPLOY / "examples"
PLANTS = [path for path in sorted(EXAMPLES.glob("*.toml")) if "[loops." in path.read_text("utf-8")]


def simulate(cli, name, *flags):
    outcome = cli("simulate", EXAMPLES / name, *flags, "--json")
    assert (outcome.code, outcome.err) == (0, "")
    return json.loads(outcome.out)


@pytest.mark.parametrize("path", PLANTS, ids=lambda path: path.name)
def test_check_asks_only_whom_to_notify(cli, path):
    found = json.loads(cli("check", path, "--json").out)
    expected = [] if path.name == "watch.toml" else ["notify"]
    assert (found["errors"], [w.split(":")[0] for w in found["warnings"]]) == ([], expected)


def test_the_kiln_follows_its_program(cli, tmp_path):
    samples = tmp_path / "samples.csv"
    result = simulate(cli, "kiln.toml", "--program", EXAMPLES / "bisque.toml", "--csv", samples)
    assert ([run["outcome"] for run in result["runs"]], result["events"]) == (["completed"], [])
    with samples.open() as file:
        rows = [row for row in csv.DictReader(file) if row["mode"] == "auto"]
    assert max(abs(float(row["temperature"]) - float(row["setpoint"])) for row in rows) < 5
    assert result["loops"][0]["relay_operations"] < 1000


def test_the_three_zones_settle_together(cli):
    result = simulate(cli, "three-zone.toml", "--duration", "75min")
    zones = {loop["name"]: loop["temperature"] for loop in result["loops"]}
    assert zones == pytest.approx({"front": 724, "middle": 720, "rear": 722}, abs=1)
    assert max(loop["overshoot"] for loop in result["loops"]) < 2
    assert result["events"] == []


def test_the_watched_oven_raises_nothing_until_an_element_fails(cli):
    result = simulate(cli, "watch.toml", "--fault", "oven:element@2h", "--duration", "3h")
    assert result["loops"][0]["temperature"] == pytest.approx(400, abs=2)
    assert [(e["kind"], 7200 < e["time"] < 7800) for e in result["events"]] == [("heat_loss", True)]
