"""The safety rules, on virtual time."""

import math

import pytest

from models import InputError
from plc_bridge import Bad
from supervisor.core.commands import Caller
from supervisor.core.commands.alarms import AcknowledgeAlarm, ResetAlarm, ShelveAlarm
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.tuning import SetTuning
from supervisor.core.errors import Forbidden, Refused
from supervisor.servers.views.loops import loop_view
from tests.supervisor.plants import NOON, PLC, Works, loop, relay

BROKEN = Bad("it is open")
TWO = {"oven": loop(), "muffle": loop(1, "muffle")}


def at_hold(loops=None, **tables):
    works = Works(loops, **tables)
    works.advance(2400)
    assert works.loop().sensor.value == pytest.approx(250, abs=2)
    return works


@pytest.mark.parametrize("output", [{"holding": 1000, "scale": 0.01}, relay(min_on=10)])
def test_a_trip_beats_manual_mode_and_the_minimum_on_time(output):
    works = Works({"oven": loop(output=output, start="manual", duty=100)})
    works.force("temperature", 20)
    works.advance(2)
    assert works.heat() == 1
    works.force("temperature", 320)
    works.advance(2)
    assert works.heat() == 0
    works.advance(2)
    assert (works.loop().mode, works.active()) == ("off", ["oven.over_temperature"])


def test_over_temperature_latches_until_it_is_reset_across_restarts():
    works = Works({"oven": loop(start="manual", duty=100)})
    works.advance(3000, works.loop().protection.trip)
    assert 320 <= works.loop().sensor.value < 321
    with pytest.raises(Refused, match="still there"):
        works.command(ResetAlarm("oven.over_temperature"))
    with pytest.raises(Refused, match="cannot be silenced"):
        works.command(ShelveAlarm("oven.over_temperature", 60))
    works.command(AcknowledgeAlarm("oven.over_temperature"))
    works.restart(3000)
    works.advance(10)
    assert works.loop().sensor.value < 300
    with pytest.raises(Refused, match="has tripped"):
        works.command(SetLoop("oven", mode="auto"))
    works.command(ResetAlarm("oven.over_temperature"))
    works.advance(10)
    assert (works.heat(), works.active()) == (0, [])
    works.command(SetLoop("oven", mode="auto"))
    works.advance(10)
    assert works.heat() > 0


@pytest.mark.parametrize("key", ["second_temperature", "charge"])
def test_any_of_the_thermocouples_trips(key):
    works = Works({"oven": loop(**{key: {"input": 5}})})
    works.force(key, 330)
    works.advance(4)
    assert "oven.over_temperature" in works.active()


@pytest.mark.parametrize("spike", [900, 0])
def test_a_lone_spike_is_neither_believed_nor_a_trip(spike):
    works = at_hold()
    before = works.heat()
    works.force("temperature", spike)
    works.advance(2)
    assert works.heat() == (0 if spike else pytest.approx(before, abs=0.05))
    works.force("temperature", None)
    works.advance(300)
    assert (works.tape.raised(), works.loop().mode) == ([], "auto")
    assert 248 < min(works.temperatures(since=2400)) <= max(works.temperatures(since=2400)) < 252


@pytest.mark.parametrize("reading", [BROKEN, 1e30, -500.0])
def test_a_bad_reading_is_ridden_through_then_cuts_that_loop_alone(reading):
    works = at_hold(TWO)
    bound = works.loop().sensor.ride_through
    works.force("temperature", reading)
    works.advance(bound - 2)
    assert (0.2 < works.heat() < 0.8, works.active()) == (True, [])
    view = loop_view(works.running, works.loop(), works.now)
    assert (view["temperature"], view["quality"]) == (None, "bad")
    works.advance(4)
    assert (works.heat(), works.heat("muffle")) == (0, 1)
    works.advance(600)
    assert works.active() == ["oven.sensor"]
    assert works.temperatures(since=2401) == []
    works.force("temperature", None)
    works.advance(1200)
    assert max(works.temperatures(since=2401)) < 252
    assert (works.active(), works.tape.raised()) == ([], ["oven.sensor"])


def test_a_reading_that_is_mostly_bad_is_not_ridden_through_for_ever():
    works = at_hold()
    for _ in range(10):
        works.force("temperature", BROKEN)
        works.advance(30)
        cut = works.heat() == 0
        works.force("temperature", None)
        works.advance(2)
    assert cut


def test_an_intermittent_thermocouple_is_one_alarm_and_lost_frames_do_not_renew_it():
    works = at_hold()
    for turn in range(100):
        works.force("temperature", BROKEN)
        works.advance(4)
        works.unplugged = {"plc"} if turn % 10 == 0 else set()
        works.advance(2)
        works.unplugged = set()
        works.force("temperature", None)
        works.advance(2)
    assert (works.tape.raised(), works.active()) == (["oven.sensor"], ["oven.sensor"])


def test_wild_readings_do_not_confirm_each_other():
    works = at_hold()
    for reading in (0, 1370, 600, 1370):
        works.force("temperature", reading)
        works.advance(2)
        assert works.loop().sensor.quality == "bad"
    assert works.loop().mode == "auto"


