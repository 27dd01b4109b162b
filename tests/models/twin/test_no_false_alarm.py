import math
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models import Model
from models.laws import Timing
from models.twin import AuxiliaryReadings, Twin
from tests.benchmarks.twin_trials import healthy_shift
from tests.models.twin.shop import Shop


@pytest.mark.parametrize(("name", "seed"), [("tube", 1)])
def test_a_shift_of_ordinary_work_with_a_wrong_model(name, seed):
    shop = healthy_shift(name, seed, hours=3)
    assert shop.raised == []


@pytest.mark.parametrize("name", ["oven", "muffle", "tube"])
def test_starting_beside_a_furnace_that_is_climbing_holding_or_cooling(name):
    shop = Shop.named(name, period=5)
    shop.setpoint = shop.construction.working_temperature
    for stage in ("climbing", "holding", "cooling"):
        shop.setpoint, shop.duty = (None, 0.0) if stage == "cooling" else (shop.setpoint, shop.duty)
        shop.run(shop.model.lag / 6)
        shop.twin = shop.new_twin()
        shop.run(1.5 * shop.model.lag)
    assert shop.raised == []


@pytest.mark.parametrize(
    "sensor", [{"resolution": 1.0, "noise": 0.02}, {"resolution": 1e-6, "noise": 0.0}]
)
def test_a_quiet_sensor_is_not_frozen(sensor):
    shop = Shop.named("oven", period=20, sensor=sensor).hold(1)
    shop.setpoint, readings = None, []
    shop.run(12 * 3600, lambda shop: readings.append(round(shop.reading)))
    assert len(set(readings[-240:])) == 1
    assert shop.raised == []


def test_whole_degrees_at_a_long_hold_do_not_teach_the_twin_that_a_charge_is_gone():
    shop = healthy_shift(102, 168, hours=8)
    assert shop.construction.resolution == 1
    assert [doing for _, doing in shop.doings][-3:] == ["load", "step", "step"]
    assert shop.raised == []


def test_a_lost_link_hides_whatever_the_heater_did_meanwhile(oven):
    for duty, seconds in ((0.0, 20), (1.0, 90), (0.0, 2000)):
        oven.linked, oven.setpoint, oven.duty = False, None, duty
        oven.run(seconds)
        oven.linked, oven.setpoint = True, 250
        oven.run(900)
    assert oven.raised == []


def test_an_unknown_duty_with_a_good_reading(oven):
    oven.setpoint, oven.duty = None, 1.0
    for _ in range(200):
        oven.twin.step(2.0, oven.furnace.step(2.0, 1.0), None, oven.clues)
    oven.setpoint = 250
    oven.run(1500)
    assert oven.raised == []


def test_a_scan_that_comes_hours_late(oven):
    oven.twin.step(7200, oven.furnace.step(7200, 0.0), None, oven.clues)
    assert oven.twin.temperature == pytest.approx(oven.furnace.chamber, abs=2)
    oven.hold(0.3)
    assert oven.raised == []


def test_single_spikes_are_passed_over(oven):
    def spike(shop):
        if int(shop.time) % 200 < 4:
            shop.reading += 80

    oven.setpoint, oven.each_scan, errors = None, spike, []
    oven.run(1500, lambda shop: errors.append(abs(shop.twin.temperature - shop.furnace.chamber)))
    assert oven.raised == []
    assert max(errors) < 1


@pytest.mark.parametrize("told", [True, False])
def test_a_change_of_thermocouple_is_no_jump_if_the_twin_is_told(oven, told):
    oven.each_scan = lambda shop: setattr(shop, "reading", shop.reading - 9)
    if told:
        oven.twin.resume()
    oven.run(900)
    assert oven.kinds == ([] if told else ["sensor_suspect"])


def test_heat_from_a_neighbouring_zone(oven):
    neighbour = 0.0

    def warm(shop):
        nonlocal neighbour
        on = 500 < shop.time - started < 4000
        neighbour += (1200 * on - neighbour) * 4 / 400  # a fifth of the power, through a wall
        shop.furnace.chamber += neighbour * 4 / shop.construction.chamber

    started, oven.each_scan = oven.time, warm
    oven.run(6000)
    assert oven.raised == []


def test_steps_of_the_mains(oven):
    for supply in (1.03, 0.97, 1.03, 1.0):
        oven.furnace.supply = supply
        oven.run(900)
    assert oven.raised == []


def test_opening_the_door_to_cool(oven):
    oven.setpoint, oven.duty = None, 0.0
    oven.run(100)
    oven.furnace.fault = "door"
    oven.run(1500)
    oven.furnace.fault = "none"
    oven.run(600)
    oven.heat_up(250).run(600)
    assert oven.raised == []


def test_a_heavy_batch_after_an_empty_one(oven):
    oven.setpoint, oven.duty = None, 0.0
    oven.timing = replace(oven.timing, period=10)
    oven.run(8 * oven.model.lag)
    oven.furnace.load(1.5 * oven.construction.chamber, 600)
    oven.heat_up(250).run(3000)
    assert oven.raised == []


def test_noise_that_an_instrument_has_filtered():
    draw, level = random.Random(1), 0.0
    shop = Shop.named("oven", sensor={"noise": 0.0, "resolution": 0.01})

    def wander(shop):
        nonlocal level
        level += (draw.gauss(0, 1.5) - level) / 8
        shop.reading += level

    shop.each_scan = wander
    assert shop.hold(1.5).raised == []


def test_a_furnace_whose_fitted_delay_is_really_two_lags():
    twin, element, air, chamber = Twin(Model(600, 430, 0, 32), Timing(0.5)), 0.0, 0.0, 20.0
    for scan in range(1400):
        duty = float(40 < scan < 380)
        element += (duty - element) * 0.5 / (30 if chamber < 100 else 12)
        air += (element - air) * 0.5 / 6
        chamber += (20 + 600 * air - chamber) * 0.5 / 430
        twin.step(0.5, round(chamber * 4) / 4, duty, AuxiliaryReadings())
        assert twin.findings == {}


_ANY = st.none() | st.floats()


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(), _ANY, _ANY, _ANY, _ANY, _ANY, st.integers(1, 60)), max_size=8)
)
def test_no_input_breaks_the_twin(stretches):
    twin = Twin(Model(674, 2934, 42, 28), Timing(2.0), rated_kw=6)
    for dt, reading, applied, supply, current, ambient, scans in stretches:
        clues = AuxiliaryReadings(supply=supply, current=current, ambient=ambient)
        twin.step(dt, reading, applied, clues)
        for _ in range(scans):
            twin.step(2.0, reading, applied, clues)
        assert twin.temperature is None or math.isfinite(twin.temperature)
        twin.forecast(250, 600)
    twin.restore(twin.save(), 0)
