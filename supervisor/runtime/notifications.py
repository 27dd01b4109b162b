"""All that a running plant tells the outside under [notify]: alarms, a stop in a run, and pings."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from historian.records import Event
from supervisor.config import Plant
from supervisor.config.alarms import NotifyTable, PingTable
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.channels import Channel, WebAddress, open_channel
from supervisor.runtime.notifier import Notifier
from supervisor.runtime.pings import Ping
from supervisor.runtime.scanner import Scanner

log = logging.getLogger(__name__)

_QUIET_PER_LAG = 50  # a fault that stays away for the quickest loop's lag / 50 is told as cleared


class Receivers(NamedTuple):
    channels: dict[str, tuple[NotifyTable, Channel]]
    pings: dict[str, tuple[WebAddress, float]]


def open_receivers(plant: Plant) -> Receivers:
    """Reads the secrets that [notify] names, and raises `InputError` if one cannot be had."""
    receivers = Receivers({}, {})
    for name, table in plant.file.notify.items():
        if isinstance(table, PingTable):
            receivers.pings[name] = WebAddress(table, plant), table.interval
        else:
            receivers.channels[name] = table, open_channel(table, plant)
    return receivers


class Notifications:
    """Call it on the scan's thread. Only `close` waits."""

    def __init__(self, running: RunningPlant) -> None:
        self._running, self._notifier = running, Notifier()
        self._pings: dict[str, Ping] = {}
        self._quiet = 0.0

    def arrange(self, receivers: Receivers) -> None:
        self._notifier.arrange(receivers.channels)
        loops = self._running.plant.loops.values()
        self._quiet = min(table.fraction_of_lag(_QUIET_PER_LAG) for table in loops)
        before, self._pings = self._pings, {}
        for name, (address, interval) in receivers.pings.items():
            ping = before.get(name) or Ping(name, address, interval, self._running.clock.now)
            ping.address, ping.interval = address, interval
            self._pings[name] = ping

    def start(self) -> None:
        running = self._running
        running.on_alarm = self._alarm_changed
        # What nobody had answered may not have been delivered before the restart either.
        for alarm in running.board.abnormal():
            if alarm.state == "unacknowledged":
                self._alarm_changed(running.alarm_event(alarm, "raised", None))

    def tick(self, scanners: Sequence[Scanner]) -> None:
        """Call it about once a second. A link whose PLC is down is still being scanned."""
        now, pings = self._running.clock.now, self._pings.values()
        self._notifier.send_held(now)
        if scanners and all(scanner.alive() for scanner in scanners):
            for ping in pings:
                ping.vouch(now)
        troubles = [self._notifier.trouble(), *(ping.trouble for ping in pings)]
        self._running.report("notification", " ".join(filter(None, troubles)) or None)

    async def close(self) -> None:
        """Tells of each run that the stop leaves unfinished, and waits for that to be delivered."""
        for run in self._running.runs.active.values():
            record = run.record
            message = (
                f"Start the supervisor again, or see to {', '.join(record.loops)}: it was stopped "
                f"during run {record.id} ({record.program}), and no longer controls the heat."
            )
            log.warning("%s", message)
            data = {"id": "stopped", "alarm": "stopped", "priority": "critical", "change": "raised"}
            event = Event(time.time(), "alarm", message, record.loops[0], None, data)
            self._notifier.offer(event, first=True)
        await asyncio.to_thread(self._notifier.close)

    def _alarm_changed(self, event: Event) -> None:
        running, id = self._running, event.data["id"]
        if event.data["change"] == "raised":
            log.warning("Alarm %s: %s", id, event.message)
        elif event.data["change"] == "cleared":
            log.info("Alarm %s cleared", id)
        # A loop that a reload has replaced can still report, after its alarm has left the board.
        if alarm := running.board.alarms.get(id):
            self._notifier.note(alarm, event, running.clock.now, self._quiet)
