import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from models import Model
from models.analysis.cycles import start_up_time
from models.furnace import CONSTRUCTIONS
from models.laws import Timing
from models.laws.mpc import MpcSettings, Plan
from models.laws.quadratic import QuadraticProgram
from models.trials.compare import misjudged
from tests.models.closed_loop import FITTED, ClosedLoop, LinearPlant, on_furnace

MODEL, TIMING = Model(600, 600, 10, 30), Timing(1.0)


def closed(**keys):
    return ClosedLoop(MpcSettings(**keys).build(MODEL, TIMING), LinearPlant(MODEL), TIMING)


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_agrees_with_scipy_also_when_started_warm(seed):
    rng = np.random.default_rng(seed)
    root, rows = rng.normal(size=(5, 5)), rng.normal(size=(20, 5))
    hessian = root @ root.T + 0.1 * np.eye(5)
    program = QuadraticProgram(hessian.tolist(), rows.tolist(), [1e-9] * 20)
    for _ in range(4):
        pull, bounds = 10 * rng.normal(size=5), rng.uniform(0.1, 1, 20)
        reference = minimize(
            lambda x, pull=pull: x @ hessian @ x / 2 - pull @ x,
            np.zeros(5),
            constraints={"type": "ineq", "fun": lambda x, bounds=bounds: bounds - rows @ x},
            tol=1e-12,
        )
        assert program.minimise(pull.tolist(), bounds.tolist()) == approx(reference.x, abs=1e-4)
        assert program.changes > 0
        program.minimise(pull.tolist(), bounds.tolist())
        assert program.changes == 0


def test_a_plan_keeps_to_the_duty_limits_even_when_its_temperature_limit_is_hopeless():
    plan, rng = Plan(600, 10, 3, 300, 0.002, limited=True), random.Random(1)
    for _ in range(100):
        last = rng.uniform(-0.3, 0.7)
        duty = plan.first_duty([rng.uniform(-1, 0)] * 10, last, -0.3, 0.7, -0.5)
        assert duty == approx(max(-0.3, last - 0.006), abs=1e-3)


def test_it_arrives_nearly_as_soon_as_full_power_can():
    trace = closed().run(1200, 320)
    assert trace.settling() < 1.06 * start_up_time(MODEL, 320)
    assert trace.overshoot < 1
    assert max(trace.duty) == 1


def test_the_rate_limit_holds_and_is_planned_for():
    trace = closed(max_rate=20).run(1800, 320)
    each_minute = trace.duty[::60]
    assert max(abs(b - a) for a, b in pairwise(each_minute)) == approx(0.2, abs=0.005)
    assert trace.overshoot < 0.5
    assert trace.after(1500).worst < 0.2


def test_the_temperature_limit_holds():
    assert closed(response=60).run(2000, 320).overshoot > 1
    assert closed(response=60, max_temperature=320).run(2000, 320).overshoot < 0.1
    assert closed(max_temperature=300).run(1500, 320).temperature[-1] == approx(300, abs=0.1)


def test_it_plans_within_the_loops_ceiling():
    loop = closed()
    loop.signals.ceiling = 0.7
    trace = loop.run(1600, 320)
    assert trace.overshoot < 0.5
    assert trace.after(1400).worst < 0.1


def test_it_solves_no_more_often_than_the_model_needs():
    timing = Timing(0.1)
    loop = ClosedLoop(
        MpcSettings().build(MODEL, timing), LinearPlant(MODEL, 0.5, 0.1), timing, duty=0.5
    )
    assert 10 < sum(a != b for a, b in pairwise(loop.run(60, 320).duty)) < 40


def test_loops_that_start_together_take_turns_to_solve():
    timing, solved = Timing(0.1), Counter()
    for _ in range(40):
        law, plant = MpcSettings().build(MODEL, timing), LinearPlant(MODEL, 0.5, 0.1)
        duties = ClosedLoop(law, plant, timing, duty=0.5).run(6, 320).duty
        solved.update(scan for scan, (a, b) in enumerate(pairwise(duties)) if a != b)
    assert 0 < max(solved.values()) <= 5


def test_a_wrong_model_brings_no_lasting_oscillation_on_a_slow_furnace_with_one_lag():
    model, timing = Model(1400, 36_000, 0, 900), Timing(60)
    law = MpcSettings().build(misjudged(model, 0.2), timing)
    assert ClosedLoop(law, LinearPlant(model), timing).run(120_000, 900).after(110_000).swing < 1


@pytest.mark.parametrize("name", FITTED)
@pytest.mark.parametrize("error", [0.2, -0.2])
def test_a_wrong_model_brings_no_lasting_oscillation_on_a_real_furnace(name, error):
    loop = on_furnace(MpcSettings(), name, period=8.0, model=misjudged(FITTED[name], error))
    hold = loop.run(12_000, CONSTRUCTIONS[name].working_temperature).after(10_000)
    assert hold.swing < 1
    assert hold.worst < 1.5  # walls that are still soaking keep it a little high
