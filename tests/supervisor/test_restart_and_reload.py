import sqlite3
from contextlib import closing

import pytest

from models import InputError
from supervisor.core.commands.alarms import AcknowledgeAlarm
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.plant import Reload
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import RevertTuning, SetTuning
from supervisor.core.errors import Refused
from supervisor.core.state import DAMAGE
from supervisor.runtime.state_store import FORMAT, StateError, StateStore
from tests.supervisor.plants import Works, loop, plant, program, ramp, soak

TWO = {"oven": loop(), "b": loop(1)}
OVEN = {("loop", "öven"): {"mode": "auto"}}
MODEL = {"gain": 700, "lag": "50min", "delay": 60}


def test_modes_setpoints_and_tunings_survive():
    works = Works(TWO)
    works.command(SetLoop("oven", setpoint=111))
    works.command(SetTuning("oven", model=MODEL))
    works.command(SetTuning("oven", control={"law": "pid"}))
    works.command(SetLoop("b", mode="manual", duty=12))
    works.restart(60)
    works.advance(2)
    oven = works.loop()
    assert (oven.mode, oven.setpoint, oven.table.law, oven.table.lag) == ("auto", 111, "pid", 3000)
    assert works.heat("b") == pytest.approx(0.12)
    works.command(RevertTuning("oven"))
    works.restart(60)
    assert (works.loop().table.law, works.loop().table.lag) == ("model_reference", 2934)


def test_a_quick_restart_at_the_hold_leaves_no_mark():
    works = Works()
    works.advance(4000)
    works.restart(4)
    works.advance(1500)
    assert max(abs(t - 250) for t in works.temperatures(since=4000)) < 1.5
    assert works.tape.raised() == []


def test_an_edit_of_the_file_beats_what_was_set_before_it():
    works = Works()
    works.command(SetLoop("oven", setpoint=111))
    works.command(SetTuning("oven", model=MODEL))
    works.restart(1, plant({"oven": loop(setpoint=222, model={"gain": 500, "lag": 999})}))
    assert (works.loop().setpoint, works.loop().table.lag) == (222, 999)


def test_a_remembered_setpoint_beyond_new_limits_turns_the_loop_off():
    works = Works()
    works.command(SetLoop("oven", setpoint=300))
    works.restart(1, plant({"oven": loop(limits={"max": 280})}))
    assert (works.loop().mode, works.active()) == ("off", ["state_lost"])


def test_a_tuning_that_cannot_run_is_refused():
    works = Works()
    with pytest.raises(InputError, match=r"model\.gain = 0"):
        works.command(SetTuning("oven", model={"gain": 0, "lag": 5}))
    assert works.loop().table.model.gain == 674


@pytest.mark.parametrize("kind", ["loop", "alarm", "run", "place"])
def test_a_record_that_makes_no_sense_means_off_and_an_alarm(kind):
    works = Works({"oven": loop(alarms={"high": 10})})
    works.command(StartRun(program(ramp(200, rate=100)), ("oven",)))
    works.advance(100)
    works.save()
    for key in [key for key in works.records if key[0] == kind]:
        works.records[key] = {"mode": "lively"}
    works.restart(1)
    works.advance(4)
    assert (works.heat(), works.loop().mode, works.running.runs.active) == (0, "off", {})
    assert "state_lost" in works.active()


def test_lost_state_keeps_loops_off_over_further_restarts():
    works = Works(TWO)
    works.save()
    works.records = {DAMAGE: "the file was damaged"}
    for _ in range(2):
        works.restart(1)
        works.advance(4)
        assert (works.heat(), works.heat("b"), works.active()) == (0, 0, ["state_lost"])
    works.command(AcknowledgeAlarm("state_lost"))
    works.save()
    assert (works.active(), DAMAGE in works.records) == ([], False)


def test_renaming_a_tripped_loop_does_not_start_it():
    works = Works()
    works.force("temperature", 330)
    works.advance(6)
    works.restart(1, plant({"kiln": loop(1)}))  # and moved, so that it cannot be recognised
    assert (works.loop("kiln").mode, works.active()) == ("off", ["state_lost"])


