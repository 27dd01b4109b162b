import math

import numpy as np
import pytest

from models import InputError, Model
from models.furnace import CONSTRUCTIONS, Furnace
from models.identify import fit
from models.plants import LagPlant, ModeDependentPlant, wall
from tests.models.identify.trials import drift, random_trial, record, relay, steps

OVEN = Model(gain=500, lag=300, delay=20.7, ambient=22)
TIME = np.arange(0, 1800, 5.0)
DUTY = steps(TIME, 0, 1, 1, 0.3, 0.3, 0.7)
CLEAN = record(OVEN, TIME, DUTY)


def noise(size, count=TIME.size):
    return np.random.default_rng(0).normal(0, size, count)


def assert_finds(found, model, within):
    for name in ("gain", "lag", "lag2", "delay"):
        assert getattr(found, name) == pytest.approx(getattr(model, name), rel=within), name


@pytest.mark.parametrize(("lag2", "order"), [(0, 1), (40, 2), (300, 2)])
def test_exact_data_on_an_uneven_clock_gives_the_exact_plant(lag2, order):
    model = Model(500, 300, lag2, 20.7, 22)
    time = 1.7e9 + TIME + noise(0.5)
    found = fit(time, DUTY, record(model, time, DUTY), order=order)
    assert_finds(found, model, 0.01 if lag2 == 300 else 1e-4)
    assert found.rmse < 1e-3 and found.ambient == pytest.approx(22, abs=1e-2)
    assert (found.start, found.input_before) == ("rest", 0)


@pytest.mark.parametrize("seed", range(8))
def test_no_valley_traps_the_search(seed):
    random = np.random.default_rng(seed)
    model, time, duty, truth = random_trial(random)
    errors = random.normal(0, 0.002 * model.gain, len(time))
    found = fit(time, duty, truth + errors, order=2 if model.lag2 else 1, start="rest")
    assert found.rmse <= 1.002 * np.sqrt(np.mean(errors**2))


def test_a_cooling_lag():
    truth = record(ModeDependentPlant(OVEN, 800), TIME, DUTY)
    found = fit(TIME, DUTY, truth + noise(0.1), kind="mode_dependent")
    assert_finds(found, OVEN, 0.01)
    assert found.cooling_lag == pytest.approx(800, rel=0.01)


def test_a_wall_gives_its_tangent_model():
    truth = record(wall(Model(500, 300)), TIME, DUTY)
    found = fit(TIME, DUTY, truth, kind="distributed", start="rest")
    assert (found.gain, found.lag) == pytest.approx((500, 300), rel=0.01)
    assert (found.model.lag, found.model.delay) == pytest.approx((324.3, 23.0), rel=0.03)


def test_an_element_behind_a_wall():
    model = Model(500, 300, 150, 20)
    found = fit(
        TIME, DUTY, record(wall(model), TIME, DUTY), kind="distributed", order=2, start="rest"
    )
    assert_finds(found, model, 0.02)


@pytest.mark.parametrize(
    ("before", "first", "start"), [(0, 1, "rest"), (0.4, 0.4, "rest"), (0.4, 1, "steady")]
)
def test_the_input_before_the_first_row_is_found(before, first, start):
    plant, duty = LagPlant(OVEN), steps(TIME, first, 0.2, 0.8)
    plant.step(1e5, before)
    found = fit(TIME, duty, record(plant, TIME, duty) + noise(0.2))
    assert_finds(found, OVEN, 0.02)
    assert (found.start, found.input_before) == (start, pytest.approx(before, abs=0.01))


def test_a_single_step_from_a_told_input():
    plant, duty = LagPlant(OVEN), steps(TIME, 0.6)
    plant.step(1e5, 0.4)
    found = fit(TIME, duty, record(plant, TIME, duty), input_before=0.4)
    assert_finds(found, OVEN, 1e-3)
    assert found.ambient == pytest.approx(22, abs=0.1)


@pytest.mark.parametrize("told", [{}, {"start": "free", "ambient": 22}])
def test_a_relay_cycle_caught_in_motion(told):
    model = Model(500, 300, 30, 20, 22)
    duty, readings = relay(LagPlant(model), TIME, 250, 2, noise(0.1))
    found = fit(TIME[130:], duty[130:], readings[130:], order=2, **told)
    assert found.start == "free"
    assert_finds(found, model, 0.05 if told else 0.1)


def test_a_real_furnace_from_cold_is_at_rest():
    furnace, time = Furnace(CONSTRUCTIONS["tube"]), TIME * 4
    readings = [20, *(furnace.step(20, duty) for duty in DUTY[:-1])]
    found = fit(time, DUTY, readings)
    assert (found.start, found.input_before) == ("rest", 0)


def test_a_climb_that_fits_poorly_is_still_put_down_to_the_input():
    duty = np.where(TIME < 30, 0.0, 0.5)
    rise = [250 * math.erfc(0.5 * math.sqrt(120 / max(t - 30, 1e-9))) for t in TIME]
    found = fit(TIME, duty, 22 + np.array(rise) + noise(0.2))
    assert found.start == "rest" and found.verdict in ("poor", "uncertain")
    assert 300 < found.gain < 500


