"""Telling people of alarms, with retries, on threads that the scan never waits for."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from itertools import islice

from historian.records import Event
from supervisor.config.alarms import NotifyTable
from supervisor.core.alarms import Alarm
from supervisor.core.alarms.board import RANK
from supervisor.core.alarms.flapping import FlapFilter
from supervisor.runtime.channels import Channel, Rejected

log = logging.getLogger(__name__)

MOST_WAITING = 1000
FAILURES_BEFORE_ALARM = 3
LAST_TRY = 10.0  # seconds that a stop waits for all channels together


class ChannelQueue(threading.Thread):
    """One channel's queue. It keeps trying for as long as the supervisor runs."""

    def __init__(self, name: str, table: NotifyTable, channel: Channel, pause: float) -> None:
        super().__init__(name=f"notify {name}", daemon=True)
        self.table, self.channel = table, channel
        self.trouble: str | None = None
        self.flaps = FlapFilter()
        self._label, self._pause = name, pause
        self._waiting: deque[Event] = deque()
        self._dropped = 0
        self._news = threading.Condition()
        self._closing = threading.Event()

    def offer(self, alarm: Event, first: bool = False) -> None:
        data, table = alarm.data, self.table
        told = data["change"] == "raised" or (data["change"] == "cleared" and table.cleared)
        if told and RANK[data["priority"]] >= RANK[table.priority]:
            with self._news:
                if first:
                    self._waiting.appendleft(alarm)
                # The first alarms of a flood are the ones that name its cause.
                elif len(self._waiting) < MOST_WAITING:
                    self._waiting.append(alarm)
                else:
                    self._dropped += 1
                self._news.notify()

    def close(self) -> None:
        self._closing.set()
        with self._news:
            self._news.notify()

    def run(self) -> None:
        failures = 0
        while batch := self._next():
            last_try = self._closing.is_set()
            try:
                self.channel.send(batch)
            except Rejected as error:
                self._complain(f"An alarm was refused for good: {error}")
            except Exception as error:
                failures += 1
                if failures >= FAILURES_BEFORE_ALARM:
                    self._complain(f"Alarms do not get through, and are tried again: {error}")
                if last_try:
                    return
                self._closing.wait(self._pause * min(60, 2 ** (failures - 1)))
                continue
            else:
                failures, self.trouble = 0, None
            with self._news:
                for alarm in batch:
                    self._waiting.remove(alarm)

    def finish(self, timeout: float) -> None:
        """Call it after `close`."""
        self.join(timeout)
        if count := len(self._waiting):
            log.error("The stop left notifications to %s undelivered: %d", self._label, count)

    def _next(self) -> list[Event]:
        with self._news:
            self._news.wait_for(lambda: self._waiting or self._closing.is_set())
        if self.channel.most > 1:  # let the alarms of one cause share a message
            self._closing.wait(self._pause)
        with self._news:
            return list(islice(self._waiting, self.channel.most))

    def _complain(self, what: str) -> None:
        lost = f" {self._dropped} did not fit in the queue." if self._dropped else ""
        self.trouble = (
            f"Check [notify.{self._label}] and the network, and watch the alarms here meanwhile. "
            f"{what}.{lost}"
        )


class Notifier:
    def __init__(self, pause: float = 1.0) -> None:
        """`pause` is the first wait after a failure; it doubles, up to 60 times as long."""
        self._couriers: dict[str, ChannelQueue] = {}
        self._pause = pause

    def arrange(self, channels: Mapping[str, tuple[NotifyTable, Channel]]) -> None:
        """A channel that keeps its name keeps its queue, so a mended setting delivers it."""
        for name in self._couriers.keys() - channels.keys():
            self._couriers.pop(name).close()
        for name, (table, channel) in channels.items():
            if courier := self._couriers.get(name):
                courier.table, courier.channel = table, channel
            else:
                self._couriers[name] = ChannelQueue(name, table, channel, self._pause)
                self._couriers[name].start()

    def offer(self, alarm: Event, first: bool = False) -> None:
        """Send this as it is; if `first`, ahead of all that waits."""
        for courier in self._couriers.values():
            courier.offer(alarm, first)

    def note(self, alarm: Alarm, event: Event, now: float, quiet: float) -> None:
        """Send what is news in this change of an alarm. See `FlapFilter`."""
        for courier in self._couriers.values():
            news = courier.flaps.note(alarm, event, now, quiet)
            if told := event if courier.table.repeat else news:
                courier.offer(told)

    def send_held(self, now: float) -> None:
        for courier in self._couriers.values():
            for event in courier.flaps.due(now):
                if not courier.table.repeat:
                    courier.offer(event)

    def trouble(self) -> str | None:
        return " ".join(c.trouble for c in self._couriers.values() if c.trouble) or None

    def close(self, timeout: float = LAST_TRY) -> None:
        """Blocks while what is waiting gets one more try."""
        deadline = time.monotonic() + timeout
        self.send_held(math.inf)
        for courier in self._couriers.values():
            courier.close()
        for courier in self._couriers.values():
            courier.finish(max(0.0, deadline - time.monotonic()))