def test_a_twin_that_cannot_be_stored_does_not_cost_another_loop_its_trip(monkeypatch):
    works = Works(TWO)
    monkeypatch.setattr(works.loop().twin, "save", lambda: 1 / 0)
    works.force("temperature", 330, "b")
    works.advance(200)
    works.restart(1)
    assert "b.over_temperature" in works.active()


def stored(folder):
    store = StateStore(folder)
    store.save(first := OVEN | {("loop", "gone"): 1}, first)
    store.save({("loop", "gone"): None}, OVEN)
    store.close()
    return store.path


def test_the_store_gives_back_what_it_was_given(tmp_path):
    assert StateStore(tmp_path).load() == {}
    stored(tmp_path)
    assert StateStore(tmp_path).load() == {("loop", "öven"): {"mode": "auto"}}


def test_a_store_deleted_meanwhile_is_written_again_whole(tmp_path):
    stored(tmp_path)
    with closing(StateStore(tmp_path)) as store:
        store.load()
        store.path.unlink()
        store.save(change := {("alarm", "a"): 1}, OVEN | change)
    assert set(StateStore(tmp_path).load()) == {("loop", "öven"), ("alarm", "a")}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"",
        lambda data: data[:1000],
        lambda data: b"\xff" * len(data),
        lambda data: data.replace(b'"auto"', b'"autp"'),
    ],
)
def test_a_damaged_store_is_kept_and_never_passes_for_a_first_start(tmp_path, spoil):
    path = stored(tmp_path)
    path.write_bytes(damaged := spoil(path.read_bytes()))
    for _ in range(2):
        assert list(StateStore(tmp_path).load()) == [DAMAGE]
    assert [kept.read_bytes() for kept in tmp_path.glob("state-damaged-*.db")] == [damaged]


def test_a_store_from_a_newer_release_is_left_alone(tmp_path):
    path = stored(tmp_path)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT + 1}")
    before, store = path.read_bytes(), StateStore(tmp_path)
    assert "newer release" in store.load()[DAMAGE]
    with pytest.raises(StateError):
        store.save(OVEN, OVEN)
    assert path.read_bytes() == before


def test_a_reload_leaves_unchanged_loops_alone_and_carries_changed_ones_on():
    works = Works(TWO | {"c": loop(2)})
    works.advance(3000)
    oven, duty = works.loop(), sum(s.duty for s in works.tape.samples["b"][-30:]) / 3000
    new = plant({"oven": loop(), "b": loop(1, control={"law": "pid"}), "d": loop(3)})
    assert sorted(works.command(Reload(new)).after) == ["b", "c", "d"]
    works.advance(2)
    assert (works.loop() is oven, works.loop("b").table.law) == (True, "pid")
    assert (works.heat("b"), works.heat("d")) == (pytest.approx(duty, abs=0.08), 1)
    works.command(Reload(plant(TWO | {"c": loop(2)})))
    works.advance(600)
    assert (works.loop("c").mode, works.tape.raised()) == ("off", [])


def test_a_reload_neither_lifts_a_trip_nor_breaks_a_run():
    works = Works(TWO)
    works.force("temperature", 330, "b")
    works.command(StartRun(program(ramp(300, rate=300), soak(60)), ("oven",)))
    works.advance(100)
    for loops in ({"b": loop(1)}, TWO | {"oven": loop(limits={"max": 290})}):
        with pytest.raises(InputError, match="run"):
            works.command(Reload(plant(loops)))
    with pytest.raises(Refused, match="needs a restart"):
        works.command(Reload(plant(TWO, plant={"data_dir": "elsewhere"})))
    works.command(Reload(plant({"oven": loop(tolerance=3), "b": loop(1, limits={"max": 400})})))
    works.advance(5000)
    assert [run.outcome for run in works.tape.runs.values()] == ["completed"]
    assert (works.heat("b"), "b.over_temperature" in works.active()) == (0, True)
