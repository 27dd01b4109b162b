"""When to try a failed device again. The caller hands in the time, in monotonic seconds."""

from plc_bridge.link import LinkError

FIRST_PAUSE = 0.05
LONGEST_PAUSE = 1.0
HEALTHY_SHARE = 3
"""For each second that failed devices hold a shared link, the healthy ones get this many."""


class LinkSchedule:
    """Shares one link's time between its devices."""

    def __init__(self) -> None:
        self.devices: list[Retry] = []
        self.booked_until = 0.0


class Retry:
    """Exponential back-off for one device, which is retried without end."""

    def __init__(self, schedule: LinkSchedule | None = None) -> None:
        self.failures = 0
        self._due = 0.0
        self._reason = ""
        self._schedule = schedule or LinkSchedule()
        self._schedule.devices.append(self)

    def check(self, now: float) -> None:
        """Raises the last failure again until the next try is due."""
        if self.failures and now < self._due:
            raise LinkError(self._reason)

    def succeeded(self) -> None:
        self.failures = 0

    def failed(self, reason: str, now: float, cost: float = 0.0) -> None:
        """The try held the link for `cost` seconds."""
        self.failures += 1
        self._reason = reason
        doubling = FIRST_PAUSE * 2 ** min(self.failures - 1, 10)
        self._due = now + min(doubling, LONGEST_PAUSE)
        schedule = self._schedule
        if all(device.failures for device in schedule.devices):
            schedule.booked_until = now  # no healthy device needs the link
        elif self.failures == 1:
            self._due = max(self._due, now + cost)  # most likely one frame lost to noise
        else:
            # Space the failed devices' tries out, so that their time-outs never come back to back.
            start = max(now, schedule.booked_until) + HEALTHY_SHARE * cost
            schedule.booked_until = start + cost
            self._due = max(self._due, start)
