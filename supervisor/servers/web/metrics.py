"""`/metrics`, for Prometheus. As is its custom, units are °C, watts and ratios in every plant."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from models.quantities import Units, degree, to_celsius
from supervisor.config.alarms import Priority
from supervisor.servers.bridge import Bridge
from supervisor.servers.views.furnaces import FurnaceView, furnace_view
from supervisor.servers.views.loops import LoopView
from supervisor.servers.views.plant import AlarmView, PowerView, StatusView, power_view, status_view
from supervisor.servers.web.alarms import list_alarms
from supervisor.servers.web.loops import list_loops
from supervisor.servers.web.to_plant import ToPlant, look_at_each

router = APIRouter(tags=["plant"])

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_FRESH_PER_LOOP = 0.001  # seconds: however often they are asked for, they cost a bounded share


class _Family(NamedTuple):
    """A name that ends in `_total` is a counter. A sample of None is left out."""

    name: str
    help: str
    labels: tuple[str, ...]
    samples: Iterable[tuple[tuple[str, ...], float | None]]


class Metrics:
    def __init__(self) -> None:
        self._text, self._fresh_until, self._turn = b"", -math.inf, asyncio.Lock()

    async def text(self, bridge: Bridge) -> bytes:
        async with self._turn:
            if time.monotonic() >= self._fresh_until:
                self._text = await _gather(bridge)
                self._fresh_until = time.monotonic() + _FRESH_PER_LOOP * len(bridge.plant.loops)
            return self._text


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request, bridge: ToPlant) -> PlainTextResponse:
    """Loops, furnaces, alarms, power, scan timing and the historian, in Prometheus's format."""
    metrics: Metrics = request.app.state.metrics
    return PlainTextResponse(await metrics.text(bridge), media_type=_TEXT_FORMAT)


async def _gather(bridge: Bridge) -> bytes:
    loops, alarms = await list_loops(bridge), await list_alarms(bridge)
    declared = bridge.plant.file.furnaces
    furnaces = await look_at_each(bridge, declared, lambda r: r.furnaces, furnace_view)
    power = await bridge.look(power_view)
    status = await bridge.look(lambda _: status_view(bridge.host))
    parts = []
    for family in (
        *_of_loops(loops, bridge.plant.units),
        *_of_furnaces(furnaces, bridge.plant.units),
        *_of_alarms(alarms),
        *_of_power(power),
        *_of_links(status),
        *_of_historian(status),
    ):
        began = time.thread_time()
        parts.append(_render(family))
        await asyncio.sleep(2 * (time.thread_time() - began))  # the scan needs the interpreter too
    return b"".join(parts)


def _render(family: _Family) -> bytes:
    from prometheus_client import CollectorRegistry, generate_latest
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
    from prometheus_client.registry import Collector

    kind = CounterMetricFamily if family.name.endswith("_total") else GaugeMetricFamily
    metric = kind(f"electroheat_{family.name}", family.help, labels=family.labels)
    for labels, value in family.samples:
        if value is not None:
            metric.add_metric(labels, value)

    class One(Collector):
        def collect(self) -> list[Metric]:
            return [metric]

    registry = CollectorRegistry()
    registry.register(One())
    return generate_latest(registry)


def _of_loops(loops: list[LoopView], units: Units) -> Iterator[_Family]:
    def each(name: str, help: str, value: Callable[[LoopView], float | None]) -> _Family:
        return _Family(f"loop_{name}", help, ("loop",), (((v["name"],), value(v)) for v in loops))

    def celsius(key: Literal["temperature", "setpoint", "twin"], help: str) -> _Family:
        def value(view: LoopView) -> float | None:
            return None if (shown := view[key]) is None else round(to_celsius(shown, units), 3)

        return each(f"{key}_celsius", help, value)

    yield celsius("temperature", "Absent while the reading is bad or stale.")
    yield celsius("setpoint", "The setpoint.")
    yield celsius("twin", "The twin's temperature.")
    per_degree = 1 / degree(units)
    yield each(
        "residual_celsius", "Reading less twin.", lambda v: _times(v["residual"], per_degree)
    )
    yield each("duty_ratio", "The duty, from 0 to 1.", lambda v: _times(v["duty"], 0.01))
    yield each("reading_good", "1 while the reading counts.", lambda v: v["quality"] == "good")
    yield each("tripped", "1 while a trip holds the heat off.", lambda v: v["tripped"])
    modes = (((view["name"], view["mode"]), 1) for view in loops)
    yield _Family("loop_mode", "1, for the mode that the loop is in.", ("loop", "mode"), modes)


