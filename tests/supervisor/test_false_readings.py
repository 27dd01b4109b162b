"""With default settings, a false reading does not overheat a furnace, and a sound one heats on."""

import math
import random
import re
from itertools import pairwise

import pytest

from plc_bridge import Bad
from supervisor.core.commands.alarms import ResetAlarm
from supervisor.core.commands.loops import DeclareLoad, SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import SetTuning
from supervisor.core.loop.duty_guess import DutyGuess
from supervisor.core.loop.guard import HeaterGuard
from supervisor.servers.views.loops import loop_view
from tests.supervisor.plants import FURNACES, Works, loop, plant, program, ramp, relay, soak

PID = {"model": None, "control": {"law": "pid", "gain": 4, "integral": 600}}
CONTACTOR = {"twin": {"contactor": {"coil": 9}}}
INSTRUMENT = {"kind": "setpoint", "holding": 50}


class Furnace(Works):
    """One loop, with the hottest that its chamber has been, and its scans under test counted."""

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
        self.tests += bool((checks := self.loop(name).checks) and checks.guard.testing)
        return float(self.spoil(reading)) if self.spoil else reading

    def trips(self):
        alarms = self.running.board.abnormal()
        return [alarm.kind for alarm in alarms if alarm.trips and alarm.active]

    def contactor(self):
        return self.bench.written["twin", "contactor"]


def noisy(level):
    noise = random.Random(0)
    return lambda _: level + noise.gauss(0, 0.2)


def slips(works, share):
    start = works.now
    return lambda t: 20 + (t - 20) * (share + (1 - share) * math.exp((start - works.now) / 45))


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
    if fault == "slipped":
        assert (works.trips(), f"{name}.reading_doubted" in works.tape.raised()) == ([], True)
        return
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
    assert ("muffle.reading_doubted" in works.active(), works.hottest < works.limit) == (True, True)


