"""Heat never starts by itself on old news, and what is stored follows the furnace."""

import asyncio
import resource
import signal
import subprocess
import sys

import pytest

from plc_bridge import Bad
from supervisor import VirtualPlant
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.plant import Reload
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import SetTuning
from supervisor.core.errors import Refused
from supervisor.core.state import STALE
from supervisor.runtime.state_store import StateStore
from tests.supervisor.live import modbus_device, on_modbus, ovens, quick_loop, until
from tests.supervisor.plants import NOON, PLC, Works, loop, plant, plant_text, program, ramp, soak

LAG = 2934
FIRING = program(ramp(250, rate=600), soak("20h"))


def hot(run=False, **keys):
    works = Works({"oven": loop(**keys)})
    if run:
        works.command(StartRun(FIRING, ("oven",)))
    works.advance(3000)
    works.save()
    return works


def outcomes(works):
    return [run.outcome for run in works.tape.runs.values()]


def stays_off(works, why):
    works.advance(20)
    assert (works.loop().mode, works.heat()) == ("off", 0)
    assert why in works.alarm("oven.not_resumed").message


@pytest.mark.parametrize("keys", [{}, {"start": "manual", "duty": 30}])
def test_after_a_long_absence_a_loop_is_off_and_says_why(keys):
    works = hot(**keys)
    works.restart(LAG + 60)
    assert works.loop().mode == "off"
    stays_off(works, "long enough to cool")
    works.command(SetLoop("oven", mode="auto"))
    works.advance(10)
    assert (works.heat(), "oven.not_resumed" in works.active()) == (1, False)


@pytest.mark.parametrize(("outage", "keys"), [(LAG / 2, {}), (30 * LAG, {"resume": True})])
def test_after_a_short_one_or_with_the_key_it_goes_on(outage, keys):
    works = hot(**keys)
    works.restart(outage)
    works.advance(20)
    assert (works.heat(), works.active()) == (1, [])


def test_absences_with_no_control_between_them_add_up():
    works = hot()
    works.unplugged.add("plc")
    for _ in range(4):
        works.restart(LAG / 3)
        works.advance(20)
    works.unplugged.clear()
    stays_off(works, "long enough to cool")


@pytest.mark.parametrize("cause", ["link", "sensor", "frozen process"])
def test_a_long_loss_of_control_with_no_restart_is_an_absence_too(cause):
    works = hot(output={"holding": 1000, "scale": 0.01, "safe": 10})
    if cause == "link":
        works.unplugged.add("plc")
    if cause == "sensor":
        works.force("temperature", Bad("it is open"))
    if cause == "frozen process":
        works.now += 2 * LAG
        works._schedule()
    else:
        works.advance(2 * LAG)
    works.unplugged.clear()
    works.benches["oven"].forced.clear()
    stays_off(works, "long enough to cool")


@pytest.mark.parametrize("run", [False, True])
def test_a_cold_furnace_gives_away_a_clock_that_stood_still(run):
    works = hot(run)
    works.wall_offset -= 36_000
    works.restart(36_000)
    works.advance(0)
    assert (works.loop().mode, works.heat(), outcomes(works)) == ("off", 0, ["outage"] * run)


@pytest.mark.parametrize("run", [False, True])
@pytest.mark.parametrize("wrong_by", [36_000, 50 * 365 * 86400])
def test_a_clock_that_is_corrected_soon_after_the_start_counts_toward_the_outage(run, wrong_by):
    works = hot(run)
    works.wall_offset += 36_000 - wrong_by
    works.restart(0)
    works.advance(10)
    assert works.loop().mode == "auto"
    works.wall_offset += wrong_by
    works.advance(4)
    assert (works.loop().mode, outcomes(works)) == ("off", ["outage"] * run)


@pytest.mark.parametrize("case", ["long after the start", "started anew", "set back first"])
def test_other_settings_of_the_clock_stop_nothing(case):
    works = hot()
    works.wall_offset -= 86400 * (case == "set back first")
    works.restart(5)
    works.advance(4000 if case == "long after the start" else 10)
    if case == "started anew":
        works.command(SetLoop("oven", mode="auto"))
    works.wall_offset += 86400
    works.advance(10)
    assert (works.loop().mode, works.active()) == ("auto", [])


