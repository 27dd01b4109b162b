"""`VirtualPlant`, as a user of the Python interface has it."""

import asyncio
import math
import socket
import threading

import numpy as np
import pytest

from historian.local import LocalHistory
from models import InputError
from models.furnace import CONSTRUCTIONS, Furnace
from supervisor import VirtualPlant
from tests.supervisor.plants import PLC, loop, plant_text, program, ramp, relay, soak

COLD = {"oven.temperature": 20.0}


@pytest.fixture
def write(tmp_path):
    def write(loops=None, **tables):
        (tmp_path / "plant.toml").write_text(plant_text(loops, **tables), encoding="utf-8")
        return tmp_path / "plant.toml"

    return write


def fire(plant, furnace, seconds):
    reading = furnace.step(1e-6, 0.0)
    for _ in range(seconds // 2):
        written = plant.step(2.0, {"oven.temperature": reading})
        reading = furnace.step(2.0, written["oven.output"] / 100)
    return reading


def get(plant, route):
    status, body = plant.request("GET", route)
    assert status == 200, body
    return body


def test_it_controls_the_callers_furnace_and_records_it(write):
    with VirtualPlant(str(write({"oven": loop(start="off")}))) as plant:
        assert plant.step(2.0, COLD) == {"oven.output": 0}
        status, body = plant.request("PATCH", "/api/loops/oven", {"mode": "auto", "setpoint": 200})
        assert (status, body["mode"], body["temperature"]) == (200, "auto", 20)
        assert fire(plant, Furnace(CONSTRUCTIONS["oven"], 0), 3000) == pytest.approx(200, abs=2)
        trend = get(plant, "/api/history?loop=oven&from=10min")
        assert trend["time"][-1] == pytest.approx(plant.time, abs=5)
        assert trend["temperature"][-1] == pytest.approx(200, abs=2)
        (command,) = get(plant, "/api/events?kind=command")
        assert command["time"] == pytest.approx(plant.time - 3000)
        assert get(plant, "/api/alarms") == []


def test_points_are_named_as_in_the_file_and_have_the_devices_units(write):
    stages = {"kind": "stages", "stages": [{"coil": 1}, {"coil": 2}]}
    loops = {
        "a b": loop(output=relay(), twin={"contactor": {"coil": 9}}, permit={"coil": 100}),
        "banks": loop(1, output=stages, extra={"top": {"input": 7, "thermocouple": True}}),
        "panel": loop(2, output={"kind": "setpoint", "holding": 50}, setpoint=100),
    }
    readings = {f"{name}.temperature": 68 for name in loops} | {"banks.extra.top": 212}
    with VirtualPlant(write(loops, devices={"plc": PLC | {"units": "F"}})) as plant:
        assert plant.step(4, readings)["a b.output"] == 0
        assert plant.step(30, readings | {"a b.permit": True}) == {
            "a b.output": 1,
            "a b.twin.contactor": 1,
            "banks.output.stages[1]": 1,
            "banks.output.stages[2]": 1,
            "panel.output": pytest.approx(212),
        }
        assert get(plant, "/api/loops/a b")["temperature"] == 20
        assert get(plant, "/api/loops/banks")["extra"] == {"top": 100}


@pytest.mark.parametrize("none", [{}, {"oven.temperature": None}, {"oven.temperature": math.nan}])
def test_a_point_that_is_left_out_has_no_reading(write, none):
    with VirtualPlant(write()) as plant:
        assert plant.step(2, COLD) == {"oven.output": 100}
        assert plant.step(120, none) == {"oven.output": 0}
        assert [alarm["kind"] for alarm in get(plant, "/api/alarms")] == ["sensor"]


def test_an_output_holds_between_scans(write):
    with VirtualPlant(write({"oven": loop(period=10, start="manual", duty=40)})) as plant:
        assert [plant.step(1, COLD)["oven.output"] for _ in range(3)] == [40, 40, 40]


def test_a_restart_keeps_a_trip_and_reads_the_file_again(write):
    with VirtualPlant(write()) as plant:
        plant.step(4, {"oven.temperature": 330})
        write({"oven": loop(), "new": loop(1)})
        before = plant.time
        plant.restart(3600)
        assert (plant.time - before, plant.step(2, COLD)["oven.output"]) == (3600, 0)
        assert [each["tripped"] for each in get(plant, "/api/loops")] == [True, False]
        system = [event["data"]["change"] for event in get(plant, "/api/events?kind=system")]
        assert system == ["started", "started"]


def test_a_second_plant_goes_on_from_the_first_and_cannot_run_beside_it(write, tmp_path):
    with VirtualPlant(write()) as plant:
        plant.request("PATCH", "/api/loops/oven", {"mode": "off", "setpoint": 111})
        plant.step(86400 / 8, COLD)
        with pytest.raises(OSError, match="already running"):
            VirtualPlant(tmp_path / "plant.toml")
    assert LocalHistory(tmp_path / "data").span()[1] == plant.time
    with VirtualPlant(tmp_path / "plant.toml") as second:
        assert (second.time, get(second, "/api/loops/oven")["setpoint"]) == (plant.time, 111)


@pytest.mark.timeout(400)
def test_a_booked_run_starts_on_virtual_time_and_gets_its_report(write, monkeypatch):
    monkeypatch.setattr("os.setpriority", lambda *_: None, raising=False)
    with VirtualPlant(write({"oven": loop(start="off")}, review={"reports": ["run"]})) as plant:
        asked = {"text": program(ramp(80, rate=400), soak(60)), "loops": ["oven"]}
        status, run = plant.request("POST", "/api/runs", asked | {"at": plant.time + 100})
        assert (status, run["state"]) == (201, "booked")
        fire(plant, Furnace(CONSTRUCTIONS["oven"], 0), 1500)
        assert get(plant, f"/api/runs/{run['id']}")["outcome"] == "completed"
        assert get(plant, "/api/reports") == [{"kind": "run", "name": run["id"]}]
        assert "<html" in get(plant, f"/api/reports/run/{run['id']}?format=html")


def test_an_autotunes_fit_finishes_inside_step(write):
    with VirtualPlant(write({"oven": loop(start="off", model=None)})) as plant:
        plant.step(2, COLD)
        assert plant.request("POST", "/api/loops/oven/autotune", {})[0] == 200
        furnace, state = Furnace(CONSTRUCTIONS["oven"], 0), "testing"
        while state == "testing":
            fire(plant, furnace, 600)
            state = get(plant, "/api/loops/oven/autotune")["state"]
        assert state == "proposed"


def test_every_route_answers_with_no_socket_and_no_thread_is_left(write, monkeypatch):
    influxdb = {"url": "http://127.0.0.1:9", "bucket": "x"}
    hook = {"kind": "webhook", "url": "http://127.0.0.1:9"}
    path = write(historian={"influxdb": influxdb}, notify={"hook": hook}, web={"port": 0})
    threads = set(threading.enumerate())
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket"))
    with VirtualPlant(path) as plant:
        plant.step(10, {"oven.temperature": 330})
        answers = {
            (method, route): plant.request(method, route.replace("{name}", "oven"))[0]
            for route, methods in get(plant, "/openapi.json")["paths"].items()
            for method in methods
            if route != "/api/review"  # that starts a process, which is slow
        }
    assert len(answers) > 40
    assert {asked: s for asked, s in answers.items() if s not in (200, 204, 404, 409, 422)} == {}
    for thread in set(threading.enumerate()) - threads:
        thread.join(10)
        assert not thread.is_alive()


def test_a_reload_takes_up_the_file_or_says_why_not(write):
    with VirtualPlant(write({"oven": loop(), "gone": loop(1)})) as plant:
        assert plant.step(2, COLD | {"gone.temperature": 20})["gone.output"] == 100
        path = write()
        assert plant.request("POST", "/api/reload") == (200, {"changed": ["gone"]})
        assert plant.step(2, COLD) == {"oven.output": 100, "gone.output": 0}
        path.write_text("not a plant", encoding="utf-8")
        assert plant.request("POST", "/api/reload")[0] == 422
        with pytest.raises(InputError, match="not valid TOML"):
            plant.restart(1)
        assert [alarm["kind"] for alarm in get(plant, "/api/alarms")] == ["reload"]


def test_it_works_where_an_event_loop_runs_already_as_in_a_notebook(write):
    async def cell():
        with VirtualPlant(write()) as plant:
            return get(plant, "/api/status")["name"]

    assert asyncio.run(cell()) == "Plant"


def test_mistakes_are_named(write):
    with VirtualPlant(write()) as plant:
        with pytest.warns(UserWarning, match='did you mean "oven.temperature"') as warned:
            plant.step(2, {"oven.temperatur": 20})
        assert warned[0].filename == __file__
        with pytest.raises(InputError, match=r"oven\.temperature must be a number"):
            plant.step(2, {"oven.temperature": "20"})
        for seconds in (-1, math.nan, math.inf, "2s", None):
            with pytest.raises(InputError, match="0 seconds or more"):
                plant.step(seconds, COLD)
        with pytest.raises(InputError, match="not a route"):
            plant.request("GET", "/page/stream")
        status, body = plant.request("PATCH", "/api/loops/oven", {"setpoint": 5000})
        assert (status, "below 320" in body["detail"]) == (422, True)
    with pytest.raises(InputError, match="closed"):
        plant.step(2, COLD)


def test_numpys_numbers_do_as_well_as_any(write):
    with VirtualPlant(write()) as plant:
        before = plant.time
        plant.step(np.float32(1), {"oven.temperature": np.float32(20)})
        plant.restart(np.float32(60))
        status, body = plant.request("PATCH", "/api/loops/oven", {"setpoint": np.int64(99)})
        assert (status, body["setpoint"], plant.time - before) == (200, 99, 61)