@pytest.mark.parametrize("keys", [{}, PID])
@pytest.mark.parametrize("between", [60, 600])
def test_restarts_however_frequent_do_not_blind_the_guard(between, keys):
    works = Furnace("muffle", period=5, **keys)
    works.advance(9000, lambda: works.loop("muffle").sensor.value > 550)
    works.bench.inject("frozen")
    for _ in range(4800 // between):
        works.advance(between)
        works.restart(5)
    assert (works.trips(), works.hottest < works.limit) == (["no_response"], True)


def test_a_suspicion_on_the_first_scan_starts_a_real_test():
    guard = HeaterGuard(plant().loops["oven"])
    guard.test_now()
    verdicts = [guard.step(2, 200.0, 0.0, 250.0) for _ in range(int(guard.test_time))]
    assert verdicts[-1] == "stalled"


def test_a_stall_at_full_duty_is_tested_in_the_end_but_seldom():
    works = Furnace(period=10, limits={"max": 320, "max_duty": 20})
    works.advance(60_000)
    works.tests = 0
    works.advance(60_000)
    assert (works.trips(), 0 < works.tests * 10 < 0.01 * 60_000) == ([], True)
    works.spoil = noisy(works.loop().sensor.value)  # the duty was full before, so Δ stays at 0
    works.advance(5 * works.loop().table.lag)
    assert works.trips() == ["no_response"]


@pytest.mark.parametrize("keys", [{}, PID, {"output": relay()}, {"output": INSTRUMENT}])
@pytest.mark.parametrize("short_by", [0.5, 4])
@pytest.mark.parametrize("noise", [False, True])
def test_a_reading_that_sticks_just_under_the_setpoint_is_found(keys, short_by, noise):
    works = Furnace(period=5, **keys)
    works.advance(6000)
    works.spoil = noisy(250 - short_by) if noise else lambda _: 250 - short_by
    works.advance(20_000, works.trips)
    assert (works.trips(), works.hottest < works.limit) == (["no_response"], True)


@pytest.mark.parametrize("keys", [{}, PID, {"output": INSTRUMENT}])
def test_low_mains_in_a_soak_cost_at_most_one_test(keys):
    works = Furnace(period=5, **keys)
    works.advance(6000)
    works.bench.furnace.supply = 0.81
    works.advance(6000)
    works.restart(5)
    works.advance(6000)
    assert (works.trips(), works.tests * 5 < 150) == ([], True)


def test_an_instrument_that_settles_under_its_setpoint_is_tested_once():
    table = plant({"oven": loop(output=INSTRUMENT)}).loops["oven"]
    guard = HeaterGuard(table)
    guess, reading, cuts = DutyGuess(table, guard), 247.0, []
    for _ in range(2000):
        reading += -0.5 if guard.testing else (247 - reading) / 20
        assert guard.step(5, reading, guess.step(5, reading, 250), 250) is None
        cuts.append(guard.testing)
    assert sum(now and not before for before, now in pairwise(cuts)) == 1


@pytest.mark.parametrize("share", [0.9, 0.85, 0.3])
@pytest.mark.parametrize("soaked", [0, 1500, 20_000])
def test_the_cap_outlasts_a_holding_duty_that_falls_as_the_lining_warms(soaked, share):
    model = {"gain": 1231, "lag": 5039, "lag2": 120, "delay": 110}
    works = Furnace("muffle", period=10, model=model, limits={"max": 750})
    works.advance(9000, lambda: works.loop("muffle").sensor.value > 697)
    works.advance(soaked)
    works.spoil = slips(works, share)
    works.advance(30_000)
    assert ("muffle.reading_doubted" in works.active(), works.hottest < 750) == (True, True)


def test_the_cap_outlasts_the_heat_that_a_slipped_zone_gives_to_its_neighbours():
    works = Furnace(period=5, limits={"max": 270})
    works.advance(12_000)
    works.spoil, works.bench.furnace.supply = slips(works, 0.85), 0.6
    works.advance(20_000)
    assert ("oven.reading_doubted" in works.active(), works.hottest < 270) == (True, True)


def test_the_cap_outlasts_a_spell_at_a_lower_setpoint():
    works = Furnace("muffle", period=10)
    works.advance(20_000)
    works.spoil = slips(works, 0.85)
    for setpoint in (700, 400, 700):
        works.command(SetLoop("muffle", setpoint=setpoint))
        works.advance(12_000)
    assert ("muffle.reading_doubted" in works.active(), works.hottest < works.limit) == (True, True)


def test_a_slip_does_not_add_to_the_overshoot_of_a_thermostat_enough_to_pass_the_limit():
    for later in range(0, 700, 140):
        keys = {"model": None, "control": {"law": "onoff"}, "limits": {"max": 750}}
        works = Furnace("muffle", period=4, **keys)
        works.advance(6000 + later)
        works.bench.inject("slip")
        works.advance(3000)
        assert works.hottest < 750


def test_a_lasting_load_keeps_the_cap_and_its_alarm_until_it_is_declared():
    works = Furnace(period=5, limits={"max": 280})
    works.advance(9000)
    furnace = works.bench.furnace
    furnace.load(furnace.construction.chamber, 100)
    furnace.supply = 0.4
    works.advance(20_000)
    assert (works.trips(), "oven.reading_doubted" in works.active()) == ([], True)
    works.command(DeclareLoad("oven"))
    works.advance(600)
    assert (works.heat(), "oven.reading_doubted" in works.active()) == (1, False)


def open_door(works, seconds):
    works.force("door", 1)
    works.advance(seconds)
    works.force("door", None)


@pytest.mark.parametrize("door_first", [False, True])
def test_a_door_excuses_no_slip_before_it_opens_or_after_it_has_shut(door_first):
    works = Furnace(door={"coil": 70})
    works.advance(9000)
    if door_first:
        open_door(works, 10)
        works.advance(200)
    works.spoil = slips(works, 0.7)
    works.advance(600)
    open_door(works, 10)
    works.advance(3000)
    assert ("oven.reading_doubted" in works.active(), works.hottest < works.limit) == (True, True)


def test_a_charge_that_goes_in_through_a_wired_door_is_not_doubted():
    works = Furnace(door={"coil": 70})
    works.advance(9000)
    works.bench.furnace.load(works.bench.furnace.construction.chamber, 200)
    open_door(works, 20)
    works.advance(4000)
    assert "oven.reading_doubted" not in works.tape.raised()


@pytest.mark.parametrize("cover", ["door", "off", "no reading"])
def test_a_short_is_not_believed_because_it_came_while_nobody_looked(cover):
    works = Furnace("muffle", door={"coil": 70})
    works.advance(9000)
    if cover == "door":
        works.force("door", 1, "muffle")
    elif cover == "off":
        works.command(SetLoop("muffle", mode="off"))
    else:
        works.force("temperature", Bad("it is open"), "muffle")
        works.advance(400)
    works.force("temperature", 25, "muffle")
    works.advance(20)
    works.command(SetLoop("muffle", mode="auto"))
    works.advance(600)
    assert (works.trips(), works.hottest < 715) == (["false_reading"], True)


def test_a_steady_short_is_not_said_to_come_and_go():
    works = Furnace()
    works.advance(2400)
    works.force("temperature", 25)
    works.advance(600)
    said = [event.message for event in works.tape.events if event.kind == "alarm"]
    assert any("shorted" in message for message in said)
    assert not any("comes and goes" in message for message in said)


@pytest.mark.parametrize("tells_duty", [False, True])
def test_an_instrument_that_heats_on_after_a_trip_is_to_be_isolated(tells_duty):
    works = Furnace(output=INSTRUMENT | ({"duty": {"holding": 51}} if tells_duty else {}))
    works.bench.inject("reversed")
    works.advance(3000)
    assert (works.loop().mode, works.bench.share) == ("off", 1)
    messages = [alarm.message for alarm in works.running.board.abnormal()]
    assert messages[0].startswith("Isolate the heater")
    assert not any(re.search("heat is (set to )?off", message) for message in messages)
    assert ("oven.still_heating" in works.active()) == tells_duty


@pytest.mark.parametrize("off_setpoint", [0, 120])
def test_an_instrument_that_stops_or_stands_by_as_told_raises_no_alarm(off_setpoint):
    works = Furnace(output=INSTRUMENT | {"duty": {"holding": 51}, "off_setpoint": off_setpoint})
    works.advance(3000)
    works.command(SetLoop("oven", mode="off"))
    works.advance(9000)
    assert (works.bench.share > 0) == bool(off_setpoint)
    assert "oven.still_heating" not in works.tape.raised()


@pytest.mark.parametrize("stuck_at", [140, 247])
def test_a_cascade_lets_go_of_a_charge_reading_that_stays_put(stuck_at):
    works = Furnace(period=5, charge={"input": 50}, cascade={"limit": 40})
    works.advance(9000)
    assert "oven.charge_sensor" not in works.tape.raised()
    works.force("charge", stuck_at)
    works.advance(15_000)
    assert "does not follow the chamber" in works.alarm("oven.charge_sensor").message
    assert works.bench.furnace.chamber == pytest.approx(250, abs=3)
    works.force("charge", 230)
    works.advance(60)
    assert (works.loop().sensor.charge_value, "oven.charge_sensor" in works.active()) == (
        230,
        False,
    )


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
    works = Furnace(output=INSTRUMENT)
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


def test_a_reading_that_never_moves_at_full_power_is_no_cause_to_trip():
    works = Furnace(limits={"max": 320, "max_duty": 20})
    works.spoil = round
    works.advance(60_000)
    works.restart(0)
    works.advance(30_000)
    assert (works.trips(), works.heat()) == ([], 0.2)


@pytest.mark.parametrize("declared_after", [0, 8000])
def test_a_declared_charge_on_a_ramp_does_not_hold_the_run_down(declared_after):
    works = Furnace("muffle", period=5, start="off")
    works.command(StartRun(program(ramp(760, rate=150), soak(600)), ("muffle",)))
    works.advance(9000)
    works.bench.furnace.load(0.4 * works.bench.furnace.construction.chamber, 60)
    works.advance(declared_after)
    works.command(DeclareLoad("muffle"))
    works.advance(20_000)
    assert [run.outcome for run in works.tape.runs.values()] == ["completed"]
    assert ("muffle.reading_doubted" in works.tape.raised()) == bool(declared_after)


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
