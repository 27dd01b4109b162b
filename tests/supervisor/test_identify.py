import json
import tomllib

import numpy as np
import pytest

from historian import Historian, HistorianSettings, Sample
from models import Model
from models.plants import ModeDependentPlant
from supervisor.config import load_plant
from tests.models.identify.trials import record, steps

OVEN = Model(gain=500, lag=300, delay=20, ambient=22)
TIME = np.arange(0, 1800, 10.0)
DUTY = steps(TIME, 0, 1, 1, 0.3, 0.3, 0.7)
TEMPERATURE = record(OVEN, TIME, DUTY)
BEGAN = 1_700_000_000  # 2023-11-14 22:13:20 UTC

PLANT = """
[plant]
timezone = "UTC"
units = "{units}"
[devices.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
heartbeat = {{ holding = 0 }}
[loops.oven]
device = "plc"
period = "1s"
limits = {{ max = 900 }}
temperature = {{ holding = 100, type = "float32" }}
output = {{ kind = "duty", holding = 200, type = "float32" }}
{lines}
"""


@pytest.fixture
def log(tmp_path):
    def write(header="Time (s),Duty (%),Oven (°C)", duty=100 * DUTY, temperature=TEMPERATURE):
        table = np.column_stack([TIME, duty, temperature])
        np.savetxt(
            tmp_path / "log.csv", table, "%.4f", ",", header=header, comments="", encoding="utf-8"
        )
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def plant(tmp_path):
    def write(lines="model = { gain = 1, lag = 100 }", units="C"):
        (tmp_path / "plant.toml").write_text(PLANT.format(lines=lines, units=units))
        return tmp_path / "plant.toml"

    return write


@pytest.fixture
def history(tmp_path):
    historian = Historian(tmp_path / "data", "shop", HistorianSettings(), tmp_path)
    historian.start()
    historian.add_samples(
        Sample(BEGAN + time, loop, reading, None, 100 * duty, None, None, "manual", "good")
        for time, reading, duty in zip(TIME, TEMPERATURE, np.append(0, DUTY[:-1]), strict=True)
        for loop in ("oven", "other")
    )
    historian.close(60)


def found(cli, *arguments):
    code, out, err = cli("identify", *arguments, "--json")
    assert code == 0, err
    return json.loads(out)


def assert_is_the_oven(result, gain=500):
    figures = [result[name] for name in ("gain", "lag", "lag2", "delay", "rmse")]
    assert figures == pytest.approx([gain, 300, 0, 20, 0], abs=0.05)


def test_json_from_numbered_columns(cli, log):
    result = found(cli, log(""), "--time", 1, "--input", 2, "--temperature", 3)
    assert_is_the_oven(result)
    assert (result["verdict"], result["units"], result["rows"]) == ("good", "C", len(TIME))
    assert result["intervals"]["delay"][0] < 20 < result["intervals"]["delay"][1]
    assert any("as seconds" in note for note in result["notes"])


def test_the_printed_lines_load_in_a_plant_file(cli, log, plant, tmp_path):
    path = log(temperature=record(ModeDependentPlant(OVEN, 800), TIME, DUTY))
    code, out, _ = cli("identify", path, "--kind", "mode_dependent", "--plot", tmp_path / "fit.svg")
    assert code == 0 and "pins the model down" in out
    lines = "\n".join(line for line in out.splitlines() if " = {" in line)
    loop = load_plant(plant(lines)).loops["oven"]
    assert loop.model.build() == OVEN and loop.simulation.cooling_lag == 800
    assert "Measured" in (tmp_path / "fit.svg").read_text(encoding="utf-8")


def test_a_fahrenheit_log(cli, log):
    path = log("Time (s),Duty (%),Oven (°F)", temperature=TEMPERATURE * 1.8 + 32)
    out = cli("identify", path, "--start", "rest").out
    assert "gain = 500," in out and "gain = 900," in out
    result = found(cli, path, "--units", "F", "--ambient", 71.6, "--start", "rest")
    assert_is_the_oven(result, gain=900)
    assert tomllib.loads(result["plant_file"])["model"]["ambient"] == 71.6


def test_an_input_in_counts(cli, log):
    path = log("time,pwm,temp", duty=255 * DUTY)
    assert "does not look like percent" in cli("identify", path, "--start", "rest").err
    assert_is_the_oven(found(cli, path, "--input-max", 255, "--input-before", 0))


def test_a_stretch_of_a_log(cli, log):
    result = found(cli, log(), "--from", "10min", "--to", "1700")
    assert_is_the_oven(result)
    assert result["rows"] == 111 and any("evidently" in note for note in result["notes"])


def test_from_the_historian(cli, plant, history):
    assert_is_the_oven(found(cli, plant(units="F"), "--start", "rest"), gain=900)
    span = ("--from", "2023-11-14 22:14", "--to", "2023-11-14 22:40")
    result = found(cli, plant(), "--loop", "oven", *span, "--start", "rest")
    assert_is_the_oven(result)
    assert result["rows"] == 156
    assert "runs from 2023-11-14 22:13:20" in cli("identify", plant(), "--from", "1h").err


def test_from_our_own_export(cli, plant, history, tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(cli("export", plant()).out, encoding="utf-8")
    assert "--where loop=" in cli("identify", path).err
    assert_is_the_oven(found(cli, path, "--loop", "oven", "--start", "rest"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--input", "power"), "no such column"),
        (("--order", "3"), "--order"),
        (("--input-max", "0"), "above 0"),
        (("--time-unit", "weeks"), "--time-unit"),
        (("--temperature-unit", "R"), "C, F, K"),
        (("--timezone", "../x"), "Europe/Oslo"),
        (("--where", "oven"), "loop=oven"),
        (("--lines", "9-2"), "--lines"),
        (("--ambient", "nan"), "--ambient"),
        (("--from", "2h"), "no rows between"),
        (("--from", "2024-01-01"), "has no dates"),
        (("--plot", "fit.bmp"), ".png"),
    ],
)
def test_bad_flags(cli, log, flags, message):
    code, out, err = cli("identify", log(), *flags)
    assert (code, out) == (2, "") and message in err


def test_a_plant_without_history_or_with_log_flags(cli, plant):
    assert "no history" in cli("identify", plant()).err
    assert "do not apply" in cli("identify", plant(), "--time", 1).err
