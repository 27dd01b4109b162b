"""`init`, `check`, `probe`, `simulate` and `program`, as a user calls them."""

import asyncio
import csv
import json
import tomllib
from pathlib import Path

import pytest

from plc_bridge.simulated import serve_modbus, serve_opcua
from tests.historian.influx import free_port
from tests.plc_bridge.bench import steady_plc
from tests.supervisor.live import modbus_device, on_opcua, opcua_device
from tests.supervisor.plants import loop, plant_text, program, ramp, soak


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="plant.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return name

    return write


def test_the_version_is_that_of_the_package(cli):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert cli("--version") == (0, f"electroheat {project['project']['version']}\n", "")


def test_init_writes_a_sound_file_and_never_overwrites(cli, write):
    assert cli("init").code == 0
    (warning,) = json.loads(cli("check", "plant.toml", "--json").out)["warnings"]
    assert warning.startswith("notify: add a webhook or an e-mail")
    write("mine")
    code, _, err = cli("init")
    assert (code, "exists already" in err) == (2, True)


def test_check_reports_mistakes_for_people_and_for_programs(cli, write):
    path = write(plant_text({"oven": loop(period="[red]", colour=1)}))
    code, _, err = cli("check", path)
    assert (code, "2 mistakes" in err, '"[red]"' in err) == (2, True, True)
    code, out, _ = cli("check", path, "--json")
    assert (code, len(json.loads(out)["errors"])) == (2, 2)
    assert cli("check", "nothing.toml").code == 2


async def test_probe_shows_every_point_in_every_order_and_never_writes(cli, write):
    plc = steady_plc()
    async with serve_modbus(plc) as port, serve_opcua(plc) as url:
        devices = {"plc": modbus_device(port), "ua": opcua_device(url, timeout=10)}
        devices["dead"] = modbus_device(free_port())
        swapped = {"holding": 100, "type": "float32", "order": "CDAB"}
        loops = {"a": loop(temperature=swapped, door={"holding": 77}), "c": loop(device="dead")}
        path = write(plant_text(loops | {"b": loop(device="ua", **on_opcua(1))}, devices=devices))
        code, out, _ = await asyncio.to_thread(cli, "probe", path, "--json")
        table = await asyncio.to_thread(cli, "probe", path, "--device", "plc")
        tree = await asyncio.to_thread(cli, "probe", path, "--browse")
    points = {(row["loop"], row["key"]): row for row in json.loads(out)["points"]}
    first = points["a", "temperature"]
    assert (first["words"], first["orders"]["ABCD"]) == ([0x42C8, 0], 100)
    assert (first["value"] == first["orders"]["CDAB"], first["round_trip_ms"] > 0) == (True, True)
    assert (points["b", "temperature"]["value"], points["a", "door"]["quality"]) == (101, "bad")
    assert (points["c", "temperature"]["quality"], code, plc.writes) == ("stale", 1, 0)
    assert ("42C8 0000" in table.out, "ABCD 100" in table.out) == (True, True)
    assert "s=Furnace1.Temperature" in tree.out


def test_simulate_gives_figures_csv_and_a_plot_and_finds_an_injected_fault(cli, write, tmp_path):
    oven = loop(start="off", period=5, setpoint=482, limits={"max": 608})
    oven["model"] = oven["model"] | {"gain": 1213}
    path = write(plant_text({"=oven": oven}, plant={"units": "F"}))
    options = ("--duration", "2h", "--fault", "element@90min", "--csv", "a.csv", "--plot", "a.png")
    result = json.loads(cli("simulate", path, *options, "--json").out)
    (figures,), (event,) = result["loops"], result["events"]
    assert (figures["temperature"], figures["overshoot"] < 3) == (pytest.approx(482, abs=2), True)
    assert (event["kind"], 5400 < event["time"] < 5800) == ("heat_loss", True)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert (len(rows), rows[-1]["loop"], rows[-1]["setpoint"]) == (1441, "'=oven", "482.0")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "data").exists()


def test_simulate_runs_a_program_into_a_history_that_has_no_real_samples(cli, write):
    path = write(plant_text({"oven": loop(period=5)}))
    recipe = write(program(ramp(150, rate=400), {"kind": "wait"}, soak("10min")), "recipe.toml")
    assert "completed" in cli("simulate", path, "--program", recipe, "--history").out
    (run,) = json.loads(cli("export", path, "--runs", "--json").out)
    assert run["outcome"] == "completed"
    code, _, err = cli("simulate", path, "--history")
    assert (code, "already has a history" in err) == (2, True)


def test_simulate_takes_a_textbook_plant(cli, write):
    path = write(plant_text({"oven": loop(period=5, simulation={"kind": "strejc", "order": 1.2})}))
    (figures,) = json.loads(cli("simulate", path, "--json").out)["loops"]
    assert figures["temperature"] == pytest.approx(250, abs=1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (("--duration", "50000d"), "must be a duration"),
        (("--duration", "30000d"), "shorter --duration"),
        (("--fault", "oven:elements@1h"), 'did you mean "element"'),
        (("--fault", "element"), "LOOP:KIND@TIME"),
        (("--csv", "plant.toml"), "would overwrite"),
    ],
)
def test_simulate_refuses_bad_flags_at_once(cli, write, options, expected):
    code, _, err = cli("simulate", write(plant_text()), *options)
    assert (code, expected in err) == (2, True)


def test_a_profile_is_imported_and_previewed(cli, write, tmp_path):
    profile = write(json.dumps({"data": [[0, 68], [600, 482], [4200, 482]]}), "glaze.json")
    code, _, err = cli("program", "import", profile)
    assert (code, "--units" in err) == (2, True)
    assert cli("program", "import", profile, "--units", "f", "-o", "glaze.toml").code == 0
    assert cli("program", "import", profile, "--units", "c", "-o", "glaze.toml").code == 2
    path = write(plant_text())
    code, out, err = cli("program", "preview", path, "glaze.toml", "--plot", "p.svg")
    assert ("planned 1h10min" in out, "cannot heat at 1380 °C/h" in err) == (True, True)
    result = json.loads(cli("program", "preview", path, "glaze.toml", "--json").out)
    assert (result["planned"], result["segments"][0]["target"]) == (4200, 250)
    assert (tmp_path / "p.svg").exists()
