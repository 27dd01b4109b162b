"""Mistakes in a file, each with its key, its value and what is allowed."""

import heapq
import json
import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import pairwise
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from models import InputError
from models.quantities import Settings
from supervisor.config.tomlfile.shape import keys, table_at, value_at

MOST_SHOWN = 100
MOST_FOUND = 2 * MOST_SHOWN  # the search ends here, since each mistake costs a search for a name
_MOST_COMPARED = 30  # names that difflib compares with a word, at up to a millisecond each

_SECRET = re.compile(r"password|token|secret|_env$", re.IGNORECASE)
_WORDING = {
    "bool_type": "must be true or false",
    "dict_type": "must be a table, such as { key = value }",
    "finite_number": "must be a finite number",
    "float_type": "must be a number, without quotes or a unit",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "int_type": "must be a whole number, without quotes",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "list_type": "must be a list, such as [1, 2]",
    "model_type": "must be a table, such as { key = value }",
    "string_too_long": "must be at most {max_length} characters long",
    "string_too_short": "must not be empty",
    "string_type": "must be text in quotes",
    "too_long": "must have at most {max_length} entries",
    "too_short": "must have at least {min_length} entries",
}


class Problem(NamedTuple):
    place: tuple[str | int, ...]
    message: str

    @property
    def key(self) -> str:
        """As written in the file; entries of a list count from 1."""
        text = ""
        for part in self.place:
            if isinstance(part, int):
                text += f"[{part + 1}]"
            else:
                text += "." + (part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else _literal(part))
        return text.removeprefix(".")

    def describe(self, raw: dict[str, Any]) -> str:
        if not self.place:
            return self.message
        value = value_at(raw, self.place)
        if value is None or isinstance(value, dict) or _is_secret(self.place[-1], value):
            return f"{self.key}: {self.message}"
        return f"{self.key} = {_literal(value)}: {self.message}"


class FileProblems(InputError):
    def __init__(
        self, source: str, problems: list[Problem], raw: dict[str, Any], more: bool = False
    ) -> None:
        """With `more`, the search ended before the file did."""
        self.problems = [problem.describe(raw) for problem in problems]
        count = len(problems)
        at_least = "at least " * more
        lines = [f"{source} has {at_least}{count} mistake{'s' * (count > 1)}:"]
        lines += [f"  - {text}" for text in self.problems[:MOST_SHOWN]]
        if count > MOST_SHOWN:
            lines.append(f"  and {at_least}{count - MOST_SHOWN} more")
        super().__init__("\n".join(lines))


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in known}
    word, names = word[:100].strip().lower(), list(by_lower)
    if len(names) > _MOST_COMPARED:
        pairs = set(pairwise(word))
        names = heapq.nsmallest(_MOST_COMPARED, names, lambda n: len(pairs ^ set(pairwise(n))))
    close = get_close_matches(word, names, n=1, cutoff=0.66)
    return by_lower[close[0]] if close else None


def choices(word: str, known: Iterable[str]) -> str:
    """The tail of a message about a name that is not among the known ones."""
    names = list(known)
    if close := nearest(word, names):
        return f'did you mean "{close}"?'
    listed = ", ".join(names[:40]) + ", ..." * (len(names) > 40)
    return f"choose from: {listed}" if names else "there are none"


def explain(error: ValidationError, root: type[Settings], raw: dict[str, Any]) -> list[Problem]:
    problems: list[Problem] = []
    missing: list[Problem] = []
    misspelt = set()
    for detail in error.errors(include_url=False)[:MOST_FOUND]:
        place = tuple(part for part in detail["loc"] if part != "[key]")
        table = table_at(root, raw, place[:-1])
        known = keys(table) if table else {}
        key = str(place[-1]) if place else ""
        if detail["type"] == "extra_forbidden":
            problems.append(Problem(place, _unknown(key, known)))
            misspelt.add((*place[:-1], nearest(key, known)))
        elif detail["type"] == "missing":
            about = table.model_fields[known[key]].description if table and key in known else ""
            missing.append(Problem(place, " ".join(f"is missing. {about or ''}".split())))
        else:
            problems.append(Problem(place, _wording(detail)))
    # A misspelt key is one mistake, not an unknown key and a missing one.
    return problems + [problem for problem in missing if problem.place not in misspelt]


def _unknown(key: str, known: dict[str, str]) -> str:
    if f"{key}_env" in known:
        return f"secrets stay out of this file; name an environment variable with {key}_env"
    return f"unknown key; {choices(key, known)}"


def _wording(detail: ErrorDetails) -> str:
    context = detail.get("ctx", {})
    if detail["type"] == "literal_error":
        allowed = re.findall(r"'([^']*)'|(\d+)", context["expected"])
        listed = ", ".join(f'"{text}"' if text else number for text, number in allowed)
        close = nearest(str(detail["input"]), [text for text, _ in allowed if text])
        return f"must be one of {listed}" + (f'; did you mean "{close}"?' if close else "")
    if wording := _WORDING.get(detail["type"]):
        return wording.format(**context) if context else wording
    return str(context.get("error", detail["msg"]))


def _is_secret(key: str | int, value: object) -> bool:
    in_address = isinstance(value, str) and re.search("[@?]", value.partition("://")[2])
    return bool(_SECRET.search(str(key)) or in_address)


def _literal(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."
