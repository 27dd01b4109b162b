"""Heat never starts by itself on old news.

A loop that is on is turned off, with an alarm that says why, once nobody has been in control of it
for as long as its lag, or if its stored state may be stale. A run is judged by its program's own
`outage` table instead of the lag. A loop whose table says `resume` is left alone.
"""

import math
from collections.abc import Iterable, Mapping

from models.model import ROOM
from models.quantities import Units, format_duration
from supervisor.core.loop import Loop
from supervisor.core.programs.runs import Runs
from supervisor.core.units import temperature_text

_SOON = 3600.0  # seconds after the start: by then a computer has found its time server
_WARM = 50.0  # °C above the room: the cooling of a cooler furnace says little of the time


class OldNews:
    def __init__(self, loops: Mapping[str, Loop], runs: Runs, units: Units) -> None:
        self._loops, self._runs, self._units = loops, runs, units
        self.awaited: dict[str, float] = {}
        """The temperatures from before the restart, of the loops that have had no reading since."""
        self._started = self._outage = 0.0

    def at_start(self, now: float, outage: float, stale: str | None) -> None:
        """`stale` is why the stored state may be out of date. The runs have counted the outage."""
        self._started, self._outage = now, outage
        for loop in self._on(self._loops.values()):
            if stale:
                self._stop(loop, stale)
            if loop.resumed:
                loop.state.away += max(0.0, outage)
                self.review(loop)
                if loop.checkpoint.temperature is not None:
                    self.awaited[loop.name] = loop.checkpoint.temperature
        if stale:
            self._runs.drop_bookings(
                stale, lambda name: name in self._loops and self._resumes(name)
            )

    def review(self, loop: Loop) -> None:
        """For a loop that is on, but out of reach."""
        if loop.device.writers.found and not loop.device.writers.may_write:
            self._stop(loop, f"another supervisor is in control of {loop.device.name}")
        elif loop.state.away > loop.table.lag and loop.name not in self._runs.by_loop:
            away = format_duration(loop.state.away)
            self._stop(loop, f"it was out of control for {away}, which is long enough to cool")

    def first_readings(self, loops: Iterable[Loop]) -> None:
        """A clock with no battery misses an outage, but the furnace has cooled all the same.

        Newton's law of cooling gives the time: outage = lag · ln(rise before / rise now).
        """
        for loop in loops:
            if loop.name not in self.awaited or (reading := loop.sensor.value) is None:
                continue
            before = self.awaited.pop(loop.name)
            if not loop.resumed or before < ROOM + _WARM:
                continue
            outage = loop.table.lag * math.log((before - ROOM) / max(1.0, reading - ROOM))
            if outage > max(loop.table.lag, 2 * self._outage):
                was, now = (temperature_text(t, self._units) for t in (before, reading))
                why = f"it cooled from {was} to {now} while the supervisor was away"
                self._count(loop, outage, why)

    def clock_was_set(self, now: float, step: float) -> None:
        """Soon after the start, that corrects the length of the outage."""
        if now - self._started > _SOON:
            return
        self._outage += step
        if step > 0 and self._outage > 0:
            why = f"the corrected clock shows an absence of {format_duration(self._outage)}"
            counted = set()
            for loop in self._on(self._loops.values()):
                run = self._runs.by_loop.get(loop.name)
                if loop.resumed and (run is None or run not in counted):
                    counted.add(run)
                    self._count(loop, self._outage, why)

    def _count(self, loop: Loop, outage: float, why: str) -> None:
        if run := self._runs.by_loop.get(loop.name):
            run.interrupted(outage)
        elif outage > loop.table.lag:
            self._stop(loop, why)

    def _stop(self, loop: Loop, why: str) -> None:
        if loop.table.resume or loop.state.mode == "off":
            return
        was = loop.state.mode
        if run := self._runs.by_loop.get(loop.name):
            run.end("outage", why)
            return
        loop.set_mode("off")
        loop.alarms.not_resumed.announce(
            f"Check {loop.name} and its charge, and start it again if that is wanted. It was in "
            f"{was}, and has been set to off: {why}."
        )

    def _resumes(self, name: str) -> bool:
        return self._loops[name].table.resume

    @staticmethod
    def _on(loops: Iterable[Loop]) -> list[Loop]:
        return [loop for loop in loops if loop.state.mode != "off"]
