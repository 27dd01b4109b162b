"""A PLC that runs the logic of deploy/plc/heater_guard.st for each of its processes."""

import asyncio
import math
import time
from collections.abc import Sequence
from typing import Protocol

_STEPS_PER_CYCLE = 200
_LONGEST_STEP = 0.1
_FIRST_STEP = 1e-6  # seconds; a first step, so that there is a reading at time 0


class Process(Protocol):
    def step(self, dt: float, share: float) -> float:
        """Advance `dt` seconds at `share` of full power. Returns the reading, NaN if broken."""


class SimulatedPlc:
    """`watchdog` and `cycle` are on the PLC's clock; the processes run `speed` times as fast.

    With a `cutout`, a heater latches off at that reading, and is off while its sensor is broken.
    With a `cycle`, a duty becomes one pulse of full power in each cycle.
    """

    def __init__(
        self,
        processes: Sequence[Process],
        speed: float = 1.0,
        watchdog: float = 3.0,
        cutout: float | None = None,
        cycle: float | None = None,
    ) -> None:
        self.processes = list(processes)
        self.speed, self.watchdog, self.cutout, self.cycle = speed, watchdog, cutout, cycle
        count = len(self.processes)

        # What a client writes.
        self.heartbeat = 0
        self.duties = [0.0] * count  # percent
        self.relays = [False] * count
        self.setpoints = [0.0] * count  # stored only

        # What a client reads.
        self.temperatures = [process.step(_FIRST_STEP, 0.0) for process in self.processes]
        self.counter = 0

        self.shares = [0.0] * count
        """What each heater is really driven with."""
        self.tripped = [False] * count
        self.writes = 0
        """Write requests received, refused ones too."""
        self.stopped = False
        """As a CPU in STOP: it answers, but the counter and readings stand and the heat is off."""

        self._now: float | None = None
        self._last_heartbeat = 0
        self._alive_until = -math.inf
        self._cycle_start = -math.inf
        self._pulse_over = [False] * count

    @property
    def alive(self) -> bool:
        """Whether the heartbeat has changed within the watchdog's time."""
        return self._now is not None and self._now < self._alive_until

    def advance(self, now: float) -> None:
        """Run up to `now`, in seconds on any clock. The first call only sets that clock."""
        start = now if self._now is None else self._now
        if self.heartbeat != self._last_heartbeat:
            self._last_heartbeat, self._alive_until = self.heartbeat, start + self.watchdog
        longest = self.cycle / _STEPS_PER_CYCLE if self.cycle else _LONGEST_STEP
        steps = math.ceil((now - start) / longest - 1e-9)
        for step in range(steps):
            dt = (now - start) / steps
            self._scan(start + step * dt, dt)
        self._now = max(start, now)

    async def run(self, tick: float = 0.01) -> None:
        """Keep up with the real clock, until cancelled."""
        while True:
            self.advance(time.monotonic())
            await asyncio.sleep(tick)

    def reset(self) -> None:
        """Press the reset button: it clears the cut-outs whose reading is below the limit."""
        for n, temperature in enumerate(self.temperatures):
            if self.cutout is None or temperature < self.cutout:
                self.tripped[n] = False

    def restart(self) -> None:
        """Forget what was written, as after a power cut. The cut-outs are retained."""
        count = len(self.processes)
        self.heartbeat = self._last_heartbeat = self.counter = 0
        self._alive_until = -math.inf
        self.duties[:] = self.setpoints[:] = self.shares[:] = [0.0] * count
        self.relays[:] = [False] * count

    def _scan(self, start: float, dt: float) -> None:
        middle = start + dt / 2
        enabled = middle < self._alive_until and not self.stopped
        if self.cycle and middle - self._cycle_start >= self.cycle:
            self._cycle_start = start
            self._pulse_over = [False] * len(self.processes)
        for n, process in enumerate(self.processes):
            share = self._demand(n) if self._permitted(n) and enabled else 0.0
            if self.cycle:
                self._pulse_over[n] |= middle - self._cycle_start >= share * self.cycle
                share = 1.0 if share == 1 or not self._pulse_over[n] else 0.0
            self.shares[n] = share
            reading = process.step(dt * self.speed, share)
            if not self.stopped:
                self.temperatures[n] = reading
        if not self.stopped:
            self.counter = (self.counter + 1) % 0x10000

    def _permitted(self, n: int) -> bool:
        if self.cutout is None:
            return True
        self.tripped[n] |= self.temperatures[n] >= self.cutout
        return not self.tripped[n] and not math.isnan(self.temperatures[n])

    def _demand(self, n: int) -> float:
        if self.relays[n] or self.duties[n] >= 100:
            return 1.0
        return self.duties[n] / 100 if self.duties[n] > 0 else 0.0