def test_what_happened_in_a_gap_does_not_matter():
    duty = DUTY.copy()
    duty[200:230] = 1  # nobody logged this
    readings = record(OVEN, TIME, duty) + noise(0.1)
    kept = np.r_[0:195, 240 : len(TIME)]
    found = fit(TIME[kept], DUTY[kept], readings[kept], start="rest")
    assert_finds(found, OVEN, 0.01)
    assert found.rmse < 0.11 and "1 gap" in found.notes[0]


def test_missing_values_and_spikes_are_left_out():
    readings, duty = CLEAN + noise(0.1), DUTY.copy()
    readings[[0, 50, 51]], readings[150], duty[[20, 100]] = np.nan, 1300, np.nan
    found = fit(TIME, duty, readings, start="rest")
    assert_finds(found, OVEN, 0.01)
    assert list(np.flatnonzero(np.isnan(found.fitted))) == [0, 50, 51, 150]
    assert "1 spike" in found.notes[0]


def test_a_long_periodic_record_of_a_fast_plant():
    model, time = Model(300, 3, delay=1.5), np.arange(45_000.0)
    duty = 0.8 * (time // 3 % 2) + 0.1 + noise(0.02, len(time))
    found = fit(time, duty, record(model, time, duty) + noise(0.2, len(time))[::-1], start="rest")
    assert_finds(found, model, 0.01)
    assert np.isfinite(found.fitted).all()


def test_intervals_hold_the_truth_under_drift_and_are_not_idle():
    random, held, widths, lags = np.random.default_rng(0), [], [], []
    for _ in range(8):
        found = fit(TIME, DUTY, CLEAN + drift(random, len(TIME), 2, 20), start="rest")
        for name in ("gain", "lag", "delay", "ambient"):
            low, high = found.intervals[name]
            held.append(low <= getattr(OVEN, name) <= high)
        lags.append(found.lag)
        widths.append(found.intervals["lag"].high - found.intervals["lag"].low)
    assert np.mean(held) >= 0.9
    assert np.median(widths) < 12 * np.std(lags)


def test_verdict_good():
    found = fit(TIME, DUTY, CLEAN + noise(0.5), start="rest")
    assert found.verdict == "good" and found.noise == pytest.approx(0.5, rel=0.2)


def test_a_short_climb_shows_only_the_rate():
    slow, duty = Model(5000, 60_000, delay=100), steps(TIME, 1)
    found = fit(TIME, duty, record(slow, TIME, duty) + noise(1.5))
    assert found.verdict == "rate_only"
    assert found.intervals["gain"].high > 2 * found.intervals["gain"].low
    assert found.gain / found.lag == pytest.approx(5000 / 60_000, rel=0.03)


def test_a_fit_that_does_not_predict_unseen_data_is_not_good():
    """Two pulses meet different gains. One model fits both tolerably, but neither foretells the
    other."""
    first, second = (1.0 * (abs(TIME - middle) < 25) for middle in (335, 1035))
    readings = record(Model(500, 12, delay=5), TIME, first + 0.84 * second) + noise(0.2)
    found = fit(TIME, first + second, readings, start="rest")
    assert found.unexplained < 0.1
    assert found.verdict == "uncertain" and "does not predict" in found.explanation


def test_a_faint_test_is_uncertain():
    assert fit(TIME, DUTY / 200, 22 + CLEAN / 200 + noise(2), start="rest").verdict == "uncertain"


def test_a_strong_disturbance_makes_a_poor_fit():
    assert fit(TIME, DUTY, CLEAN + 40 * np.sin(TIME / 70), start="rest").verdict == "poor"


def test_an_open_ambient_stays_physical():
    model = Model(900, 20_000, delay=20, ambient=20)
    plant = LagPlant(model)
    plant.step(1e6, 0.5)
    duty = steps(TIME, *[1, 0] * 6)
    readings = record(plant, TIME, duty) + noise(0.1) + 0.12 * np.cos(TIME / 47.7)
    found = fit(TIME, duty, readings, start="free")
    assert found.model.ambient > -30 and found.verdict != "good"
    assert found.gain / found.lag == pytest.approx(900 / 20_000, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((TIME[:5], DUTY[:5], CLEAN[:5]), {}, "at least 10 rows"),
        ((TIME, DUTY[1:], CLEAN), {}, "equally long"),
        ((TIME[::-1], DUTY, CLEAN), {}, "times must rise"),
        ((TIME, 0 * DUTY, CLEAN), {}, "input never changes"),
        ((TIME, 0 * DUTY + 1, CLEAN), {"start": "free"}, "input never changes"),
        ((TIME, DUTY * math.nan, CLEAN), {}, "input has no values"),
        ((TIME, DUTY, 0 * CLEAN), {}, "temperature never changes"),
        ((TIME, 0 * DUTY + 1, 900 - TIME / 3), {}, "does not rise with the input"),
        ((TIME, DUTY, 900 - CLEAN), {}, "does not rise with the input"),
        ((TIME, 2 * DUTY, CLEAN), {"kind": "mode_dependent"}, "0 to 100 %"),
        ((TIME, DUTY, CLEAN), {"kind": "mode_dependent", "order": 2}, "first order"),
        ((TIME, DUTY, CLEAN), {"start": "free", "input_before": 0.5}, "by itself"),
        ((TIME, DUTY, CLEAN), {"ambient": math.inf}, "must be numbers"),
    ],
)
def test_data_without_a_model_is_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        fit(*arguments, **options)
