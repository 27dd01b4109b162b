"""A run ends for lack of progress, and never because progress is slow."""

import math
import random

import pytest

from supervisor.config.program import parse_program
from supervisor.core.programs.engine import Engine, Place
from supervisor.core.programs.holdback import Zone
from tests.supervisor.plants import loop, program, ramp, soak
from tests.supervisor.test_runs import Fired

HOUR = 3600
TIMEOUT = 3 * 2934  # the oven's default


def fire(segments, origin, temperature, noise=0.0):
    """The outcome and the hours it took, with a time-out of 3 h. `temperature` takes hours."""
    engine = Engine(parse_program(program(*segments), "test"), Place(origin), lag=HOUR)
    rng, hours = random.Random(1), 0.0
    while not engine.outcome and hours < 200:
        hours += 30 / HOUR
        reading = temperature(hours) + rng.gauss(0, noise)
        engine.step(30, [Zone("kiln", reading, reading, 5.0)], bool)
    return engine.outcome, hours


def toward(start, end, lag):
    return lambda hours: end + (start - end) * math.exp(-hours / lag)


@pytest.mark.parametrize("noise", [0, 0.3, 3])
@pytest.mark.parametrize(
    ("origin", "to", "course"),
    [(20, 1000, toward(20, 1030, 10)), (1000, 50, toward(1000, 20, 20))],
    ids=["heavy charge", "natural cooling"],
)
def test_a_slow_furnace_that_gets_there_is_never_ended(origin, to, course, noise):
    outcome, hours = fire([ramp(to, rate=9999), soak(60)], origin, course, noise)
    assert (outcome, hours > 25) == ("completed", True)


@pytest.mark.parametrize("noise", [0, 0.3, 3])
@pytest.mark.parametrize(
    "course",
    [toward(20, 960, 1), lambda hours: 900 + 40 * math.sin(6 * hours)],
    ids=["an asymptote", "a limiter that cycles"],
)
def test_a_furnace_that_does_not_get_there_is_ended(course, noise):
    outcome, hours = fire([ramp(1000, rate=600), soak(60)], 20, course, noise)
    assert (outcome, 3 < hours < 13) == ("timed_out", True)


@pytest.mark.parametrize(("in_band", "expected"), [(0.3, "completed"), (0.04, "timed_out")])
def test_a_soak_that_keeps_leaving_its_band(in_band, expected):
    outcome, hours = fire([soak("5h")], 500, lambda h: 500 if h % 1 < in_band else 490)
    assert (outcome, hours < 20) == (expected, True)


def hold_by_the_twin(works):
    works.benches["oven"].inject("open")
    works.advance(900, lambda: works.firing.state == "held")
    assert works.firing.reason.startswith("held: the twin")


WAITS = {
    "operator's hold": (soak("9h"), lambda works: works.order("hold")),
    "twin's hold": (soak("9h"), hold_by_the_twin),
    "no permit": (soak("9h"), lambda works: works.force("permit", 0)),
    "for the operator": ({"kind": "wait"}, lambda works: None),
    "for an input": ({"kind": "wait", "input": "go"}, lambda works: None),
}


def waiting(how, **keys):
    segment, begin = WAITS[how]
    points = {"permit": {"coil": 100}, "inputs": {"go": {"coil": 101}}}
    points["guard"] = {"enabled": how != "twin's hold"}  # or the dead heater would trip first
    oven = loop(start="off", period=5, twin={"heating_failure": "hold"}, **points)
    works = Fired(program(ramp(200, rate=300), segment, **keys), {"oven": oven})
    works.force("inputs.go", 0)
    works.advance(3000 if segment["kind"] == "wait" else 5000)
    begin(works)
    return works


@pytest.mark.parametrize("how", WAITS)
def test_every_wait_warns_and_then_ends_even_across_a_restart(how):
    works = waiting(how)
    works.advance(0.6 * TIMEOUT)
    assert "It will be ended after" in works.alarm("oven.program").message
    works.restart(1)
    works.advance(0.2 * TIMEOUT)
    assert works.record.outcome is None
    works.advance(0.25 * TIMEOUT)
    assert (works.record.outcome, works.loop().mode, works.heat()) == ("timed_out", "off", 0)
    assert works.alarm("oven.program").message.startswith("Inspect the charge")


@pytest.mark.parametrize("how", ["operator's hold", "no permit", "for the operator"])
@pytest.mark.parametrize(("action", "outcome"), [("alarm", None), ("continue", "timed_out")])
def test_only_alarm_waits_for_ever(how, action, outcome):
    works = waiting(how, holdback={"timeout": "20min", "on_timeout": action})
    works.advance(HOUR)
    assert (works.record.outcome, "oven.program" in works.active()) == (outcome, True)


def test_an_operator_who_answers_gets_the_whole_time_again():
    works = waiting("operator's hold")
    works.advance(0.9 * TIMEOUT)
    works.order("resume")
    works.order("hold")
    works.advance(0.4 * TIMEOUT)
    assert (works.record.outcome, works.active()) == (None, [])


def test_an_outage_has_its_own_limit():
    works = Fired(program(ramp(200, rate=300), soak(900), holdback={"timeout": "10min"}))
    works.advance(2400)
    works.unplugged.add("plc")
    works.advance(1500)
    works.unplugged.clear()
    assert works.finish().outcome == "completed"
