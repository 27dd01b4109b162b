"""One snapshot of the plant per tick, shared by every browser. It lives on the web's thread.

There is no task behind it: the first browser to want a new snapshot takes it, so a plant that
nobody watches pays nothing.
"""

import asyncio
import json
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.metadata import version
from operator import itemgetter
from typing import NamedTuple, TypeVar

from supervisor.config import Plant
from supervisor.core.alarms import Alarm
from supervisor.core.running_plant import RunningPlant
from supervisor.servers.bridge import Bridge
from supervisor.servers.views.layout import loop_layout, plant_layout
from supervisor.servers.views.loops import LoopView, loop_view
from supervisor.servers.views.plant import alarm_view, power_view
from supervisor.servers.views.runs import live_run, live_run_ids

T = TypeVar("T")

SLICE = 50  # what is looked at between two scans: about a millisecond's work
_SPREAD = 0.35  # seconds over which the slices of one list are taken, at most
_SMALL_PLANT = 100  # loops, up to which there are two ticks a second instead of one
_VERSION = version("electroheat")
_COLUMNS = list(LoopView.__annotations__)
_row = itemgetter(*_COLUMNS)
_encode = json.JSONEncoder(separators=(",", ":")).encode


class Snapshot(NamedTuple):
    """Each part is a whole server-sent event. A browser needs only those that changed."""

    layout: bytes
    alarms: bytes
    runs: bytes
    tick: bytes


class PageFeed:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._taking = bridge, asyncio.Lock()
        self._latest: Snapshot | None = None
        self._due = 0.0
        self._layout: tuple[Plant, bytes] | None = None

    async def after(self, seen: Snapshot | None) -> Snapshot:
        """The newest snapshot that is not `seen`. Those in between are gone: nothing queues."""
        if current := self._unless(seen):
            return current
        async with self._taking:
            if current := self._unless(seen):
                return current
            await asyncio.sleep(self._due - time.monotonic())
            began, self._latest = time.monotonic(), await self._take()
            tick = 0.5 if len(self._bridge.plant.loops) <= _SMALL_PLANT else 1.0
            self._due = max(began, time.monotonic() - tick / 2) + tick
            return self._latest

    def _unless(self, seen: Snapshot | None) -> Snapshot | None:
        return self._latest if self._latest is not seen and time.monotonic() < self._due else None

    async def _take(self) -> Snapshot:
        plant, clock, wall = self._bridge.plant, time.monotonic(), time.time()
        power, alarms, runs = await self._bridge.look(
            lambda running: (power_view(running), running.board.abnormal(), live_run_ids(running))
        )
        head = {"clock": clock, "time": wall, "power": power}
        return Snapshot(
            await self._describe(plant),
            _event("alarms", {}, await self._in_slices(alarms, _alarms)),
            _event("runs", {}, await self._in_slices(runs, _runs)),
            _event("tick", head, await self._in_slices(list(plant.loops), _loops)),
        )

    async def _describe(self, plant: Plant) -> bytes:
        if self._layout is None or self._layout[0] is not plant:
            rows = []
            for some in _slices(list(plant.loops.items())):
                rows.append(_encode([loop_layout(*loop, plant.units) for loop in some]))
                await asyncio.sleep(0.001)  # lets the scan have the interpreter
            head = {**plant_layout(plant), "version": _VERSION, "columns": _COLUMNS}
            self._layout = plant, _event("layout", head, rows)
        return self._layout[1]

    async def _in_slices(
        self, items: Sequence[T], view: Callable[[Sequence[T], RunningPlant], list[object]]
    ) -> list[str]:
        """With a pause between slices, so that they do not all delay one scan."""
        encoded: list[str] = []
        for some in _slices(items):
            await asyncio.sleep(min(0.02, _SPREAD * SLICE / len(items)) if encoded else 0)
            encoded.append(_encode(await self._bridge.look(partial(view, some))))
        return encoded


def _slices(items: Sequence[T]) -> Iterable[Sequence[T]]:
    return (items[first : first + SLICE] for first in range(0, len(items), SLICE))


def _loops(names: Sequence[str], running: RunningPlant) -> list[object]:
    """Without their keys, which the layout has as `columns`."""
    now, loops = time.monotonic(), running.loops
    return [_row(loop_view(running, loops[name], now)) for name in names if name in loops]


def _alarms(alarms: Sequence[Alarm], running: RunningPlant) -> list[object]:
    return [alarm_view(alarm) for alarm in alarms if alarm.state != "normal"]


def _runs(ids: Sequence[str], running: RunningPlant) -> list[object]:
    return [found[0] for id in ids if (found := live_run(running, id))]


def _event(name: str, head: object, slices: Iterable[str]) -> bytes:
    data = f'{{"head":{_encode(head)},"slices":[{",".join(slices)}]}}'
    return f"event: {name}\ndata: {data}\n\n".encode()
