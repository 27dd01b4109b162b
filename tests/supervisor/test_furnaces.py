"""A furnace as one unit: its table, its commands, and zones that stay level."""

import pytest

from models import InputError
from models.thermal.zone import ZoneModel
from supervisor.config.models import ModelTable, model_keys
from tests.models.factory import stock
from tests.supervisor.factory_floor import MODELS, Floor
from tests.supervisor.plants import loop, plant, program, ramp, soak

ZONES = ["zone1", "zone2", "zone3"]
WATCH = {"kind": "watch"}


@pytest.fixture
def floor(tmp_path):
    with Floor.tuned(tmp_path, period=5) as floor:
        yield floor


def setpoints(floor):
    return [zone["setpoint"] for zone in floor.ask("GET", "/api/loops")]


@pytest.mark.parametrize(
    ("furnaces", "changes", "message"),
    [
        ({"kiln": {"zones": ["a", "bb"]}}, {}, 'no such loop; did you mean "b"'),
        ({"kiln": {"zones": ["a", "a"]}}, {}, "is a zone of kiln already"),
        ({"one": {"zones": ["a"]}, "two": {"zones": ["a", "b"]}}, {}, "is a zone of one already"),
        ({"b": {"zones": ["a"]}}, {}, "has the name of a loop"),
        ({"kiln": {"zones": []}}, {}, "furnaces.kiln.zones"),
        ({"kiln": {"zones": ["a"], "kind": "continuous", "level": 3}}, {}, "has no effect"),
        ({"kiln": {"zones": ["a"], "offsets": {"b": 3}}}, {}, "is not one of its zones"),
        ({"kiln": {"zones": ["a", "b"]}}, {"output": WATCH}, "all be only watched"),
        ({"kiln": {"zones": ["b", "c"]}}, {"follow": {"loop": "a"}}, "must include a"),
        ({}, {"model": {"gain": 600, "lag": 900, "radiation": 30}}, "radiation needs fitted_at"),
        ({}, {"model": {"gain": 600, "lag": 900, "fitted_at": 15}}, "above ambient"),
        ({}, {"elements": {"max_current": 120}, "output": {"kind": "relay", "coil": 1}}, "phase"),
        ({}, {"elements": {"max_current": 120}, "output": WATCH}, "in the instrument"),
    ],
)
def test_a_mistake_in_the_file_is_named(furnaces, changes, message):
    with pytest.raises(InputError, match=message):
        plant({"a": loop(0), "b": loop(1, **changes), "c": loop(2)}, furnaces=furnaces)


@pytest.mark.parametrize("units", ["C", "F"])
def test_a_model_as_it_is_shown_can_be_pasted(units):
    model = ModelTable.model_validate(MODELS["annealer"]["zone2"]).build()
    keys = model_keys(model, units)
    again = ModelTable.model_validate(keys, context={"units": units}).build()
    assert isinstance(again, ZoneModel)
    assert again.holding(400) == pytest.approx(model.holding(400), rel=1e-3)
    assert again.next.conductance == pytest.approx(model.next.conductance, rel=1e-3)
    assert model_keys(again, units) == keys


def test_a_loop_in_no_furnace_is_a_furnace_of_one_zone(tmp_path):
    with Floor.tuned(tmp_path, table={"zones": ["zone2", "zone1"]}) as floor:
        listed = [(one["name"], one["zones"]) for one in floor.ask("GET", "/api/furnaces")]
        assert listed == [("furnace", ["zone2", "zone1"]), ("zone3", ["zone3"])]
        floor.ask("PATCH", "/api/furnaces/zone3", {"mode": "auto", "setpoint": 100})
        assert floor.modes() == ["off", "off", "auto"]
        assert '"furnace"' in floor.refusal("GET", "/api/furnaces/furnaec")


