import pickle
import statistics
from dataclasses import replace

import pytest

from models import InputError, Model
from models.autotune import Autotune, propose
from models.autotune.record import MOST_ROWS, Record, Row
from models.furnace import CONSTRUCTIONS, Furnace
from models.laws import Signals, Timing
from models.laws.model_reference import ModelReferenceSettings
from models.laws.pid import PidSettings
from tests.models.closed_loop import ClosedLoop, LinearPlant, full_power_time, on_furnace

OVEN = CONSTRUCTIONS["oven"]
METHODS = pytest.mark.parametrize("method", ["relay", "step"])


def begin(plant, method="relay", setpoint=250, limit=300, period=3, cycle=0, duty=None, model=None):
    timing = Timing(period, cycle)
    return ClosedLoop(Autotune(method, setpoint, limit, model, timing), plant, timing, duty=duty)


def finish(loop, **options):
    trace = loop.run(1e6, loop.law.record.setpoint, until=lambda: loop.law.finished, **options)
    assert trace.duty[-1] == loop.law.step(loop.signals) == 0
    return trace


def failure(loop, **options):
    finish(loop, **options)
    assert loop.law.progress == loop.law.failure
    with pytest.raises(InputError, match="did not finish"):
        propose(loop.law.record)
    return loop.law.failure


def swinging(loop):
    loop.run(1e6, 250, until=lambda: "cycle 2" in loop.law.progress)
    return loop


def hot(name):
    """The furnace at its working temperature, and the duty that holds it there."""
    loop = on_furnace(PidSettings(), name, 8)
    trace = loop.run(9000, CONSTRUCTIONS[name].working_temperature)
    return loop.plant, statistics.fmean(trace.after(8500).duty)


def assert_true_rate(model, furnace, within):
    true = furnace.power / (furnace.element + furnace.chamber)
    assert model.gain / model.lag == pytest.approx(true, rel=within)


@METHODS
@pytest.mark.parametrize(
    ("truth", "setpoint", "period"),
    [
        (Model(150, 20, 2, 1), 90, 0.1),
        (Model(1500, 36000, 600, 300), 1000, 20),
        (Model(100, 100, 0, 80), 70, 1),
    ],
)
def test_finds_an_exact_plant_with_no_model_to_go_by(method, truth, setpoint, period):
    plant = LinearPlant(truth, noise=0.1, resolution=0.1)
    loop = begin(plant, method, setpoint, 1.3 * setpoint, period)
    finish(loop)
    found = propose(pickle.loads(pickle.dumps(loop.law.record))).model
    assert (found.gain, found.lag) == pytest.approx((truth.gain, truth.lag), rel=0.1)
    assert found.delay + found.lag2 == pytest.approx(truth.delay + truth.lag2, rel=0.06)


@pytest.mark.parametrize(("name", "slowest"), [("oven", 1.05), ("muffle", 1.05), ("tube", 1.5)])
def test_the_model_from_a_relay_test_controls_the_furnace_well(name, slowest):
    furnace = CONSTRUCTIONS[name]
    top = furnace.working_temperature
    loop = begin(Furnace(furnace), setpoint=top, limit=top + 60)
    assert finish(loop).overshoot < 35
    proposal = propose(loop.law.record)
    assert_true_rate(proposal.model, furnace, within=0.08)
    assert proposal.unexplained < 0.05

    fastest = full_power_time(furnace, top - 2, dt=3)
    trace = on_furnace(ModelReferenceSettings(), name, 3, model=proposal.model).run(7000, top)
    assert trace.settling() < slowest * fastest
    assert trace.overshoot < 2
    for response in proposal.responses.values():
        assert len(response.time) == len(response.temperature) == len(response.duty) <= 300
        assert response.temperature[-1] == pytest.approx(top, abs=2)
        assert response.settling < response.time[-1]


@METHODS
@pytest.mark.parametrize("known", [True, False])
def test_starts_hot_and_stays_under_a_near_limit(method, known):
    plant, duty = hot("tube")
    loop = begin(plant, method, 900, 930, period=4, duty=duty if known else None)
    assert finish(loop).overshoot < 24
    assert_true_rate(propose(loop.law.record).model, CONSTRUCTIONS["tube"], within=0.08)


def test_works_through_a_relay_with_a_ceiling_and_whole_degrees():
    loop = begin(Furnace(replace(OVEN, resolution=1)), period=2, cycle=20)
    loop.signals.ceiling = 0.85
    assert max(finish(loop).duty) == 0.85
    assert_true_rate(propose(loop.law.record).model, OVEN, within=0.12)


def test_a_step_from_cold_stops_early_and_says_what_it_cannot_know():
    loop = begin(Furnace(CONSTRUCTIONS["muffle"]), "step", 700, 760)
    assert max(finish(loop).temperature) < 200
    assert "relay test" in propose(loop.law.record).notes[0]


