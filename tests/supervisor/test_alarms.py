import pytest
from hypothesis import given
from hypothesis import strategies as st

from plc_bridge import Bad
from supervisor.core.alarms import Alarm
from supervisor.core.alarms.alarm import AlarmStatus, alarm_id
from supervisor.core.alarms.states import NEXT
from supervisor.core.commands import Caller, carry_out
from supervisor.core.commands.alarms import (
    AcknowledgeAlarm,
    RemoveAlarm,
    ResetAlarm,
    RestoreAlarm,
    ShelveAlarm,
)
from supervisor.core.commands.loops import SetLoop
from supervisor.core.errors import Forbidden, Refused
from tests.supervisor.plants import Works, loop

MOVES = {
    "on": lambda alarm, now: alarm.update(now, True),
    "off": lambda alarm, now: alarm.update(now, False),
    "hidden": lambda alarm, now: alarm.update(now, None),
    "acknowledge": lambda alarm, now: alarm.acknowledge("ada"),
    "reset": lambda alarm, now: alarm.reset("ada"),
    "shelve": lambda alarm, now: alarm.shelve(now + 5, "ada"),
    "unshelve": lambda alarm, now: alarm.unshelve("ada"),
    "remove": lambda alarm, now: alarm.remove("ada"),
    "put_back": lambda alarm, now: alarm.put_back("ada"),
}


def make(**options):
    return Alarm("high", lambda: "Too hot.", loop="oven", **options)


def play(alarm, moves):
    states = []
    for now, move in enumerate(moves.split()):
        MOVES[move](alarm, now)
        states.append(alarm.state)
    return states


def test_the_two_ways_back_to_normal():
    assert play(make(), "on acknowledge off") == ["unacknowledged", "acknowledged", "normal"]
    assert play(make(), "on off acknowledge") == ["unacknowledged", "returned", "normal"]


def test_delays_pass_over_what_is_brief():
    states = play(make(on_delay=2, off_delay=1), "on on off on on on off on off off")
    assert states == ["normal"] * 5 + ["unacknowledged"] * 4 + ["returned"]


def test_acknowledging_is_not_resetting():
    assert play(make(latch=True), "on off acknowledge off reset")[-2:] == ["acknowledged", "normal"]


@given(
    moves=st.lists(st.sampled_from([*MOVES, "on", "off", "restart"]), max_size=60),
    options=st.fixed_dictionaries(
        {
            "latch": st.booleans(),
            "trips": st.booleans(),
            "on_delay": st.sampled_from([0, 2]),
            "off_delay": st.sampled_from([0, 2]),
        }
    ),
)
def test_whatever_happens_the_table_holds_and_no_active_alarm_looks_normal(moves, options):
    alarm, seen = make(**options), ["normal"]

    def listen(alarm, change, user):
        assert change == "reset" or NEXT[seen[-1]][change] == alarm.state
        seen.append(alarm.state)

    for now, move in enumerate(moves):
        was_active, alarm.listener = alarm.active, listen
        if move == "restart":
            saved, alarm = alarm.to_record(), make(**options)
            if saved:
                alarm.restore(AlarmStatus.from_record(saved))
        else:
            before = alarm.to_record()
            try:
                MOVES[move](alarm, now)
            except Refused:
                assert alarm.to_record() == before
        assert alarm.state == seen[-1]
        if alarm.state in ("normal", "returned", "unacknowledged", "acknowledged"):
            assert alarm.active == (alarm.state in ("unacknowledged", "acknowledged"))
        if alarm.latch and was_active and move != "reset":
            assert alarm.active
        assert (alarm.shelved_until is not None) == (alarm.state == "shelved")
        assert not alarm.trips or alarm.state not in ("shelved", "suppressed", "out_of_service")
    for now in (100, 110):
        alarm.listener = listen
        alarm.update(now, True)
    assert (alarm.active, alarm.state != "suppressed") == (True, True)


def test_ids_are_safe_in_a_url_and_differ_where_names_do():
    ids = [alarm_id(name, "high") for name in ("oven 1", "oven?1", "oven_1", "печь")]
    assert len(set(ids)) == 4
    assert all(id.isascii() and not set(id) & set(" ?/#%") for id in ids)