def test_a_command_reaches_all_zones_or_none(tmp_path):
    limits = lambda n: {"max": 500 if n == 2 else 920}  # noqa: E731
    table = {"zones": ZONES, "offsets": {"zone1": 4}}
    with Floor.tuned(tmp_path, table=table, limits=limits) as floor:
        assert "zone3" in floor.refusal("PATCH", "", {"mode": "auto", "setpoint": 600})
        assert (floor.modes(), setpoints(floor)) == (["off"] * 3, [None] * 3)
        view = floor.ask("PATCH", "", {"mode": "auto", "setpoint": 300})
        assert (view["mode"], view["setpoint"], setpoints(floor)) == ("auto", 300, [304, 300, 300])
        floor.ask("PATCH", "/api/loops/zone2", {"mode": "off", "setpoint": 200})
        view = floor.ask("GET")
        assert (view["mode"], view["setpoint"]) == (None, None)


def test_a_follower_comes_along_with_its_furnace(tmp_path):
    follow = lambda n: {"loop": "zone2", "offset": 5} if n == 0 else None  # noqa: E731
    with Floor.tuned(tmp_path, follow=follow) as floor:
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 300})
        floor.run(10)
        assert (floor.ask("GET")["setpoint"], setpoints(floor)) == (300, [305, 300, 300])
        run = floor.ask("GET", f"/api/runs/{floor.start(program(ramp(200, rate=100)))}")
        assert (run["furnace"], run["loops"]) == ("furnace", ["zone2", "zone3"])


def test_a_run_keeps_the_offsets_and_off_ends_it(tmp_path):
    with Floor.tuned(tmp_path, period=5, table={"zones": ZONES, "offsets": {"zone1": 12}}) as floor:
        too_hot = {"text": program(ramp(910, rate=99)), "furnace": "furnace"}
        assert "offset of 12 °C" in floor.refusal("POST", "/api/runs", too_hot)
        id = floor.start(program({"kind": "step", "to": 150}, soak("5h", band=2)))
        first, second, _ = floor.run(3000).sensors[-1]
        assert (first, second) == pytest.approx((162, 150), abs=1)
        run = floor.ask("GET", f"/api/runs/{id}")
        assert (run["segment"], run["reason"], floor.ask("GET")["run"]) == (2, None, id)
        assert floor.ask("GET")["spread"] < 2
        assert "abort that first" in floor.refusal("PATCH", "", {"setpoint": 100})
        floor.table = {"zones": ZONES}
        floor.write()
        assert "offsets cannot be changed" in floor.refusal("POST", "/api/reload")
        floor.ask("PATCH", "", {"mode": "off"})
        assert floor.modes() == ["off"] * 3
        assert floor.ask("GET", f"/api/runs/{id}")["outcome"] == "aborted"


@pytest.mark.parametrize(("level", "least", "most"), [(3, 0, 4), (500, 15, 500)])
def test_zones_stay_level_when_one_is_out_of_power(tmp_path, level, least, most):
    with Floor.tuned(tmp_path, period=4, table={"zones": ZONES, "level": level}) as floor:
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 800})
        assert least < floor.run(3000).spread(1200) < most
        assert floor.alarms() == set()


def test_a_zone_that_is_turned_off_or_down_holds_no_other_back(floor):
    floor.ask("PATCH", "", {"mode": "auto", "setpoint": 200})
    floor.run(3000)
    floor.ask("PATCH", "/api/loops/zone1", {"mode": "off"})
    floor.ask("PATCH", "/api/loops/zone3", {"setpoint": 190})
    first, second, third = floor.run(2400).sensors[-1]
    assert first < 180
    assert (second, third) == pytest.approx((200, 190), abs=1)


def test_zones_are_not_kept_hot_for_ever_beside_one_that_is_stuck_on(floor):
    floor.ask("PATCH", "", {"mode": "auto", "setpoint": 200})
    floor.run(3000)
    floor.more_readings = lambda: {"zone2.temperature": 200 + floor.time % 3 / 10}
    floor.ask("PATCH", "", {"setpoint": 100})
    assert floor.run(1500).sensors[-1][0] > 190
    assert not any(map(any, floor.run(3600).powers[-100:]))


