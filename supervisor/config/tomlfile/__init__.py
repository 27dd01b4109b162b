"""Users' TOML files: every mistake found in one pass, and told in the user's own terms."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic import ValidationError

from models.quantities import Settings, Units
from supervisor.config.tomlfile.problems import MOST_FOUND, FileProblems, Problem, explain
from supervisor.config.tomlfile.salvage import salvage
from supervisor.config.tomlfile.syntax import parse

__all__ = ["FileProblems", "Problem", "parse", "validate"]

T = TypeVar("T", bound=Settings)
Rule = Callable[[], Iterable[Problem]]


def validate(
    table: type[T],
    raw: dict[str, Any],
    source: str,
    units: Units,
    rules: Callable[[T], Iterable[Rule]] = lambda _: (),
) -> T:
    """The validated table, or `FileProblems` with its mistakes, up to `MOST_FOUND`.

    `rules` gives the checks that span several keys. They also run on a file that has mistakes,
    where each goes as far as the keys it needs are sound.
    """
    context = {"units": units}
    problems: list[Problem] = []
    try:
        result = table.model_validate(raw, context=context)
    except ValidationError as error:
        problems = explain(error, table, raw)
        if error.error_count() > MOST_FOUND:
            raise FileProblems(source, problems, raw, more=True) from None
        result = salvage(table, raw, context)
    partial = bool(problems)
    for rule in rules(result):
        try:
            for problem in rule():
                if len(problems) >= MOST_FOUND:
                    raise FileProblems(source, problems, raw, more=True)
                problems.append(problem)
        except AttributeError:
            if not partial:
                raise
    if problems:
        raise FileProblems(source, problems, raw)
    return result
