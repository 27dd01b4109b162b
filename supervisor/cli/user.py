"""`electroheat user`: the people and the scripts that may log in."""

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from models import InputError
from supervisor.cli.output import JsonOption, PlantArgument, err, print_json, say, show_table, warn

if TYPE_CHECKING:
    from supervisor.servers.accounts.roster import Roster

command = typer.Typer(
    help="Manage who may log in. A running plant follows at once.", no_args_is_help=True
)
tokens = typer.Typer(help="Manage bearer tokens, which scripts use.", no_args_is_help=True)
command.add_typer(tokens, name="token")

_Role = Literal["viewer", "operator", "engineer"]
_ROLES = "A viewer reads, an operator also runs the furnaces, and an engineer also tunes them."
_Name = Annotated[str, typer.Argument(metavar="NAME", help="The name in the audit log.")]
_RoleOption = Annotated[_Role, typer.Option(help=_ROLES)]


@command.command("add")
def add_user(plant_file: PlantArgument, name: _Name, role: _RoleOption = "viewer") -> None:
    """Add a user. The password is asked for, or read from standard input."""
    _read(plant_file).check_new_name(name)
    password_hash = _new_password(name)
    with _editing(plant_file) as roster:
        roster.add_user(name, role, password_hash, _by())
    say(f"Added {name} as {role}.")


@command.command("list")
def list_accounts(plant_file: PlantArgument, as_json: JsonOption = False) -> None:
    """List the users and the tokens."""
    roster = _read(plant_file)
    users = [{"name": name, "role": user.role} for name, user in roster.users.items()]
    named = [{"name": name, "role": token.role} for name, token in roster.tokens.items()]
    if as_json:
        return print_json({"users": users, "tokens": named})
    if not (users or named):
        return say("There are no accounts. Add one with `electroheat user add`.")
    kinds = (("user", users), ("token", named))
    rows = [(one["name"], kind, one["role"]) for kind, some in kinds for one in some]
    return show_table(("Name", "Kind", "Role"), rows)


@command.command("passwd")
def change_password(plant_file: PlantArgument, name: _Name) -> None:
    """Set a new password, which ends the user's sessions."""
    name = _read(plant_file).known_user(name)
    password_hash = _new_password(name)
    with _editing(plant_file) as roster:
        roster.set_password(name, password_hash, _by())
    say(f"Changed the password of {name}, who is now logged out everywhere.")


@command.command("role")
def change_role(
    plant_file: PlantArgument,
    name: _Name,
    role: Annotated[_Role, typer.Argument(metavar="ROLE", help=_ROLES)],
) -> None:
    """Give a user another role: viewer, operator or engineer."""
    with _editing(plant_file) as roster:
        roster.set_role(name, role, _by())
    say(f"{name} now has the role {role}.")


@command.command("remove")
def remove_user(plant_file: PlantArgument, name: _Name) -> None:
    """Remove a user, which ends their sessions."""
    with _editing(plant_file) as roster:
        roster.remove_user(name, _by())
    say(f"Removed {name}.")


@tokens.command("add")
def add_token(
    plant_file: PlantArgument,
    name: _Name,
    role: _RoleOption = "viewer",
    as_json: JsonOption = False,
) -> None:
    """Make a token, and print it on standard output. It cannot be shown again."""
    with _editing(plant_file) as roster:
        token = roster.add_token(name, role, _by())
    if as_json:
        return print_json({"name": name, "role": role, "token": token})
    err.print(f"Added {name} as {role}. Keep the token: it is not stored.", soft_wrap=True)
    return print(token)


@tokens.command("remove")
def remove_token(plant_file: PlantArgument, name: _Name) -> None:
    """Revoke a token."""
    with _editing(plant_file) as roster:
        roster.remove_token(name, _by())
    say(f"Removed {name}.")


def _read(plant_file: Path) -> "Roster":
    from supervisor.config import load_plant
    from supervisor.servers.accounts.store import AccountStore

    return AccountStore(load_plant(plant_file).data_dir).read()


@contextmanager
def _editing(plant_file: Path) -> Iterator["Roster"]:
    from supervisor.config import load_plant
    from supervisor.config.schema import lacking_accounts
    from supervisor.servers.accounts.store import AccountStore

    plant = load_plant(plant_file)
    with AccountStore(plant.data_dir).editing() as roster:
        yield roster
    if lack := lacking_accounts(plant, bool(roster.users), bool(roster.tokens)):
        warn(f"the next start may be refused: {lack}")


def _new_password(name: str) -> str:
    """Returns its hash."""
    from supervisor.servers.accounts.passwords import LONGEST, hash_password

    if sys.stdin.isatty():
        password = typer.prompt(f"Password for {name}", hide_input=True, confirmation_prompt=True)
        return hash_password(password)
    try:
        line = sys.stdin.readline(2 * LONGEST)
    except UnicodeError:
        raise InputError("the password on standard input is not UTF-8 text") from None
    if not line:
        raise InputError("there is no password on standard input, and no terminal to ask at")
    return hash_password(line.removeprefix("\ufeff").rstrip("\r\n"))


def _by() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        return "command line"
