import math

import pytest
from pydantic import ValidationError
from pytest import approx
from scipy.linalg import solve_continuous_are

from models import InputError, Model
from models.analysis import pwm
from models.laws import LAWS, Signals, Timing
from models.laws.lq import LqSettings, optimal_gains
from models.laws.onoff import OnOffSettings
from models.laws.proportional import ProportionalSettings
from models.laws.time_optimal import TimeOptimalSettings
from models.plants import LagPlant
from models.trials.relay import record_cycles
from tests.models.closed_loop import ClosedLoop, LinearPlant

MODEL = Model(100, 4, 0, 0.5, 0)


def run(settings, duration, setpoint, model=MODEL, dt=0.005, plant=None):
    timing = Timing(dt)
    loop = ClosedLoop(settings.build(model, timing), plant or LagPlant(model), timing)
    return loop.run(duration, setpoint)


def duties(settings, temperatures, model=None):
    law = settings.build(model, Timing(1))
    law.start(temperatures[0], None)
    return [law.step(Signals(1, value, setpoint=100)) for value in temperatures]


def test_onoff_needs_no_model_and_keeps_its_state_within_the_hysteresis():
    assert duties(OnOffSettings(hysteresis=2), [99, 97, 101, 103, 99]) == [0, 1, 1, 0, 0]


def test_too_much_derivative_is_refused_because_it_loses_setpoints():
    OnOffSettings(derivative=0.235).build(MODEL, Timing(0.01))
    with pytest.raises(InputError, match="derivative must be at most 234ms"):
        OnOffSettings(derivative=0.24).build(MODEL, Timing(0.01))
    assert record_cycles(MODEL, 48, 0, 0.4).cycle().mean == approx(50, abs=0.1)


def test_anticipation_narrows_the_swing():
    plain, ahead = (
        run(OnOffSettings(hysteresis=0, anticipate=flag), 15, 40).after(10)
        for flag in (False, True)
    )
    assert ahead.swing < 0.75 * plain.swing


def test_proportional_is_the_law_that_the_pulse_width_analysis_describes():
    model = Model(100, 50, ambient=0)
    law = ProportionalSettings(band=30, align="sample").build(model, Timing(1, 10))
    law.start(0, None)
    temperature = 0.0
    for duty, reading in pwm.respond(model, 10, 80, 30, pwm.sampled_bias(0.8, 0.2), 40):
        assert law.step(Signals(10, temperature, setpoint=80)) == approx(duty)
        temperature = reading
    assert temperature == approx(80)


def test_proportional_with_a_bias_and_no_model():
    settings = ProportionalSettings(band=20, bias=30)
    assert duties(settings, [50, 96, 100, 120]) == approx([1, 0.5, 0.3, 0])


def test_two_and_three_levels():
    assert duties(ProportionalSettings(levels=[20, 80]), [90, 99.9, 100.1]) == [0.8, 0.8, 0.2]
    three = ProportionalSettings(levels=[10, 50, 90], band=4)
    assert duties(three, [97, 99, 101, 103]) == [0.9, 0.5, 0.5, 0.1]


def test_multi_position_does_not_chatter_on_a_switching_point():
    settings = LAWS["multi_position"](step=10, hysteresis=1)
    found = duties(settings, [100, 89.5, 88, 90.5, 92, 50, 112, 200])
    assert found == [0.5, 0.5, 0.75, 0.75, 0.5, 1, 0.25, 0]


def test_integrating_answers_as_slowly_as_the_furnace():
    trace = run(LAWS["integrating"](), 4.5, 60)
    assert trace.temperature[-1] == approx(60 * (1 - 1 / math.e), abs=0.1)


@pytest.mark.parametrize("setpoint", [30, 50, 85])
def test_time_optimal_arrives_in_the_least_time_without_overshoot(setpoint):
    trace = run(TimeOptimalSettings(), 15, setpoint)
    assert trace.settling(0.1) == approx(0.5 + 4 * math.log(100 / (100 - setpoint)), abs=0.04)
    assert trace.overshoot < 0.1


def test_time_optimal_arrives_even_if_its_zones_never_act():
    trace = run(TimeOptimalSettings(below=500, above=500), 40, 50, dt=0.02)
    assert trace.after(35).worst < 0.05


def test_lq_gains():
    assert optimal_gains(Model(3.5, 23), 1, 0.01) == approx((1.26216, 0.1), abs=1e-5)
    riccati = solve_continuous_are([[-1 / 900, 0], [-1, 0]], [[0.5], [0]], [[3, 0], [0, 1e-4]], 1)
    on_error, on_integral = optimal_gains(Model(450, 900), 3, 1e-4)
    assert (on_error, -on_integral) == approx(0.5 * riccati[0])


def test_lq_has_the_least_cost_after_a_load():
    model = Model(3.5, 23, ambient=0)

    def cost(gain_factor, time_factor):
        tuning = LqSettings(error=1, patience=10).tuning(model, Timing(0.05))
        law = LAWS["pid"](
            gain=100 * tuning.gain * gain_factor, integral=tuning.integral * time_factor
        )
        loop = ClosedLoop(
            law.build(None, Timing(0.05)), LinearPlant(model, 0.5), Timing(0.05), duty=0.5
        )
        loop.plant.load = 0.1
        trace = loop.run(150, 1.75)
        # The integral state is counted from the value that it must end at.
        integral, total = -sum(trace.errors) * 0.05, 0.0
        for error, duty in zip(trace.errors, trace.duty, strict=True):
            integral += error * 0.05
            total += error**2 + 0.01 * integral**2 + (duty - 0.6) ** 2
        return total * 0.05

    # A load sets the starting state through the integral gain, so that gain is kept the same.
    assert cost(1, 1) < min(cost(0.8, 0.8), cost(1.25, 1.25))


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [
        ("open_loop", {"on": 5}, "go together"),
        ("proportional", {"levels": [80, 20]}, "must rise"),
        ("proportional", {"levels": [20, 80], "band": 5}, "no band"),
        ("onoff", {"hysteresis": -1}, "greater than or equal"),
        ("multi_position", {"levels": 2}, "greater than or equal"),
    ],
)
def test_settings_that_make_no_sense(law, keys, message):
    with pytest.raises(ValidationError, match=message):
        LAWS[law](**keys)


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [
        ("open_loop", {"on": 0.001, "off": 5}, "at least a period"),
        ("onoff", {"anticipate": True, "derivative": 0.1}, "not both"),
        ("three_position", {"derivative": 1}, "at most"),
        ("mpc", {"horizon": 0.01}, "horizon must be at least"),
    ],
)
def test_settings_that_do_not_suit_the_loop(law, keys, message):
    with pytest.raises(InputError, match=message):
        LAWS[law](**keys).build(MODEL, Timing(0.01))


def test_fahrenheit():
    settings = LAWS["proportional"].model_validate({"band": 36}, context={"units": "F"})
    assert duties(settings, [95]) == approx([0.75])
