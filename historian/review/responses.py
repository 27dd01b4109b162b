"""How a loop came to a setpoint, and how well it stayed there."""

from dataclasses import dataclass

import numpy as np

from historian.history import Floats
from historian.records import LoopInfo
from historian.review.holds import Hold, LoopSpeed
from historian.review.rows import Mask, at_full, at_zero, spells

_WARM = 60.0  # °C; below this, a furnace that stays above its setpoint is only at rest
_RESPONSE_DELAYS = 10  # the number of delays within which a well-tuned loop responds
_LONG_SPELL = 60  # cells at a limit that are taken as long, when nothing tells the loop's speed
_COASTING = 60.0  # seconds for which even a small oven can go on rising with no power


@dataclass(slots=True)
class Responses:
    """Gathered over the holds of a period. Times are in seconds."""

    info: LoopInfo
    speed: LoopSpeed
    overshoot: float | None = None
    overshoot_at: float | None = None
    settling: float | None = None
    held: float = 0.0
    """Time with a reading, from the first arrival in the band. The relay's ripple is averaged
    out."""
    held_in_band: float = 0.0
    watched: float = 0.0
    """Time with a reading, the approach included."""
    avoidable: float = 0.0
    """Time out of band, except while the heater was at a limit, on the approach or in a stall."""
    starved: float = 0.0
    """Stalled below the band at full power."""
    overheated: float = 0.0
    """Stalled above the band with no power."""
    unpowered_rise: float = 0.0
    """The most that it rose with no power, for longer than stored heat explains."""
    unpowered_time: float = 0.0
    ripple: float | None = None
    """The amplitude within the relay cycle, noise included, in the hold that had the most."""

    def add(self, hold: Hold) -> None:
        known = ~np.isnan(hold.error)
        if hold.setpoint is None or not known.any():
            return
        error, width = hold.error, self.speed.width
        first = int(known.argmax())
        outside = abs(error) > self.info.tolerance + 1e-9
        side = np.sign(error[first]) if outside[first] else 0.0
        there = known & (side * error <= self.info.tolerance + 1e-9)
        arrival = int(there.argmax()) if there.any() else len(error)
        self.watched += known.sum() * width
        self.held += known[arrival:].sum() * width
        self.held_in_band += (known & ~outside)[arrival:].sum() * width
        if self.info.cycle >= 4 * self.info.interval and arrival < len(error):
            usual = float(np.nanmedian(hold.ripple[arrival:]))
            self.ripple = max(self.ripple or 0.0, (2 * usual) ** 0.5)

        unpowered = self._add_unpowered_rises(hold, first, side)
        stalled = self._add_stalls(hold, outside) | unpowered
        striving = np.where(error < 0, at_full(hold.duty, self.info), at_zero(hold.duty))
        slack = (outside & ~striving & ~np.isnan(hold.duty))[:arrival].sum()
        slack = (
            max(0, slack - _RESPONSE_DELAYS * self.speed.delay) if self.info.delay else slack / 2
        )
        self.avoidable += (slack + (outside & ~stalled)[arrival:].sum()) * width

        direction = -side or np.sign(hold.move)
        if direction and arrival < len(error):
            self._add_response(hold, direction * error, arrival)

    def _add_response(self, hold: Hold, beyond: Floats, arrival: int) -> None:
        """Measures the response, which ends once the temperature has stayed in band for a while.
        Later errors count as disturbances."""
        speed, lag = self.speed, self.info.lag
        dwell = max(
            _RESPONSE_DELAYS * speed.delay, arrival // 2, int(lag / 2 / speed.width) if lag else 200
        )
        known = np.flatnonzero(~np.isnan(beyond))
        calm = spells(abs(beyond[known]) <= self.info.tolerance + 1e-9)
        lengths = calm[:, 1] - calm[:, 0]
        lasting = (lengths >= dwell) | ((calm[:, 1] == len(known)) & (lengths >= len(known) / 4))
        over = len(beyond)
        if lasting.any():
            entry = calm[lasting.argmax(), 0]
            settled = int(known[entry])
            over = settled + dwell
            # If it entered the band during a gap in the readings, the settling time is unknown.
            seen = settled - (known[entry - 1] if entry else -1) <= speed.delay + 1
            if hold.whole and seen:
                self.settling = max(self.settling or 0.0, settled * speed.width)
        readings = beyond[arrival:over][~np.isnan(beyond[arrival:over])]
        if len(readings) < 3:
            return
        # A single spike is a sensor error, not an overshoot.
        peak = max(0.0, float(np.minimum(readings[1:], readings[:-1]).max()))
        if (lasting.any() or peak > 0) and (self.overshoot is None or peak > self.overshoot):
            self.overshoot, self.overshoot_at = peak, hold.start

    def _add_unpowered_rises(self, hold: Hold, first: int, side: float) -> Mask:
        """Marks the spells at no duty in which the temperature kept climbing above the band.

        Stored heat does that too, but only for a few delays, and ever more slowly.
        """
        found = np.zeros(len(hold.error), bool)
        tolerance, patience = self.info.tolerance, self._coasting(hold, first, side)
        known = np.flatnonzero(~np.isnan(hold.error) & ~np.isnan(hold.duty))
        idle = spells(at_zero(hold.duty[known]))
        for begin, end in idle[idle[:, 1] - idle[:, 0] > patience]:
            error = hold.error[known[begin:end]]
            peak = int(error.argmax())
            foot = int(error[: peak + 1].argmin())
            rise, late = error[peak] - error[foot], error[peak] - error[(foot + peak) // 2]
            hot = error[peak] > tolerance and (hold.setpoint or 0) + error[peak] > _WARM
            if hot and peak - foot > patience and rise > tolerance and late > rise / 3:
                found[known[begin + foot : end]] = True
                if rise > self.unpowered_rise:
                    self.unpowered_rise = float(rise)
                    self.unpowered_time = (peak - foot) * self.speed.width
        return found

    def _coasting(self, hold: Hold, first: int, side: float) -> int:
        """The most cells for which stored heat can lift the reading."""
        if self.info.delay:
            return _RESPONSE_DELAYS * self.speed.delay
        least = max(_RESPONSE_DELAYS, round(_COASTING / self.speed.width))
        if side >= 0:
            return max(least, _LONG_SPELL)
        # The first tenth of a climb from rest takes longer than the delay.
        climbed = hold.error[first:] > 0.9 * hold.error[first]
        return max(least, 2 * int(climbed.argmax()))

    def _add_stalls(self, hold: Hold, outside: Mask) -> Mask:
        """A stall is a long time out of band, with the duty at a limit and no progress toward
        the setpoint."""
        stalled = np.zeros(len(outside), bool)
        known = np.flatnonzero(~np.isnan(hold.error) & ~np.isnan(hold.duty))
        error, duty, width = hold.error[known], hold.duty[known], self.speed.width
        shortest = max(_LONG_SPELL, 3 * _RESPONSE_DELAYS * self.speed.delay, len(known) // 20)
        for side, pinned in ((-1, at_full(duty, self.info)), (1, at_zero(duty))):
            if side > 0 and not self.info.delay:  # the top of an overshoot is flat for a while too
                shortest = max(shortest, round(5 * _COASTING / width))
            found = spells(pinned & outside[known] & (side * error > 0))
            for first, last in found[found[:, 1] - found[:, 0] >= shortest]:
                parts = np.array_split(side * error[first:last], 6)
                away = [float(part.mean()) for part in parts]
                early, late = away[0] - away[1], away[-2] - away[-1]
                if late > max(early / 4, 0.01 * self.info.tolerance) or away[-1] < 20 * late:
                    continue
                stalled[known[first:last]] = True
                if side < 0:
                    self.starved += (last - first) * width
                elif (hold.setpoint or 0) + away[-1] > _WARM:
                    self.overheated += (last - first) * width
        return stalled
