"""`electroheat export`: the history as CSV on standard output."""

import errno
import io
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models import InputError
from supervisor.cli.output import Failure, JsonOption, PlantArgument, err, warn
from supervisor.config.tomlfile.problems import choices
from supervisor.offline.span import Span

if TYPE_CHECKING:
    from historian.export import ExportTable
    from historian.local import LocalHistory

_TIME = "a date, a date and time in the plant's zone, Unix seconds, or a time ago such as 2h"


def command(
    plant_file: PlantArgument,
    loop: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this loop. May be repeated.")
    ] = None,
    furnace: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this furnace's zones. May be repeated."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=f"The start: {_TIME}.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The end. A date includes that day.")
    ] = None,
    events: Annotated[
        bool, typer.Option("--events", help="Alarms, commands and other events, not samples.")
    ] = False,
    runs: Annotated[bool, typer.Option("--runs", help="Program runs, not samples.")] = False,
    salvage: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read what is still sound in this damaged store."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write the history as CSV to standard output, also while the plant runs."""
    from historian import export
    from historian.local import LocalHistory
    from supervisor.config import load_plant
    from supervisor.offline.zones import zones_named

    if events and runs:
        raise InputError("give --events or --runs, not both")
    plant = load_plant(plant_file)
    span = Span(start, end).open_ended(plant.zone)
    with _salvaged(salvage) if salvage else nullcontext(plant.data_dir) as folder:
        history = LocalHistory(folder)
        known = list(dict.fromkeys([*plant.loops, *history.loop_names()]))
        chosen = list(dict.fromkeys([*zones_named(furnace or (), plant, [history]), *(loop or ())]))
        for name in chosen:
            if name not in known:
                raise InputError(f'there is no loop "{name}"; {choices(name, known)}')
        if events or runs:
            table = (export.events if events else export.runs)(history, chosen, span, plant.zone)
        else:
            table = export.samples(history, chosen or known, span, plant.units, plant.zone)
        _print(table, history, as_json)


@contextmanager
def _salvaged(damaged: Path) -> Iterator[Path]:
    """A temporary data directory with what can be read of the file."""
    from historian.store.salvage import salvage

    if not damaged.is_file():
        raise InputError(f"--salvage {damaged}: there is no such file")
    with tempfile.TemporaryDirectory() as folder:
        with err.status("Salvaging"):
            salvage(damaged, Path(folder))
        warn(f"this is what can still be read of {damaged}. Anything damaged is left out.")
        yield Path(folder)


def _print(table: "ExportTable", history: "LocalHistory", as_json: bool) -> None:
    from historian import export

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        write = export.write_json if as_json else export.write_csv
        count = write(table._replace(pages=_counted(iter(table.pages))), sys.stdout)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # EINVAL on Windows
            raise
        # The reader closed the pipe, as `head` does. Python's flush at exit would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if history.damaged_blocks:
        raise Failure(
            f"{len(history.damaged_blocks)} blocks of {history.path} are damaged, and their "
            "samples are missing from the export. The rest is complete."
        )
    if not count:
        there = history.path.exists()
        warn("nothing was recorded in this span." if there else f"there is no {history.path} yet.")


def _counted(pages: Iterator[Sequence[Sequence[Any]]]) -> Iterator[Sequence[Sequence[Any]]]:
    """Shows progress on a terminal, unless the rows themselves go there."""
    shown, count = time.monotonic(), 0
    visible = err.is_terminal and not sys.stdout.isatty()
    for page in pages:
        yield page
        count += len(page[0])
        if visible and time.monotonic() - shown > 1:
            shown = time.monotonic()
            print(f"{count:,} rows", end="\r", file=sys.stderr, flush=True)
