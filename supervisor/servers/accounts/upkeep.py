"""The accounts of a running plant: the check at its start, the alarm, and the audit of changes."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from models import InputError
from supervisor.config import Plant
from supervisor.config.schema import lacking_accounts
from supervisor.runtime.service import Service
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.accounts.tally import audit_event

log = logging.getLogger(__name__)

EVERY = 0.5
_PATIENCE = 5.0


def open_gatekeeper(plant: Plant, token: str | None) -> Gatekeeper:
    """Raises `InputError` if a server would face the network with no account to let in.

    A store that cannot be read is only an alarm: a restart in the night must resume the firing.
    """
    gatekeeper = Gatekeeper(plant, token)
    users, tokens = bool(gatekeeper.roster.users), gatekeeper.has_tokens
    if not gatekeeper.trouble and (lack := lacking_accounts(plant, users, tokens)):
        raise InputError(lack)
    return gatekeeper


@asynccontextmanager
async def keeping_up(gatekeeper: Gatekeeper, service: Service) -> AsyncIterator[None]:
    upkeep = _Upkeep(gatekeeper, service)
    task = asyncio.create_task(upkeep.run())
    try:
        yield
    finally:
        upkeep.stop.set()
        with suppress(TimeoutError):
            await asyncio.wait_for(task, _PATIENCE)
        for tally in (gatekeeper.logins, gatekeeper.refusals):
            tally.sum_up(math.inf)
        gatekeeper.close()


class _Upkeep:
    def __init__(self, gatekeeper: Gatekeeper, service: Service) -> None:
        self._gatekeeper, self._service = gatekeeper, service
        self.stop = asyncio.Event()
        self._audited: set[str] = set()
        gatekeeper.logins.record = gatekeeper.refusals.record = service.historian.add_event

    async def run(self) -> None:
        await self._round()
        while not self.stop.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stop.wait(), EVERY)
            await self._round()

    async def _round(self) -> None:
        gatekeeper = self._gatekeeper
        await gatekeeper.refresh()
        for tally in (gatekeeper.logins, gatekeeper.refusals):
            tally.sum_up(time.monotonic())
        trouble = gatekeeper.trouble and f"{gatekeeper.trouble}. Nobody can log in."
        try:
            await self._audit_changes()
            await asyncio.to_thread(gatekeeper.sessions.save)
        except OSError as error:
            trouble = trouble or (
                "Check the disk's free space and the data folder's permissions. "
                f"Logins and accounts cannot be stored: {error.strerror or error}."
            )
        self._service.running.report("accounts", trouble and f"{trouble} Control goes on.")

    async def _audit_changes(self) -> None:
        """A change leaves the store only once the audit log has it on disk."""
        changes, historian = self._gatekeeper.roster.unaudited, self._service.historian
        if not changes:
            return
        for c in changes:
            if c.id not in self._audited:
                log.info("%s (%s)", c.message, c.by)
                historian.add_event(
                    audit_event(c.time, c.command, c.message, c.by, before=c.before, after=c.after)
                )
        self._audited = {change.id for change in changes}
        flushed = asyncio.wrap_future(historian.flush())
        await asyncio.wait([flushed], timeout=1)
        if flushed.done() and flushed.result():
            await asyncio.to_thread(self._forget_audited)

    def _forget_audited(self) -> None:
        with self._gatekeeper.store.editing() as roster:
            roster.unaudited = [c for c in roster.unaudited if c.id not in self._audited]
