"""How every command talks to the terminal."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON for a program to read.")]

# Markup is off, so that brackets in users' text stay text. Style with rich.text.Text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


class Failure(Exception):
    """The input was fine but the work could not be done. The command exits with 1."""


def say(message: str) -> None:
    out.print(message, soft_wrap=True)


def warn(*messages: str) -> None:
    for message in messages:
        err.print(f"Warning: {message}", soft_wrap=True, style="yellow")


def complain(message: str) -> None:
    err.print(f"Error: {message}", soft_wrap=True, style="red")


@contextmanager
def progress_bar(label: str, *, hidden: bool = False) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar shows only on a terminal."""
    from rich.progress import Progress

    with Progress(console=err, transient=True, disable=hidden or not err.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, completed=share, total=1)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def make_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """None shows as a dash. Long cells wrap, so that no digit is cut off."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for head in heads:
        table.add_column(Text(head), overflow="fold")
    for row in rows:
        table.add_row(*(_cell(value) for value in row))
    return table


def show_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    out.print(make_table(heads, rows))


def _cell(value: object) -> Text:
    if isinstance(value, Text):
        return value
    return Text(
        "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    )
