"""Every stored value is saved because it changed, and is found after a restart."""

from dataclasses import replace

import pytest

from supervisor.config.furnaces import LoadTable
from supervisor.core.alarms.alarm import AlarmStatus
from supervisor.core.clock import Clock
from supervisor.core.commands.furnaces import LoadFurnace
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.core.furnace.state import ChargeState, StoredProposal
from supervisor.core.loop.guard import Stall
from supervisor.core.loop.slip import Fall
from supervisor.core.loop.state import LoopCheckpoint, LoopState
from supervisor.core.power import PowerCap
from supervisor.core.programs.state import Booking, EndedRun, Place, RunProgress, RunRecord
from supervisor.core.state import Persistent, StoredState
from supervisor.core.tuning import TuningOverride, fingerprint
from tests.supervisor.plants import NOON, Works, loop, program, ramp, soak

TEXT = program(ramp(200, rate=100), soak("1h"))


def busy_plant():
    loops = {"oven": loop(), "idle": loop(1, alarms={"high": 10})}
    works = Works(loops, power={"limit_kw": 20})
    works.command(StartRun(TEXT, ("oven",)))
    works.command(StartRun(TEXT, ("idle",), at=NOON + 86400))
    works.command(LoadFurnace("idle", LoadTable(material="glass")))
    works.advance(600)
    works.save()
    return works


def only(found):
    (one,) = found.values()
    return one


def other_twin(works):
    other = Works()
    other.advance(3000)
    return other.loop().twin.save()


def pid(works):
    table = works.running.plant.loops["idle"]
    return TuningOverride(units="C", control={"law": "pid"}, replaces=fingerprint(table))


LIVE = {
    LoopState: lambda running: running.loops["idle"].state,
    LoopCheckpoint: lambda running: running.loops["idle"].checkpoint,
    AlarmStatus: lambda running: running.board.alarms["idle.high"],
    ChargeState: lambda running: running.furnaces["idle"].charge.state,
    PowerCap: lambda running: running.power_cap,
    Booking: lambda running: only(running.runs.bookings),
    RunRecord: lambda running: only(running.runs.active)._stored,
    RunProgress: lambda running: only(running.runs.active).progress,
    Place: lambda running: only(running.runs.active).engine.place,
}
NEW = {
    LoopState: {
        "mode": "manual",
        "setpoint": 123.0,
        "manual_duty": 0.4,
        "tuning": pid,
        "away": 9.0,
        "stalls": (Stall(90.0, 89.0, 0.2, 0.0), Stall(90.0, 89.0, 0.2, 0.0, tested=4.0)),
    },
    LoopCheckpoint: {
        "saved_at": NOON + 599,
        "twin": other_twin,
        "holding_duty": 0.3,
        "temperature": 77.0,
        "fall": Fall(250.0, 200.0, 0.4, 0.0),
    },
    AlarmStatus: {
        "was_acknowledged": True,
        "state": "acknowledged",
        "active": False,
        "message": "Öfen",
        "since": NOON + 1,
        "shelved_until": NOON + 9000,
    },
    ChargeState: {
        "load": LoadTable(specific_heat=900, kg=3),
        "loaded_at": NOON + 5,
        "fired": True,
        "saved_at": NOON + 6,
        "tracker": {"format": 1},
    },
    PowerCap: {"kw": 7.5},
    Booking: {
        "text": program(soak(5)),
        "loops": ["oven"],
        "user": "ada",
        "batch": "Lot 7",
        "from_present": True,
        "at": NOON + 5000,
        "program": "Other",
        "take_over": True,
        "load": LoadTable(material="copper"),
    },
    RunRecord: {"run": lambda works: replace(only(works.running.runs.active).record, batch="7")},
    RunProgress: {
        "place": Place(55.0),
        "held_because": "by ada",
        "away": 3.0,
        "unheated": 4.0,
        "coldest": 5.0,
    },
    Place: {
        "origin": 31.0,
        "index": 1,
        "elapsed": 17.0,
        "waited": 18.0,
        "rate": 0.5,
        "recovery": 25.0,
        "after_outage": False,
        "stalled": 19.0,
        "nearest": 20.0,
        "mark": 21.0,
        "stalled_at_mark": 22.0,
        "gave_up": True,
    },
}
# A start sets these itself. What they are for is tested in test_restart_and_reload.py.
SET_AT_THE_START = {
    LoopState: {"file_setpoint": 99.0, "departed": True, "furnace": "a", "wiring": "b"},
    RunProgress: {"followers": ("idle",)},
}


