import math

import numpy as np
import pytest

from models import InputError, Model
from models.laws import Timing
from models.twin import AuxiliaryReadings, Twin
from models.twin.kalman import Kalman
from tests.models.twin.shop import Shop, shows


def test_the_steady_kalman_gain_and_that_the_filter_follows_a_disturbance():
    row = [1 - 0.5 / 23, 0.5 * 3.5 / 23]
    belief, rise = Kalman.independent([0, 0], [1, 1]), 0.0
    for _ in range(400):
        rise = row[0] * rise + row[1] * 0.7
        belief.predict(row)
        belief.widen([1e-4, 1e-4])
        belief.correct(rise, 0.01)
    assert belief.mean == pytest.approx([rise, 0.7])
    belief.predict(row)
    belief.widen([1e-4, 1e-4])
    before = belief.mean[:]
    belief.correct(before[0] + 1, 0.01)
    assert np.subtract(belief.mean, before) == pytest.approx([0.130231, 0.093261], abs=1e-6)


class Bath:
    """C dθ/dt = P − UA·θ − load under PI, with a heater of 100 W."""

    def __init__(self, capacity, loss, gain, integral, dt):
        self.capacity, self.loss, self.gain, self.integral = capacity, loss, gain, integral
        self.twin = Twin(Model(100 / loss, capacity / loss), Timing(dt), rated_kw=0.1)
        self.dt, self.rise, self.reset = dt, 0.0, 0.0

    def run(self, seconds, setpoint, load=0.0):
        rises = []
        for _ in range(round(seconds / self.dt)):
            error = setpoint - self.rise
            watts = min(100.0, max(0.0, self.reset + self.gain * error))
            if 0 < watts < 100:
                self.reset += self.gain * error * self.dt / self.integral
            self.rise += (watts - self.loss * self.rise - load) * self.dt / self.capacity
            self.twin.step(self.dt, 20 + self.rise, watts / 100, AuxiliaryReadings(ambient=20.0))
            rises.append(self.rise)
        return np.array(rises)


def test_two_steady_states_give_the_loss_coefficient():
    bath = Bath(840, 23.2 / 3.7, 200, 10, dt=0.5)
    for rise in (4.0, 7.7):
        bath.run(700, rise)
    loss = bath.twin.loss_coefficient
    assert loss.value == pytest.approx(6.27, abs=0.1)
    assert abs(loss.value - 6.27) < loss.uncertainty < 1


def test_a_thermostat_as_a_calorimeter():
    bath = Bath(840, 6.4, 1261.9, 0.87, dt=0.02)
    bath.run(400, 5.0)
    bath.twin.declare_load()
    error = bath.run(10, 5.0, load=20) - 5.0
    bath.run(120, 5.0)
    (charge,) = bath.twin.take_charges()
    assert charge.kwh * 3.6e6 == pytest.approx(200, rel=0.02)
    # The dip follows the loop's poles, −0.7549 ± 1.0755j.
    time = 0.02 * np.arange(1, len(error) + 1)
    dip = -20 / (840 * 1.0755) * np.exp(-0.7549 * time) * np.sin(1.0755 * time)
    assert error == pytest.approx(dip, abs=0.03 * abs(dip).max())


def test_proportional_control_leaves_a_droop_that_the_calorimeter_allows_for():
    bath = Bath(840, 6.4, 1261.9, math.inf, dt=0.05)
    steady = bath.run(400, 5.0)[-1]
    bath.twin.declare_load()
    assert steady - bath.run(40, 5.0, load=1)[-1] == pytest.approx(7.885e-4, rel=1e-3)
    bath.run(100, 5.0)
    assert bath.twin.take_charges()[0].kwh * 3.6e6 == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("declared_after", [-300, 0, 150])
def test_the_heat_of_a_charge_whenever_it_is_declared(oven, declared_after):
    if declared_after <= 0:
        oven.twin.declare_load()
        oven.run(-declared_after)
    oven.furnace.load(6000)
    if declared_after > 0:
        oven.run(declared_after)
        assert oven.twin.findings
        oven.twin.declare_load()
    assert oven.run(4000, lambda shop: shop.twin.findings) == math.inf
    (charge,) = oven.twin.take_charges()
    truth = 6000 * 230 / 3.6e6
    assert charge.kwh == pytest.approx(truth, rel=0.1)
    assert abs(charge.kwh - truth) < charge.uncertainty_kwh
    assert charge.uncertainty_kwh < (0.6 if declared_after > 0 else 0.35) * truth
    assert oven.twin.take_charges() == []


