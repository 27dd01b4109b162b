"""The roster on disk. Every call blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import ValidationError

from supervisor.servers.accounts.private_file import hand_over, write_private
from supervisor.servers.accounts.roster import Roster, nobody

_LARGEST_FILE = 2**24


class UnreadableAccounts(OSError):
    """The accounts cannot be read, so every login is refused."""


class AccountStore:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / "accounts.json"
        self._last: tuple[bytes, Roster] | None = None

    def read(self) -> Roster:
        """Cheap while the file stays the same. Do not change the result."""
        try:
            with self.path.open("rb") as file:
                content = file.read(_LARGEST_FILE)
        except FileNotFoundError:
            return nobody()
        except OSError as error:
            raise UnreadableAccounts(
                f"Check {self.path}, which cannot be read: {error.strerror}"
            ) from None
        last = self._last
        if last is None or last[0] != content:
            last = self._last = content, self._parse(content)
        return last[1]

    @contextmanager
    def editing(self) -> Iterator[Roster]:
        """Stores the roster as the block leaves it, unless the block raises."""
        if not self.path.parent.is_dir():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            hand_over(self.path.parent)
        lock = self.path.with_suffix(".lock")
        try:
            held = FileLock(lock, mode=0o600).acquire(timeout=10)
        except Timeout:
            raise OSError(f"another program is changing {self.path}; try again") from None
        with held:
            hand_over(lock)
            roster = self.read().model_copy(deep=True)
            yield roster
            write_private(self.path, roster.model_dump_json(indent=2))

    def _parse(self, content: bytes) -> Roster:
        try:
            return Roster.model_validate_json(content.removeprefix(b"\xef\xbb\xbf"))
        except ValidationError as error:
            found = [e["input"] for e in error.errors() if e["loc"] == ("format",)]
        if found and isinstance(found[0], int) and found[0] > 1:
            raise UnreadableAccounts(f"Upgrade electroheat: {self.path} is from a later version")
        raise UnreadableAccounts(
            f"Put back {self.path} from a backup, or move it away and add the users again: it is "
            "damaged"
        )