@pytest.mark.parametrize("resume", [False, True])
def test_after_a_restore_no_loop_run_or_booking_heats_unless_the_file_asks(tmp_path, cli, resume):
    path, archive = tmp_path / "plant.toml", tmp_path / "backup.zip"
    loops = {name: loop(n, resume=resume) for n, name in enumerate(("plain", "run", "booked"))}
    loops["booked"]["start"] = "off"
    path.write_text(plant_text(loops), encoding="utf-8")
    readings = {f"{name}.temperature": 20 for name in loops}
    with VirtualPlant(path) as first:
        first.step(2, readings)
        for name, at in (("run", None), ("booked", first.time + 60)):
            asked = {"text": program(ramp(250, rate=9000)), "loops": [name], "at": at}
            assert first.request("POST", "/api/runs", asked)[0] == 201
    assert cli("backup", path, archive).code == 0
    assert cli("restore", path, archive, "--replace").code == 0
    for _ in range(2):
        with VirtualPlant(path) as again:
            assert [duty > 0 for duty in again.step(80, readings).values()] == [resume] * 3
            said = " ".join(alarm["message"] for alarm in again.request("GET", "/api/alarms")[1])
            assert "restored from a backup" in said
    assert STALE not in StateStore(tmp_path / "data").load()


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's files")
@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
async def test_a_stop_that_could_not_save_is_known_at_the_next_start(tmp_path, end):
    path, plc = tmp_path / "plant.toml", ovens(speed=1)
    async with on_modbus(plc) as port:
        devices = {"plc": modbus_device(port)}
        path.write_text(plant_text({"oven": quick_loop(speed=10)}, devices=devices))
        command = [sys.executable, "-m", "supervisor", "run", str(path)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                await until(lambda: plc.duties[0] and (tmp_path / "data/state.saved").exists())
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, 0))
                await until((tmp_path / "data/state.unsaved").exists)
                process.send_signal(end)
                said = (await asyncio.to_thread(process.communicate))[1]
            finally:
                process.kill()
    assert process.returncode != 0
    assert ("could not be saved" in said) == (end == signal.SIGTERM)
    with VirtualPlant(path) as again:
        assert again.step(0.1, {"oven.temperature": 20}) == {"oven.output": 0}
        kinds = {alarm["kind"] for alarm in again.request("GET", "/api/alarms")[1]}
        assert {"not_resumed", "state_lost"} <= kinds


def renamed(works, how, loops):
    benches = {bench._table.output.holding: bench for bench in works.benches.values()}
    works.benches = {name: benches[t["output"]["holding"]] for name, t in loops.items()}
    works._advanced = dict.fromkeys(loops, works.now)
    works.restart(1, plant(loops)) if how == "restart" else works.command(Reload(plant(loops)))
    works.advance(4)


@pytest.mark.parametrize("how", ["restart", "reload"])
@pytest.mark.parametrize(("first", "second"), [("kiln", "b"), ("b", "a"), ("b", "new")])
def test_a_trip_a_tuning_and_a_booking_follow_the_furnace(how, first, second):
    works = Works({"a": loop(), "b": loop(1)})
    works.command(SetLoop("b", setpoint=111))
    works.command(SetTuning("b", control={"law": "pid"}))
    works.command(StartRun(FIRING, ("b",), at=NOON + 9000))
    works.force("temperature", 330, "a")
    works.advance(6)
    works.force("temperature", None, "a")
    renamed(works, how, {first: loop(), second: loop(1)})
    assert (works.active(), works.heat(first)) == ([f"{first}.over_temperature"], 0)
    other, (booking,) = works.loop(second), works.running.runs.bookings.values()
    assert (other.mode, other.setpoint, other.table.law) == ("auto", 111, "pid")
    assert booking.loops == [second]


def test_a_trip_waits_for_a_furnace_whose_name_another_has_taken():
    works = Works({"a": loop(), "b": loop(1)})
    works.force("temperature", 330, "a")
    works.advance(6)
    works.restart(1, plant({"a": loop(1)}))
    assert not works.loop("a").protection.trip()
    works.restart(1, plant({"a": loop(1), "back": loop()}))
    assert works.loop("back").protection.trip()


def test_a_run_follows_its_furnace_when_two_names_are_swapped():
    works = Works({"a": loop(start="off"), "b": loop(1, start="off")})
    works.command(StartRun(FIRING, ("a",)))
    works.advance(600)
    swapped = {"b": loop(start="off"), "a": loop(1, start="off")}
    with pytest.raises(Refused, match="cannot be renamed"):
        works.command(Reload(plant(swapped)))
    renamed(works, "restart", swapped)
    assert (works.heat("b") > 0, works.heat("a"), outcomes(works)) == (True, 0, [None])


REWIRED = {
    "unit": plant(devices={"plc": PLC | {"units": "F"}}),
    "host": plant(devices={"plc": PLC | {"port": 5021}}),
    "scale": plant({"oven": loop(temperature={"holding": 100, "type": "float32", "scale": 0.5})}),
    "order": plant(
        {"oven": loop(temperature={"holding": 100, "type": "float32", "order": "CDAB"})}
    ),
    "point": plant({"oven": loop(temperature={"holding": 102, "type": "float32"})}),
    "output": plant({"oven": loop(output={"holding": 1000, "scale": 0.1})}),
}


@pytest.mark.parametrize("new", REWIRED.values(), ids=REWIRED)
def test_a_loop_that_is_on_is_never_rewired(new):
    works = hot()
    with pytest.raises(Refused, match="turn oven off first"):
        works.command(Reload(new))
    works.restart(1, new)
    assert (works.loop().mode, works.active()) == ("off", ["state_lost"])
    works.command(Reload(plant()))
    assert works.running.plant.loops == plant().loops


def test_a_new_name_for_the_device_or_a_point_to_record_is_no_rewiring():
    works = hot()
    oven = loop(device="main", extra={"roof": {"input": 7}})
    assert works.command(Reload(plant({"oven": oven}, devices={"main": PLC}))).after == ["oven"]
    assert works.loop().mode == "auto"
