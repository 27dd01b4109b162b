"""After a large fall in temperature a run returns at its programmed rate."""

import pytest

from tests.supervisor.plants import loop, program, ramp, soak
from tests.supervisor.test_runs import Fired

RATE = 100


def soaking(*segments, **keys):
    text = program(*(segments or [ramp(250, rate=RATE)]), soak("4h"), **keys)
    works = Fired(text, {"oven": loop(start="off", period=5, permit={"coil": 100})})
    works.advance(9000)
    return works


def lose_heat(works, cause="supply"):
    """For most of an hour. Returns the steepest rise afterwards, in °C/h over 20 minutes."""
    if cause == "restart":
        works.restart(3000)
    else:
        works.force("permit", int(cause != "permit"))
        works.benches["oven"].inject("open" if cause == "supply" else "none")
        works.advance(3000)
    works.force("permit", 1)
    works.benches["oven"].inject("none")
    since = works.now
    works.advance(7200)
    after = works.temperatures(since=since)
    assert (min(after) < 170, after[-1]) == (True, pytest.approx(250, abs=3))
    span = round(1200 * len(after) / 7200)
    return 3 * max(b - a for a, b in zip(after, after[span:], strict=False))


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("cause", ["supply", "permit", "restart"])
def test_the_furnace_is_not_reheated_flat_out_and_there_is_one_alarm(cause, held):
    works = soaking(holdback={"timeout": "5h"})
    if held:
        works.order("hold")
    assert lose_heat(works, cause) < 1.5 * RATE
    assert works.tape.raised().count("oven.ramp_back") == 1
    assert [event.data.get("change") for event in works.tape.events].count("outage") == 1
    assert works.alarm("oven.ramp_back").message.startswith("Check the")


def test_a_large_enough_fall_key_leaves_it_to_the_law():
    assert lose_heat(soaking(outage={"fall": 1000})) > 2.5 * RATE


def test_a_program_with_no_ramp_returns_at_a_rate_from_the_model():
    assert lose_heat(soaking({"kind": "step", "to": 250})) < 1.4 * 230 / (2 * 2934) * 3600


def test_a_spike_or_a_short_outage_is_no_fall():
    works = soaking()
    works.force("temperature", 100)
    works.advance(5)
    works.force("temperature", None)
    works.advance(600)
    works.restart(20)
    works.advance(60)
    assert (works.loop().setpoint, "oven.ramp_back" in works.tape.raised()) == (250, False)
