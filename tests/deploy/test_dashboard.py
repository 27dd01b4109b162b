"""The dashboard's queries, against a real InfluxDB with the users that compose.yaml gives it."""

import json
import re
import time
import tomllib

import httpx
import tomli_w

from historian import Historian
from supervisor.config import load_plant
from tests.deploy.files import CONTAINER_PLANT, DATA_SOURCE, DEPLOY, SERVICES
from tests.historian.influx import influx, until  # noqa: F401

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/furnace.json").read_text(encoding="utf-8"))
PARTS = DASHBOARD["panels"] + DASHBOARD["annotations"]["list"] + DASHBOARD["templating"]["list"]
CHOSEN = {"plant": "Ann's shop (east)", "loop": "oven [1.2]"}
PROGRAM = 'name = "Warm"\nunits = "C"\nsegments = [{ kind = "ramp", to = 150, rate = 150 }]'


def environment(service):
    """As compose fills it in from a .env file in which each password is its own name."""
    given = SERVICES[service]["environment"]
    return {key: re.sub(r"\$\{(\w+):.*\}", r"\1", value) for key, value in given.items()}


def ask(server, query, login, database=""):
    fields = {"q": query, "db": database}
    answer = httpx.post(f"{server.url}/query", data=fields, auth=login, trust_env=False, timeout=60)
    (result,) = answer.raise_for_status().json()["results"]
    assert "error" not in result, query
    return [
        dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
        for series in result.get("series", [])
        for values in series["values"]
    ]


def set_up_as_the_image_does(server):
    given = {key.removeprefix("INFLUXDB_"): v for key, v in environment("influxdb").items()}
    for statement in (
        "CREATE DATABASE {DB}",
        "CREATE USER \"{ADMIN_USER}\" WITH PASSWORD '{ADMIN_PASSWORD}' WITH ALL PRIVILEGES",
        "CREATE USER \"{USER}\" WITH PASSWORD '{USER_PASSWORD}'",
        "CREATE USER \"{READ_USER}\" WITH PASSWORD '{READ_USER_PASSWORD}'",
        'GRANT ALL ON {DB} TO "{USER}"',
        'GRANT READ ON {DB} TO "{READ_USER}"',
    ):
        ask(server, statement.format(**given), None)
    server.kill()
    server.start(http=f"auth-enabled = {given['HTTP_AUTH_ENABLED']}")


def record(cli, folder, server, name, loops, *flags):
    """Simulates an hour of the container's plant, and forwards it."""
    folder.mkdir()
    file, path = tomllib.loads(CONTAINER_PLANT.read_text()), folder / "plant.toml"
    file["plant"] = {"name": name}
    file["historian"]["influxdb"]["url"] = server.url
    oven = file["loops"]["oven"] | {"period": 10}
    file["historian"]["interval"] = 10
    file["loops"] = {loop: oven | {"output": {"holding": 1000 + n}} for n, loop in enumerate(loops)}
    path.write_text(tomli_w.dumps(file))
    assert cli("simulate", path, "--history", "--duration", "1h", *flags).code == 0
    plant = load_plant(path)
    historian = Historian(plant.data_dir, name, plant.file.historian, plant.base)
    historian.start()
    try:
        until(lambda: not historian.status().backlog)
    finally:
        historian.close()


def filled_in(query):
    """As Grafana fills it in."""
    for name, value in CHOSEN.items():
        escaped = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)
        query = query.replace(f"${{{name}:regex}}", escaped)
    now = int(time.time() * 1000)
    span = f"time >= {now - 6 * 3_600_000}ms and time <= {now}ms"
    return query.replace("$timeFilter", span).replace("$__interval", "1m")


def test_every_query_finds_what_the_product_wrote(influx, cli, tmp_path, monkeypatch):  # noqa: F811
    set_up_as_the_image_does(influx)
    for key, value in environment("electroheat").items():
        monkeypatch.setenv(key, value)
    (program := tmp_path / "warm.toml").write_text(PROGRAM)
    loops = [CHOSEN["loop"], "oven 1"]  # the first, taken as a pattern, matches the second
    flags = ["--program", program, "--loop", loops[0], "--fault", f"{loops[0]}:break@50min"]
    record(cli, tmp_path / "ours", influx, CHOSEN["plant"], loops, *flags)
    record(cli, tmp_path / "theirs", influx, "West", [loops[0], "kiln"])

    password = environment("grafana")[DATA_SOURCE["secureJsonData"]["password"].removeprefix("$")]
    login, database = (DATA_SOURCE["user"], password), DATA_SOURCE["jsonData"]["dbName"]
    shown = {}
    for part in PARTS:
        title = part.get("title") or part["name"]
        assert part["datasource"] == {key: DATA_SOURCE[key] for key in ("type", "uid")}
        for target in part.get("targets") or [part.get("target", part)]:
            rows = ask(influx, filled_in(target["query"]), login, database)
            assert rows, title
            shown[title] = {key: {row[key] for row in rows} - {None} for key in rows[0]}
            assert all(shown[title].values()), f"a column of {title} is always empty"
            assert {v for key, v in target.items() if key.endswith("Column")} <= rows[0].keys()

    assert shown["plant"]["value"] == {CHOSEN["plant"], "West"}
    assert shown["loop"]["value"] == shown["Loops of the plant"]["loop"] == set(loops)
    # The other loops head for 250 °C.
    assert 100 < max(shown["Temperature"]["highest"]) < 155
    assert shown["Mode and quality"]["quality"] == {"good", "bad"}
    assert (shown["Alarms"]["kind"], shown["Runs"]["program"]) == ({"alarm"}, {"Warm"})