def _of_furnaces(furnaces: list[FurnaceView], units: Units) -> Iterator[_Family]:
    per_degree, label = 1 / degree(units), ("furnace",)
    spreads = [((view["name"],), _times(view["spread"], per_degree)) for view in furnaces]
    yield _Family("furnace_spread_celsius", "Hottest zone less coldest.", label, spreads)
    cores, margins = [], []
    for view in furnaces:
        if (charge := view["charge"]) and charge["core"] is not None:
            cores.append(((view["name"],), round(to_celsius(charge["core"], units), 3)))
            margins.append(((view["name"],), _times(charge["uncertainty"], per_degree)))
    yield _Family("furnace_core_estimate_celsius", "Estimated core of the charge.", label, cores)
    yield _Family(
        "furnace_core_uncertainty_celsius", "Uncertainty of the estimated core.", label, margins
    )


def _of_alarms(alarms: list[AlarmView]) -> Iterator[_Family]:
    active = [alarm for alarm in alarms if alarm["active"]]
    waiting = [alarm for alarm in alarms if alarm["state"] == "unacknowledged"]
    for name, some in (("active", active), ("unacknowledged", waiting)):
        counts = Counter(alarm["priority"] for alarm in some)
        samples = [((priority,), counts[priority]) for priority in get_args(Priority)]
        yield _Family(f"alarms_{name}", f"The alarms that are {name}.", ("priority",), samples)
    each = [((a["id"], a["kind"], a["priority"], a["loop"] or ""), 1) for a in active]
    yield _Family("alarm", "1, for each active alarm.", ("id", "kind", "priority", "loop"), each)


def _of_power(power: PowerView) -> Iterator[_Family]:
    yield _single("power_watts", "The heaters' load.", _times(power["load_kw"], 1000))
    yield _single("power_limit_watts", "The limit in force.", _times(power["limit_kw"], 1000))
    yield _single("power_demand_watts", "What loops ask for.", _times(power["demand_kw"], 1000))


def _of_links(status: StatusView) -> Iterator[_Family]:
    answers = [((device["name"],), bool(device["answers"])) for device in status["devices"]]
    yield _Family("device_up", "1 while the device answers.", ("device",), answers)
    for name, key, help in (
        ("scans_total", "scans", "Scans made."),
        ("scans_missed_total", "missed", "Deadlines skipped while the device was answering."),
        ("scan_late_seconds", "late", "How late the last scan began."),
        ("scan_duration_seconds", "duration", "How long the last scan took."),
    ):
        samples = [((link["name"],), link[key]) for link in status["links"]]
        yield _Family(name, help, ("link",), samples)


def _of_historian(status: StatusView) -> Iterator[_Family]:
    state = status["historian"]
    yield _single("historian_up", "1 while the local store is sound.", not state["store_trouble"])
    yield _single("historian_size_bytes", "The local store's size.", state["size"])
    yield _single("historian_backlog_records", "Waiting for InfluxDB.", state["backlog"])
    yield _single("historian_set_aside_records", "Refused by InfluxDB.", state["set_aside"])
    yield _single("historian_dropped_records_total", "Lost since the start.", state["dropped"])


def _single(name: str, help: str, value: float | None) -> _Family:
    return _Family(name, help, (), [((), value)])


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else round(value * factor, 6)
