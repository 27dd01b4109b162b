import json
import tomllib
from xml.etree import ElementTree

import pytest
from pytest import approx

from supervisor.config import load_plant

OVEN = "--gain 674 --lag 49min --lag2 42s --delay 28s --setpoint 250"
PLANT = """
[plant]
name = "Shop"
units = "{units}"
[devices.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
heartbeat = {{ holding = 0 }}
[loops.oven]
device = "plc"
setpoint = {setpoint}
limits = {{ max = 2000 }}
temperature = {{ holding = 100 }}
output = {{ kind = "relay", coil = 0, cycle = "10s" }}
{lines}
"""
METHODS = {
    "onoff": "",
    "ripple": "",
    "open-loop": "",
    "indirect": "",
    "pwm": "--cycle 20s",
    "three-position": "",
    "multi-position": "",
    "locus": "",
    "margins": "",
    "tuning": "",
    "tangent": "",
    "compare": "--laws pid --error 0 --period 10s",
}


def nearly(values, rel):
    return {k: approx(v, rel=rel) if type(v) in (int, float) else v for k, v in values.items()}


@pytest.fixture
def design(cli):
    def run(line, *more):
        outcome = cli("design", *line.split(), *more, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def plant(tmp_path):
    def write(*lines, units="C", setpoint=250):
        path = tmp_path / "plant.toml"
        text = PLANT.format(units=units, setpoint=setpoint, lines="\n".join(lines))
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "onoff --gain 1000 --lag 25min --delay 2min --setpoint 720 --hysteresis 2 "
            "--cooling-lag 4e3",
            {"max": 744.911, "min": 697.371, "mean": 721.294, "period": 510.44},
        ),
        (
            "onoff --gain 100 --lag 4 --delay 0.5 --setpoint 45 --derivative 0.1175",
            {"mean": 47.12, "simulated": True},
        ),
        (
            "open-loop --gain 100 --lag 50 --cooling-lag 200 --on 50 --off 50 --ambient 0",
            {"max": 88.595, "min": 68.998, "mean": 79.396, "transient_lag": 80},
        ),
        ("open-loop --gain 900 --lag 500 --cooling-lag 2000 --setpoint 400", {"mean": 400}),
        (
            "ripple --gain 100 --lag 100 --lag2 200 --setpoint 40 --cycle 100 --ripple 0.9865",
            {"max": 40.398, "min": 39.412, "longest_cycle": 100},
        ),
        (
            "indirect --gain 100 --lag 10 --delay 5 --setpoint 70 --model-lag 2 --model-delay 1",
            {"swing": 8.299, "period": 3.327, "direct_swing": 39.35},
        ),
        (
            "pwm --gain 100 --lag 50 --cycle 10 --setpoint 112 --band 0.5 --bias 92.7",
            {"linearised_gain": 10.033, "stable": False, "limit_cycle": "6-1", "zone": "6-1"},
        ),
        ("multi-position --gain 1000 --lag 100 --delay 10 --levels 9", {"least_step": 6.72}),
        (
            "three-position --gain 100 --lag 8 --delay 1 --setpoint 70",
            {"below": 6.657, "narrowest_above": 3.121},
        ),
        ("locus --gain 5 --lag 10 --delay 1", {"critical_damping_gain": 3.329, "loop_gain": 4.843}),
        (
            "margins --gain 1e6 --lag 1943e4 --delay 250 --pid-gain 3.89 --integral 1000",
            {"gain_margin": 2.740, "phase_margin": 34.05, "peak_sensitivity": 1.965},
        ),
        ("margins --gain 100 --lag 50", {"gain_margin": None, "stable": True}),
        (
            "tuning --relay-duty 40 --relay-amplitude 2.1 --ultimate-period 5min",
            {"ultimate_gain": 24.25},
        ),
        (
            "tangent --kind element_and_wall --gain 9 --lag 10 --lag2 5",
            {"lag": 24.25, "delay": 2.237},
        ),
        ("tangent --power 100 --capacity 2101 --conductance 2.34", {"gain": 42.735, "lag": 897.9}),
        ("onoff --gain 400 --lag 5000 --delay 300 --setpoint 900 --holding 50", {"max": 911.647}),
    ],
)
def test_figures(design, line, expected):
    found = design(line)
    assert {key: found[key] for key in expected} == nearly(expected, 1e-3)


@pytest.mark.parametrize(
    ("flags", "rule", "check"),
    [
        ("--gain 50 --lag 5 --delay 1 --recovery 2", "skogestad", (5, 4)),
        (
            "--step 5 --rise 0.65 --rise-time 144 --delay 72 --recovery 2",
            "steepest_slope",
            (7.692, 288),
        ),
        ("--ultimate-gain 26.5 --ultimate-period 300", "ziegler_nichols_pi", (11.925, 250)),
        ("--ultimate-gain 26.5 --ultimate-period 300", "relaxed", (6.625, 375)),
        ("--ringing-gain 11.9 --ringing-period 8min", "from_ringing", (5.355, 400)),
        ("--good-gain 8 --good-time 240", "good_gain", (6.4, 360)),
    ],
)
def test_every_tuning_rule_is_reachable(design, flags, rule, check):
    row = next(row for row in design(f"tuning {flags}")["rules"] if row["rule"] == rule)
    assert (row["gain"], row["integral"]) == approx(check, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_prints_advice_and_draws(cli, tmp_path, method):
    path = tmp_path / "chart.svg"
    outcome = cli("design", method, *f"{OVEN} {METHODS[method]}".split(), "--plot", path)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out.endswith(f"The chart is in {path}.\n")
    assert len(ElementTree.parse(path).findall(".//{*}path")) > 20


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"compare", "margins", "ripple", "onoff"}))
def test_what_is_pasted_is_accepted_and_the_same_in_fahrenheit(design, plant, method):
    found = []
    for units, gain, setpoint in (("C", 600, 320), ("F", 1080, 608)):
        model = f'model = {{ gain = {gain}, lag = "49min", delay = 90 }}'
        paste = design(method, "--plant", plant(model, units=units, setpoint=setpoint))["paste"]
        [key] = tomllib.loads(paste)
        lines = {"model": model, key: paste}.values()
        loop = load_plant(plant(*lines, units=units, setpoint=setpoint)).loops["oven"]
        found.append(dict(getattr(loop, key)))
    assert found[1] == nearly(found[0], 0.006)


