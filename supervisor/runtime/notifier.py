"""Telling people of alarms, with retries, on threads that the scan never waits for."""

import threading
from collections import deque
from collections.abc import Mapping
from itertools import islice

from historian.records import Event
from supervisor.config.alarms import NotifyTable
from supervisor.core.alarms.board import RANK
from supervisor.runtime.channels import Channel, Rejected

MOST_WAITING = 1000
_FAILURES_BEFORE_ALARM = 3


class ChannelQueue(threading.Thread):
    """One channel's queue. It keeps trying for as long as the supervisor runs."""

    def __init__(self, name: str, table: NotifyTable, channel: Channel, pause: float) -> None:
        super().__init__(name=f"notify {name}", daemon=True)
        self.table, self.channel = table, channel
        self.trouble: str | None = None
        self._label, self._pause = name, pause
        self._waiting: deque[Event] = deque()
        self._dropped = 0
        self._news = threading.Condition()
        self._closing = threading.Event()

    def offer(self, alarm: Event) -> None:
        data, table = alarm.data, self.table
        told = data["change"] == "raised" or (data["change"] == "cleared" and table.cleared)
        if told and RANK[data["priority"]] >= RANK[table.priority]:
            with self._news:
                # The first alarms of a flood are the ones that name its cause.
                if len(self._waiting) < MOST_WAITING:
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
            try:
                self.channel.send(batch)
            except Rejected as error:
                self._complain(f"One was refused for good: {error}")
            except Exception as error:
                failures += 1
                if failures >= _FAILURES_BEFORE_ALARM:
                    self._complain(f"They are kept and tried again: {error}")
                if self._closing.wait(self._pause * min(60, 2 ** (failures - 1))):
                    return
                continue
            else:
                failures, self.trouble = 0, None
            with self._news:
                for _ in batch:
                    self._waiting.popleft()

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
            f"Alarms do not reach [notify.{self._label}]. {what}.{lost} Check its settings and "
            "the network, and watch the alarms here meanwhile."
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

    def offer(self, alarm: Event) -> None:
        for courier in self._couriers.values():
            courier.offer(alarm)

    def trouble(self) -> str | None:
        return " ".join(c.trouble for c in self._couriers.values() if c.trouble) or None

    def close(self, timeout: float = 3.0) -> None:
        """Blocks while what is waiting gets one more try."""
        for courier in self._couriers.values():
            courier.close()
        for courier in self._couriers.values():
            courier.join(timeout)
