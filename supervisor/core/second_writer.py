"""Finds another supervisor on a PLC, by reading the heartbeat back."""

import math

HIGHEST_BEAT = 32767  # fits a signed register
_LISTEN = 1.5  # periods: a copy of this plant beats at least once in that time
_PROOF = 2  # advances of the heartbeat that were not ours; one could be a stray write
_MOST_MISSED = 1000  # beats of a quicker writer between two of our reads
_NEWCOMER = 3  # watchdog times for which a supervisor that has just begun to write gives way


class WriterCheck:
    """A newcomer listens before it writes, and writes nothing while somebody else's heartbeat goes
    on. So does a supervisor whose link has been down for longer than the watchdog."""

    def __init__(self, toggles: bool) -> None:
        self._toggles = toggles
        self.may_write = True
        self.found = False
        """There is a second writer."""
        self.advances = 0
        self._heard: float | None = None
        self._ours: tuple[float, ...] = ()
        self._read_at: float | None = None
        self._quiet_since = self._joined_at = -math.inf

    @property
    def belongs_to_another(self) -> bool:
        """Not even the safe outputs may be written."""
        return self.advances > 0 and not self.may_write

    def expect_read_back(self) -> None:
        """From now on `read` is called with each scan. Until the first, nothing is written."""
        self.may_write = self.may_write and self._read_at is not None

    def wrote(self, beat: float) -> None:
        """The one before counts as ours too, since some servers show a write one scan late."""
        self._ours = (*self._ours[-1:], beat)

    def read(self, now: float, beat: float | None, period: float, watchdog: float) -> None:
        """`beat` is None if the heartbeat's point cannot be read, and then nothing can be found."""
        if self._read_at is None or now - self._read_at > watchdog + period:
            self.may_write, self._heard, self._ours, self._quiet_since = False, None, (), now
        self._read_at = now
        # Once we write a bit, its value says nothing of who wrote it last.
        if beat is not None and not (self.may_write and (self._toggles or beat in self._ours)):
            if self._advanced(beat):
                self.advances, self._quiet_since = self.advances + 1, now
            self._heard = beat
        if self.advances >= _PROOF:
            self.found = True
            self.may_write = self.may_write and now - self._joined_at > _NEWCOMER * watchdog
        quiet = now - self._quiet_since
        if beat is None or quiet >= (watchdog if self.advances else _LISTEN * period):
            self.advances, self.found = 0, False
            if not self.may_write:
                self.may_write, self._joined_at = True, now

    def _advanced(self, beat: float) -> bool:
        """A PLC may clear the point, or count it down, as its watchdog. That is no heartbeat."""
        if self._heard is None:
            return False
        if self._toggles:
            return beat != self._heard
        return beat > 0 and 0 < (beat - self._heard) % HIGHEST_BEAT < _MOST_MISSED
