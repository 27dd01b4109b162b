"""From a loop's thermocouples to one temperature with a quality and an age."""

import math
from typing import Literal

from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO
from plc_bridge import Bad, Reading
from supervisor.config.loops import LoopTable
from supervisor.config.models import HOTTEST
from supervisor.core.points import STALE, InputPoint, LoopPoints

Quality = Literal["good", "bad", "stale"]

_LONGEST_GLITCH = 2.0  # seconds: a matter of the electronics, not of the furnace
_AGREE_AGAIN = 0.8  # of the difference allowed; without this hysteresis the choice would chatter
_SHORT = 0.5  # of its rise: a reading that loses more from one scan to the next has been shorted
_BELOW_MIN = 50.0  # °C under 0 °C, or a lower limits.min: a furnace that heats is never so cold
_REVERSED = Bad("it is far too cold to be true; the leads may be swapped")
_JUMPED = Bad("it jumped by more than the furnace can")
_SHORTED = Bad("it lost half of its rise at once; the leads may be shorted")
_STUCK = Bad("it stays put, and does not follow the chamber")


class Thermocouple:
    """A jump that no furnace could make is believed only once the reading has stayed there."""

    __slots__ = (
        "_band",
        "_coldest",
        "_confirming",
        "_cooling",
        "_floor",
        "_last",
        "_least_short",
        "_limit",
        "_point",
        "_proving",
        "_reach",
        "_since",
        "_slack",
        "_stayed",
        "disproved",
        "doubted",
        "reading",
        "stuck_at",
        "value",
    )

    def __init__(self, point: InputPoint, table: LoopTable, ride_through: float) -> None:
        self._point = point
        self._slack = max(20.0, 4 * table.tolerance)
        # No furnace cools by itself faster than its full power heats it.
        self._cooling = (table.model.gain if table.model else table.limits.max) / table.lag
        self._reach = 10 * self._cooling
        self._least_short = 2 * self._slack + self._reach * table.period
        self._band, self._limit = table.guard.band, table.limits.max
        self._confirming = min(_LONGEST_GLITCH, ride_through) - table.period / 2
        in_control = not table.watches and point.wire.role != ("charge",)
        self._coldest = min(0.0, table.limits.min) - _BELOW_MIN if in_control else ABSOLUTE_ZERO
        self._proving = max(_LONGEST_GLITCH, ride_through)
        self._last: float | None = None
        self._floor = -math.inf  # only a short circuit could read less
        self._since = self._stayed = 0.0
        self.stuck_at: float | None = None
        """Set it to have the reading refused until it has moved away from there."""
        self.reading: Reading = STALE
        self.value: float | None = None
        self.doubted: float | None = None
        """A reading of this scan that waits to be confirmed."""
        self.disproved: float | None = None
        """A reading from a shorted or reversed thermocouple, on the scan that proves it so."""

    def update(self, dt: float, heating: bool = False) -> None:
        """A fall that looks like a short circuit is refused while `heating`, even if it came
        before the heat did."""
        reading, last = self._point.value, self._last
        self._floor -= self._cooling * dt
        if not isinstance(reading, float):
            self._reject(dt, reading)
        elif not ABSOLUTE_ZERO <= reading <= HOTTEST:
            self._reject(dt, Bad(f"{reading:g} is no temperature; see type, order and scale"))
        elif reading < self._coldest:
            self._disprove(dt if heating else 0.0, reading, _REVERSED)
        elif heating and reading < self._floor:
            self._floor += self._cooling * dt
            self._disprove(dt, reading, _SHORTED)
        elif self.stuck_at is not None and abs(reading - self.stuck_at) <= self._band:
            self._reject(dt, _STUCK)
        elif (
            last is None
            or -self._slack <= reading - last <= self._slack  # nearly always, and quick to tell
            or abs(reading - last) <= self._slack + self._reach * (self._since + dt)
            or self._confirmed(dt, reading)
        ):
            self._accept(reading)
        else:
            self._reject(dt, _JUMPED)
            self.doubted = reading

    def _disprove(self, dt: float, reading: float, why: Bad) -> None:
        """It is ridden through like a glitch, and if it stays, it is reported as false."""
        self._reject(0.0, why)  # no time counts, or it would soon be within reach
        self._stayed += dt
        if self._stayed > self._proving:
            self.disproved, self._last, self._stayed = reading, None, 0.0
            self._floor = -math.inf

    def _accept(self, reading: float) -> None:
        if reading >= self._limit:  # it trips, so someone will look before it heats again
            self._floor = -math.inf
        elif reading >= self._floor:
            self._floor = reading - max(_SHORT * (reading - ROOM), self._least_short)
        self.reading = self.value = self._last = reading
        self._since = self._stayed = 0.0
        self.doubted = self.disproved = self.stuck_at = None

    def _confirmed(self, dt: float, reading: float) -> bool:
        stays = (
            self.doubted is not None
            and abs(reading - self.doubted) <= self._slack + self._reach * dt
        )
        self._stayed = self._stayed + dt if stays else 0.0
        return stays and self._stayed >= self._confirming

    def _reject(self, dt: float, why: Bad) -> None:
        self._since += dt
        self.reading = why
        self.value = self.doubted = self.disproved = None


