"""Tells users and tokens from strangers, for every server. Any thread may ask."""

import asyncio
import hmac
import ipaddress
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from threading import Lock

from supervisor.config import Plant
from supervisor.config.servers import TOKEN_VARIABLE
from supervisor.core.commands import Caller
from supervisor.servers.accounts.passwords import digest, matches
from supervisor.servers.accounts.roster import LONGEST_NAME, Roster, fold, nobody
from supervisor.servers.accounts.sessions import Login, Sessions
from supervisor.servers.accounts.store import AccountStore, UnreadableAccounts
from supervisor.servers.accounts.tally import RepeatCounter
from supervisor.servers.accounts.throttle import Throttle, Throttled

MOST_WAITING = 8  # logins that wait for their hash; as many again may come from known browsers
_DISK_PATIENCE = 1.0  # seconds: a disk that hangs must not keep an operator from the controls


class Gatekeeper:
    def __init__(self, plant: Plant, token: str | None = None) -> None:
        """Reads the disk. `token` stands in for ELECTROHEAT_TOKEN."""
        self.store = AccountStore(plant.data_dir)
        self.sessions = Sessions(plant.data_dir, plant.file.web.session_lifetime)
        self.logins, self.refusals = (
            RepeatCounter("logins", 60, 100),
            RepeatCounter("refusals", 600, 20),
        )
        self.roster: Roster = nobody()
        self.trouble: str | None = None
        """Why the store cannot be read. The roster is empty meanwhile."""
        token = (token or os.environ.get(TOKEN_VARIABLE, "")).strip()
        self._token = digest(token) if token else None
        self._throttle, self._waiting, self._lock = Throttle(), 0, Lock()
        # One hash at a time: a flood of logins gets one core at most, and never the GIL.
        self._hasher = ThreadPoolExecutor(1, "password")
        self._reader = ThreadPoolExecutor(1, "accounts")
        self._reading: Future[None] | None = None
        self._read()

    @property
    def has_tokens(self) -> bool:
        return bool(self._token or self.roster.tokens)

    async def refresh(self) -> None:
        """Take up what `electroheat user` has changed."""
        with self._lock:
            # A read that has begun may be too early, but one that still waits can be shared.
            if self._reading is None or self._reading.running() or self._reading.done():
                self._reading = self._reader.submit(self._read)
            reading = self._reading
        await asyncio.wait([asyncio.wrap_future(reading)], timeout=_DISK_PATIENCE)

    def bearer(self, token: str) -> Caller | None:
        given = digest(token)
        if self._token and hmac.compare_digest(given, self._token):
            return Caller("token", "engineer")
        for name, known in self.roster.tokens.items():
            if hmac.compare_digest(given, known.digest):
                return Caller(name, known.role)
        return None

    def log_in(
        self, typed: str, password: str, address: str, known_as: str | None = None
    ) -> Future[Login | None]:
        """None if the name or the password is wrong. Raises `Throttled` or `UnreadableAccounts`.

        `known_as` is a user who has logged in from this very browser before. Strangers who share
        its address, as all do behind a proxy, then cannot hold it up.
        """
        if self.trouble:
            raise UnreadableAccounts("nobody can log in: the supervisor cannot read its accounts")
        source = f"browser of {known_as}" if known_as else _network(address)
        typed = typed.strip()[: LONGEST_NAME + 1]
        try:
            with self._lock:
                if self._waiting >= MOST_WAITING * (2 if known_as else 1):
                    raise Throttled(2)
                self._throttle.attempt(source, fold(typed), time.monotonic())
                self._waiting += 1
        except Throttled:
            self.refusals.note("login_throttled", f"Logins from {address} were throttled")
            raise
        checked = self._hasher.submit(self._check, typed, password, address, source)
        checked.add_done_callback(self._leave_queue)
        return checked

    def close(self) -> None:
        for pool in (self._hasher, self._reader):
            pool.shutdown(wait=False, cancel_futures=True)

    def _check(self, typed: str, password: str, address: str, source: str) -> Login | None:
        roster = self.roster
        name = roster.find_user(typed)
        stored = roster.users[name].password_hash if name else None
        if matches(password, stored) and name and stored:
            with self._lock:
                self._throttle.succeeded(source, fold(typed))
            self.logins.note("log_in", f"{name} logged in from {address}", name)
            return Login(user=name, stamp=digest(stored))
        # An unknown name is left out: it is often a password typed into the wrong field.
        what = f"Wrong password for {name}" if name else "Login with an unknown name"
        self.refusals.note("login_refused", f"{what} from {address}")
        return None

    def _leave_queue(self, _: object) -> None:
        with self._lock:
            self._waiting -= 1

    def _read(self) -> None:
        try:
            self.roster, self.trouble = self.store.read(), None
        except UnreadableAccounts as error:
            self.roster, self.trouble = nobody(), str(error)


def _network(address: str) -> str:
    """With IPv6, one machine has a whole network of addresses to choose from."""
    with suppress(ValueError):
        return str(ipaddress.IPv6Network((address.partition("%")[0], 64), strict=False))
    return address