def test_the_loss_coefficient_of_a_furnace(oven):
    loss = oven.twin.loss_coefficient
    truth = 1 / (1 / 22 + 1 / 30) + 2e-9 * (523.15**4 - 293.15**4) / 230
    assert abs(loss.value - truth) < loss.uncertainty < 0.2 * truth
    assert Shop.named("oven").twin.loss_coefficient is None


@pytest.mark.parametrize("name", ["oven", "muffle"])
def test_the_forecast_of_a_climb(name):
    shop = Shop.named(name, period=5)
    top, shop.duty = shop.construction.working_temperature, 1.0
    shop.run(9000, lambda shop: shop.reading > 0.6 * top)
    ahead, start = shop.twin.forecast(top, 300), shop.time
    assert shop.twin.forecast(None, 300, duty=1.0).path == ahead.path
    shop.run(300)
    assert ahead.path[-1] == pytest.approx((300, shop.reading), abs=4)
    shop.run(9000, lambda shop: shop.reading > top - 1)
    assert ahead.time_to_setpoint == pytest.approx(shop.time - start, rel=0.15)


def test_the_forecast_at_a_hold_downward_and_out_of_reach(oven):
    here = oven.twin.forecast(250, 600)
    assert here.time_to_setpoint == 0
    assert [temperature for _, temperature in here.path] == pytest.approx([250] * 61, abs=0.5)
    assert oven.twin.forecast(300, 600, ceiling=0.4).time_to_setpoint is None
    assert oven.twin.forecast(5, 600).time_to_setpoint is None
    down = oven.twin.forecast(200, 3600)
    assert down.path[-1][1] == 200
    oven.setpoint, oven.duty = None, 0.0
    took = oven.run(3000, lambda shop: shop.reading < 201)
    assert down.time_to_setpoint == pytest.approx(took, rel=0.15)


def test_the_twin_rides_through_a_lost_reading(oven):
    oven.setpoint, oven.duty, oven.furnace.fault = None, 0.8, "break"
    oven.run(300)
    assert oven.twin.residual is None
    oven.furnace.fault, predicted = "none", oven.twin.temperature
    oven.run(1)
    assert oven.reading > 260
    assert predicted == pytest.approx(oven.reading, abs=2)
    oven.run(600)
    assert oven.raised == []


def aged(per_lag, lags):
    shop = Shop.named("oven", period=60)
    shop.each_scan = lambda s: setattr(s.furnace, "supply", 1 - per_lag * s.time / s.model.lag)
    assert shop.hold(20).twin.drift().verdict == "learning"
    shop.run(lags * shop.model.lag)
    return shop


@pytest.mark.parametrize(("per_lag", "verdict"), [(0.0, "steady"), (0.004, "rising")])
def test_ageing_is_a_drift_and_no_fault(per_lag, verdict):
    shop = aged(per_lag, 30)
    drift = shop.twin.drift()
    assert (drift.verdict, shop.raised) == (verdict, [])
    assert drift.change == pytest.approx(0.11 * bool(per_lag), abs=0.04)
    assert drift.temperature == pytest.approx(250, rel=0.06)
    saved = shop.twin.save()
    shop.twin.relearn()
    assert shop.twin.drift().verdict == "learning"
    shop.twin.restore(saved, 60)
    assert shop.twin.drift() == drift


def test_an_element_lost_while_cold_shows_against_earlier_holds():
    shop = Shop.named("oven", period=20).hold(8)
    shop.setpoint, shop.duty = None, 0.0
    shop.run(10 * shop.model.lag)
    shop.furnace.fault, shop.setpoint = "element", 250
    assert shop.run(8 * shop.model.lag, shows("heat_loss")) < math.inf
    shop.run(3 * shop.model.lag)
    assert list(shop.twin.findings) == ["heat_loss"]


def test_messages_use_the_plants_units():
    shop = Shop.named("oven", period=4, units="F").hold(0.2)
    shop.furnace.fault = "slip"
    shop.run(60)
    assert "°F" in shop.twin.findings["sensor_suspect"].message


@pytest.mark.parametrize(
    "model", [Model(0, 10), Model(10, 0), Model(10, 10, -1), Model(10, 10, 0, math.nan)]
)
def test_a_model_that_is_not_physical_is_refused(model):
    with pytest.raises(InputError, match="the twin needs"):
        Twin(model, Timing(1.0))
