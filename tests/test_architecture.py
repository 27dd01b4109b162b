"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
import graphlib
from collections import defaultdict
from functools import cache
from pathlib import Path

import grimp
import pytest

from supervisor.core.loop.alarms import LoopAlarms
from tests.supervisor.plants import Works, loop

ROOT = Path(__file__).parents[1]
PACKAGES = ("supervisor", "plc_bridge", "models", "historian")


@cache
def nodes(folder):
    """Every node of every module's syntax tree, with the module's path."""
    return [
        (path.relative_to(ROOT).as_posix(), node)
        for path in sorted((ROOT / folder).rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]


def test_no_modules_import_each_other_even_for_type_checking():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 400


def test_no_class_name_stands_for_two_things():
    places = defaultdict(list)
    for path, node in (found for package in PACKAGES for found in nodes(package)):
        if isinstance(node, ast.ClassDef):
            places[node.name].append(path)
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}


@pytest.mark.parametrize("folder", ["supervisor/core", "supervisor/config", "models"])
def test_the_logic_never_awaits(folder):
    waiting = (ast.AsyncFunctionDef, ast.Await)
    assert {path for path, node in nodes(folder) if isinstance(node, waiting)} == set()


def called(folder):
    calls = (node.func for _, node in nodes(folder) if isinstance(node, ast.Call))
    return {f".{call.attr}" if hasattr(call, "attr") else getattr(call, "id", "") for call in calls}


@pytest.mark.parametrize("folder", ["supervisor/core", "models"])
def test_the_logic_calls_nothing_that_reads_a_clock_or_a_file(folder):
    methods = {"now", "utcnow", "today", "read_text", "read_bytes", "write_text", "write_bytes"}
    methods |= {"mkdir", "touch", "exists", "is_file", "stat", "glob", "iterdir", "unlink"}
    functions = {"open", "read_text", "read_secret", "load_plant", "load_program", "open_links"}
    assert called(folder) & {*functions, *(f".{name}" for name in methods)} == set()


@pytest.mark.parametrize("folder", ["supervisor/core", "supervisor/offline", "models"])
def test_only_the_command_line_prints(folder):
    assert "print" not in called(folder)


def test_the_core_parses_text_only_at_the_start_or_when_a_command_is_made():
    parsers = {"parse", "parse_program", "parse_plant", "from_text"}
    parsing = {
        f"{Path(path).parent.name}.{function.name}"
        for path, function in nodes("supervisor/core")
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call)
        and (getattr(call.func, "attr", None) or getattr(call.func, "id", "")) in parsers
    }
    assert parsing == {"commands.__post_init__", "programs.resume", "programs.resume_booking"}


def test_the_core_takes_only_plain_records_from_the_historian():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    core = graph.find_descendants("supervisor.core")
    used = {name for module in core for name in graph.find_modules_directly_imported_by(module)}
    from_historian = {name for name in used if name.startswith("historian")}
    assert from_historian <= {"historian.records", "historian.times"}


def test_the_duties_are_the_same_without_the_alarms(monkeypatch):
    def duties():
        works = Works({"oven": loop(second_temperature={"input": 0}, alarms={"high": 200})})
        works.advance(2400)
        works.benches["oven"].inject("slip")
        works.advance(900)
        return [sample.duty for sample in works.tape.samples["oven"]], works.tape.raised()

    with_alarms, raised = duties()
    assert "oven.sensor_disagreement" in raised
    monkeypatch.setattr(LoopAlarms, "update", lambda *_: None)
    without, raised = duties()
    assert (without, "oven.sensor_disagreement" in raised) == (with_alarms, False)
