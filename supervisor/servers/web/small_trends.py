"""The past of the overview's tiles. A browser asks once, and draws on from the stream."""

import math
import threading
import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request
from starlette.concurrency import run_in_threadpool

from historian.history import Trend
from historian.local import LocalHistory
from models.quantities import Units
from supervisor.config import Plant
from supervisor.core.units import temperature
from supervisor.servers.web.to_plant import ToPlant

router = APIRouter(prefix="/page", include_in_schema=False)

_MOST_LOOPS = 48
_POINTS = 60
_KEPT = 30.0  # seconds at most; after a break in the network, every browser asks at once

Rows = list[tuple[float | None, ...]]
"""Time, temperature and setpoint."""


class SmallTrends:
    """Reads for one browser at a time, and rests half of that time to leave the scan its turn."""

    def __init__(self) -> None:
        self._reading = threading.Lock()
        self._kept: dict[tuple[str, float], tuple[float, Rows]] = {}

    def read(self, plant: Plant, loops: Sequence[str], span: float) -> list[Rows]:
        history = LocalHistory(plant.data_dir)
        with self._reading:
            now, wall = time.monotonic(), time.time()
            self._kept = {key: kept for key, kept in self._kept.items() if kept[0] > now}
            for name in loops:
                if (name, span) not in self._kept:
                    began = time.thread_time()
                    rows = _rows(history.trend(name, wall - span, wall, _POINTS), plant.units)
                    self._kept[name, span] = now + min(_KEPT, span / _POINTS), rows
                    time.sleep(time.thread_time() - began)
            return [self._kept[name, span][1] for name in loops]


@router.get("/trends")
async def get_small_trends(
    request: Request,
    bridge: ToPlant,
    loop: Annotated[list[str], Query(max_length=_MOST_LOOPS)],
    span: Annotated[float, Query(gt=0, le=86400)],
) -> list[Rows]:
    trends: SmallTrends = request.app.state.small_trends
    return await run_in_threadpool(trends.read, bridge.plant, loop, span)


def _rows(trend: Trend, units: Units) -> Rows:
    def shown(celsius: float) -> float | None:
        return None if math.isnan(celsius) else temperature(celsius, units)

    values = (map(shown, trend.mean[name].tolist()) for name in ("temperature", "setpoint"))
    return list(zip(trend.time.tolist(), *values, strict=True))
