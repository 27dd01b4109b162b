"""What every law owes the loop, whichever it is."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from models import InputError, Model
from models.laws import LAWS, Signals, Timing
from models.thermal.zone import ZoneModel
from models.trials.compare import contender, plan_trial
from tests.models.closed_loop import ClosedLoop, LinearPlant

MODEL, TIMING = Model(600, 300, 5, 10), Timing(1.0)
SWITCHING = {"onoff", "indirect"}
OFFSET_FREE = [
    ("integrating", {}),
    ("time_optimal", {}),
    ("indirect", {"trim": True}),
    ("lq", {}),
    ("mpc", {}),
]


def closed(law, plant=None, timing=TIMING, keys=None, **options):
    built = LAWS[law](**keys or {}).build(MODEL, timing)
    return ClosedLoop(built, plant or LinearPlant(MODEL), timing, **options)


def mean_error(trace):
    return sum(trace.errors) / len(trace.errors)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("timing", [TIMING, Timing(0.5, 5)], ids=["smooth", "relay"])
def test_defaults_reach_the_setpoint_with_uneven_scans(law, timing):
    if law in SWITCHING:
        timing = Timing(timing.period)
    trace = closed(law, timing=timing, jitter=0.3).run(2200, 320).after(1900)
    assert trace.worst < {"onoff": 16, "multi_position": 8}.get(law, 4)


@pytest.mark.parametrize(
    "law", sorted(set(LAWS) - SWITCHING - {"open_loop", "three_position", "multi_position"})
)
def test_taking_over_is_bumpless_even_where_the_model_is_wrong(law):
    def hot():
        return LinearPlant(Model(500, 300, 5, 10), duty=0.6)

    assert closed(law, hot(), duty=0.6).run(3, 320).duty == approx([0.6] * 3, abs=0.01)
    loop = closed(law, hot())
    loop.run(2500, 320, manual=0.6)
    assert loop.run(3, 320).duty == approx([0.6] * 3, abs=0.01)


@pytest.mark.parametrize("law", LAWS)
def test_nothing_winds_up_while_the_power_is_withheld(law):
    usual = closed(law).run(1500, 320).overshoot
    loop = closed(law)
    loop.run(2000, 320, granted=0.1)
    assert loop.run(1500, 320).overshoot < usual + 2


@pytest.mark.parametrize(("law", "keys"), OFFSET_FREE)
def test_no_offset_remains_under_a_load_or_beyond_the_models_reach(law, keys):
    loop = closed(law, keys=keys)
    loop.plant.load = 0.15
    assert abs(mean_error(loop.run(3500, 320).after(3200))) < 0.5
    stronger = closed(law, LinearPlant(Model(1200, 600, 5, 10)), keys=keys)
    assert abs(mean_error(stronger.run(4000, 700).after(3700))) < 0.5


@pytest.mark.parametrize("law", LAWS)
def test_beyond_the_models_reach_no_law_lets_the_furnace_run_away(law):
    trace = closed(law, LinearPlant(Model(1200, 600, 5, 10))).run(2500, 700).after(2000)
    assert trace.worst < 20


@pytest.mark.parametrize("law", ["open_loop", "indirect", "integrating", "three_position", "mpc"])
def test_a_measured_supply_is_made_up_for(law):
    loop = closed(law, LinearPlant(MODEL, duty=0.5), duty=0.5)
    loop.run(5, 320)
    loop.plant.supply = loop.signals.supply = 0.8
    assert loop.run(900, 320).worst < 2


@pytest.mark.parametrize("law", ["open_loop", "indirect"])
def test_blind_laws_use_the_measured_ambient(law):
    loop = closed(law, LinearPlant(Model(600, 300, 5, 10, ambient=50)))
    assert mean_error(loop.run(2500, 320).after(2200)) == approx(30, abs=1)
    loop.signals.ambient = 50
    assert mean_error(loop.run(2500, 320).after(2200)) == approx(0, abs=1)


@pytest.mark.parametrize("law", ["open_loop", "indirect", "integrating", "proportional", "mpc"])
def test_a_ramp_is_followed_from_the_model(law):
    loop = closed(law, LinearPlant(MODEL, duty=0.2), duty=0.2)
    assert loop.run(1000, lambda t: 140 + 0.25 * max(0, t - 50)).worst < 2


@pytest.mark.parametrize("law", sorted(set(LAWS) - {"onoff"}))
def test_a_missing_model_is_named(law):
    with pytest.raises(InputError, match="model"):
        LAWS[law]().build(None, TIMING)


scans = st.tuples(
    st.sampled_from([0.0, 1e-3, 1.0, 1.0, 1e4]),
    st.floats(-50, 2000),
    st.floats(0, 2000),
    st.floats(0, 1),
    st.sampled_from([0.0, 0.8, 1.0, 1.2]),
    st.booleans(),
)


@settings(max_examples=25)
@given(
    st.sampled_from([MODEL, Model(30, 2), Model(2000, 36000, 36000, 900), Model(100, 1, 0, 3600)]),
    st.lists(scans, min_size=4, max_size=12),
)
def test_the_duty_is_always_within_range(model, history):
    for table in LAWS.values():
        law = table().build(model, TIMING)
        law.start(history[0][1], None)
        for dt, temperature, setpoint, duty, supply, tracking in history:
            signals = Signals(dt, temperature, True, setpoint, None, duty, duty, 0.9, supply)
            if tracking:
                law.track(signals)
            else:
                assert 0 <= law.step(signals) <= 1


def test_indirect_with_trim_reaches_its_setpoint_on_a_real_furnace():
    model = Model(674, 2934, 42, 28)
    trial = plan_trial(model, Timing(1), 250, tolerance=2)
    outcome = trial.run(contender("indirect", None).build(model, trial.timing))
    assert outcome.settling < 2 * trial.full_power_time
    assert (abs(outcome.offset) < 1, outcome.overshoot < 3) == (True, True)


def test_open_loop_takes_its_duty_from_the_losses_at_the_setpoint():
    """Half of the losses at 1,020 °C are radiated, so at half the rise that half is a seventh."""
    model = ZoneModel(2000, 3000, fitted_at=1020, radiation=0.5)
    law = contender("open_loop", None).build(model, Timing(1))
    law.start(520, None)
    duty = law.step(Signals(1.0, 520, True, 520))
    assert duty == pytest.approx(0.25 / 2 + 0.25 * (793**4 - 293**4) / (1293**4 - 293**4), rel=0.01)
