"""A warning is given exactly where a run of the loop shows the swing."""

import subprocess
import sys
from itertools import pairwise

import pytest

from models import Model
from models.laws import LAWS, Timing
from models.laws.oscillation import predict_oscillation
from models.quantities import parse_duration
from tests.models.closed_loop import FITTED, ClosedLoop, LinearPlant

MODEL, SMOOTH = Model(600, 300, 5, 20), Timing(0.5)


def swing(settings, timing, model=MODEL):
    loop = ClosedLoop(settings.build(model, timing), LinearPlant(model), timing)
    return loop.run(3500, 320).after(2800).swing


@pytest.mark.parametrize(
    ("law", "calm", "wild", "named"),
    [
        ("pid", {"gain": 1, "integral": 160}, {"gain": 5, "integral": 160}, "lower control.gain"),
        ("pid", {"band": 100}, {"band": 20}, "raise control.band"),
        ("pid", {"gain": 1, "integral": 99}, {"gain": 1, "integral": 15}, "control.integral"),
        ("pid", {"gain": 1, "derivative": 8}, {"gain": 1, "derivative": 110}, "control.derivative"),
        ("lq", {"error": 150}, {"error": 15}, "raise control.error"),
        ("proportional", {"band": 80}, {"band": 20}, "control.band"),
        ("proportional", {"levels": [45, 55]}, {"levels": [20, 80]}, "control.levels"),
        ("multi_position", {"step": 9}, {"step": 3}, "control.step"),
        ("three_position", {"below": 20, "above": 20}, {"below": 5, "above": 5}, "control.below"),
        ("open_loop", {"on": 5, "off": 5}, {"on": 40, "off": 40}, "control.on"),
        ("indirect", {"hysteresis": 10}, {"hysteresis": 70}, "control.hysteresis"),
    ],
)
def test_a_warning_names_the_setting(law, calm, wild, named):
    calm, wild = LAWS[law](**calm), LAWS[law](**wild)
    assert predict_oscillation(calm, MODEL, SMOOTH, 320) is None
    assert named in predict_oscillation(wild, MODEL, SMOOTH, 320)
    assert swing(calm, SMOOTH) < 10 < swing(wild, SMOOTH)


@pytest.mark.parametrize("keys", [{"gain": 30, "integral": 160}, {"gain": 5, "integral": 30}])
def test_a_loop_far_past_its_limit_is_told_the_period_that_it_swings_with(keys):
    settings = LAWS["pid"](**keys)
    told = predict_oscillation(settings, MODEL, SMOOTH, 320).split("about ")[1].split(";")[0]
    loop = ClosedLoop(settings.build(MODEL, SMOOTH), LinearPlant(MODEL), SMOOTH)
    swings = sum(a < 0 <= b for a, b in pairwise(loop.run(1500, 320).after(500).errors))
    assert parse_duration(told) == pytest.approx(1000 / swings, rel=0.2)


def test_onoff_is_mentioned_only_if_its_swing_exceeds_the_tolerance():
    settings = LAWS["onoff"]()
    warning = predict_oscillation(settings, MODEL, SMOOTH, 320)
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(
        swing(settings, SMOOTH), rel=0.1
    )
    assert predict_oscillation(settings, MODEL, SMOOTH, 320, tolerance=30) is None
    assert "°F" in predict_oscillation(settings, MODEL, SMOOTH, 320, units="F")


def test_a_long_relay_cycle():
    settings = LAWS["integrating"]()
    assert predict_oscillation(settings, MODEL, Timing(0.5, 10), 320) is None
    assert "output.cycle" in predict_oscillation(settings, MODEL, Timing(0.5, 40), 320)
    assert swing(settings, Timing(0.5, 10)) < 5 < swing(settings, Timing(0.5, 40))


@pytest.mark.parametrize("law", sorted(set(LAWS) - {"onoff"}))
def test_defaults_raise_no_warning(law):
    for model in (*FITTED.values(), Model(300, 20)):
        for setpoint in (None, 20.0, 200.0):
            assert predict_oscillation(LAWS[law](), model, Timing(0.1), setpoint) is None
    assert predict_oscillation(LAWS[law](), None, SMOOTH, 200) is None


@pytest.mark.parametrize(("setpoint", "words"), [(700, "ambient + gain"), (560, "90 % duty")])
def test_laws_that_trust_the_model_say_when_the_setpoint_is_near_or_beyond_it(setpoint, words):
    warned = {
        law
        for law in LAWS
        if words in str(predict_oscillation(LAWS[law](), MODEL, SMOOTH, setpoint))
    }
    assert warned == {"open_loop", "indirect", "proportional", "three_position", "multi_position"}


def test_nothing_heavy_is_imported():
    code = (
        "import sys, models.laws.oscillation, models.structures.assembly;"
        "import supervisor.cli.design;"
        "print([name for name in ('numpy', 'scipy', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
