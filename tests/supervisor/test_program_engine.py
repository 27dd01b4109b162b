"""Properties of the engine, whatever the program and whatever the furnace does."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from supervisor.config.program import Soak, parse_program
from supervisor.core.programs.engine import Engine, Place
from supervisor.core.programs.holdback import Zone
from tests.supervisor.plants import program, ramp, soak

TARGETS = st.integers(20, 300)
SMOOTH = st.one_of(
    st.builds(ramp, TARGETS, rate=st.integers(2000, 20_000)),
    st.builds(ramp, TARGETS, time=st.integers(1, 200)),
    st.builds(soak, st.integers(1, 200)),
)
ANY = SMOOTH | st.fixed_dictionaries({"kind": st.just("step"), "to": TARGETS})


def engine_for(segments):
    return Engine(parse_program(program(*segments), "test"), Place(20.0), lag=1e6)


def zone(temperature):
    return [Zone("oven", temperature, temperature, 5.0)]


@given(st.lists(SMOOTH, min_size=1, max_size=6))
def test_a_furnace_that_follows_takes_the_planned_time_along_the_promised_path(segments):
    engine = engine_for(segments)
    planned, promised, elapsed = engine.remaining(), engine.ahead(20), 0.0
    nearby = [engine.ahead(t / 4) for t in range(60, 81)]
    while not engine.outcome:
        engine.step(0.25, zone(engine.setpoint), bool)
        elapsed += 0.25
        if elapsed == 20:
            assert min(nearby) - 1e-6 <= engine.setpoint <= max(nearby) + 1e-6, promised
    assert planned - 1e-6 <= elapsed <= planned + 0.5 * len(segments) + 0.25


@given(st.lists(ANY, min_size=1, max_size=5), st.integers(0, 999))
def test_a_soak_gets_its_time_in_band_and_a_saved_place_goes_on_the_same(segments, seed):
    engine, rng = engine_for(segments), random.Random(seed)
    targets = [20, *(segment["to"] for segment in segments if "to" in segment)]
    in_band = 0.0
    while not engine.outcome:
        dt, index, segment = rng.uniform(0.5, 3), engine.place.index, engine.segment
        reading = rng.choice([None, engine.setpoint - 30, *[engine.setpoint + 4] * 6])
        in_band += dt * (reading is not None and abs(reading - engine.setpoint) <= 5)
        engine.step(dt, zone(reading), bool)
        assert min(targets) <= engine.setpoint <= max(targets)
        if engine.place.index != index:
            assert engine.place.index == index + 1
            assert not isinstance(segment, Soak) or in_band >= segment.time
            in_band = 0.0
        elif rng.random() < 0.02:
            setpoint, left = engine.setpoint, engine.remaining()
            engine = Engine(engine.program, replace(engine.place), lag=1e6)
            assert (engine.setpoint, engine.remaining()) == (setpoint, left)
    assert engine.setpoint == targets[-1]


@given(st.lists(SMOOTH, min_size=1, max_size=6), st.integers(0, 300))
def test_a_skip_moves_the_setpoint_only_to_a_soak(segments, scans):
    engine = engine_for(segments)
    for _ in range(scans):
        if not engine.outcome:
            engine.step(1, zone(engine.setpoint), bool)
    before, skipped = engine.setpoint, engine.segment
    if not engine.outcome:
        engine.skip()
        if not engine.outcome and isinstance(engine.segment, Soak):
            before = getattr(skipped, "to", before)
    assert engine.setpoint == pytest.approx(before)


@pytest.mark.parametrize(
    ("kind", "error", "held"),
    [
        ("lagging", -11, True),
        ("lagging", 11, False),
        ("low", -9, False),
        ("high", 11, True),
        ("high", -11, False),
        ("band", 11, True),
        ("off", -99, False),
    ],
)
def test_kinds_of_holdback(kind, error, held):
    engine = engine_for([ramp(300, rate=100, holdback=kind)])
    for _ in range(3):
        engine.step(1, zone(engine.setpoint + error), bool)
    assert (engine.place.elapsed == 0) == held


def test_a_step_is_not_anticipated():
    engine = engine_for([ramp(100, time=10), {"kind": "step", "to": 300}])
    assert [engine.ahead(t) for t in (5, 10, 500)] == [60, 100, 100]
