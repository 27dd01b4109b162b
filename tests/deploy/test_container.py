"""What can be known of the container files without an engine."""

import asyncio
import json
import re
import sys
import tomllib

from supervisor.app.process import supervising
from supervisor.config import load_plant
from tests.deploy.files import CONTAINER_PLANT, DATA_SOURCE, DEPLOY, ROOT, SERVICES, read_yaml
from tests.plc_bridge.bench import steady_plc
from tests.supervisor.live import modbus_device, on_modbus
from tests.supervisor.plants import plant

FOLDER = DEPLOY / "container"
DOCKERFILE = (FOLDER / "Dockerfile").read_text()


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE.replace("\\\n", ""), re.MULTILINE)[-1]


def mounts(service):
    """By place in the container: the folder or the volume."""
    return {v.split(":")[1]: v.split(":")[0] for v in SERVICES[service]["volumes"]}


def test_ports_are_published_to_this_machine_alone():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_every_password_must_be_given_and_none_is_suggested():
    lines = (FOLDER / "env.example").read_text()
    offered = dict(re.findall(r"^(\w+)=(.*)", lines, re.MULTILINE))
    values = [v for s in SERVICES.values() for k, v in s["environment"].items() if "PASSWORD" in k]
    required = {re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] for value in values}
    assert offered == dict.fromkeys([*required, "ELECTROHEAT_TOKEN"], "")


def test_the_image_gets_every_file_of_the_build_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    let_in = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert set(let_in) == {
        *packages,
        project["project"]["readme"],
        "pyproject.toml",
        "constraints.txt",
    }
    assert int(instruction("USER")) > 0


def test_the_plant_file_fits_the_containers(cli, monkeypatch):
    for name in SERVICES["electroheat"]["environment"]:
        monkeypatch.setenv(name, "long enough not to be guessed")
    found = json.loads(cli("check", CONTAINER_PLANT, "--json").out)
    assert found["ok"]
    web, notify = found["warnings"]
    assert ("no certificate_file" in web, notify.startswith("notify:")) == (True, True)

    file, mounted = load_plant(CONTAINER_PLANT).file, mounts("electroheat")
    plant_file = json.loads(instruction("CMD"))[-1]
    assert FOLDER / mounted[instruction("WORKDIR")] / plant_file == CONTAINER_PLANT
    assert file.plant.data_dir == instruction("VOLUME") in mounted
    assert SERVICES["electroheat"]["ports"][0].endswith(f":{file.web.port}")
    assert file.historian.influxdb.url == DATA_SOURCE["url"]


def test_grafana_finds_its_files():
    mounted = mounts("grafana")
    (provider,) = read_yaml("grafana/provisioning/dashboards/electroheat.yaml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    folder, _, name = home.rpartition("/")
    assert folder == provider["options"]["path"]
    assert (FOLDER / mounted[folder] / name).is_file()
    for kind in ("datasources", "dashboards"):
        assert (FOLDER / mounted[f"/etc/grafana/provisioning/{kind}"]).is_dir()


async def test_the_health_check_needs_no_login_and_fails_on_a_stuck_scan(tmp_path, monkeypatch):
    _, flag, script = json.loads(instruction("HEALTHCHECK").partition("CMD")[2])

    async def check(url):
        here = script.replace("8080", url.rpartition(":")[2])
        return await (await asyncio.create_subprocess_exec(sys.executable, flag, here)).wait()

    async with on_modbus(steady_plc()) as port:
        tables = {"devices": {"plc": modbus_device(port)}, "web": {"port": 0}}
        tables["web"]["login_to_read"] = True
        async with supervising(plant(folder=tmp_path, **tables), "a token") as (service, url):
            assert await check(url) == 0
            monkeypatch.setattr(service.links.scanners[0], "alive", lambda: False)
            assert await check(url) == 1