@pytest.mark.parametrize(("key", "kind"), [("charge", "charge"), ("second_temperature", "second")])
def test_the_other_thermocouples_have_alarms_too(key, kind):
    works = Works({"oven": loop(**{key: {"input": 5}})})
    works.force(key, 9999)
    works.advance(100)
    assert works.active() == [f"oven.{kind}_sensor"]


def test_the_safe_duty_is_no_more_than_was_set_by_hand_or_the_power_limit_allows():
    output = {"holding": 1000, "scale": 0.01, "safe": 30}
    works = Works({"oven": loop(output=output, start="manual", duty=10)})
    works.force("temperature", BROKEN)
    works.advance(100)
    assert (works.heat(), works.running.scans[0].parked_values()) == (0.1, [10])
    works = Works({"oven": loop(output=output)}, power={"limit_kw": 1.2})
    assert works.running.scans[0].parked_values() == [pytest.approx(20)]


def test_the_safe_duty_is_for_a_lost_sensor_and_never_for_a_trip():
    works = Works({"oven": loop(output={"holding": 1000, "scale": 0.01, "safe": 15})})
    works.force("temperature", BROKEN)
    works.advance(100)
    assert works.heat() == pytest.approx(0.15)
    assert works.running.scans[0].parked_values() == [15]
    works.force("temperature", 330)
    works.advance(4)
    works.force("temperature", BROKEN)
    works.advance(100)
    assert works.heat() == 0
    assert works.running.scans[0].parked_values() == [0]


def test_the_second_thermocouple_takes_over_and_the_hotter_wins_a_dispute():
    works = at_hold({"oven": loop(second_temperature={"input": 0})})
    works.benches["oven"].inject("break")
    works.advance(600)
    assert (works.active(), works.loop().sensor.quality) == (["oven.sensor"], "good")
    works.benches["oven"].inject("slip")
    works.advance(900)
    assert "oven.sensor_disagreement" in works.active()
    assert works.benches["oven"].furnace.chamber == pytest.approx(250, abs=2)


def test_a_lost_link_is_one_alarm_and_winds_nothing_up():
    loops = {"oven": loop(control={"law": "pid"}), "b": loop(1), "c": loop(2, device="other")}
    works = at_hold(loops, devices={"plc": PLC, "other": PLC | {"port": 5021}})
    works.unplugged.add("plc")
    works.advance(600)
    assert (works.benches["oven"].share, works.benches["c"].share > 0) == (0, True)
    last = works.tape.samples["oven"][-1]
    assert (last.temperature, last.duty, last.quality) == (None, None, "stale")
    works.unplugged.clear()
    works.advance(1800)
    assert works.tape.raised() == ["plc.link"]
    assert max(works.temperatures(since=3000)) < 252
    assert works.active() == []


@pytest.mark.parametrize("law", ["pid", "model_reference"])
def test_one_lost_frame_leaves_no_mark_behind_a_relay(law):
    works = at_hold({"oven": loop(output=relay(), control={"law": law})})
    for _ in range(12):
        works.unplugged.add("plc")
        works.advance(2)
        works.unplugged.clear()
        works.advance(104)
    assert max(abs(t - 250) for t in works.temperatures(since=2400)) < 2
    assert works.tape.raised() == []


def test_a_lost_link_suppresses_the_alarms_that_it_hides():
    works = at_hold({"oven": loop(alarms={"high": 200})})
    works.unplugged.add("plc")
    works.advance(120)
    assert works.alarm("oven.high").state == "suppressed"
    works.unplugged.clear()
    works.advance(30)
    assert works.alarm("oven.high").state == "unacknowledged"


def test_a_stopped_plc_that_still_answers_is_found_by_its_counter():
    works = at_hold(devices={"plc": PLC | {"counter": {"holding": 1}}})
    works.stopped.add("plc")
    works.advance(20)
    assert (works.active(), works.loop().sensor.quality, works.heat()) == (["plc.link"], "stale", 0)
    assert "stopped" in works.alarm("plc.link").message
    works.stopped.clear()
    works.advance(20)
    assert (works.active(), works.heat() > 0) == ([], True)


def test_a_thermocouple_on_another_device_goes_stale_with_it():
    devices = {"plc": PLC, "inputs": {"protocol": "modbus-tcp", "host": "127.0.0.1"}}
    works = Works({"oven": loop(temperature={"input": 0, "device": "inputs"})}, devices=devices)
    works.advance(20)
    assert works.heat() == 1
    works.unplugged.add("inputs")
    works.advance(80)
    assert (works.heat(), works.active()) == (0, ["inputs.link"])


@pytest.mark.parametrize(("key", "forbids"), [("permit", 0), ("interlock", 1), ("permit", BROKEN)])
def test_no_heat_without_a_permit(key, forbids):
    works = Works({"oven": loop(**{key: {"coil": 100}})})
    works.advance(10)
    assert works.heat() == 1
    works.force(key, forbids)
    works.advance(2)
    assert works.heat() == 0
    works.advance(120)
    assert "oven.permit" in works.active()
    works.force(key, None)
    works.advance(10)
    assert (works.heat(), works.active()) == (1, [])


