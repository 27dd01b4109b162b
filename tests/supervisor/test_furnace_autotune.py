"""One autotune for a whole furnace, from cold and with no model."""

import pytest

from tests.models.factory import stock
from tests.supervisor.factory_floor import Floor

ANNEALER, OFF = stock("annealer"), ["off"] * 3


@pytest.fixture
def floor(tmp_path):
    with Floor(tmp_path, ANNEALER, ANNEALER.empty(), period=8) as floor:
        yield floor


def test_it_gives_a_model_that_outlives_a_restart_and_controls_a_loaded_cold_furnace(floor):
    assert "no model" in floor.refusal("PATCH", "", {"mode": "auto", "setpoint": 120})
    seen, tune = floor.autotune()
    assert (tune["state"], floor.modes()) == ("proposed", OFF)
    assert seen.time[-1] < 10 * 3600
    assert max(map(max, seen.sensors)) < ANNEALER.top + 15
    assert floor.alarms() == {"zone1.autotune"}
    proposal = tune["proposal"]
    assert max(proposal["rmse"], proposal["trial_rmse"]) < 10
    assert proposal["time"][-1] > proposal["trial_from"]
    assert len(proposal["zones"]["zone3"]["modelled"]) == len(proposal["time"])

    floor.furnace = ANNEALER.loaded()
    floor.stand_still(16)
    floor.run(60)
    assert floor.ask("GET", "/autotune")["proposal"] == proposal
    assert floor.ask("POST", "/autotune/accept")["autotune"] is None
    model = floor.ask("GET", "/api/loops/zone2/tuning")["model"]
    assert model == proposal["zones"]["zone2"]["model"]
    floor.ask("PATCH", "", {"mode": "auto", "setpoint": 120})
    seen = floor.run(3600, setpoint=lambda t: 120)
    assert seen.overshoot() < 3
    assert seen.error(3000) < 1
    floor.stand_still(16)
    assert "no autotune" in floor.refusal("GET", "/autotune")


def test_it_is_refused_unless_every_zone_can_be_tested(floor):
    assert "give the setpoint" in floor.refusal("POST", "/autotune")
    assert "where it trips" in floor.refusal("POST", "/autotune", {"setpoint": 2000})
    assert "no proposal" in floor.refusal("POST", "/autotune/accept")
    for reading, why in ((None, "no temperature"), (400.0, "let zone3 cool first")):
        floor.more_readings = lambda reading=reading: {"zone3.temperature": reading}
        floor.run(60)
        assert why in floor.refusal("POST", "/autotune", {"setpoint": 800})
        assert floor.modes() == OFF


def dead_heater(floor):
    floor.furnace.zones[1].intact = 0.0


def lost_reading(floor):
    floor.more_readings = lambda: {"zone3.temperature": None}


def weld(floor):
    floor.furnace.zones[0].welded = True


def open_door(floor):
    floor.furnace.zones[0].door = 1.5


def zone_turned_off(floor):
    floor.ask("PATCH", "/api/loops/zone2", {"mode": "off"})


@pytest.mark.parametrize(
    ("fault", "zone"),
    [
        (dead_heater, "zone2"),
        (lost_reading, "zone3"),
        (weld, "zone1"),
        (open_door, "zone1"),
        (zone_turned_off, "zone2"),
    ],
)
def test_a_failure_names_its_zone_and_turns_all_zones_off(floor, fault, zone):
    floor.ask("POST", "/autotune", {"setpoint": 860})
    floor.run(1200)
    fault(floor)
    floor.run(12 * 3600, lambda: floor.ask("GET")["autotune"] != "testing", every=600)
    tune = floor.ask("GET", "/autotune")
    assert (tune["state"], floor.modes(), floor.duties) == ("failed", OFF, [0.0] * 3)
    assert zone in tune["failure"]


def test_while_it_runs_it_takes_no_load_and_can_be_stopped(floor):
    assert floor.ask("POST", "/autotune", {"setpoint": 860, "time": "6h"})["state"] == "testing"
    floor.run(600)
    assert "being tuned" in floor.refusal("POST", "/load", {"material": "steel"})
    assert "being tuned" in floor.refusal("POST", "/autotune", {"setpoint": 860})
    assert floor.ask("DELETE", "/autotune")["mode"] == "off"
    floor.ask("POST", "/api/reload")
    floor.furnace = ANNEALER.empty()
    floor.run(60)
    floor.ask("POST", "/autotune", {"setpoint": 860})
    floor.stand_still(16)
    assert floor.modes() == OFF


def test_with_only_relay_tests_at_the_top_a_cold_setpoint_is_approached_warily(floor):
    routes = [f"/api/loops/{name}/autotune" for name in floor.names]
    for route in routes:
        floor.ask("POST", route, {"method": "relay", "setpoint": ANNEALER.top})
    floor.run(12 * 3600, lambda: all(floor.ask("GET", r)["proposal"] for r in routes), every=600)
    for route in routes:
        floor.ask("POST", f"{route}/accept")
    floor.ask("PATCH", "", {"mode": "off"})
    floor.furnace = ANNEALER.loaded()
    floor.stand_still(16)
    floor.run(60)
    floor.ask("PATCH", "", {"mode": "auto", "setpoint": 120})
    seen = floor.run(2 * 3600, setpoint=lambda t: 120)
    assert seen.overshoot() < 7
    assert seen.error(5400) < 2
