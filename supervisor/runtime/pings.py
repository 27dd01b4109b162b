"""A dead man's switch: pings to another system, which raises its own alarm when they stop."""

import threading

from supervisor.runtime.channels import WebAddress
from supervisor.runtime.notifier import FAILURES_BEFORE_ALARM

RETRY = 5.0  # seconds; one lost ping must not use up the other system's grace time


class Ping:
    """It has no timer of its own, so no ping goes out unless the scan's thread calls `vouch`."""

    def __init__(self, name: str, address: WebAddress, interval: float, now: float) -> None:
        self.address, self.interval = address, interval
        self.trouble: str | None = None
        self._name, self._failures = name, 0
        # The first comes after a whole interval, so a supervisor that keeps crashing sends none.
        self._sent_at = now
        self._sender: threading.Thread | None = None

    def vouch(self, now: float) -> None:
        """The scans go on. Sends a ping if one is due, and never waits for it."""
        pause = min(RETRY, self.interval) if self._failures else self.interval
        if now - self._sent_at >= pause and not self.sending:
            self._sent_at = now
            self._sender = threading.Thread(target=self._send, name="ping", daemon=True)
            self._sender.start()

    @property
    def sending(self) -> bool:
        return self._sender is not None and self._sender.is_alive()

    def _send(self) -> None:
        try:
            if (status := self.address.request("GET", None, {})) >= 300:
                raise OSError(f"it answered with status {status}")
        except Exception as error:
            self._failures += 1
            if self._failures >= FAILURES_BEFORE_ALARM:
                self.trouble = (
                    f"Check [notify.{self._name}] and the network. Its pings fail, so its receiver "
                    f"cannot tell that the supervisor runs: {error}."
                )
        else:
            self._failures, self.trouble = 0, None
