"""With default settings, a false reading does not overheat a furnace, and a sound one heats on."""

import math
import random

import pytest

from plc_bridge import Bad
from supervisor.core.commands.alarms import ResetAlarm
from supervisor.core.commands.loops import DeclareLoad, SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import SetTuning
from supervisor.servers.views.loops import loop_view
from tests.supervisor.plants import FURNACES, Works, loop, program, ramp, relay, soak

PID = {"model": None, "control": {"law": "pid", "gain": 4, "integral": 600}}
CONTACTOR = {"twin": {"contactor": {"coil": 9}}}


class Furnace(Works):
    """One loop, with the hottest that its chamber has been and the guard's tests counted."""

    def __init__(self, name="oven", **changes):
        self.name, self.hottest, self.tests, self.spoil = name, 0.0, 0, None
        super().__init__({name: loop(like=name, **changes)})
        self.bench = self.benches[name]
        self.limit = FURNACES[name]["limits"]["max"]

    def read(self, name, role):
        reading = super().read(name, role)
        if role != ("temperature",):
            return reading
        self.hottest = max(self.hottest, self.benches[name].furnace.chamber)
        self.tests += self.loop(name).last.block == "guard"
        return float(self.spoil(reading)) if self.spoil else reading

    def trips(self):
        alarms = self.running.board.abnormal()
        return [alarm.kind for alarm in alarms if alarm.trips and alarm.active]

    def contactor(self):
        return self.bench.written["twin", "contactor"]


def noisy(level):
    noise = random.Random(0)
    return lambda _: level + noise.gauss(0, 0.2)


def falls_out(works):
    start = works.now
    works.spoil = lambda t: 30 + (t - 30) * math.exp((start - works.now) / 60)


