"""Who is logged in. Sessions outlast a restart; the file holds digests, never a cookie."""

import secrets
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from supervisor.core.commands import Caller
from supervisor.servers.accounts.passwords import digest
from supervisor.servers.accounts.private_file import write_private
from supervisor.servers.accounts.roster import Roster

MOST_PER_USER = 50


class Login(BaseModel, frozen=True):
    """A user who gave the right password. It counts until that password is changed."""

    user: str
    stamp: str
    """The digest of the password's hash."""

    def caller(self, roster: Roster) -> Caller | None:
        """With the role that the user has now."""
        user = roster.users.get(self.user)
        if user is None or digest(user.password_hash) != self.stamp:
            return None
        return Caller(self.user, user.role)


class _StoredSession(BaseModel):
    login: Login
    began: float


class _File(BaseModel):
    format: Literal[1]
    sessions: dict[str, _StoredSession]


class Sessions:
    """Times are Unix seconds. One thread may change it while others read and save it."""

    def __init__(self, data_dir: Path, lifetime: float) -> None:
        self._path, self.lifetime = data_dir / "sessions.json", lifetime
        self._open: dict[str, _StoredSession] = {}
        with suppress(OSError, ValidationError):  # then everyone logs in again
            self._open = _File.model_validate_json(self._path.read_bytes()).sessions
        self._saved = self._open

    def begin(self, login: Login, now: float) -> str:
        """Returns the secret for the cookie."""
        kept = {key: session for key, session in self._open.items() if self._lasts(session, now)}
        own = [key for key, session in kept.items() if session.login.user == login.user]
        for key in own[: 1 - MOST_PER_USER]:
            del kept[key]
        secret = secrets.token_urlsafe(32)
        self._open = kept | {digest(secret): _StoredSession(login=login, began=now)}
        return secret

    def find(self, secret: str, now: float) -> Login | None:
        session = self._open.get(digest(secret))
        return session.login if session and self._lasts(session, now) else None

    def end(self, secret: str) -> None:
        if (ended := digest(secret)) in self._open:
            self._open = {key: session for key, session in self._open.items() if key != ended}

    def save(self) -> None:
        """Blocks, if anything has changed."""
        if (sessions := self._open) is not self._saved:
            write_private(self._path, _File(format=1, sessions=sessions).model_dump_json())
            self._saved = sessions

    def _lasts(self, session: _StoredSession, now: float) -> bool:
        # Either way, so that a clock that was once far ahead leaves no session that never ends.
        return abs(now - session.began) < self.lifetime