def test_rides_through_a_spike_and_a_missed_reading():
    loop = swinging(begin(Furnace(OVEN)))
    loop.signals.temperature = 900
    loop.run(3, 250)
    loop.signals.measured = False
    loop.run(9, 250)
    loop.signals.measured = True
    finish(loop)
    assert_true_rate(propose(loop.law.record).model, OVEN, within=0.1)


@METHODS
@pytest.mark.parametrize(
    ("fault", "reason"),
    [("open", "did not answer"), ("frozen", "did not answer"), ("reversed", "wrong way round")],
)
def test_wiring_faults_end_the_test_before_much_heat_is_sent(method, fault, reason):
    plant = Furnace(OVEN)
    plant.fault = fault
    assert reason in failure(begin(plant, method))
    assert plant.chamber < 180


def test_a_model_shortens_the_wait_for_an_answer():
    plant = LinearPlant(Model(1e-6, 20))
    loop = begin(plant, setpoint=90, period=0.1, model=Model(150, 20, 2, 1))
    assert "did not answer" in failure(loop)
    assert loop.time < 60


@METHODS
def test_a_frozen_reading_on_a_hot_furnace_gets_no_power(method):
    plant, duty = hot("oven")
    plant.fault = "frozen"
    loop = begin(plant, method, duty=duty)
    assert max(finish(loop).duty) == 0
    assert "does not fall" in loop.law.failure


@pytest.mark.parametrize(
    ("fault", "reason"), [("frozen", "stopped rising|does not fall"), ("welded", "too near")]
)
def test_faults_during_the_swings_end_the_test(fault, reason):
    loop = swinging(begin(Furnace(OVEN)))
    loop.plant.fault = fault
    assert any(words in failure(loop) for words in reason.split("|"))
    assert loop.plant.chamber < 320


def test_a_lost_reading_ends_the_test():
    loop = swinging(begin(Furnace(OVEN)))
    loop.signals.measured = False
    assert "reading was lost" in failure(loop)


@pytest.mark.parametrize("interference", [{"granted": 0.1}, {"manual": 0.0}])
def test_withheld_power_ends_the_test(interference):
    assert "did not get the power" in failure(swinging(begin(Furnace(OVEN))), **interference)


def test_a_setpoint_out_of_reach_ends_the_test():
    assert "stopped rising" in failure(begin(Furnace(OVEN), setpoint=600, limit=700, period=6))


def test_a_furnace_that_only_creeps_times_out():
    law = Autotune("relay", 1000, 1100, Model(1500, 300, 0, 5), Timing(10))
    law.start(20, None)
    duty, scan = 0.0, 0
    while not law.finished:
        scan += 1
        duty = law.step(Signals(10, 20 + 0.02 * scan, granted=duty, applied=duty))
    assert "too long" in law.failure


@pytest.mark.parametrize("lining", [150, -150])
def test_a_furnace_that_creeps_up_or_down_is_not_left_at_full_power(lining):
    law = Autotune("relay", 1220, 1300, None, Timing(10))
    law.start(20, None)
    duty = fast = slow = hours_at_full_power = 0.0
    while not law.finished:
        fast += (1050 * duty - fast) / 200
        slow += (lining * duty - slow) / 4000  # it takes all night
        duty = law.step(Signals(10, 20 + fast + slow, granted=duty, applied=duty))
        hours_at_full_power += (duty == 1) / 360
    assert "stopped rising" in law.failure or "fell at full power" in law.failure
    assert 1 < hours_at_full_power < 6


@pytest.mark.parametrize(
    ("setpoint", "limit", "reason"), [(250, 252, "maximum"), (24, 300, "room")]
)
def test_no_room_for_a_swing_is_found_before_heating(setpoint, limit, reason):
    loop = begin(Furnace(OVEN), setpoint=setpoint, limit=limit)
    assert max(finish(loop).duty) == 0
    assert reason in loop.law.failure


@pytest.mark.parametrize(("method", "setpoint"), [("guess", 250), ("relay", 300)])
def test_bad_requests_are_refused(method, setpoint):
    with pytest.raises(InputError):
        Autotune(method, setpoint, 300, None, Timing(1))


def test_a_disturbed_test_proposes_nothing():
    loop = swinging(begin(Furnace(OVEN)))
    loop.run(300, 250)
    loop.plant.load(0.2 * OVEN.chamber)
    finish(loop)
    assert loop.law.failure is None
    with pytest.raises(InputError, match="disturbed"):
        propose(loop.law.record)


def test_the_record_is_bounded_and_keeps_the_energy():
    record = Record("relay", 250, Timing(1), 20)
    for second in range(1, 20_001):
        record.add(Row(second, 1, second % 7 == 0, 20))
    assert MOST_ROWS / 2 <= len(record.rows) <= MOST_ROWS
    assert sum(row.power * row.length for row in record.rows) == pytest.approx(20_000 // 7)