def test_a_shelf_expires_also_across_a_restart_and_out_of_service_does_not():
    works = Works({"oven": loop(alarms={"high": 100, "rate": 300})})
    works.advance(900)
    works.command(ShelveAlarm("oven.high", 600))
    works.command(RemoveAlarm("oven.rate"))
    works.restart(5)
    works.advance(580)
    assert [works.alarm(f"oven.{k}").state for k in ("high", "rate")] == [
        "shelved",
        "out_of_service",
    ]
    works.advance(1000)
    assert works.alarm("oven.high").state == "unacknowledged"
    assert works.command(RestoreAlarm("oven.rate")).after == "normal"


def test_a_noisy_reading_at_the_limit_does_not_chatter():
    works = Works({"oven": loop(alarms={"high": 250, "rate": 900})})
    works.advance(9000)
    assert works.tape.raised() == ["oven.high"]


def test_a_loop_that_swings_is_one_alarm_and_not_one_a_swing():
    works = Works({"oven": loop(control={"law": "onoff"}, alarms={"deviation": 3})})
    works.advance(7000)
    assert works.tape.raised() == ["oven.deviation"]


def test_low_and_deviation_are_silent_on_the_way_and_speak_at_the_hold():
    works = Works({"oven": loop(alarms={"low": 180}, twin={"sensitivity": 0.1})})
    works.advance(2000)
    works.command(SetLoop("oven", setpoint=200))
    works.advance(3000)
    assert works.tape.raised() == []
    works.benches["oven"].inject("open")
    works.advance(1200)
    assert {"oven.low", "oven.deviation"} <= set(works.active())
    assert "below its setpoint of 200 °C" in works.alarm("oven.deviation").message
    works.command(AcknowledgeAlarm("oven.deviation"))
    works.restart(5)
    works.advance(60)
    assert works.alarm("oven.deviation").state == "acknowledged"
    works.command(SetLoop("oven", mode="off"))
    works.advance(240)
    assert {"oven.low", "oven.deviation"}.isdisjoint(works.active())


def test_a_setpoint_that_is_never_reached_is_a_deviation_too():
    works = Works({"oven": loop(period=10, limits={"max": 320, "max_duty": 10})})
    works.advance(60_000, works.active)
    assert works.active() == ["oven.deviation"]
    assert works.now > 3 * 2934


def test_a_door_is_no_fault_until_it_is_left_open():
    works = Works({"oven": loop(door={"coil": 100})})
    works.advance(3000)
    works.benches["oven"].inject("door")
    works.advance(250)
    assert works.active() == []
    works.advance(100)
    assert works.active() == ["oven.door"]


def test_messages_are_in_the_plants_unit():
    oven = loop(setpoint=400, limits={"max": 608}, alarms={"high": 212})
    works = Works({"oven": oven}, plant={"units": "F"})
    works.advance(900)
    assert "above its high limit of 212 °F" in works.alarm("oven.high").message


@pytest.mark.parametrize("action", ["alarm", "trip"])
def test_a_finding_does_what_the_plant_file_says(action):
    works = Works({"oven": loop(twin={"heating_failure": action})})
    works.advance(4000)
    works.benches["oven"].inject("open")
    works.advance(400)
    assert "oven.heating_failure" in works.active()
    assert works.loop().mode == ("off" if action == "trip" else "auto")
    assert any(e.kind == "finding" and e.data["onset"] < e.time for e in works.tape.events)


@pytest.mark.parametrize("mended", [True, False])
def test_a_trip_by_the_twin_can_be_reset_and_comes_back_if_the_fault_is_still_there(mended):
    works = Works({"oven": loop(twin={"heating_failure": "trip"})})
    works.advance(3000)
    works.benches["oven"].inject("open")
    works.advance(600)
    works.benches["oven"].inject("none" if mended else "open")
    works.command(ResetAlarm("oven.heating_failure"))
    works.command(SetLoop("oven", mode="auto"))
    works.advance(1200)
    assert works.loop().mode == ("auto" if mended else "off")


