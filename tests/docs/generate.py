"""Writes the parts of the manual that come from the code: `make docs`."""

import json
import re
from datetime import time
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator

from models import quantities
from models.choice import Choice
from models.quantities import Settings, format_duration
from supervisor.config.outputs import WrittenTable
from supervisor.config.points import InputTable, PointTable
from supervisor.config.program import Program
from supervisor.config.schema import PlantFile
from supervisor.config.tomlfile.shape import is_table, keys
from supervisor.core.alarms.states import NEXT as ALARM_STATES
from supervisor.core.loop.state import MODES
from supervisor.core.programs.states import NEXT as RUN_STATES

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)

MEANINGS = {
    quantities.parse_duration: "duration",
    quantities._temperature: "temperature",
    quantities._difference: "degrees",
}
PLAIN = {
    bool: "true, false",
    int: "whole number",
    float: "number",
    str: "text",
    time: "time of day",
}
BOUNDS = {"gt": "> {:g}", "ge": "≥ {:g}", "le": "≤ {:g}"}
# Most tables of a loop are one of these with a key or two more.
POINTS = {InputTable: "Read point", WrittenTable: "Written point", PointTable: "Point"}


def link(title):
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f"[{title}](#{anchor})"


class Reference:
    """A section for each table, in the order in which the tables are first met."""

    def __init__(self, root, title, shared=()):
        self.titles, self.sections = dict(shared), []
        self.add(root, title, "")
        for table, name in list(dict(shared).items())[::-1]:
            self.add(table, name, name.lower().replace(" ", "_"))

    def add(self, table, title, path, chosen_by=None):
        self.titles[table] = title
        place = len(self.sections)
        self.sections.append("")
        base = next((b for b in POINTS if issubclass(table, b) and table is not b), None)
        inherited = keys(base) if base else {}
        rows = [
            self.row(key, table.model_fields[name], f"{path}.{key}".lstrip("."))
            for key, name in keys(table).items()
            if key != chosen_by and key not in inherited
        ]
        about = " ".join((vars(table).get("__doc__") or "").split())
        about += f" It has the keys of a {link(POINTS[base])}, and these." if base else ""
        head = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        lines = [f"### {title}", "", *([about.strip(), ""] if about else []), *head, *rows]
        self.sections[place] = "\n".join(lines)

    def row(self, key, field, path):
        value = self.describe(field.rebuild_annotation(), path)
        default = "required" if field.is_required() else self.default(field.default, value)
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        return f"| `{key}` | {value} | {default} | {meaning} |"

    @staticmethod
    def default(value, kind):
        if value is None or isinstance(value, Settings | dict) or value == []:
            return ""
        if kind.startswith("duration") and value:
            return f"{value / 86400:g}d" if value >= 2 * 86400 else format_duration(value)
        if kind.startswith(("temperature", "degrees")):
            return f"{value:g} °C"
        if isinstance(value, list):
            return ", ".join(map(str, value))
        return f"{value:g}" if isinstance(value, float) else json.dumps(value)

    def describe(self, annotation, path):
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self.annotated(arguments[0], arguments[1:], path)
        if origin in (Union, UnionType):
            return self.describe(next(a for a in arguments if a is not NoneType), path)
        if origin is Literal:
            return ", ".join(f"`{argument}`" for argument in arguments)
        if origin is list:
            return f"list of {self.describe(arguments[0], path)}"
        if origin is dict:
            return f"by name: {self.describe(arguments[1], f'{path}.NAME')}"
        if is_table(annotation):
            if annotation not in self.titles:
                self.add(annotation, short(path), path)
            return link(self.titles[annotation])
        return PLAIN[annotation]

    def annotated(self, inner, marks, path):
        marks = [part for mark in marks for part in getattr(mark, "metadata", [mark])]
        if choice := next((mark for mark in marks if isinstance(mark, Choice)), None):
            return self.choice(choice, path)
        validators = (m.func for m in marks if isinstance(m, AfterValidator | BeforeValidator))
        if meaning := next((MEANINGS[f] for f in validators if f in MEANINGS), None):
            return meaning
        bounds = [
            f.format(getattr(m, k)) for m in marks for k, f in BOUNDS.items() if hasattr(m, k)
        ]
        return ", ".join([self.describe(inner, path), *bounds])

    def choice(self, choice, path):
        for table in dict.fromkeys(choice.tables.values()):
            if table not in self.titles:
                names = " or ".join(name for name, t in choice.tables.items() if t is table)
                self.add(table, f"{short(path)} with {choice.key} {names}", path, choice.key)
        options = (
            link(self.titles[t]).replace(self.titles[t], n, 1) for n, t in choice.tables.items()
        )
        usual = f" (by default {choice.default})" if choice.default else ""
        return f"by `{choice.key}`{usual}: {', '.join(options)}"

    def __str__(self):
        return "\n\n".join(self.sections)


def short(path):
    return path.replace("loops.NAME.", "loop.")


def state_table(table):
    rows = [
        f"| `{state}` | {', '.join(f'{change} → `{to}`' for change, to in moves.items())} |"
        for state, moves in table.items()
    ]
    return "\n".join(["| State | Changes |", "|---|---|", *rows])


def modes():
    rows = [f"| `{kind}` | {', '.join(names) or 'none'} |" for kind, names in MODES.items()]
    return "\n".join(["| `output.kind` | Modes |", "|---|---|", *rows])


PARTS = {
    "plant": lambda: Reference(PlantFile, "Top level", POINTS),
    "program": lambda: Reference(Program, "Top level"),
    "alarm_states": lambda: state_table(ALARM_STATES),
    "run_states": lambda: state_table(RUN_STATES),
    "modes": modes,
}


def regenerated(text):
    return BLOCK.sub(lambda block: f"{block[1]}{PARTS[block[2]]()}\n{block[3]}", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        if regenerated(text) != text:
            page.write_text(regenerated(text), encoding="utf-8")
