"""What is known about one device: whether it answers, runs, and still lets the heat on."""

import math

from models.quantities import format_duration
from plc_bridge import Bad, Reading
from supervisor.config.devices import DeviceTable
from supervisor.core.alarms import Alarm
from supervisor.core.second_writer import HIGHEST_BEAT, WriterCheck


class DeviceState:
    def __init__(self, name: str, table: DeviceTable, watchdog: float) -> None:
        self.name, self.table, self.watchdog = name, table, watchdog
        self.guarded = table.heartbeat is not None
        self.beats = False
        """A scan writes its heartbeat; none does if the device is only watched."""
        self.answers = False
        """The last read came back."""
        self.stopped = False
        """It answers, but its counter stands still."""
        self.failing: dict[object, str] = {}
        """The scans whose last read or write was not answered, each with the reason."""
        self.beat_refusal: str | None = None
        self.period = math.inf
        """That of its quickest scan."""
        self.read_at = self.beat_at = -math.inf
        self.steady_since = math.inf
        """Since when every read and write has come back."""
        self.vetoes: set[str] = set()
        """Loops whose heat is stuck on. Only a stopped heartbeat can still cut it."""
        self.alarm = Alarm("link", self._describe, device=name, priority="critical")
        self._beat = 0
        self._count: float | None = None
        self._unread_count: Bad | None = None
        self._counted_at = -math.inf
        beat = table.heartbeat.point() if table.heartbeat else None
        self._toggles = beat is not None and (beat.table == "coil" or beat.type == "bool")
        self.writers = WriterCheck(self._toggles)
        self.second_writer = Alarm(
            "second_writer", self._describe_second_writer, device=name, priority="critical"
        )
        self.alarms = [self.alarm, self.second_writer]

    def continue_from(self, old: "DeviceState") -> None:
        """The same PLC under a new name or with new settings: this supervisor is no newcomer."""
        if old.table.heartbeat == self.table.heartbeat and self.table.heartbeat_read_back:
            self.writers, self._beat = old.writers, old._beat

    def heartbeat_read(self, now: float, beat: Reading, period: float) -> None:
        self.writers.read(now, beat if isinstance(beat, float) else None, period, self.watchdog)
        if self.writers.found or self.second_writer.active:
            self.second_writer.update(now, self.writers.found)

    def set_period(self, period: float) -> None:
        """One lost request is ridden through, and is no alarm."""
        self.period = period
        self.alarm.on_delay = self.alarm.off_delay = min(1.5 * period, self.watchdog)

    def read(self, now: float, count: Reading | None) -> None:
        """A read came back, with the PLC's counter if it was among the points."""
        if not self.answers:
            self.answers, self.steady_since, self._counted_at = True, now, now
        self.read_at = now
        if count is None:
            return
        if isinstance(count, float) and count != self._count:
            self.stopped = self.stopped and self._count is None
            self._count, self._counted_at = count, now
        elif now - self._counted_at > self.watchdog:
            self.stopped, self._unread_count = True, None if isinstance(count, float) else count
        if self.stopped:
            self.steady_since = now

    def completed(self, now: float, scan: object) -> None:
        """This scan's reads and writes went through."""
        self.failing.pop(scan, None)
        self.alarm.update(now, self.trouble is not None)

    def lost(self, now: float, scan: object, reason: str) -> None:
        self.answers, self.steady_since = False, math.inf
        self.failing[scan] = reason
        self.alarm.update(now, True)

    @property
    def trouble(self) -> str | None:
        if self.failing:
            return f"does not answer: {next(iter(self.failing.values()))}"
        if self.stopped:
            count = self._unread_count
            why = f"is unreadable: {count.reason}" if count else "stands still"
            return f"answers, but its program seems stopped: the counter {why}"
        if self.beat_refusal:
            return f"refuses the heartbeat: {self.beat_refusal}"
        if self.vetoes and self.beats:
            return f"gets no heartbeat, since it keeps {min(self.vetoes)} heating"
        return None

    @property
    def may_beat(self) -> bool:
        """The heartbeat vouches for every output of the device, whatever its period."""
        return not (self.vetoes or self.failing)

    def beaten(self, now: float, refusal: str | None) -> None:
        self.beat_refusal = refusal
        if refusal is None:
            self.beat_at = now

    def veto(self, loop: str, stuck_on: bool) -> None:
        if stuck_on:
            self.vetoes.add(loop)
        else:
            self.vetoes.discard(loop)

    def next_beat(self) -> float:
        self._beat = self._beat % HIGHEST_BEAT + 1
        beat = float(self._beat % 2 if self._toggles else self._beat)
        self.writers.wrote(beat)
        return beat

    def powered(self, now: float, dt: float) -> float:
        """The share of the last `dt` in which the PLC's watchdog let the heat be on."""
        late = now - self.beat_at - self.watchdog
        if late <= 0 or not self.guarded:
            return 0.0 if self.stopped else 1.0
        return max(0.0, 1 - late / dt) if dt > 0 else 0.0

    def _describe(self) -> str:
        trouble, name = (self.trouble or "").rstrip("."), self.name
        if self.vetoes and self.beats and not (self.failing or self.stopped or self.beat_refusal):
            return (
                f"Isolate the heater of {min(self.vetoes)}, unless its temperature is falling: "
                f"{name} keeps it on against orders. The heartbeat is withheld, so that the PLC's "
                "watchdog should cut every heater on it."
            )
        if self.guarded and self.beats:
            watchdog = format_duration(self.watchdog)
            return (
                f"Check the power, cable and run switch of {name}: it {trouble}. Its watchdog "
                f"should cut the heat after {watchdog}. After a short break, control resumes."
            )
        return (
            f"Check the furnaces on {name} in person, then its power and cable: it {trouble}. It "
            "gets no heartbeat, so any heat that was on stays on."
        )

    def _describe_second_writer(self) -> str:
        own = "goes on writing too" if self.writers.may_write else "writes nothing to it"
        return (
            f"Find the other supervisor on {self.name}, and stop one of the two: somebody else "
            f"changes its heartbeat. This supervisor {own}. If the PLC itself counts that point "
            "up, set heartbeat_read_back = false."
        )
