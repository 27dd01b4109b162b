import json

import pytest

from tests.models.twin.shop import Shop

MODEL = ("--gain", 674, "--lag", "49min", "--lag2", "42s", "--delay", 28)
PLANT = """
[plant]
name = "Shop"
units = "F"

[devices.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
heartbeat = { holding = 0 }

[loops.oven]
device = "plc"
period = "4s"
start = "auto"
setpoint = 480
limits = { max = 600 }
rated_kw = 6
temperature = { holding = 100, type = "float32" }
output = { kind = "duty", holding = 1000, type = "uint16", scale = 0.01 }
model = { gain = 1213, lag = "49min", lag2 = "42s", delay = "28s" }
"""


@pytest.fixture(scope="module")
def rows():
    """A heat-up and a hold, with the door open from 4,000 s to 4,400 s."""
    shop, rows = Shop.named("oven", period=4), []
    shop.setpoint = 250

    def note(shop):
        door = 4000 <= shop.time < 4400
        shop.furnace.fault = "door" if door else "none"
        rows.append((shop.time - 4, 100 * shop.applied, shop.reading, int(door)))

    shop.run(6000, note)
    return rows


def saved(tmp_path, rows):
    path = tmp_path / "oven.csv"
    lines = [f"{t:g},{duty:.2f},{reading},{door}" for t, duty, reading, door in rows]
    path.write_text("\n".join(["Time (s),Duty (%),Temperature (°C),Lid", *lines]), "utf-8")
    return path


def replayed(cli, *arguments):
    outcome = cli("replay", *arguments, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_a_log_gives_its_findings_with_their_times(cli, tmp_path, rows):
    (finding,) = replayed(cli, saved(tmp_path, rows), *MODEL, "--rated-kw", 6)["findings"]
    assert finding["kind"] == "heat_loss"
    assert finding["onset"] == pytest.approx(4000, abs=40)
    assert 4000 < finding["raised"] < 4120 < 4400 < finding["cleared"] < 4800
    assert finding["missing_kw"] == pytest.approx(2.7, rel=0.2)


@pytest.mark.parametrize("flags", [("--door", "Lid"), ("--to", "1h"), ("--from", "80min")])
def test_a_door_column_or_a_span_leaves_nothing_to_find(cli, tmp_path, rows, flags):
    assert replayed(cli, saved(tmp_path, rows), *MODEL, *flags)["findings"] == []


def test_a_declared_load_is_measured(cli, tmp_path, rows):
    result = replayed(cli, saved(tmp_path, rows), *MODEL, "--rated-kw", 6, "--load", 3990)
    assert result["findings"] == []
    assert result["charges"][0]["kwh"] == pytest.approx(2.7 * 400 / 3600, rel=0.15)


def test_a_gap_in_the_log_is_no_fault(cli, tmp_path, rows):
    kept = [row for row in rows if not 3950 < row[0] < 4450]
    assert replayed(cli, saved(tmp_path, kept), *MODEL)["findings"] == []


def test_without_a_model_one_is_fitted(cli, tmp_path, rows):
    outcome = cli("replay", saved(tmp_path, rows[:900]))
    assert "fitted to the data" in outcome.err
    assert "No findings." in outcome.out


def test_a_bare_hold_gives_no_model(cli, tmp_path, rows):
    outcome = cli("replay", saved(tmp_path, rows[700:900]))
    assert outcome.code == 2
    assert "--gain" in outcome.err


def test_a_history_and_its_export_agree(cli, tmp_path):
    plant, plot = tmp_path / "plant.toml", tmp_path / "twin.png"
    plant.write_text(PLANT)
    assert "no history" in cli("replay", plant).err
    faults = ("--fault", "oven:load@70min", "--fault", "oven:element@130min")
    assert cli("simulate", plant, "--duration", "140min", "--history", *faults).code == 0
    result = replayed(cli, plant, "--plot", plot)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert (result["units"], result["model"]["gain"]) == ("F", pytest.approx(1213))
    assert [finding["kind"] for finding in result["findings"]] == ["heat_loss"]
    assert 7800 < result["findings"][0]["raised"] < 7980
    assert len(result["charges"]) == 1
    export = tmp_path / "export.csv"
    export.write_text(cli("export", plant).out, "utf-8")
    again = replayed(cli, export, "--plant", plant, "--load", "70min")
    assert again["findings"][0]["raised"] == pytest.approx(result["findings"][0]["raised"], abs=10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--gain", 600), "both --gain and --lag"),
        (("--gain", "nan", "--lag", 5), "--gain nan"),
        (("--gain", 600, "--lag", "soon"), "--lag soon"),
        (("--gain", 600, "--lag", 0), "--lag 0"),
        ((*MODEL, "--sensitivity", 0), "from 0.1 to 10"),
        ((*MODEL, "--load", "9h"), "outside the time"),
        ((*MODEL, "--from", "9h"), "0 rows to replay"),
        ((*MODEL, "--door", "Hatch"), "no such column"),
    ],
)
def test_bad_input_names_its_cause(cli, tmp_path, rows, flags, cause):
    outcome = cli("replay", saved(tmp_path, rows[:50]), *flags)
    assert outcome.code == 2
    assert cause in outcome.err


def test_false_readings_are_findings_within_the_span(cli, tmp_path, rows):
    false = {100: 1536, 130: 0} | dict.fromkeys(range(600, 615), 1023.75)
    log = [(t, duty, false.get(i, y), door) for i, (t, duty, y, door) in enumerate(rows[:900])]
    path, first = saved(tmp_path, log), rows[0][0]
    spikes, opened = replayed(cli, path, *MODEL)["findings"]
    assert {spikes["kind"], opened["kind"]} == {"sensor_suspect"}
    assert (spikes["onset"], spikes["cleared"]) == (rows[100][0] - first, rows[131][0] - first)
    assert (opened["onset"], opened["cleared"]) == (rows[600][0] - first, rows[615][0] - first)
    assert "2 readings" in spikes["evidence"] and "open circuit" in opened["message"]
    assert replayed(cli, path, *MODEL, "--from", "20min")["findings"] == [opened]
    assert "open circuit" in cli("identify", path).err
    assert "first of 2 such faults" in " ".join(cli("review", path).out.split())


def test_a_scaled_column_serves_every_command(cli, tmp_path, rows):
    path = saved(tmp_path, [(t, duty, round(1000 * y), door) for t, duty, y, door in rows[:900]])
    for command in ("identify", "replay", "review"):
        assert "--scale" in cli(command, path).err
        assert cli(command, path, "--scale", "temperature=0.001").code == 0
        assert "a factor" in cli(command, path, "--scale", "temperature=0").err
