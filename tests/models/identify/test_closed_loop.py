"""Logs as controllers write them: a jittering duty, and loads that nobody recorded."""

import numpy as np
import pytest

from models import InputError, Model
from models.identify import fit
from models.plants import LagPlant
from tests.models.identify.trials import record, relay, steps

HOT_END = Model(gain=850, lag=185, lag2=7, delay=2, ambient=24)
BED = Model(gain=160, lag=350, lag2=5, delay=1, ambient=24)
OVEN = Model(gain=600, lag=420, lag2=25, delay=6, ambient=24)


def controlled(model, setpoint, length, load=lambda t, y: 0, before=0, noise=0.05, every=1):
    """Time, duty and readings under a PI controller. `load` is the duty that is lost."""
    plant, random, rows = LagPlant(model), np.random.default_rng(0), []
    plant.step(1e6, before)
    dead_time = model.delay + model.lag2
    gain, held, reading = model.lag / model.gain / dead_time / 2, before, plant.step(1e-9, before)
    for t in range(length):
        error = setpoint(t) - reading
        duty = min(1, max(0, held + gain * error))
        held += gain * error / (8 * dead_time) * (0 < duty < 1)
        rows.append((t, duty, reading))
        reading = plant.step(1, duty - load(t, reading)) + random.normal(0, noise)
    return np.array(rows[::every]).T


def assert_tunes_like(found, model):
    assert found.gain / found.lag == pytest.approx(model.gain / model.lag, rel=0.2)
    assert found.delay + found.lag2 == pytest.approx(model.delay + model.lag2, rel=0.35)
    assert 15 < found.ambient < 50
    assert found.gain == pytest.approx(model.gain, rel=0.5)


def reflow(t):
    return np.interp(t, [0, 100, 101, 250, 251, 520, 521], [80, 80, 150, 150, 230, 230, 0])


def test_an_undisturbed_loop_keeps_its_free_run():
    found = fit(*controlled(OVEN, reflow, 900), order=2)
    assert (found.method, found.verdict) == ("free_run", "good")
    assert (found.gain, found.lag) == pytest.approx((600, 420), rel=0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_a_door_opened_to_cool(order):
    log = controlled(OVEN, reflow, 750, lambda t, y: (t > 560) * (y - 24) / 150, noise=0.3)
    found = fit(*log, order=order)
    assert_tunes_like(found, OVEN)
    assert found.method == "forecasts" and found.verdict != "good"
    assert ("lag2" in found.intervals) == (found.lag2 > 0) == (order == 2)


@pytest.mark.parametrize(("model", "setpoint"), [(HOT_END, 215), (BED, 60)])
def test_a_warm_start_a_fan_and_a_long_cooling(model, setpoint):
    """A free run explains the cooling by the first heating, with a delay of the whole job."""
    holding = (setpoint - 24) / model.gain
    log = controlled(
        model,
        lambda t: setpoint * (40 < t < 1200),
        1600,
        lambda t, y: (600 < t < 1200) * 0.6 * holding,
        before=0.9 * holding,
    )
    assert_tunes_like(fit(*log, order=2), model)


def test_a_wall_that_soaks_up_heat():
    log = controlled(BED, lambda t: 60, 900, lambda t, y: (y - 24) / 100 * np.exp(-t / 250))
    found = fit(*log, order=2)
    assert_tunes_like(found, BED)
    assert found.verdict != "good"


def test_a_gap_and_spikes_in_a_disturbed_log():
    time, duty, readings = controlled(
        HOT_END, lambda t: 215 - 60 * (300 < t < 500), 1200, lambda t, y: 0.15 * (t > 700)
    )
    readings[[100, 320]] = 900
    kept = (time < 800) | (time > 1000)
    assert_tunes_like(fit(time[kept], duty[kept], readings[kept], order=2), HOT_END)


def test_a_ramp_logged_once_a_minute_gives_a_room_as_its_ambient():
    kiln = Model(1500, 9000, 40, 10, 20)
    log = controlled(
        kiln, lambda t: 140 + t / 25, 14_000, lambda t, y: (y / 1000) ** 4, 0.08, 0.3, 60
    )
    found = fit(*log, order=2)
    assert found.verdict != "good" and found.ambient < 50 and found.delay < 300


def test_a_step_test_keeps_the_warm_ambient_that_it_shows():
    time = np.arange(0, 1800, 3.0)
    duty = steps(time, 0, 1, 1, 0.3, 0, 0.7)
    readings = record(Model(200, 300, delay=20, ambient=300), time, duty) + np.sin(time / 90)
    found = fit(time, duty, readings)
    assert found.verdict == "good" and found.ambient == pytest.approx(300, abs=3)


def test_a_model_that_is_not_plausible_is_never_good():
    time = np.arange(0, 1800, 5.0)
    duty = steps(time, 0.2, 1, 0, 0.6, 0, 0, 0, 0)
    late = fit(time, duty, record(Model(500, 100, delay=700), time, duty), start="rest")
    assert late.verdict == "uncertain" and "a third of the data" in late.explanation
    warming = record(Model(100, 100, ambient=300), time, duty) - 280 * np.exp(-time / 100)
    unheated = fit(time, duty, warming, start="free")
    assert unheated.verdict == "uncertain" and "with no power" in unheated.explanation


@pytest.mark.parametrize(
    ("idle", "slope"), [(0, 0), (300, 0), (0, -0.03), (0, 0.008)], ids=str
)  # the last is warmed a little by a neighbour
@pytest.mark.parametrize("start", ["auto", "rest"])
def test_a_dead_heater_is_refused(idle, slope, start):
    time = np.arange(idle + 60.0)
    readings = np.round(40 + slope * time + np.random.default_rng(0).normal(0, 0.15, len(time)), 1)
    with pytest.raises(InputError, match="does not answer full power: for 59s at 100%"):
        fit(time, 1.0 * (time >= idle), readings, start=start)


def test_a_tight_relay_hold_is_no_dead_heater():
    model, time = Model(60, 1200, delay=12, ambient=24), np.arange(1500.0)
    plant = LagPlant(model)
    plant.step(1e6, 0.5)
    duty, readings = relay(plant, time, 54, 0.2, np.random.default_rng(0).normal(0, 0.08, 1500))
    found = fit(time, duty, readings)
    assert np.ptp(readings) < 2 and found.gain / found.lag == pytest.approx(0.05, rel=0.2)