def each(tables):
    cases = [(kind, name, new) for kind, table in tables.items() for name, new in table.items()]
    ids = [f"{kind.__name__}.{name}" for kind, name, _ in cases]
    return pytest.mark.parametrize(("kind", "name", "new"), cases, ids=ids)


def plain(value):
    return value.to_record() if isinstance(value, Persistent) else value


def test_every_stored_value_is_tried_here():
    declared = {kind: set(kind.FIELDS) for kind in Persistent.__subclasses__()}
    assert declared.pop(EndedRun) == {"run"}  # it needs a disk: see test_run_outcomes.py
    assert declared.pop(StoredProposal) == {"setpoint", "fit"}  # see test_furnace_autotune.py
    assert declared == {kind: {*NEW[kind], *SET_AT_THE_START.get(kind, ())} for kind in NEW}


@each(NEW)
def test_a_value_that_was_only_assigned_is_found_after_a_restart(kind, name, new):
    works = busy_plant()
    new, part = new(works) if callable(new) else new, LIVE[kind](works.running)
    assert plain(getattr(part, name)) != plain(new)
    setattr(part, name, new)
    works.running.stored.save_soon()  # as the next tick would
    works.restart(0)
    again = LIVE[kind](works.running)
    assert again is not part
    assert plain(getattr(again, name)) == plain(new)


@each(SET_AT_THE_START)
def test_a_value_that_the_start_sets_is_stored_too(kind, name, new):
    works = busy_plant()
    part = LIVE[kind](works.running)
    setattr(part, name, new)
    works.save()
    assert getattr(kind.from_record(works.records[part.key]), name) == new


def test_a_trip_is_saved_at_once_and_a_ramp_causes_no_write_between_ticks():
    works = Works({"oven": loop(period=0.1)})
    works.command(StartRun(TEXT, ("oven",)))
    works.advance(10.05)
    works.save()
    before = works.loop().setpoint
    works.advance(0.5)
    assert (works.loop().setpoint > before, works.running.stored.unsaved()) == (True, {})
    works.loop().protection.check(works.now, 999.0)
    assert works.running.stored.unsaved()["alarm", "oven.over_temperature"]["active"]


def test_a_commanded_setpoint_is_saved_without_waiting_for_a_tick():
    works = Works()
    works.save()
    works.command(SetLoop("oven", setpoint=111))
    assert works.running.stored.unsaved()["loop", "oven"]["setpoint"] == 111


def test_a_change_during_a_write_or_a_failed_write_is_not_lost():
    stored = StoredState({}, Clock(0.0, NOON))
    cap, key = stored.keep("power", PowerCap(1.0)), ("plant", "power")
    writing = stored.unsaved()
    assert stored.unsaved() == writing  # the write has failed
    cap.kw = 2.0
    assert stored.unsaved()[key] == 2
    stored.saved(writing)
    assert stored.unsaved() == {key: 2}
    stored.saved({key: stored.records[key]})
    assert stored.unsaved() == {}


def test_an_object_that_was_replaced_is_no_longer_stored():
    stored = StoredState({}, Clock(0.0, NOON))
    old = stored.keep("power", PowerCap(1.0))
    stored.keep("power", stored.read(PowerCap, "power"))
    old.kw = 5.0
    assert stored.unsaved()["plant", "power"] == 1


def test_a_value_that_cannot_be_stored_is_named_and_holds_up_no_other():
    stored = StoredState({}, Clock(0.0, NOON))
    bad, _ = stored.keep("bad", PowerCap(object())), stored.keep("good", PowerCap(1.0))
    assert (stored.unsaved()["plant", "good"], "plant bad" in stored.trouble) == (1, True)
    bad.kw = 2.0
    assert (stored.unsaved()["plant", "bad"], stored.trouble) == (2, None)