class Sensor:
    """After `update`, the attributes hold what the loop's thermocouples say on this scan."""

    __slots__ = (
        "_blind",
        "_limit",
        "_most_apart",
        "age",
        "changed_over",
        "charge",
        "charge_value",
        "difference",
        "disagree",
        "disproved",
        "failed",
        "first",
        "hottest",
        "on_second",
        "others",
        "quality",
        "ride_through",
        "second",
        "spike_above_limit",
        "value",
    )  # fmt: skip

    def __init__(self, points: LoopPoints, table: LoopTable) -> None:
        bound = table.ride_through
        self.ride_through = table.fraction_of_lag(50) if bound is None else bound

        def optional(key: str) -> Thermocouple | None:
            point = points.inputs.get((key,))
            return Thermocouple(point, table, self.ride_through) if point else None

        self.first = Thermocouple(points.inputs["temperature",], table, self.ride_through)
        self.second, self.charge = optional("second_temperature"), optional("charge")
        self.others = [other for other in (self.second, self.charge) if other]
        self._limit, second = table.limits.max, table.second_temperature
        self._most_apart = (second and second.disagreement) or 2 * table.tolerance
        self.value: float | None = None
        self.charge_value: float | None = None
        self.quality: Quality = "stale"
        self.age = math.inf
        """Seconds since the last good reading."""
        self.failed = True
        """There is no reading, and riding through is over."""
        self.hottest: float | None = None
        """The highest reading of any of the loop's thermocouples."""
        self.spike_above_limit = False
        """A reading that is not believed yet would trip the loop."""
        self.difference: float | None = None
        """Between the first thermocouple and the second, if both have a reading."""
        self.disproved: float | None = None
        """A reading that has just been proved false, with no other to take its place."""
        self.disagree = self.on_second = self.changed_over = False
        self._blind = 0.0

    def update(self, dt: float, heating: bool, distrusted: bool) -> None:
        """A reading that is `distrusted` can still trip the loop, but counts for nothing else."""
        first = self.first
        first.update(dt, heating)
        value = self.hottest = first.value
        self.disproved = first.disproved
        self.spike_above_limit = first.doubted is not None and first.doubted >= self._limit
        if self.others:
            self._update_others(dt, heating)
            value = self._choose()
        self.value = value = None if distrusted else value
        if value is not None:
            self.quality, self.age, self.failed = "good", 0.0, False
            # Blind time drains slowly, so a reading that is mostly bad cannot be ridden for ever.
            if self._blind:
                self._blind = max(0.0, self._blind - dt)
            return
        self.quality = "stale" if first.reading is STALE else "bad"
        self.age += dt
        self._blind = min(self._blind + dt, self.ride_through + dt)
        over = max(self.age, self._blind) > self.ride_through
        self.failed = over or distrusted or not self.ride_through

    @property
    def has_spare(self) -> bool:
        return self.difference is not None

    def continue_from(self, other: "Sensor") -> None:
        self.value, self.quality, self.age = other.value, other.quality, other.age
        self.failed, self._blind = other.failed, other._blind
        self.first._last, self.first._floor = other.first._last, other.first._floor
        if self.charge and other.charge:
            self.charge.stuck_at = other.charge.stuck_at

    def _update_others(self, dt: float, heating: bool) -> None:
        for other in self.others:
            other.update(dt, heating and other is self.second)
            if other.value is not None and (self.hottest is None or other.value > self.hottest):
                self.hottest = other.value
            if other.doubted is not None and other.doubted >= self._limit:
                self.spike_above_limit = True
        self.charge_value = self.charge.value if self.charge else None

    def _choose(self) -> float | None:
        """The reading to control on: the first's, unless it has none or the two disagree."""
        first, second = self.first.value, self.second.value if self.second else None
        was_on_second, self.difference = self.on_second, None
        if first is None or second is None:
            self.on_second = first is None and (was_on_second or second is not None)
        else:
            self.difference = abs(first - second)
            most = self._most_apart * (_AGREE_AGAIN if self.disagree else 1.0)
            self.disagree = self.difference > most
            # A thermocouple that slips, shorts or ages reads low, so the hotter is the safer.
            self.on_second = self.disagree and second > first
        self.changed_over = self.on_second != was_on_second
        if self.second:
            self.disproved = (
                (self.disproved or self.second.disproved) if first is second is None else None
            )
        return second if self.on_second else first
