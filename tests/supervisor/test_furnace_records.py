"""What a furnace leaves in the history, and what the offline commands make of it."""

import csv
import io
import json
import tomllib

import pytest

from historian import documents
from historian.influx import lines
from supervisor.config import load_plant
from tests.models.factory import stock
from tests.supervisor.factory_floor import MODELS, Floor
from tests.supervisor.plants import program, ramp, soak

ANNEALER, ZONES = stock("annealer"), ["zone1", "zone2", "zone3"]


def answer(outcome):
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_a_run_on_the_core_is_recorded_as_an_estimate(cli, tmp_path):
    with Floor.tuned(tmp_path, period=8, table={"zones": ZONES, "offsets": {"zone1": 4}}) as floor:
        began = floor.plant.time
        text = program({"kind": "step", "to": 500}, soak("10min", on="core", band=10))
        id = floor.start(text, load={"material": "steel", "kg": 400})
        floor.run(8 * 3600, lambda: floor.ask("GET")["run"] is None, every=600)
        span = f"furnace=furnace&from={began:.0f}&to={floor.plant.time:.0f}"
        trend = floor.ask("GET", f"/api/history?{span}&points=50")
        events = floor.ask("GET", f"/api/events?{span}&kind=run")
        assert "either" in floor.refusal("GET", f"/api/history?{span}&loop=zone1")
        assert "no furnace" in floor.refusal("GET", "/api/history?furnace=kiln")
    assert [zone["loop"] for zone in trend["zones"]] == ZONES
    assert max(filter(None, trend["core_estimate"])) == pytest.approx(497, abs=5)
    assert sorted(filter(None, trend["spread"]))[-10] < 4
    assert "ended" in events[-1]["message"]

    run = answer(cli("review", floor.path, "--run", id, "--json"))
    assert (run["run"]["furnace"], run["run"]["charge"]) == ("furnace", "400 kg of steel")
    assert run["core_estimates"][0]["highest"] == pytest.approx(497, abs=5)
    assert all(each["on_core_estimate"] for each in run["soaks"])
    assert "is an estimate" in " ".join(cli("review", floor.path, "--run", id).out.split())


def test_influxdb_is_told_the_furnace_of_each_zone(tmp_path):
    with Floor.tuned(tmp_path) as floor:
        record = documents.dump(load_plant(floor.path).info("zone2"))
    assert list(lines.zones("Shop", 1, 2.0, record)) == [
        "zone,furnace=furnace,loop=zone2,plant=Shop place=1i,offset=0.000 2000000000"
    ]


def test_the_model_is_fitted_to_a_history_or_its_export(cli, tmp_path):
    with Floor(tmp_path, ANNEALER, ANNEALER.empty(), MODELS["annealer"], period=8) as floor:
        floor.start(program(ramp(400, rate=300), soak("1h"), ramp(800, rate=300), soak("1h")))
        floor.run(5 * 3600)
        floor.ask("PATCH", "", {"mode": "off"})
        floor.run(3600)
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 800})
        floor.run(3600)
    fit = answer(cli("identify", floor.path, "--furnace", "furnace", "--json"))
    assert fit["trial_rmse"] < 15
    model = fit["zones"]["zone2"]["model"]
    assert model["lag"] / model["gain"] == pytest.approx(39e3 / 16e3, rel=0.25)

    log, picture = tmp_path / "export.csv", tmp_path / "fit.png"
    log.write_text(cli("export", floor.path, "--furnace", "furnace").out, encoding="utf-8")
    shown = cli("identify", log, *(f"--zone={zone}" for zone in ZONES), "--plot", picture)
    assert (shown.code, picture.exists()) == (0, True), shown.err
    pasted = tomllib.loads(shown.out[shown.out.index("[loops.") :])["loops"]["zone2"]["model"]
    assert pasted["lag"] / pasted["gain"] == pytest.approx(model["lag"] / model["gain"], rel=0.1)
    assert "NAME:INPUT:TEMPERATURE" in cli("identify", log, "--zone", "zone1:duty").err
    assert "needs a plant file" in cli("identify", log, "--furnace", "furnace").err


def test_the_offline_commands_use_the_accepted_model(cli, tmp_path):
    with Floor(tmp_path, ANNEALER, ANNEALER.empty(), period=8) as floor:
        recipe = tmp_path / "temper.toml"
        recipe.write_text(program(ramp(500, rate=900), soak("10min")), encoding="utf-8")
        assert "no model" in cli("program", "preview", floor.path, recipe).err
        for zone, model in MODELS["annealer"].items():
            floor.ask("PATCH", f"/api/loops/{zone}/tuning", {"model": model})
    warnings = " ".join(answer(cli("check", floor.path, "--json"))["warnings"])
    assert "accepted for zone1, zone2, zone3" in warnings
    assert "no model" not in warnings
    assert "accepted for zone1" in cli("replay", floor.path, "--loop", "zone1").err
    assert (
        cli("design", "tuning", "--plant", floor.path, "--loop", "zone2", "--setpoint", 600).code
        == 0
    )

    charge = ("--furnace", "furnace", "--material", "steel", "--kg", 400, "--json")
    empty = answer(cli("program", "preview", floor.path, recipe, "--json"))
    loaded = answer(cli("program", "preview", floor.path, recipe, *charge))
    simulated = answer(cli("simulate", floor.path, "--program", recipe, *charge))
    assert loaded["energy_kwh"] > empty["energy_kwh"] + 10
    assert [run["outcome"] for run in simulated["runs"]] == ["completed"]
    kwh = sum(loop["energy_kwh"] for loop in simulated["loops"])
    assert kwh == pytest.approx(loaded["energy_kwh"], rel=0.25)
    assert "go together" in cli("program", "preview", floor.path, recipe, "--kg", 5).err

    (tmp_path / load_plant(floor.path).data_dir / "state.db").write_bytes(b"rubbish" * 500)
    assert "Only the plant file's models" in cli("check", floor.path).err


@pytest.mark.parametrize("model", [None, {"gain": 3000, "lag": 5000, "lag2": 60}])
def test_simulated_zones_warm_each_other(cli, tmp_path, model):
    keys = {"setpoint": lambda n: None if n == 1 else 500, **({"model": model} if model else {})}
    with Floor.tuned(
        tmp_path, period=8, table={"zones": ZONES, "kind": "continuous"}, **keys
    ) as floor:
        pass
    rows = csv.DictReader(
        io.StringIO(cli("simulate", floor.path, "--duration", "3h", "--csv", "-").out)
    )
    middle = [row for row in rows if row["loop"] == "zone2"]
    assert {float(row["duty"] or 0) for row in middle} == {0}
    assert float(middle[-1]["temperature"]) > 250
