"""Each formula against its check values, and against a run of the loop that it describes."""

import statistics
from itertools import pairwise

import pytest
from pytest import approx

from models import InputError, Model
from models.analysis import cycles
from models.laws import Timing
from models.laws.indirect import IndirectSettings
from models.laws.onoff import OnOffSettings
from models.laws.open_loop import OpenLoopSettings
from models.plants import LagPlant, ModeDependentPlant
from models.trials.relay import record_cycles, record_pulses
from tests.models.closed_loop import ClosedLoop

ON_OFF = [
    (400, 5000, 5000, 300, 200, 0, (211.647, 188.353, 1166.03, 200, 3765.7)),
    (100, 216, 216, 15, 50, 10, (62.684, 37.317, 224.06, 50, 164.72)),
    (1000, 1500, 4000, 120, 700, 2, (724.911, 677.371, 510.44, 701.294, 1925.96)),
]


def run(settings, model, plant, dt, duration, setpoint):
    timing = Timing(dt)
    return ClosedLoop(settings.build(model, timing), plant, timing).run(duration, setpoint)


def last_cycle(trace):
    starts = [k + 1 for k, (a, b) in enumerate(pairwise(trace.duty)) if b > a]
    values = trace.temperature[starts[-2] : starts[-1]]
    period = trace.time[starts[-1]] - trace.time[starts[-2]]
    return max(values), min(values), period, statistics.fmean(values)


@pytest.mark.parametrize(("gain", "lag", "cooling", "delay", "setpoint", "width", "check"), ON_OFF)
def test_onoff(gain, lag, cooling, delay, setpoint, width, check):
    model = Model(gain, lag, 0, delay, 0)
    cycle = cycles.onoff_cycle(model, setpoint, width, cooling)
    start_up = cycles.start_up_time(model, setpoint)
    assert (cycle.max, cycle.min, cycle.period, cycle.mean, start_up) == approx(check, rel=3e-5)

    plant, dt = ModeDependentPlant(model, cooling), cycle.period / 2000
    law = OnOffSettings(hysteresis=width)
    trace = run(law, None, plant, dt, start_up + 3 * cycle.period, setpoint)
    assert last_cycle(trace) == approx(check[:4], rel=3e-3)
    arrival = next(t for t, error in zip(trace.time, trace.errors, strict=True) if error >= 0)
    assert arrival == approx(start_up, abs=dt)


@pytest.mark.parametrize(
    ("setpoint", "derivative", "period", "mean"),
    [(25, 0, 2.36, 27.68), (25, 0.1175, 1.85, 27.12), (50, 0.235, 1.0, 50)],
)
def test_derivative_feedback(setpoint, derivative, period, mean):
    cycle = record_cycles(Model(100, 4, 0, 0.5, 0), setpoint, 0, derivative).cycle()
    assert (cycle.period, cycle.mean) == approx((period, mean), abs=0.012)


def test_the_best_derivative_leaves_the_least_offset():
    model = Model(100, 4, 0, 0.5, 0)
    best = cycles.best_derivative(model, 0.25)
    assert best == approx(0.1175, abs=1e-4)
    less, at, more = (record_cycles(model, 25, 0, k * best).cycle().mean for k in (0.6, 1, 1.4))
    assert 25 < at < min(less, more)


def test_a_second_lag_is_simulated_and_swings_less_than_as_much_delay():
    model = Model(674, 2934, 42, 28)
    found = record_cycles(model, 250, 0.5).cycle()
    trace = run(OnOffSettings(), None, LagPlant(model), 0.25, 3500, 250)
    assert last_cycle(trace) == approx((found.max, found.min, found.period, found.mean), rel=5e-3)
    assert found.swing < cycles.onoff_cycle(model, 250, 0.5).swing


@pytest.mark.parametrize(
    ("delay", "setpoint", "width", "message"),
    [(0, 50, 0, "chatter"), (5, 100, 0, "never switch"), (5, 5, 5, "never switch")],
)
def test_no_cycle(delay, setpoint, width, message):
    with pytest.raises(InputError, match=message):
        cycles.onoff_cycle(Model(100, 50, 0, delay, 0), setpoint, width)


def test_open_loop_with_two_modes():
    model = Model(100, 50, ambient=0)
    cycle = cycles.pulse_cycle(model, 50, 50, 200)
    assert (cycle.max, cycle.min, cycle.mean) == approx((88.595, 68.998, 79.396), abs=1e-3)
    assert cycles.pulsed_lag(50, 200, 50, 50) == approx(80)

    trace = run(OpenLoopSettings(on=50, off=50), None, ModeDependentPlant(model, 200), 0.5, 1200, 0)
    assert last_cycle(trace) == approx((cycle.max, cycle.min, 100, cycle.mean), abs=2e-3)
    left = [1 - trace.temperature[200 * k] / cycle.min for k in (1, 2)]
    assert left[1] / left[0] == approx(2.718282 ** (-100 / 80))


def test_second_order_ripple():
    cycle = cycles.pulse_cycle(Model(100, 100, 200, ambient=0), 20, 80)
    assert (cycle.max, cycle.min, cycle.mean) == approx((20.398, 19.412, 20), abs=1e-3)


@pytest.mark.parametrize("lag2", [0, 3, 100, 100.001, 200])
def test_the_longest_cycle_gives_the_allowed_ripple(lag2):
    model = Model(100, 100, lag2)
    cycle = cycles.longest_cycle(model, 0.3, 2.0)
    values = [value for _, value in record_pulses(model, 0.3 * cycle, 0.7 * cycle, None, 200)]
    assert max(values) - min(values) == approx(2.0, rel=1e-3)


def test_indirect():
    model = Model(100, 10, 0, 5, 0)
    direct = cycles.onoff_cycle(model, 50)
    assert (direct.swing, direct.period) == approx((39.35, 16.64), abs=5e-3)
    cycle = cycles.indirect_cycle(model, cycles.auxiliary_model(model, 2, 1), 50, 0)
    assert (cycle.swing, cycle.period, cycle.mean) == approx((8.299, 3.327, 50), abs=1e-3)

    law = IndirectSettings(lag=2, delay=1, hysteresis=0)
    high, low, period, mean = last_cycle(run(law, model, LagPlant(model), 0.005, 80, 50))
    assert (high - low, period, mean) == approx((8.299, 3.327, 50), rel=0.01)


def test_the_chosen_hysteresis_gives_the_allowed_ripple():
    model = Model(600, 300, 0, 40)
    width = cycles.indirect_hysteresis(model, cycles.auxiliary_model(model), 250, 3.0)
    trace = run(IndirectSettings(hysteresis=width), model, LagPlant(model), 0.1, 2500, 250)
    high, low, _, mean = last_cycle(trace)
    assert high - low == approx(3.0, rel=0.05)
    assert mean == approx(250, abs=0.5)