def test_a_fahrenheit_plant_with_flags_on_top(design, plant):
    lines = (
        "model = { gain = 180, lag = 216, delay = 1 }",
        'control = { law = "onoff", hysteresis = 18 }',
    )
    found = design("onoff --loop oven --delay 15 --plant", plant(*lines, units="F", setpoint=158))
    expected = {"max": 68 + 1.8 * 62.684, "min": 68 + 1.8 * 37.317, "period": 224.06, "units": "F"}
    assert {key: found[key] for key in expected} == nearly(expected, 1e-4)


def test_margins_are_those_of_the_loops_own_pid_with_its_relay(design, plant):
    lines = (
        "model = { gain = 600, lag = 300, delay = 20 }",
        'control = { law = "pid", band = 45 }',
    )
    own = design("margins --plant", plant(*lines))
    same = design("margins --gain 600 --lag 300 --delay 25.5 --band 45")
    assert own["gain_margin"] == approx(same["gain_margin"])


def test_compare_ranks_the_laws_and_shows_what_each_costs(design):
    found = design(f"compare {OVEN} --laws onoff,pid --cycle 20s")
    assert found["recommendation"].startswith("Use pid")
    pid, onoff = found["true_model"]
    assert found["full_power_time"] * 0.95 < pid["settling"] < found["full_power_time"] * 1.3
    assert onoff["settling"] is None
    assert onoff["overshoot"] > 5 > pid["overshoot"]
    assert onoff["relay_operations"] < pid["relay_operations"] / 5
    assert 0 < pid["load_recovery"] != found["timid_model"][0]["load_recovery"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"onoff {OVEN} --setpoint 700", "out of reach"),
        (f"onoff {OVEN} --setpoint 20", "not above ambient"),
        (f"onoff {OVEN} --setpoint nan", "--setpoint must be"),
        (f"onoff {OVEN} --delay 0", "chatter"),
        (f"onoff {OVEN} --delay 0 --lag2 0", "chatter"),
        (f"onoff {OVEN} --hysteresis 300", "never switch"),
        (f"onoff {OVEN} --hysteresis -1", "--hysteresis must be"),
        (f"onoff {OVEN} --derivative 5min", "at most"),
        (f"onoff {OVEN} --gain inf", "--gain must be"),
        (f"onoff {OVEN} --lag 0", "--lag must be a number above 0"),
        (f"onoff {OVEN} --delay -3", "--delay must be a number from 0"),
        (f"onoff {OVEN} --lag soon", "--lag must be a duration"),
        (f"onoff {OVEN} --units K", "C or F"),
        (f"onoff {OVEN} --loop oven", "needs --plant"),
        (f"onoff {OVEN} --plot chart.txt", "must end in"),
        (f"onoff {OVEN} --plot no/such/chart.png", "no folder"),
        ("onoff --gain 100 --lag 5", "give --setpoint"),
        ("onoff --gain 100", "give --lag"),
        (f"open-loop {OVEN} --on 5", "--on and --off go together"),
        (f"ripple {OVEN} --ripple 900", "any cycle"),
        (f"pwm {OVEN}", "give --cycle"),
        (f"multi-position {OVEN} --levels 2", "from 3 to 33"),
        ("locus --gain 100 --lag 5", "give a delay"),
        ("locus --gain 100 --lag 1 --delay 1d", "too far apart"),
        ("tangent --gain 100 --lag 5 --kind strejc", "needs order"),
        ("tuning --good-gain 8", "go together"),
        (f"compare {OVEN} --period 2h", "too long for this furnace"),
        (f"compare {OVEN} --laws fuzzy", "must name some of"),
        (f"compare {OVEN} --setpoint 5000", "out of reach"),
    ],
)
def test_impossible_input_is_explained(cli, line, message):
    outcome = cli("design", *line.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_tuning_for_a_model_without_delay_comes_with_a_caution(cli):
    for flags, cautioned in (("", True), ("--delay 5", False)):
        result = cli("design", "tuning", *f"--gain 300 --lag 100 --json {flags}".split())
        assert ("no delay" in json.loads(result.out)["recommendation"]) == cautioned


@pytest.mark.parametrize(("laws", "code"), [("onoff", 2), ("onoff,pid", 0)])
def test_compare_says_why_a_law_is_left_out(cli, plant, laws, code):
    path = plant(
        "model = { gain = 600, lag = 300, delay = 90 }",
        'control = { law = "onoff", derivative = "18s" }',
    )
    outcome = cli("design", "compare", "--plant", path, "--delay", 2, "--laws", laws)
    assert outcome.code == code
    assert outcome.err.startswith("Warning: onoff is left out: derivative must be at most")
