"""Pulse-width modulation for a relay that can only switch once a scan."""

import math
from typing import Literal

Pulse = Literal["lead", "trail", "centre"]


class Modulator:
    """One pulse a cycle. On-time that could not be delivered, for the minimum times, the scan's
    period or a power limit, is carried into the next cycle, so the mean stays exact.

    Call `elapse` and then `wants` on every scan. A duty of exactly 0 or 1 switches at once.
    """

    __slots__ = (
        "_begun",
        "_duty",
        "_ended",
        "_min_off",
        "_min_on",
        "_owed",
        "_period",
        "_position",
        "_pulse",
        "_saturated",
        "cycle",
        "held",
        "on",
    )

    def __init__(
        self,
        cycle: float,
        period: float,
        min_on: float = 0.0,
        min_off: float = 0.0,
        pulse: Pulse = "lead",
        phase: float = 0.0,
    ) -> None:
        """`phase` is the share of a cycle that has passed at the start; it staggers relays."""
        self.cycle, self._period, self._pulse = cycle, period, pulse
        self._min_on, self._min_off = min_on, min_off
        self._position = phase % 1.0 * cycle
        self.on = False
        self.held = math.inf  # seconds since the relay last switched
        self._duty = self._owed = self._saturated = 0.0
        self._begun = self._ended = False

    def elapse(self, dt: float, on: bool) -> None:
        """Account for `dt` seconds in which the relay really was on, or off."""
        self.held = self.held + dt if on == self.on else dt
        self.on = on
        self._saturated = 0.0 if 0 < self._duty < 1 else self._saturated + dt
        bound = self.cycle + self._min_on + self._min_off
        owed = self._owed + (self._duty - on) * dt
        self._owed = 0.0 if self._saturated >= bound else min(bound, max(-bound, owed))
        self._position += dt
        if self._position > self.cycle - self._period / 2:
            half = self._period / 2
            self._position = (self._position + half) % self.cycle - half
            self._begun = self._ended = False

    def wants(self, duty: float) -> bool:
        """Whether the relay should be on until the next scan."""
        self._duty = duty
        wanted = self._in_pulse(duty) if 0 < duty < 1 else duty >= 1
        return self.on if self.must_stay() else wanted

    def must_stay(self) -> bool:
        """Whether a minimum time still holds the relay as it is."""
        return self.held < (self._min_on if self.on else self._min_off) - 1e-9

    def cut(self) -> None:
        """Forces the relay off, whatever its minimum time, and drops any on-time that was
        carried over."""
        self._duty = self._owed = 0.0

    def _in_pulse(self, duty: float) -> bool:
        if self._ended:
            return False
        half = self._period / 2
        remaining = self.cycle - self._position
        due = self._owed + duty * remaining
        if self._begun:
            self._ended = due < half
            return not self._ended
        wait = 0.0
        if self._pulse == "trail":
            wait = remaining - due
        elif self._pulse == "centre":
            wait = (remaining - due - self._position) / 2
        self._begun = wait <= half and due >= (half if self.on else max(half, self._min_on))
        return self._begun
