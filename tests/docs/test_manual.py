"""README.md and every page under docs/: the examples work, the links lead somewhere, and the
lists are complete. A new page is picked up by itself."""

import io
import re
import shutil
import tomllib
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import tomli_w
import typer

from models.laws import LAWS
from supervisor.cli import build_app
from supervisor.config import parse_plant
from supervisor.config.program import Program, parse_program
from supervisor.config.schema import PlantFile
from supervisor.config.tomlfile.shape import keys
from tests.docs.desk import Desk, template
from tests.docs.generate import Reference, regenerated
from tests.docs.manual import PAGES, ROOT, anchors, calls, examples, links, name_of
from tests.supervisor.plants import Works, loop

SCRIPTS = [example for example in examples("sh", "bash", "console", "") if calls(example.text)]


def each(found):
    return pytest.mark.parametrize("text", [e.text for e in found], ids=[e.place for e in found])


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return Desk(tmp_path_factory.mktemp("desk"))


def on_the_template(fragment):
    """Keys outside any table are a loop's, and a loop of another name stands in for the oven."""
    file = template()
    oven, fragment = file["loops"]["oven"], dict(fragment)
    oven.pop("control", None)  # the default law, which a `watch` or `setpoint` loop may not name
    loose = {key: fragment.pop(key) for key in list(fragment) if key not in keys(PlantFile)}
    loops = fragment.pop("loops", {"oven": {}})
    file["loops"] = {name: oven | table | loose for name, table in loops.items()}
    for name, table in fragment.pop("devices", {}).items():
        known = {} if "protocol" in table else file["devices"]["plc1"]
        file["devices"][name] = known | table
    for key, table in fragment.items():
        file[key] = file.get(key, {}) | table if isinstance(table, dict) else table
    for table in file.get("furnaces", {}).values():
        for n, zone in enumerate(table["zones"]):
            file["loops"].setdefault(zone, oven | {"output": {"holding": 9001 + n}})
    for table in list(file["loops"].values()):
        if lead := table.get("follow", {}).get("loop"):
            file["loops"].setdefault(lead, oven | {"output": {"holding": 9000}})
            table.pop("setpoint", None)
    return file


def is_whole(file):
    loops = file.get("loops", {}).values()
    return "devices" in file and loops and all({"device", "limits"} <= set(t) for t in loops)


@each(examples("toml"))
def test_a_toml_example_is_accepted(text):
    file = tomllib.loads(text)
    if "segments" in file:
        assert parse_program(text, "the example").segments
    else:
        whole = text if is_whole(file) else tomli_w.dumps(on_the_template(file))
        assert parse_plant(whole, Path("example.toml")).loops


def parse(arguments):
    """Raises if the command, a flag or an argument is unknown, missing or of the wrong type."""
    command = typer.main.get_command(build_app())
    arguments = list(arguments)
    while hasattr(command, "commands") and arguments[0] != "--help":
        command = command.commands[arguments.pop(0)]
    if "--help" not in arguments:
        command.make_context("electroheat", arguments)


def needs_more_than_files(call):
    serves_or_connects = call.arguments[0] in ("run", "demo", "probe")
    return call.elsewhere or serves_or_connects or "--influxdb" in call.arguments


@each(SCRIPTS)
def test_a_shell_example_runs(text, desk, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call in calls(text):
        parse(call.arguments)
        if needs_more_than_files(call):
            continue
        arguments = [word.lstrip("/~") for word in call.arguments]  # inside the scratch folder
        desk.provide(arguments, tmp_path)
        if arguments[0] in ("backup", "restore"):
            archive = Path(arguments[2])
            (archive.parent if archive.suffix else archive).mkdir(parents=True, exist_ok=True)
        if arguments[0] == "restore":  # onto a new disk, from the backup that it names
            cli("backup", *arguments[1:3])
            shutil.rmtree(Path(arguments[1]).parent / "data")
        if "--salvage" in arguments:
            kept = Path(arguments[arguments.index("--salvage") + 1])
            shutil.copyfile(kept.with_name("history.db"), kept)
        monkeypatch.setattr("sys.stdin", io.StringIO("a password for the test\n"))
        outcome = cli(*arguments)
        assert outcome.code == 0, f"electroheat {' '.join(arguments)}\n{outcome.err}"
        assert "nothing was recorded" not in outcome.err
        if call.output:
            Path(Path(call.output).name).write_text(outcome.out, encoding="utf-8")


def test_command_lines_are_found_however_they_are_written():
    script = """
        cd plant && A="b c" .venv/bin/electroheat export plant.toml \\
            --from "30 days ago" > all.csv   # that's all
        sudo -u electroheat /opt/electroheat/bin/electroheat check plant.toml | less
        sudo systemctl enable electroheat
    """
    assert calls(script) == [
        (["export", "plant.toml", "--from", "30 days ago"], False, "all.csv"),
        (["check", "plant.toml"], True, None),
    ]
    with pytest.raises(Exception, match="No such option"):
        parse(["run", "plant.toml", "--for", "1h"])


@each(examples("python"))
def test_a_python_example_runs(text, desk, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    desk.provide(["python", "plant.toml", "log.csv"], tmp_path)
    monkeypatch.setattr(LAWS, "_added", {})  # forget the laws that an example registers
    exec(text, {"__name__": "example"})
    assert capsys.readouterr().out


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in links(page):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
        anchor = unquote(parts.fragment) if target.suffix == ".md" else ""
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_generated_parts_are_up_to_date():
    texts = {name_of(page): page.read_text(encoding="utf-8") for page in PAGES}
    assert [name for name, text in texts.items() if regenerated(text) != text] == [], "make docs"


@pytest.mark.parametrize("root", [PlantFile, Program])
def test_every_key_is_described(root):
    reference = str(Reference(root, "Top level"))
    assert re.findall(r"^\| `(\w+)` \|.*\| +\|$", reference, re.MULTILINE) == []


def test_the_alarm_kinds_are_those_in_the_manual():
    points = ("second_temperature", "charge", "permit", "door")
    everything = {key: {"holding": 200 + number} for number, key in enumerate(points)}
    oven = loop(alarms={"high": 280, "low": 200, "rate": 900}, **everything)
    kiln = loop(1, output={"kind": "setpoint", "holding": 300, "duty": {"holding": 301}})
    running = Works({"oven": oven, "kiln": kiln}).running
    table = (ROOT / "docs/alarms.md").read_text(encoding="utf-8").partition("\n## ")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]*)\|", table, re.MULTILINE)))
    assert set(listed) == {alarm.kind for alarm in running.board.alarms.values()}
