"""Laws and protocols from another package, installed as pip would leave it."""

import contextlib
import json
import os
import shutil
import sys
from pathlib import Path

import httpx
import pytest

from models import InputError, register_law
from models.laws import LAWS
from supervisor.config import plugins
from supervisor.config.devices import PROTOCOLS
from supervisor.core.commands.tuning import SetTuning
from tests.historian.influx import free_port
from tests.supervisor.plants import Works, loop, plant, plant_text
from tests.supervisor.test_design import OVEN
from tests.supervisor.test_process import TOKEN, electroheat
from tests.supervisor.web.site import until

ENTRY_POINTS = """
[electroheat.laws]
band = acme_law:BandSettings
fussy-band = acme_law:FussySettings
broken = acme_broken:Settings
not_settings = acme_law:Band
unfinished = acme_law:Unfinished
misnamed = acme_law:BandSettings

[electroheat.protocols]
folder = acme_protocol:FolderTable
broken = acme_broken:Table
"""
FOLDER = {"plc": {"protocol": "folder", "path": "plc", "heartbeat": {"node": "beat"}}}
FILES = {"temperature": {"node": "hot", "scale": 0.1}, "output": {"node": "duty"}}


def install(site, package, entry_points):
    info = site / f"{package}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(entry_points)


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """The package is on the path of this process and of its children, for one test."""
    site = shutil.copytree(Path(__file__).with_name("acme"), tmp_path / "site")
    (site / "acme_broken.py").write_text("import a_library_that_is_missing\n")
    install(site, "acme", ENTRY_POINTS)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    for registry in (LAWS, PROTOCOLS):
        monkeypatch.setattr(registry, "_added", {})
        monkeypatch.setattr(registry, "_failures", {})
    plugins._installed.cache_clear()
    yield site
    plugins._installed.cache_clear()
    for module in ("acme_law", "acme_protocol"):
        sys.modules.pop(module, None)


@pytest.fixture
def write(tmp_path):
    def write(oven, **tables):
        path = tmp_path / "plant.toml"
        path.write_text(plant_text({"oven": oven}, **tables), encoding="utf-8")
        return path

    return write


@pytest.fixture
def check(cli, write):
    return lambda oven, **tables: json.loads(cli("check", write(oven, **tables), "--json").out)


def test_a_plugin_is_imported_only_when_it_is_named(check):
    assert check(loop()) == check(loop(control={"law": "pid"})) | {"ok": True, "warnings": []}
    assert 'did you mean "band"?' in check(loop(control={"law": "bnad"}))["errors"][0]
    assert not {"acme_law", "acme_protocol"} & set(sys.modules)
    assert check(loop(control={"law": "band"}))["ok"]
    assert {"acme_law", "acme_protocol"} & set(sys.modules) == {"acme_law"}


def test_a_laws_keys_traits_and_warnings_are_checked(check):
    assert check(loop(control={"law": "band", "widht": 3}))["errors"] == [
        'loops.oven.control.widht = 3: unknown key; did you mean "width"?'
    ]
    narrow = check(loop(control={"law": "band", "width": 3}))
    assert narrow["warnings"] == ["loops.oven: widen control.width to 5 °C"]
    fussy = check(loop(control={"law": "fussy-band", "width": 9}, feedforward={}))
    assert "the fussy-band law only switches between fixed levels" in fussy["errors"][0]


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("broken", "ModuleNotFoundError: No module named 'a_library_that_is_missing'"),
        ("not_settings", "Band is not a subclass of LawSettings"),
        ("unfinished", "Unfinished lacks build"),
        ("misnamed", 'BandSettings needs law: Literal["misnamed"]'),
    ],
)
def test_a_faulty_law_is_named_beside_the_files_other_mistakes(check, law, cause):
    first, second = check(loop(control={"law": law}, setpoint=900))["errors"]
    assert first.startswith(f'loops.oven.control.law = "{law}": the law "{law}" from the package')
    assert "acme" in first and first.endswith(cause)
    assert second.startswith("loops.oven.setpoint")


def test_a_plugin_cannot_take_a_name_that_is_in_use(site, check):
    offers = "[electroheat.laws]\npid = acme_broken:A\nband = acme_broken:B\n"
    install(site, "rival", offers + "[electroheat.protocols]\nopcua = acme_broken:C\n")
    assert check(loop(control={"law": "pid"}))["warnings"] == [
        'the package rival offers a law "pid", which is ignored: that name is built in',
        'the package rival offers a protocol "opcua", which is ignored: that name is built in',
    ]
    (error,) = check(loop(control={"law": "band"}))["errors"]
    assert 'acme and rival each offer the law "band"' in error


