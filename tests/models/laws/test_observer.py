import random

import pytest

from models import Model
from models.laws import Signals, Timing
from models.laws.observer import DelayLine, Observer
from tests.models.closed_loop import LinearPlant


def test_delay_line_follows_a_ramp_with_uneven_steps_in_bounded_memory():
    line, now, rng = DelayLine(500, 0.0), 0.0, random.Random(1)
    for _ in range(20_000):
        dt = rng.uniform(0, 0.2)
        now += dt
        assert line.step(dt, 2 * now) == pytest.approx(max(0, 2 * (now - 500)), abs=1e-6)
    assert len(line._knots) < 70


@pytest.mark.parametrize(
    "model",
    [
        Model(400, 900, 0, 60),
        Model(400, 900, 80, 60),
        Model(400, 300, 300, 60),
        Model(400, 80, 900, 60),
    ],
)
def test_foresees_the_chamber_one_delay_ahead(model):
    chamber = LinearPlant(Model(model.gain, max(model.lag, model.lag2)))
    plant, observer, rng = LinearPlant(model), Observer(model, Timing(1)), random.Random(2)
    for second in range(1500):
        if second % 100 == 0:
            duty = rng.random()
        observer.update(Signals(1, plant.step(1, duty), applied=duty))
        assert observer.predicted == pytest.approx(chamber.step(1, duty), abs=0.05)


def test_finds_a_load_and_the_duty_that_holds_against_it():
    model = Model(400, 900, 40, 60)
    plant, observer = LinearPlant(model, duty=0.5), Observer(model, Timing(1))
    observer.start(220, 0.5)
    plant.load = 0.2
    for _ in range(1200):
        observer.update(Signals(1, plant.step(1, 0.5), applied=0.5))
    assert observer.disturbance == pytest.approx(-0.2, abs=1e-3)
    assert observer.holding(220) == pytest.approx(0.7, abs=1e-3)


def test_retuning_at_a_hold_changes_neither_prediction_nor_duty():
    observer = Observer(Model(400, 900, 40, 60), Timing(1))
    observer.start(300, 0.6)
    observer.adopt(strength=0.7, leak=0.6)
    for _ in range(200):
        observer.update(Signals(1, 300, applied=0.6))
        assert (observer.predicted, observer.holding(300)) == pytest.approx((300, 0.6))
