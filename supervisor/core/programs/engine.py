"""Steps a program: told the time that passed and the zones' readings, it gives the setpoint."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

from historian.records import Outcome
from models.model import ROOM
from supervisor.config.program import (
    Active,
    HoldbackKind,
    OnTimeout,
    Program,
    Ramp,
    Soak,
    Step,
    Wait,
)
from supervisor.core.programs.holdback import (
    Obstacle,
    Zone,
    astray,
    blocked,
    core_not_soaking,
    not_soaking,
)
from supervisor.core.programs.stall import StallTimer
from supervisor.core.programs.state import Place

_RELEASE = 0.8  # of the band: a ramp that was held back goes on only well inside it
_LEAST_RISE = 2.0  # °C: the rate of a smaller ramp says nothing of what the charge can take
_COOLING_STRIDE = 0.2  # tolerances: cooling is slow, and no heat is on while it is waited for
_LEASH = 1.25  # bands: how far a ramp back may be from the furnace; over 1, so holdback still acts
_OUTAGE_SHARE = 0.1  # of the time-out: the most that one outage counts, as it has its own limit
_LAGS_TO_RETURN = (
    2  # how long a program with no ramp takes to ramp back from the room's temperature
)


class Engine:
    def __init__(self, program: Program, place: Place, lag: float) -> None:
        """`lag` is the slowest zone's; the default time-out derives from it."""
        self.program, self.place, self.steps = program, place, program.steps()
        self._lag, self._timeout = lag, program.holdback.timeout or 3 * lag
        self.stall = StallTimer(place)
        self.held = False
        """The program's clock is stopped by order. A ramp back still goes on."""
        self.obstacle: Obstacle | None = None
        self.outcome: Outcome | None = None
        self.on_segment: Callable[[bool], None] = lambda skipped: None
        """Called when a segment has ended, with the place already at the next."""
        self.on_give_up: Callable[[], None] = lambda: None
        """Called just before the program stops waiting, under `on_timeout = "continue"`."""
        self._counting = False
        self._out_of_reach = 0.0

    @property
    def segment(self) -> Active:
        return self.steps[min(self.place.index, len(self.steps) - 1)][1]

    @property
    def setpoint(self) -> float:
        recovery = self.place.recovery
        return self.planned() if recovery is None else recovery

    @property
    def timeout(self) -> float:
        """The seconds without progress that are allowed at present."""
        segment = self.segment
        if isinstance(segment, Wait) and segment.timeout:
            return max(segment.timeout, self._timeout) if self.held else segment.timeout
        return self._timeout

    @property
    def on_timeout(self) -> OnTimeout:
        """`continue` ends the run where it cannot go on: in a hold, in a wait with no time-out of
        its own, or when it has stopped waiting for the furnace and a zone cannot heat."""
        action, segment = self.program.holdback.on_timeout, self.segment
        if action != "continue":
            return action
        can_go_on = segment.timeout if isinstance(segment, Wait) else not self.place.gave_up
        return "continue" if can_go_on and not self.held else "abort"

    def step(self, dt: float, zones: Sequence[Zone], is_set: Callable[[str], bool]) -> None:
        place, segment = self.place, self.segment
        if place.recovery is not None:
            self._recover(dt, zones, place.recovery)
        elif self.held or isinstance(segment, Wait):
            self.obstacle = None
        else:
            self._run(dt, zones, segment)
        if self.held or isinstance(segment, Wait):
            self.stall.stood_still(dt)
        elif self.obstacle:
            self._wait_for(self.obstacle, dt, zones)
        else:
            self._out_of_reach = 0.0
        answered = isinstance(segment, Wait) and segment.input and is_set(segment.input)
        # The last wait lets a ramp back finish, since the end may hold the setpoint.
        if answered and not self.held and (place.recovery is None or self._following()):
            self._advance()
        if place.stalled and place.stalled > self.timeout and not self.outcome:
            self._time_out()

    def pause(self) -> None:
        """No time counts up to the next `step`."""
        self._counting, self.obstacle = False, None

    def proceed(self) -> None:
        self._advance()

    def skip(self) -> None:
        origin, self.place.recovery = self._origin_after_skip(), None
        self._advance(skipped=True, origin=origin)

    def setpoint_after_skip(self) -> float | None:
        """None if a skip would end the run."""
        following = self._following()
        return None if following is None else _along(following, self._origin_after_skip(), 0.0)

    def seek(self, temperature: float) -> None:
        """Pass over the first, rising part of the program as far as a warm furnace already is."""
        place, last = self.place, None
        for index, (_, segment) in enumerate(self.steps):
            if isinstance(segment, Wait):
                break
            if isinstance(segment, Ramp | Step):
                if last is not None and segment.to < last[1]:
                    break
                last = index, segment.to
                if segment.to >= temperature:
                    break
        while last and place.index < last[0]:
            self._advance(skipped=True)
        segment = self.segment
        if isinstance(segment, Ramp) and place.origin < temperature < segment.to:
            share = (temperature - place.origin) / (segment.to - place.origin)
            place.elapsed = share * segment.duration(place.origin)
        elif isinstance(segment, Ramp) and temperature >= segment.to:
            place.origin = temperature

    def ramp_back(self, temperature: float, after_outage: bool) -> None:
        """Return from this temperature to where the program was, at its latest rate."""
        place = self.place
        if temperature < self.planned():
            place.after_outage = after_outage or (place.after_outage and place.recovery is not None)
            place.recovery, place.rate = temperature, place.rate or self._gentlest_rate()
        self._counting = False

    def keep_near(self, coldest: float, zones: Sequence[Zone]) -> None:
        """A ramp back follows a furnace that goes on cooling, so that it is not reheated flat out
        when the heat returns. It also follows one that its own walls warm up again."""
        place = self.place
        if place.recovery is not None and not place.gave_up:
            band = self.program.holdback.band or 2 * max(zone.tolerance for zone in zones)
            lowest = min(coldest - _LEASH * band, self.planned())
            place.recovery = max(lowest, min(place.recovery, coldest + _LEASH * band))

    def ahead(self, seconds: float) -> float:
        """The setpoint in so many seconds if nothing holds the program back. It looks no further
        than a step, a wait or the end, which must not be anticipated."""
        place = self.place
        if place.recovery is not None:
            return _toward(place.recovery, self.planned(), place.rate * seconds)
        origin, left = place.origin, place.elapsed + seconds
        for index in range(place.index, len(self.steps)):
            segment = self.steps[index][1]
            if isinstance(segment, Step | Wait):
                return self.planned() if index == place.index else origin
            duration = duration_of(segment, origin)
            if left < duration:
                return _along(segment, origin, left)
            origin, left = target_of(segment, origin), left - duration
        return origin

    def remaining(self) -> float:
        """Seconds to the end, if steps and waits took no time and nothing held it back."""
        place = self.place
        origin, total = place.origin, -place.elapsed
        if place.recovery is not None:
            total += abs(self.planned() - place.recovery) / place.rate
        for _, segment in islice(self.steps, place.index, None):
            total += duration_of(segment, origin)
            origin = target_of(segment, origin)
        return max(0.0, total)

    def planned(self) -> float:
        """The program's own setpoint, which a ramp back is heading for."""
        place = self.place
        if place.index >= len(self.steps):
            return place.origin
        return _along(self.segment, place.origin, place.elapsed)

    def _following(self) -> Active | None:
        index = self.place.index + 1
        return self.steps[index][1] if index < len(self.steps) else None

    def _origin_after_skip(self) -> float:
        """A ramp goes on from where the setpoint is, but a soak or a wait is always at the
        temperature that the program gives it."""
        stays = isinstance(self._following(), Soak | Wait)
        return target_of(self.segment, self.place.origin) if stays else self.setpoint

    def _run(self, dt: float, zones: Sequence[Zone], segment: Ramp | Soak | Step) -> None:
        place = self.place
        obstacle = blocked(zones)
        if obstacle is None and not place.gave_up:
            obstacle = self._held_back(zones, segment)
        # An interval counts only if the furnace was in band at both its ends.
        counted, self._counting = self._counting, obstacle is None
        self.obstacle = obstacle
        duration = duration_of(segment, place.origin)
        if isinstance(segment, Ramp) and segment.to > place.origin + _LEAST_RISE:
            place.rate = (segment.to - place.origin) / duration
        if obstacle:
            return
        if counted:
            place.elapsed += dt
            self.stall.clock_ran(dt)
        if place.elapsed >= duration:
            left = place.elapsed - duration
            self._advance()
            if not self.outcome and isinstance(self.segment, Ramp):
                place.elapsed = min(left, self.segment.duration(place.origin))
                self._counting = True

    def _held_back(self, zones: Sequence[Zone], segment: Ramp | Soak | Step) -> Obstacle | None:
        setpoint, rising = self.planned(), target_of(segment, 0.0) >= self.place.origin
        if isinstance(segment, Soak):
            obstacle = not_soaking(zones, setpoint, segment.band)
            return obstacle or core_not_soaking(zones, setpoint, segment.band)
        if isinstance(segment, Ramp):
            return self._off_ramp(zones, setpoint, rising, segment.holdback, segment.band)
        side: HoldbackKind = "off" if not segment.wait else "low" if rising else "high"
        return astray(zones, setpoint, side, lambda zone: segment.band or zone.tolerance)

    def _off_ramp(
        self,
        zones: Sequence[Zone],
        setpoint: float,
        rising: bool,
        kind: HoldbackKind | None = None,
        band: float | None = None,
    ) -> Obstacle | None:
        usual = self.program.holdback
        kind, band = kind or usual.kind, band or usual.band
        if kind == "lagging":
            kind = "low" if rising else "high"
        narrow = _RELEASE if self.obstacle else 1.0
        return astray(zones, setpoint, kind, lambda zone: narrow * (band or 2 * zone.tolerance))

    def _recover(self, dt: float, zones: Sequence[Zone], setpoint: float) -> None:
        place, planned = self.place, self.planned()
        self.obstacle = blocked(zones)
        if self.obstacle is None and not place.gave_up:
            self.obstacle = self._off_ramp(zones, setpoint, planned >= setpoint, "lagging")
        if self.obstacle:
            return
        place.recovery = _toward(setpoint, planned, place.rate * dt)
        if place.recovery == planned:
            place.recovery = None

    def _wait_for(self, obstacle: Obstacle, dt: float, zones: Sequence[Zone]) -> None:
        self.place.waited += dt
        away = any(zone.out_of_reach for zone in zones)
        self._out_of_reach = self._out_of_reach + dt if away else 0.0
        if obstacle.error is not None:
            planned, target = self.planned(), target_of(self.segment, self.place.origin)
            left = abs(obstacle.error) + abs(planned - self.setpoint) + abs(target - planned)
            stride = next(zone.tolerance for zone in zones if zone.name == obstacle.zone)
            stride *= _COOLING_STRIDE if obstacle.error > 0 else 1
            self.stall.waited_for_furnace(dt, left, stride)
        elif self._out_of_reach <= _OUTAGE_SHARE * self._timeout:
            self.stall.stood_still(dt)

    def _time_out(self) -> None:
        if self.on_timeout == "abort":
            self.outcome = "timed_out"
        elif self.on_timeout == "continue":
            self.on_give_up()
            if isinstance(self.segment, Wait):
                self._advance()
            else:
                self.place.gave_up = True
                self.stall.restart()

    def _gentlest_rate(self) -> float:
        """For a ramp back before any rising ramp has run: that of the slowest ramp, up or down."""
        origin, rates = ROOM if self.program.start is None else self.program.start, []
        for _, segment in self.steps:
            if isinstance(segment, Ramp) and abs(segment.to - origin) > _LEAST_RISE:
                rates.append(abs(segment.to - origin) / segment.duration(origin))
            origin = target_of(segment, origin)
        rise = max(_LEAST_RISE, abs(self.planned() - ROOM))
        return min(rates, default=rise / (_LAGS_TO_RETURN * self._lag))

    def _advance(self, skipped: bool = False, origin: float | None = None) -> None:
        place = self.place
        place.origin = target_of(self.segment, place.origin) if origin is None else origin
        place.index += 1
        place.elapsed, place.waited, place.gave_up = 0.0, 0.0, False
        self.stall.restart()
        self.pause()
        if place.index >= len(self.steps):
            self.outcome = "completed"
        self.on_segment(skipped)


def target_of(segment: Active, origin: float) -> float:
    """The setpoint at the end of a segment that began at `origin`."""
    return segment.to if isinstance(segment, Ramp | Step) else origin


def duration_of(segment: Active, origin: float) -> float:
    if isinstance(segment, Ramp):
        return segment.duration(origin)
    return segment.time if isinstance(segment, Soak) else 0.0


def _along(segment: Active, origin: float, elapsed: float) -> float:
    if isinstance(segment, Ramp) and elapsed < (duration := segment.duration(origin)):
        return origin + (segment.to - origin) * elapsed / duration
    return target_of(segment, origin)


def _toward(start: float, end: float, most: float) -> float:
    return end if abs(end - start) <= most else start + math.copysign(most, end - start)
