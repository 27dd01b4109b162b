"""The users and tokens of a plant, and the changes that can be made to them."""

import secrets
import time
import unicodedata
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from models import InputError
from supervisor.config.tomlfile.problems import choices
from supervisor.core.commands import Role
from supervisor.servers.accounts.passwords import HASH_PATTERN, digest

LONGEST_NAME = 64
# The audit log gives these names to ELECTROHEAT_TOKEN and to SIGHUP.
_RESERVED = ("token", "signal")


class _Stored(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class User(_Stored):
    role: Role
    password_hash: Annotated[str, Field(pattern=HASH_PATTERN)]


class Token(_Stored):
    role: Role
    digest: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Change(_Stored):
    id: str
    time: float
    by: str
    command: str
    message: str
    before: Role | None
    after: Role | None


class Roster(_Stored):
    format: Literal[1]
    users: dict[str, User]
    tokens: dict[str, Token]
    unaudited: list[Change]
    """Changes wait here for the supervisor, which alone writes to the audit log."""

    def find_user(self, typed: str) -> str | None:
        """Whatever its case: a tablet begins every word with a capital."""
        return next((name for name in self.users if fold(name) == fold(typed)), None)

    def known_user(self, typed: str) -> str:
        if (name := self.find_user(typed)) is None:
            raise InputError(f'there is no user "{typed}"; {choices(typed, self.users)}')
        return name

    def check_new_name(self, name: str) -> None:
        plain = all(unicodedata.category(c)[0] in "LMN" or c in " ._-@'" for c in name)
        if not (plain and name[:1].isalnum() and name == name.strip()) or len(name) > LONGEST_NAME:
            raise InputError(
                f"a name has up to {LONGEST_NAME} letters, digits, inner spaces and . _ - @ ', "
                "and begins with a letter or a digit"
            )
        if fold(name) in _RESERVED:
            raise InputError(f'the audit log uses the name "{name}" already; choose another')
        for kind, names in (("user", self.users), ("token", self.tokens)):
            if fold(name) in map(fold, names):
                raise InputError(f'there is a {kind} "{name}" already')

    def add_user(self, name: str, role: Role, password_hash: str, by: str) -> None:
        self.check_new_name(name)
        self.users[name] = User(role=role, password_hash=password_hash)
        self._note(by, "add_user", f"User {name} added as {role}", None, role)

    def set_password(self, name: str, password_hash: str, by: str) -> None:
        name = self.known_user(name)
        self.users[name].password_hash = password_hash
        self._note(by, "set_password", f"Password of {name} changed", None, None)

    def set_role(self, name: str, role: Role, by: str) -> None:
        name = self.known_user(name)
        before, self.users[name].role = self.users[name].role, role
        self._note(by, "set_role", f"Role of {name} changed from {before} to {role}", before, role)

    def remove_user(self, name: str, by: str) -> None:
        name = self.known_user(name)
        self._note(by, "remove_user", f"User {name} removed", self.users.pop(name).role, None)

    def add_token(self, name: str, role: Role, by: str) -> str:
        """Returns the token, which is not kept."""
        self.check_new_name(name)
        secret = f"eh_{secrets.token_urlsafe(32)}"
        self.tokens[name] = Token(role=role, digest=digest(secret))
        self._note(by, "add_token", f"Token {name} added as {role}", None, role)
        return secret

    def remove_token(self, name: str, by: str) -> None:
        if name not in self.tokens:
            raise InputError(f'there is no token "{name}"; {choices(name, self.tokens)}')
        self._note(by, "remove_token", f"Token {name} removed", self.tokens.pop(name).role, None)

    def _note(
        self, by: str, command: str, message: str, before: Role | None, after: Role | None
    ) -> None:
        change = Change(
            id=secrets.token_hex(8),
            time=time.time(),
            by=by,
            command=command,
            message=message,
            before=before,
            after=after,
        )
        self.unaudited.append(change)


def nobody() -> Roster:
    return Roster(format=1, users={}, tokens={}, unaudited=[])


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()