def test_the_duty_limit_holds_in_every_mode():
    works = Works({"oven": loop(limits={"max": 320, "max_duty": 60})})
    works.advance(10)
    assert works.heat() == pytest.approx(0.6)
    with pytest.raises(InputError, match="0 to 60 %"):
        works.command(SetLoop("oven", mode="manual", duty=61))


@pytest.mark.parametrize("part", ["law", "nan", "twin"])
def test_a_fault_in_one_loop_turns_it_off_and_the_others_go_on(part, monkeypatch):
    works = Works(TWO)
    works.advance(10)
    oven = works.loop()

    class Faulty:
        findings, temperature, residual, suspicious = {}, None, None, False

        def step(self, *_):
            return math.nan if part == "nan" else 1 / 0

        def track(self, _):
            return 1 / 0

    if part == "twin":
        oven.twin = Faulty()
    else:
        object.__setattr__(oven.controller.assembly, "law", Faulty())
    works.advance(10)
    assert (works.heat(), works.heat("muffle"), works.active()) == (0, 1, ["oven.internal"])
    assert works.tape.samples["oven"][-1].time == NOON + 20
    works.command(ResetAlarm("oven.internal"))
    works.command(SetLoop("oven", mode="auto"))
    works.advance(4)
    assert works.heat() == 1


def test_a_write_that_does_not_take_is_an_alarm_and_heat_stuck_on_loses_the_heartbeat():
    works = at_hold()
    works.force("output", 100)
    works.advance(10)
    assert works.active() == ["oven.output"]
    assert (works.loop().last.applied, works.loop().device.vetoes) == (1, set())
    works.command(SetLoop("oven", mode="off"))
    works.advance(20)
    assert "heartbeat is withheld" in works.alarm("plc.link").message
    assert works.now - works.loop().device.beat_at > 10
    works.force("output", None)
    works.advance(20)
    assert {"plc.link", "oven.output"}.isdisjoint(works.active())


def test_changes_of_mode_and_law_are_bumpless():
    works = at_hold()
    changes = [SetLoop("oven", mode="manual"), SetLoop("oven", mode="auto")]
    changes += [SetTuning("oven", control={"law": law}) for law in ("pid", "lq", "model_reference")]
    for change in changes:
        # PID's derivative makes single duties noisy, so a bump is a step out of their range.
        recent = [sample.duty / 100 for sample in works.tape.samples["oven"][-30:]]
        works.command(change)
        works.advance(2)
        assert min(recent) - 0.05 < works.heat() < max(recent) + 0.05
        # Left long in manual, the furnace drifts, and the law rightly answers that at once.
        works.advance(20 if works.loop().mode == "manual" else 120)
    assert max(abs(t - 250) for t in works.temperatures(since=2400)) < 2
    assert works.tape.raised() == []


def test_a_command_is_authorised_applied_whole_or_not_at_all_and_audited():
    works = Works()
    with pytest.raises(Forbidden):
        works.command(SetLoop("oven", mode="off"), Caller("guest", "viewer"))
    with pytest.raises(InputError, match="below 320"):
        works.command(SetLoop("oven", setpoint=320, mode="off"))
    with pytest.raises(Refused, match="manual"):
        works.command(SetLoop("oven", setpoint=100, duty=5))
    assert (works.loop().mode, works.loop().setpoint) == ("auto", 250)
    works.command(SetLoop("oven", setpoint=200), Caller("ada", "operator"))
    (event,) = [event for event in works.tape.events if event.kind == "command"]
    assert (event.user, event.loop, event.time) == ("ada", "oven", NOON)
    assert (event.data["before"], event.data["after"]) == ({"setpoint": 250}, {"setpoint": 200})


def test_the_heartbeat_waits_for_every_scan_of_its_device():
    works = Works({"oven": loop(), "slow": loop(1, period=20)})
    quick, slow = works.running.scans
    slow.run(works.now, works.wall, "silence")
    works.advance(10)
    assert (quick.beat(), works.active()) == (None, ["plc.link"])
    works.advance(20)
    assert (quick.beat() is not None, works.active()) == (True, [])


def test_a_quick_scan_spares_the_law_but_not_a_trip_or_a_command():
    quick, usual = Works({"oven": loop(period=0.1)}), Works({"oven": loop(period=1)})
    assert (quick.loop().table.timing.period, usual.loop().table.timing.period) == (1, 1)
    for works in (quick, usual):
        works.advance(1800.3)
    pairs = zip(quick.temperatures(), usual.temperatures(), strict=True)
    assert max(abs(a - b) for a, b in pairs) < 1.2
    quick.command(SetLoop("oven", setpoint=315))
    quick.advance(0.1)
    assert quick.heat() == 1
    quick.force("temperature", 321)
    quick.advance(0.1)
    assert quick.heat() == 0