def test_a_welded_relay_drops_the_contactor_long_before_the_limit():
    works = Works({"oven": loop(twin={"contactor": {"coil": 100}})})
    works.advance(4000)
    assert works.benches["oven"].written["twin", "contactor"] == 1
    works.benches["oven"].inject("welded")
    works.advance(1500)
    assert works.benches["oven"].written["twin", "contactor"] == 0
    assert (works.active(), max(works.temperatures()) < 275) == (["oven.uncommanded_heat"], True)


@pytest.mark.parametrize("mended", [True, False])
def test_an_early_heat_loss_clears_when_mended_and_never_hides_a_weld(mended):
    works = Works({"oven": loop(period=4)})
    works.advance(1800)
    works.benches["oven"].inject("element")
    works.advance(2400)
    assert works.active() == ["oven.heat_loss"]
    if mended:
        works.benches["oven"].inject("none")
        works.advance(400)
        assert works.active() == []
    works.benches["oven"].inject("welded")
    works.advance(300)
    assert "oven.uncommanded_heat" in works.active()


def test_a_dead_heater_is_forecast_to_cool_at_the_furnaces_own_pace():
    works = Works({"oven": loop(period=4)})
    works.advance(4000)
    works.benches["oven"].inject("open")
    works.advance(600)
    works.command(SetLoop("oven", mode="off"))
    (*_, (_, expected)) = works.loop().twin.forecast(None, 900, duty=0).path
    works.advance(900)
    assert expected == pytest.approx(works.loop().sensor.value, abs=15)


@pytest.mark.parametrize(
    ("moves", "state"),
    [
        ("on hidden off", "returned"),
        ("on hidden on", "unacknowledged"),
        ("on acknowledge hidden hidden off", "normal"),
        ("on acknowledge hidden on hidden off", "returned"),
    ],
)
@pytest.mark.parametrize("restart", [False, True])
def test_suppression_loses_no_alarm_that_nobody_has_seen(moves, state, restart):
    alarm, (before, _, last) = make(), moves.rpartition(" ")
    assert play(alarm, before)[-1] == "suppressed"
    if restart:
        saved, alarm = alarm.to_record(), make()
        alarm.restore(AlarmStatus.from_record(saved))
    assert play(alarm, last) == [state]


def test_a_suppressed_alarm_of_the_first_format_counts_as_unseen():
    alarm = make()
    saved = {"state": "suppressed", "active": True, "message": "Too hot."}
    alarm.restore(AlarmStatus.from_record(saved | {"since": 1.0, "shelved_until": None}))
    assert play(alarm, "off") == ["returned"]


def test_an_operator_shelves_a_critical_alarm_only_once_it_has_occurred():
    works, otto = Works(), Caller("otto", "operator")
    with pytest.raises(Forbidden, match="only once it has occurred"):
        carry_out(works.running, ShelveAlarm("oven.sensor", 600), otto)
    assert works.alarm("oven.sensor").state == "normal"
    assert carry_out(works.running, ShelveAlarm("oven.deviation", 600), otto).after == "shelved"
    engineer = Caller("enid", "engineer")
    assert carry_out(works.running, ShelveAlarm("plc.link", 600), engineer).after == "shelved"
    works.force("temperature", Bad("open circuit"))
    works.advance(600, lambda: "oven.sensor" in works.active())
    assert carry_out(works.running, ShelveAlarm("oven.sensor", 600), otto).after == "shelved"


def test_a_new_critical_event_is_not_hidden_by_the_shelving_of_the_last():
    alarm = Alarm("state_lost", None, priority="critical")
    alarm.announce("One.")
    alarm.shelve(600, "otto")
    alarm.announce("Two.")
    assert (alarm.state, alarm.message, alarm.shelved_until) == ("unacknowledged", "Two.", None)


def test_in_a_runaway_the_top_alarm_says_to_isolate_the_heater():
    works = Works({"oven": loop(alarms={"high": {"limit": 330, "priority": "critical"}})})
    works.advance(4000)
    works.benches["oven"].inject("welded")
    works.advance(2000)
    listed = works.running.board.abnormal()
    assert [alarm.kind for alarm in listed[:3]] == ["uncommanded_heat", "over_temperature", "high"]
    assert listed[0].message.removeprefix("oven: ").startswith("Isolate the heater now")
