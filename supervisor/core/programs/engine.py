"""Steps a program: told the time that passed and the zones' readings, it gives the setpoint."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

from historian.records import Outcome
from supervisor.config.program import Active, HoldbackKind, Program, Ramp, Soak, Step, Wait
from supervisor.core.programs.holdback import Obstacle, Zone, astray, blocked, not_soaking
from supervisor.core.programs.state import Place

_RELEASE = 0.8  # of the band: a ramp that was held back goes on only well inside it
_LEAST_RISE = 2.0  # °C: the rate of a smaller ramp says nothing of what the charge can take


class Engine:
    def __init__(self, program: Program, place: Place, lag: float) -> None:
        """`lag` is the slowest zone's; the default time-out derives from it."""
        self.program, self.place, self.steps = program, place, program.steps()
        self._timeout = program.holdback.timeout or 3 * lag
        self.obstacle: Obstacle | None = None
        self.outcome: Outcome | None = None
        self.on_segment: Callable[[bool], None] = lambda skipped: None
        """Called when a segment has ended, with the place already at the next."""
        self._counting = False

    @property
    def segment(self) -> Active:
        return self.steps[min(self.place.index, len(self.steps) - 1)][1]

    @property
    def setpoint(self) -> float:
        recovery = self.place.recovery
        return self._planned() if recovery is None else recovery

    @property
    def timed_out(self) -> bool:
        segment = self.segment
        if isinstance(segment, Wait) and self.place.recovery is None:
            return self.place.waited > (segment.timeout or math.inf)
        return self.place.waited > self._timeout

    def step(self, dt: float, zones: Sequence[Zone], is_set: Callable[[str], bool]) -> None:
        place, segment = self.place, self.segment
        if place.recovery is not None:
            self._recover(dt, zones, place.recovery)
        elif isinstance(segment, Wait):
            self.obstacle = None
            place.waited += dt
            if (segment.input and is_set(segment.input)) or self._gives_up():
                self._advance()
        else:
            self._run(dt, zones, segment)
        if not self.outcome and self.timed_out and self.program.holdback.on_timeout == "abort":
            self.outcome = "timed_out"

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

    def ramp_back(self, zones: Sequence[Zone]) -> None:
        """Return from the present temperature to where the program was, at its latest rate."""
        planned = self._planned()
        known = [zone.temperature for zone in zones if zone.temperature is not None]
        if known and min(known) < planned and self.place.rate:
            self.place.recovery, self.place.waited = min(known), 0.0
        self.pause()

    def ahead(self, seconds: float) -> float:
        """The setpoint in so many seconds if nothing holds the program back. It looks no further
        than a step, a wait or the end, which must not be anticipated."""
        place = self.place
        if place.recovery is not None:
            return _toward(place.recovery, self._planned(), place.rate * seconds)
        origin, left = place.origin, place.elapsed + seconds
        for index in range(place.index, len(self.steps)):
            segment = self.steps[index][1]
            if isinstance(segment, Step | Wait):
                return self._planned() if index == place.index else origin
            duration = _duration(segment, origin)
            if left < duration:
                return _along(segment, origin, left)
            origin, left = _target(segment, origin), left - duration
        return origin

    def remaining(self) -> float:
        """Seconds to the end, if steps and waits took no time and nothing held it back."""
        place = self.place
        origin, total = place.origin, -place.elapsed
        if place.recovery is not None:
            total += abs(self._planned() - place.recovery) / place.rate
        for _, segment in islice(self.steps, place.index, None):
            total += _duration(segment, origin)
            origin = _target(segment, origin)
        return max(0.0, total)

    def _following(self) -> Active | None:
        index = self.place.index + 1
        return self.steps[index][1] if index < len(self.steps) else None

    def _origin_after_skip(self) -> float:
        """A ramp goes on from where the setpoint is, but a soak or a wait is always at the
        temperature that the program gives it."""
        stays = isinstance(self._following(), Soak | Wait)
        return _target(self.segment, self.place.origin) if stays else self.setpoint

    def _planned(self) -> float:
        place = self.place
        if place.index >= len(self.steps):
            return place.origin
        return _along(self.segment, place.origin, place.elapsed)

    def _run(self, dt: float, zones: Sequence[Zone], segment: Ramp | Soak | Step) -> None:
        place = self.place
        obstacle = blocked(zones)
        if obstacle is None and not self._gives_up():
            obstacle = self._held_back(zones, segment)
        # An interval counts only if the furnace was in band at both its ends.
        counted, self._counting = self._counting, obstacle is None
        self.obstacle = obstacle
        duration = _duration(segment, place.origin)
        if isinstance(segment, Ramp) and segment.to > place.origin + _LEAST_RISE:
            place.rate = (segment.to - place.origin) / duration
        if obstacle:
            place.waited += dt
            return
        place.elapsed += dt if counted else 0.0
        if place.elapsed >= duration:
            left = place.elapsed - duration
            self._advance()
            if not self.outcome and isinstance(self.segment, Ramp):
                place.elapsed = min(left, self.segment.duration(place.origin))
                self._counting = True

    def _held_back(self, zones: Sequence[Zone], segment: Ramp | Soak | Step) -> Obstacle | None:
        setpoint, rising = self._planned(), _target(segment, 0.0) >= self.place.origin
        if isinstance(segment, Soak):
            return not_soaking(zones, setpoint, segment.band)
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
        place, planned = self.place, self._planned()
        self.obstacle = blocked(zones)
        if self.obstacle is None and not self._gives_up():
            self.obstacle = self._off_ramp(zones, setpoint, planned >= setpoint, "lagging")
        if self.obstacle:
            place.waited += dt
            return
        place.recovery = _toward(setpoint, planned, place.rate * dt)
        if place.recovery == planned:
            place.recovery, place.waited = None, 0.0

    def _gives_up(self) -> bool:
        return self.program.holdback.on_timeout == "continue" and self.timed_out

    def _advance(self, skipped: bool = False, origin: float | None = None) -> None:
        place = self.place
        place.origin = _target(self.segment, place.origin) if origin is None else origin
        place.index += 1
        place.elapsed = place.waited = 0.0
        self.pause()
        if place.index >= len(self.steps):
            self.outcome = "completed"
        self.on_segment(skipped)


def _target(segment: Active, origin: float) -> float:
    return segment.to if isinstance(segment, Ramp | Step) else origin


def _duration(segment: Active, origin: float) -> float:
    if isinstance(segment, Ramp):
        return segment.duration(origin)
    return segment.time if isinstance(segment, Soak) else 0.0


def _along(segment: Active, origin: float, elapsed: float) -> float:
    if isinstance(segment, Ramp) and elapsed < (duration := segment.duration(origin)):
        return origin + (segment.to - origin) * elapsed / duration
    return _target(segment, origin)


def _toward(start: float, end: float, most: float) -> float:
    return end if abs(end - start) <= most else start + math.copysign(most, end - start)
