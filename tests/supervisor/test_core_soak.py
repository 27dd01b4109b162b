"""A soak that is timed on the estimated core of the charge."""

import pytest

from tests.models.factory import drifting_mains, stock
from tests.supervisor.factory_floor import MODELS, Floor
from tests.supervisor.plants import program, soak

STEEL = {"material": "steel"}
TEMPER = ({"kind": "step", "to": 600}, soak("10min", on="core"))


@pytest.fixture
def floor(tmp_path):
    with Floor.tuned(tmp_path, period=5) as floor:
        floor.mains = drifting_mains(1)
        yield floor


def soaking(floor, id):
    run = floor.ask("GET", f"/api/runs/{id}")
    return run["segment"] == 2 and run["reason"] is None


@pytest.mark.parametrize("restart", [False, True])
def test_it_begins_once_the_core_is_there_and_not_much_later(floor, restart):
    id = floor.start(program(*TEMPER), load=STEEL)
    floor.run(3000)
    if restart:
        floor.stand_still(30)
    floor.run(4 * 3600, lambda: floor.ask("GET", f"/api/runs/{id}")["segment"] == 2, every=300)
    floor.run(300)
    reason, charge = floor.ask("GET", f"/api/runs/{id}")["reason"], floor.ask("GET")["charge"]
    assert "the estimated core may be up to" in reason
    assert charge["kg"] == pytest.approx(400, rel=0.3)
    seen = floor.run(4 * 3600, lambda: soaking(floor, id), every=120)
    assert seen.cores[-1] > 590
    assert sum(core > 595 for core in seen.cores) * floor.period < 20 * 60
    assert charge["ready_in"] == pytest.approx(seen.time[-1], rel=0.4)
    floor.run(900)
    run = floor.ask("GET", f"/api/runs/{id}")
    assert (run["outcome"], run["segments"][1]["on_core"]) == ("completed", True)


@pytest.mark.parametrize("earlier", [False, True])
def test_without_a_load_of_its_own_it_waits_says_why_and_times_out(floor, earlier):
    if earlier:
        floor.ask("POST", f"/api/runs/{floor.start(program(*TEMPER), load=STEEL)}/abort")
    text = program({"kind": "step", "to": 60}, TEMPER[1], holdback={"timeout": "20min"})
    route = f"/api/runs/{floor.start(text)}"
    floor.run(60)
    assert any("Declare the charge" in a["message"] for a in floor.ask("GET", "/api/alarms"))
    floor.run(1140)
    assert "no load has been declared for this run" in floor.ask("GET", route)["reason"]
    floor.run(1200)
    assert (floor.ask("GET", route)["outcome"], floor.modes()) == ("timed_out", ["off"] * 3)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"rated_kw": None}, "zone1 has no rated_kw"),
        ({"model": {"gain": 3000, "lag": 5000}}, "run the furnace's autotune"),
        ({"table": {"zones": ["zone1", "zone2", "zone3"], "kind": "continuous"}}, "continuous"),
    ],
)
def test_it_is_refused_where_no_core_can_be_estimated(tmp_path, options, why):
    with Floor.tuned(tmp_path, **options) as floor:
        asked = {"text": program(*TEMPER), "furnace": "furnace", "load": STEEL}
        assert why in floor.refusal("POST", "/api/runs", asked)
        assert floor.ask("GET")["charge"] is None
        charge = floor.ask("POST", "/load", STEEL | {"kg": 70})["charge"]
        assert (charge["core"], charge["kg"], why in charge["doubt"]) == (None, 70, True)


def test_a_load_is_checked_and_can_be_taken_out(floor):
    assert "stainless_steel" in floor.refusal("POST", "/load", {"material": "cheese"})
    assert "specific_heat" in floor.refusal("POST", "/load", {"kg": 5})
    assert "kg" in floor.refusal("POST", "/load", STEEL | {"kg": -5})
    part = {"text": program(TEMPER[0]), "loops": ["zone1"], "load": STEEL}
    assert "one whole furnace" in floor.refusal("POST", "/api/runs", part)
    assert floor.ask("POST", "/load", {"specific_heat": 900})["charge"]["core"] == pytest.approx(
        20, abs=1
    )
    assert floor.ask("DELETE", "/load")["charge"] is None
    assert "has no charge" in floor.refusal("DELETE", "/load")


def test_a_thermocouple_in_the_charge_shows_the_estimates_error(tmp_path):
    factory = stock("annealer")
    point = lambda n: {"holding": 300} if n == 1 else None  # noqa: E731
    with Floor(
        tmp_path, factory, factory.loaded(), MODELS["annealer"], period=5, charge=point
    ) as floor:
        zone = floor.furnace.zones[1]
        floor.more_readings = lambda: {"zone2.charge": zone.core}
        floor.start(program(*TEMPER), load=STEEL)
        floor.run(5000)
        charge = floor.ask("GET")["charge"]
        assert charge["core"] == pytest.approx(zone.core, abs=15)
        assert 0 < abs(charge["error"]) < 100


def test_a_thermocouple_that_has_slipped_out_of_the_charge_does_not_start_it_early(tmp_path):
    with Floor.tuned(tmp_path, period=8, charge=lambda n: {"holding": 300} if n else None) as floor:
        zone = floor.furnace.zones[1]
        floor.more_readings = lambda: {"zone2.charge": zone.chamber, "zone3.charge": zone.chamber}
        id = floor.start(program(*TEMPER), load=STEEL)
        seen = floor.run(5 * 3600, lambda: soaking(floor, id), every=240)
        assert (soaking(floor, id), seen.cores[-1] > 590) == (True, True)


def test_a_charge_that_was_fired_without_a_run_times_no_later_soak(floor):
    floor.ask("POST", "/load", STEEL)
    floor.run(120)
    floor.ask("PATCH", "", {"mode": "auto", "setpoint": 300})
    floor.run(3600)
    assert floor.ask("GET")["charge"]["doubt"] is None
    floor.ask("PATCH", "", {"mode": "off"})
    floor.run(20)
    assert "no load has been declared" in floor.ask("GET")["charge"]["doubt"]


def test_it_allows_for_the_zones_offsets(tmp_path):
    zones = ["zone1", "zone2", "zone3"]
    with Floor.tuned(
        tmp_path, period=8, table={"zones": zones, "offsets": dict.fromkeys(zones, 15)}
    ) as floor:
        id = floor.start(program(*TEMPER), load=STEEL)
        seen = floor.run(6 * 3600, lambda: floor.ask("GET")["run"] is None, every=300)
        assert floor.ask("GET", f"/api/runs/{id}")["outcome"] == "completed"
        assert seen.cores[-1] > 608
