"""What the product offers to other programs, as one name to a line.

`python -m tests.compatibility.surface` adds today's names to the stored list. Run it at a release.
"""

import asyncio
import contextlib
import inspect
import io
import json
import pkgutil
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import typer

from models.choice import Choice
from supervisor.cli import build_app, main
from supervisor.config.program import Program
from supervisor.config.schema import PlantFile
from supervisor.config.tomlfile.shape import is_table, keys
from supervisor.core.commands import Command
from supervisor.core.commands.tuning import StartAutotune
from supervisor.servers.views.loops import autotune_view
from tests.supervisor.plants import Works, loop, plant_text, program, ramp, soak
from tests.supervisor.test_design import METHODS, OVEN
from tests.supervisor.web.site import open_site

STORED = Path(__file__).with_name("released.txt")
PACKAGES = ("supervisor", "plc_bridge", "models", "historian")


def commands(command=None, path="electroheat"):
    command = command or typer.main.get_command(build_app())
    yield path
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield from (f"{path} argument {number}" for number in range(1, len(arguments) + 1))
    for option in (p for p in command.params if p not in arguments):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{path} {flag}"
            yield from file_keys(option.type_descriptor.annotation, f"{path} {flag}")
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def file_keys(annotation, path):
    """Every key below this one, and the words that it may be given."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        choice = next((mark for mark in arguments if isinstance(mark, Choice)), None)
        if choice is None:
            yield from file_keys(arguments[0], path)
        for name, table in choice.tables.items() if choice else ():
            yield from file_keys(table, f"{path}({name})")
    elif origin in (Union, UnionType):
        for part in arguments:
            yield from file_keys(part, path) if part is not NoneType else ()
    elif origin is Literal:
        yield from (f"{path} = {value}" for value in arguments)
    elif origin in (list, dict):
        yield from file_keys(arguments[-1], f"{path}.*")
    elif is_table(annotation):
        for key, name in keys(annotation).items():
            yield f"{path}.{key}"
            inner = annotation.model_fields[name].rebuild_annotation()
            yield from file_keys(inner, f"{path}.{key}")


def json_keys(value, path):
    if isinstance(value, list | tuple):
        for item in value:
            yield from json_keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")


def schema_keys(schema, path, named):
    if name := schema.get("$ref", "").rpartition("/")[2]:
        yield f"schema {name}"  # a generated client names its classes after these
        schema = named[name]
    for part in schema.get("anyOf", ()):
        yield from schema_keys(part, path, named)
    if "items" in schema:
        yield from schema_keys(schema["items"], f"{path}[]", named)
    for key, inner in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from schema_keys(inner, f"{path}.{key}", named)


def routes(document):
    named = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield route
            yield from (f"{route} ?{given['name']}" for given in operation.get("parameters", ()))
            answers = {s: body for s, body in operation["responses"].items() if s.startswith("2")}
            for part, body in {"takes": operation.get("requestBody", {}), **answers}.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from schema_keys(schema, f"{route} {part} ", named)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])
    return out.getvalue()


def command_json(line, *more):
    words = [word for word in line.split() if not word.startswith("--")]
    flags = [word for word in line.split() if word.startswith("--")]
    return json_keys(json.loads(printed(*words, *more, *flags, "--json")), f"{line} --json ")


def of_a_running_plant(folder):
    async def ask():
        async with open_site(folder) as site, site.running():
            client = site.client("engineer")
            probed = await asyncio.to_thread(lambda: list(command_json("probe", site.path)))
            return [*routes((await client.get("/openapi.json")).json()), *probed]

    yield from asyncio.run(ask())
    plant, archive = folder / "plant.toml", folder / "backup.zip"
    yield from command_json("user list", plant)
    yield from command_json("user token add --role=viewer", plant, "script")
    yield from command_json("backup", plant, archive)
    yield from command_json("restore --replace", plant, archive)


def of_an_autotune(_):
    """The schema says no more of a proposal than that it is an object."""
    works = Works({"oven": loop(start="off", model=None)})
    works.command(StartAutotune("oven"))
    works.advance(20_000, works.active)
    yield from json_keys(autotune_view(works.running, works.loop()), "autotune ")


def of_a_history(folder):
    plant, firing = folder / "plant.toml", folder / "firing.toml"
    plant.write_text(plant_text({"oven": loop(period=5)}), encoding="utf-8")
    firing.write_text(program(ramp(200, rate=400), soak("2h")), encoding="utf-8")
    faults = ("--fault=load@1h", "--fault=element@2h")
    yield from command_json("check", plant)
    yield from command_json("program preview", plant, firing)
    yield from command_json("simulate", plant, "--history", "--program", firing, *faults)
    for line in ("identify", "replay", "review", "review --runs", "review --run=last"):
        yield from command_json(line, plant)
    for line in ("export", "export --events", "export --runs"):
        yield from command_json(line, plant)


def of_designs(_):
    for method, flags in METHODS.items():
        yield from command_json(f"design {method}", *OVEN.split(), *flags.split())


def python_names(_):
    """Each public name, the arguments that it takes, and for a class its public members."""

    def arguments(thing, path):
        with contextlib.suppress(TypeError, ValueError):  # it is not called, or has no signature
            for place, given in enumerate(inspect.signature(thing).parameters.values(), 1):
                by_place = given.kind is not given.KEYWORD_ONLY
                yield f"{path}({given.name}{f' at {place}' * by_place})"

    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            yield from arguments(thing, path)
            for owner in thing.__mro__ if inspect.isclass(thing) else ():
                for member in vars(owner) if owner.__module__.startswith(PACKAGES) else ():
                    if not member.startswith(("_", "model_")):
                        yield f"{path}.{member}"
                        yield from arguments(getattr(thing, member), f"{path}.{member}")


def inner_names(_):
    """What the libraries' folders list in `__all__`, and the readers that the manual names."""
    for package in map(import_module, PACKAGES[1:]):
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            module = import_module(found.name) if found.ispkg else None
            listed = getattr(module, "__all__", ())
            yield from (f"{found.name}.{name}" for name in listed if hasattr(module, name))
    for path in ("historian.local.LocalHistory", "historian.influx.reader.InfluxHistory"):
        reader = pkgutil.resolve_name(path)
        yield from (f"{path}.{name}" for name in dir(reader) if not name.startswith("_"))


def audit_names(_, command=Command):
    """The audit log stores these, and derives them from the commands' classes."""
    for kind in command.__subclasses__():
        yield from () if inspect.isabstract(kind) else [kind.audit_name()]
        yield from audit_names(_, kind)


PARTS = {
    "commands": lambda _: commands(),
    "plant file": lambda _: file_keys(PlantFile, ""),
    "program file": lambda _: file_keys(Program, ""),
    "running": of_a_running_plant,
    "autotune": of_an_autotune,
    "history": of_a_history,
    "design": of_designs,
    "python": python_names,
    "inner python": inner_names,
    "audit": audit_names,
}


def stored():
    parts = {}
    for block in STORED.read_text(encoding="utf-8").split("\n\n"):
        head, *names = block.splitlines()
        parts[head.strip("[]")] = set(names)
    return parts


if __name__ == "__main__":
    before, blocks = stored() if STORED.exists() else {}, []
    for part, find in PARTS.items():
        with TemporaryDirectory() as scratch:
            names = before.get(part, set()) | set(find(Path(scratch)))
        blocks.append("\n".join([f"[{part}]", *sorted(names)]))
    STORED.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
