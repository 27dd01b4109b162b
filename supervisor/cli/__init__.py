"""The `electroheat` command. Each command imports its heavy libraries when it is called."""

import io
import os
import sys
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Annotated

import typer

from models import InputError
from supervisor.cli.output import Failure, complain, say

# Each is a module that offers `command`: a function, or a Typer app of subcommands.
COMMANDS = {
    "demo": "Supervise four simulated furnaces.",
    "init": "Write a commented plant file.",
    "check": "Find every mistake in a plant file.",
    "probe": "Read every point once; never write.",
    "run": "Supervise the plant.",
    "simulate": "Run the plant on virtual time.",
    "program": "Preview and import firing programs.",
    "identify": "Fit a model to a log or the history.",
    "design": "Predict what a law will do.",
    "replay": "Run the twin over a log or the history.",
    "review": "Judge loops, runs and alarms.",
    "export": "Write the history as CSV.",
    "user": "Manage accounts and tokens.",
    "backup": "Copy the data folder, also while running.",
    "restore": "Bring back a backup.",
}


def build_app(names: Collection[str] = COMMANDS) -> typer.Typer:
    """Only the commands named are imported; the others are just listed."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_about)
    for name, summary in COMMANDS.items():
        command = import_module(f"supervisor.cli.{name}").command if name in names else _listed
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(command)
    return app


def _listed() -> None:
    """Stands in the list of commands for one that was not imported."""


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"electroheat {version('electroheat')}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Show the version and exit."),
    ] = False,
) -> None:
    """Supervise electric furnaces through their PLCs. Start with `electroheat demo`."""


def main(arguments: list[str] | None = None, on_error: Callable[[str], object] = complain) -> None:
    """Exits with 0 on success, 2 on bad input and 1 on failure, and shows no traceback.

    `on_error` is given the reason for an exit that is not 0.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # escape what the console cannot encode
        sys.stdout.reconfigure(errors="backslashreplace")
    named = [word for word in arguments if not word.startswith("-")][:1]
    try:
        build_app(named)(arguments, prog_name="electroheat")
    except InputError as error:
        on_error(str(error))
        sys.exit(2)
    except (Failure, OSError) as error:
        on_error(str(error))
        sys.exit(1)
    except Exception as error:
        if os.environ.get("ELECTROHEAT_DEBUG"):
            raise
        on_error(f"internal error: {error!r}. Set ELECTROHEAT_DEBUG=1 to see where it happened.")
        sys.exit(1)