def test_a_declared_load_raises_no_alarm(tmp_path):
    factory = stock("annealer")
    with Floor(tmp_path, factory, factory.empty(), MODELS["annealer"], period=5) as floor:
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 600})
        floor.run(5000)
        floor.ask("POST", "/load", {"material": "steel"})
        floor.run(60)
        floor.furnace.load(factory.charge)
        seen = floor.run(5000)
        assert min(map(min, seen.sensors)) < 560
        assert seen.sensors[-1] == pytest.approx([600] * 3, abs=1)
        assert floor.alarms() == set()


def test_the_preview_and_the_expected_end_count_the_charge(floor):
    text = program(ramp(700, rate=600), soak("10min"))
    asked = {"text": text, "furnace": "furnace"}
    empty = floor.ask("POST", "/api/preview", asked)
    load = {"material": "steel", "kg": 400}
    loaded = floor.ask("POST", "/api/preview", asked | {"load": load})
    assert loaded["expected"] > 1.3 * empty["expected"]
    assert "cannot heat at 600 °C/h" in loaded["warnings"][0]
    unknown = floor.ask("POST", "/api/preview", asked | {"load": {"material": "steel"}})
    assert "not counted" in unknown["warnings"][0]

    route, began = f"/api/runs/{floor.start(text, load=load)}", floor.plant.time
    seen = floor.run(2400)
    foreseen = floor.ask("GET", route)["expected_end"] - began
    kwh = seen.kwh + floor.run(20_000, lambda: floor.ask("GET")["run"] is None).kwh
    run = floor.ask("GET", route)
    assert (run["outcome"], run["charge"]) == ("completed", "400 kg of steel")
    assert foreseen == pytest.approx(run["ended"] - began, rel=0.12)
    # A preview cannot know that half of the charge lies in the weakest zone.
    assert loaded["expected"] == pytest.approx(run["ended"] - began, rel=0.2)
    assert loaded["energy_kwh"] == pytest.approx(kwh, rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        {"control": {"law": "pid"}},
        {"follow": lambda n: None if n == 1 else {"loop": "zone2", "source": "temperature"}},
    ],
)
def test_levelling_does_not_hold_back_a_zone_that_trails_by_its_nature(tmp_path, keys):
    with Floor.tuned(tmp_path, period=5, **keys) as floor:
        floor.furnace.load(None)
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 600})
        assert min(floor.run(5400).sensors[-1]) > 550


def test_a_dead_zone_does_not_drag_the_others_down_for_ever(tmp_path):
    with Floor.tuned(tmp_path, period=8) as floor:
        floor.furnace.load(None)
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 500})
        floor.run(5400)
        floor.furnace.zones[0].intact = 0.0
        assert floor.run(3 * 3600).sensors[-1][2] == pytest.approx(500, abs=5)


def test_a_follower_outside_the_furnace_is_judged_with_its_leads_offset(tmp_path):
    table = {"zones": ZONES[:2], "offsets": {"zone2": 15}}
    follow = {"follow": lambda n: {"loop": "zone2"} if n == 2 else None}
    with Floor.tuned(tmp_path, period=5, table=table, **follow) as floor:
        floor.furnace.load(None)
        id = floor.start(program({"kind": "step", "to": 300}, soak("10min")))
        floor.run(7200)
        assert floor.ask("GET", f"/api/runs/{id}")["outcome"] == "completed"


def test_a_reload_may_not_put_the_limit_below_a_runs_peak_with_its_offset(tmp_path):
    with Floor.tuned(tmp_path, period=5, table={"zones": ZONES, "offsets": {"zone1": 15}}) as floor:
        floor.start(program(ramp(280, rate=100)))
        floor.zones["zone1"]["limits"] = {"max": 290}
        floor.write()
        assert "zone1 would trip at the peak" in floor.refusal("POST", "/api/reload")


def test_a_zone_shows_the_cores_uncertainty_in_the_plants_unit(tmp_path):
    with Floor.tuned(tmp_path, period=5, plant={"units": "F"}) as floor:
        floor.ask("POST", "/load", {"material": "steel"})
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 600})
        floor.run(900)
        shown = floor.ask("GET", "/api/loops/zone1")["extra"]["core_uncertainty"]
        assert shown == pytest.approx(floor.ask("GET")["charge"]["uncertainty"], abs=0.1)