def test_a_law_runs_on_a_schedule_and_can_be_chosen_while_running():
    points = [{"at": 100 * n, "control": {"law": "band", "width": 400 * n}} for n in (1, 2)]
    works = Works({"a": loop(control={"law": "band"}, schedule=points), "b": loop(1)})
    works.command(SetTuning("b", control={"law": "band", "width": 920}))
    works.advance(4)
    duties = [works.loop(name).last.granted for name in "ab"]
    assert duties == pytest.approx([230 / 400, 230 / 920], abs=0.01)
    with pytest.raises(InputError, match="from the package acme could not be imported"):
        works.command(SetTuning("b", control={"law": "broken"}))


def test_design_compare_runs_the_laws_that_it_can(cli, write):
    def compared(*arguments):
        outcome = cli("design", "compare", *arguments, "--error=0", "--json")
        return {row["law"] for row in json.loads(outcome.out)["true_model"]}, outcome.err

    laws, warnings = compared(*OVEN.split())
    assert {"band", "pid"} <= laws and not {"broken", "fussy-band"} & laws
    assert "broken is left out" in warnings and "fussy-band is left out: it needs" in warnings
    path = write(loop(control={"law": "fussy-band", "width": 9}))
    assert compared("--plant", path, "--laws=fussy-band,open-loop")[0] == {
        "fussy-band",
        "open_loop",
    }


async def test_design_compare_finds_plugins_without_a_plant_file():
    async with electroheat("design", "compare", *OVEN.split(), "--laws=band", "--json") as process:
        output, _ = await process.communicate()
    assert json.loads(output)["true_model"][0]["law"] == "band"


def test_a_protocols_keys_and_points_are_checked(check):
    assert check(loop(**FILES), devices=FOLDER)["ok"]
    wrong = loop(temperature={"holding": 1}, output={"node": "beat"})
    assert check(wrong, devices=FOLDER)["errors"] == [
        "loops.oven.temperature: holding 1 is no file name: give a node",
        "loops.oven.output: node beat is already written by devices.plc.heartbeat",
    ]
    assert check(loop(**FILES), devices={"plc": {"protocol": "folder", "unguarded": True}})[
        "errors"
    ] == ["devices.plc.path: is missing. The folder with the files."]
    (error,) = check(loop(), devices={"plc": {"protocol": "broken"}})["errors"]
    assert 'the protocol "broken" from the package acme could not be imported' in error


@pytest.fixture
def plc(tmp_path):
    (folder := tmp_path / "plc").mkdir()
    for name, raw in {"hot": 2400, "duty": 0, "beat": 0}.items():
        (folder / name).write_text(str(raw))
    return folder


def test_probe_and_simulate_take_a_plugins_law_and_protocol(cli, write, plc):
    path = write(loop(control={"law": "band"}, **FILES), devices=FOLDER)
    points = json.loads(cli("probe", path, "--json").out)["points"]
    values = {point["key"]: point["value"] for point in points}
    assert values == {"heartbeat": 0, "temperature": 240, "output": 0}
    outcome = cli("simulate", path, "--duration=2h", "--json")
    assert 235 < json.loads(outcome.out)["loops"][0]["temperature"] < 247  # its offset


async def test_run_controls_through_a_plugins_law_and_protocol(write, plc):
    port = free_port()
    oven = loop(period=0.1, control={"law": "band", "width": 40}, **FILES)
    path = write(oven, devices=FOLDER, web={"port": port})
    headers = {"Authorization": f"Bearer {TOKEN}"}
    client = httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=30)

    async def retuned():
        change = {"control": {"law": "fussy-band", "width": 20}}
        with contextlib.suppress(httpx.ConnectError):
            return await client.patch("/api/loops/oven/tuning", json=change)
        return None

    async with electroheat("run", path), client:
        await until(lambda: (plc / "duty").read_text() == "25.0")
        assert (await until(retuned)).json()["law"] == "fussy-band"
        await until(lambda: (plc / "duty").read_text() == "50.0")


def test_a_script_registers_a_law_without_a_package(site):
    shutil.rmtree(site / "acme-1.0.dist-info")
    from acme_law import Band, BandSettings

    oven = {"oven": loop(control={"law": "band"})}
    with pytest.raises(InputError, match="must be one of"):
        plant(oven)
    assert register_law(BandSettings) is BandSettings
    assert type(plant(oven).loops["oven"].control) is BandSettings

    @register_law
    class Edited(BandSettings):
        pass

    assert type(plant(oven).loops["oven"].control) is Edited
    with pytest.raises(InputError, match='"pid" is a built-in law'):
        register_law(type("Mine", (LAWS["pid"],), {"__module__": __name__}))
    with pytest.raises(InputError, match="Band is not a subclass of LawSettings"):
        register_law(Band)