FAULTS = {
    "frozen": lambda works: works.bench.inject("frozen"),
    "reversed": lambda works: works.bench.inject("reversed"),
    "slipped": lambda works: works.bench.inject("slip"),
    "shorted": lambda works: setattr(works, "spoil", noisy(25)),
    "stuck": lambda works: setattr(works, "spoil", noisy(works.loop(works.name).sensor.value - 8)),
    "fallen out": falls_out,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("when", ["heat-up", "ramp", "hold"])
@pytest.mark.parametrize("name", FURNACES)
def test_the_chamber_stays_under_its_limit(name, when, fault):
    works = Furnace(name, period=5, setpoint=FURNACES[name]["limits"]["max"] - 40)
    setpoint = works.loop(name).setpoint
    if when == "ramp":
        works.command(StartRun(program(ramp(setpoint, rate=200), soak("9h")), (name,)))
    if when == "hold":
        works.advance(12_000)
    else:
        works.advance(30_000, lambda: works.loop(name).sensor.value > 0.75 * setpoint)
    FAULTS[fault](works)
    works.advance(20_000, works.trips)
    works.advance(900)
    assert works.hottest < works.limit
    view = loop_view(works.running, works.loop(name), works.now)
    assert (works.heat(name), view["temperature"], view["quality"]) == (0, None, "bad")


@pytest.mark.parametrize("keys", [{}, PID, {"output": relay()}, {"start": "manual", "duty": 100}])
@pytest.mark.parametrize("fault", ["frozen", "shorted", "reversed"])
def test_it_works_from_the_first_scan_also_with_no_model(keys, fault):
    works = Furnace(**keys)
    FAULTS[fault](works)
    works.advance(6000)
    assert (len(works.trips()), works.hottest < works.limit) == (1, True)


def test_a_thermocouple_that_lies_outside_and_creeps_up_is_no_answer():
    works = Furnace("muffle")
    works.spoil = lambda t: 20 + (t - 20) / 40
    works.advance(9000)
    assert (works.trips(), works.hottest < 400) == (["no_response"], True)


def test_neither_new_models_nor_restarts_give_a_frozen_reading_a_fresh_start():
    for change in (
        lambda works, n: works.command(SetTuning("oven", model={"gain": 674 + n, "lag": 2934})),
        lambda works, n: works.restart(1) if n % 10 == 0 else None,
    ):
        works = Furnace()
        works.advance(600)
        works.bench.inject("frozen")
        for n in range(100):
            change(works, n)
            works.advance(60)
        assert (works.trips(), works.hottest < works.limit) == (["no_response"], True)


def test_a_suspected_slip_is_remembered_across_a_restart():
    works = Furnace("muffle", period=5)
    works.advance(12_000)
    works.bench.inject("slip")
    works.advance(600)
    works.restart(5)
    works.advance(1500)
    assert "muffle.reading_doubted" in works.active()
    works.advance(12_000)
    assert (works.trips(), works.hottest < works.limit) == (["false_reading"], True)


def test_a_manual_duty_is_cut_at_the_cap_of_a_doubted_reading():
    works = Furnace(start="manual", duty=80)
    works.advance(2400)
    works.bench.inject("slip")
    works.advance(9000)
    assert (works.bench.furnace.chamber > 280, works.hottest < works.limit) == (True, True)
    assert "oven.reading_doubted" in works.active()


def test_a_kiln_that_was_still_climbing_is_released_once_it_holds_on_less_power():
    works = Furnace("muffle", period=5, limits={"max": 800, "max_duty": 50})
    works.advance(9000)
    works.bench.furnace.load(2 * works.bench.furnace.construction.chamber, 60)
    works.advance(40_000)
    assert "muffle.reading_doubted" in works.tape.raised()
    assert (works.trips(), works.loop("muffle").checks.slip.fall) == ([], None)


def test_with_no_model_a_quick_cool_down_is_no_slip():
    works = Furnace(period=20, **PID)
    works.advance(9000)
    for setpoint in (60, 250):
        works.command(SetLoop("oven", setpoint=setpoint))
        works.advance(4000)
    assert (works.loop().checks.slip.fall, "oven.reading_doubted" in works.tape.raised()) == (
        None,
        False,
    )


def test_an_instrument_that_tells_no_duty_is_guarded_too():
    works = Furnace(output={"kind": "setpoint", "holding": 50})
    works.advance(600)
    works.spoil = noisy(works.loop().sensor.value)
    works.advance(6000)
    assert (works.trips(), works.bench.written["output",]) == (["no_response"], 0)


def test_the_trip_latches_and_a_reset_tries_again():
    works = Furnace()
    works.bench.inject("frozen")
    works.advance(3000)
    works.bench.inject("none")
    works.restart(10)
    works.advance(10)
    assert (works.trips(), works.loop().sensor.quality) == (["no_response"], "bad")
    assert works.alarm("oven.no_response").message.startswith("Check the thermocouple of oven")
    works.command(ResetAlarm("oven.no_response"))
    works.advance(10)
    works.command(SetLoop("oven", mode="auto"))
    works.advance(3000)
    assert works.loop().sensor.value == pytest.approx(250, abs=2)


def test_a_key_turns_the_guard_off():
    works = Furnace(guard={"enabled": False})
    works.bench.inject("frozen")
    works.advance(3000)
    assert (works.trips(), works.heat()) == ([], 1)


@pytest.mark.parametrize("keys", [{}, PID])
@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("name", FURNACES)
def test_a_sound_furnace_that_is_loaded_or_out_of_power_is_left_on(name, coarse, keys):
    works = Furnace(name, period=5, **keys)
    works.spoil = (lambda t: round(t / 2) * 2) if coarse else None
    furnace = works.bench.furnace
    works.advance(9000)
    for capacity in (0.3, 1, 5):  # of the chamber's own, cold and not declared
        furnace.load(capacity * furnace.construction.chamber, 300)
        works.advance(9000)
    furnace.supply = 0.25
    works.advance(40_000)
    assert (works.trips(), works.loop(name).mode) == ([], "auto")
    assert works.tests * 5 < 0.01 * works.now
    assert sum(sample.duty for sample in works.tape.samples[name][-500:]) > 500 * 95


def test_a_reading_that_never_moves_at_full_power_costs_one_test_and_no_trip():
    works = Furnace(limits={"max": 320, "max_duty": 20})
    works.spoil = round
    works.advance(60_000)
    works.restart(0)
    works.advance(30_000)
    assert (works.trips(), works.heat()) == ([], 0.2)


@pytest.mark.parametrize("declared", [False, True])
def test_a_charge_on_a_ramp_does_not_hold_the_run_down(declared):
    works = Furnace("muffle", period=5, start="off")
    works.command(StartRun(program(ramp(760, rate=150), soak(600)), ("muffle",)))
    works.advance(9000)
    if declared:
        works.command(DeclareLoad("muffle"))
    works.bench.furnace.load(0.4 * works.bench.furnace.construction.chamber, 60)
    works.advance(20_000)
    assert [run.outcome for run in works.tape.runs.values()] == ["completed"]
    assert "muffle.reading_doubted" not in works.tape.raised()


def test_a_short_glitch_to_zero_is_ridden_through():
    works = Furnace()
    works.advance(2400)
    works.force("temperature", 0)
    works.advance(30)
    works.force("temperature", None)
    works.advance(600)
    assert (works.trips(), works.hottest < 255) == ([], True)


@pytest.mark.parametrize("fault", ["frozen", "shorted", "slipped"])
def test_a_second_thermocouple_takes_over_with_no_trip(fault):
    works = Furnace(second_temperature={"input": 5}, setpoint=200)
    works.advance(2400)
    FAULTS[fault](works)
    works.command(SetLoop("oven", setpoint=250))
    works.advance(9000)
    assert (works.trips(), works.bench.furnace.chamber) == ([], pytest.approx(250, abs=3))


def test_the_contactor_drops_whenever_no_heat_is_wanted():
    works = Furnace(permit={"coil": 100}, **CONTACTOR)
    works.advance(2400)
    works.force("permit", 0)
    works.advance(4)
    assert works.contactor() == 1
    works.advance(70)
    works.command(SetTuning("oven", model={"gain": 700, "lag": 2934}))
    works.advance(2)
    assert works.contactor() == 0
    for key, reading in (("permit", 0), ("temperature", Bad("it is open"))):
        works.force(key, reading)
        works.advance(70)
        assert works.contactor() == 0
        works.force(key, None)
        works.advance(4)
        assert works.contactor() == 1
    works.command(SetLoop("oven", mode="off"))
    works.bench.inject("welded")
    works.advance(2)
    assert works.contactor() == 0
    works.advance(3000)
    assert works.hottest < 260


def test_a_key_keeps_the_contactor_in_until_a_trip():
    works = Furnace(start="off", twin=CONTACTOR["twin"] | {"contactor_drops": "on_trip"})
    assert works.contactor() == 1
    works.force("temperature", 330)
    works.advance(6)
    assert works.contactor() == 0


@pytest.mark.parametrize("keys", [{}, {"start": "manual", "duty": 30}])
def test_an_output_that_is_stuck_on_loses_the_heartbeat_above_the_band(keys):
    works = Furnace(**keys)
    works.advance(2400)
    works.write = lambda *_: None
    works.bench.written["output",] = 100.0
    works.advance(3000)
    assert works.hottest < 275
    assert "plc.link" in works.tape.raised()


def test_in_a_runaway_the_top_alarm_says_to_isolate_the_heater():
    for keys in ({}, PID):
        works = Furnace(**keys)
        works.advance(2400)
        works.bench.inject("welded")
        works.advance(3000)
        messages = [alarm.message for alarm in works.running.board.abnormal()]
        assert messages[0].startswith("Isolate the heater")
        assert not any("heat is off" in message for message in messages)


def test_manual_that_is_left_on_raises_an_alarm():
    works = Furnace(start="manual", duty=20)
    works.advance(2900)
    assert works.active() == []
    works.advance(100)
    assert works.active() == ["oven.manual"]
    works.command(SetLoop("oven", duty=0))
    works.advance(4)
    assert works.active() == []
