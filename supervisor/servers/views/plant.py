"""Alarms, power and the state of the supervisor itself."""

import math
from dataclasses import asdict
from typing import Any

from typing_extensions import TypedDict

from supervisor.config.alarms import Priority
from supervisor.core.alarms import Alarm
from supervisor.core.alarms.states import State
from supervisor.core.running_plant import RunningPlant
from supervisor.runtime.host import Host


class AlarmView(TypedDict):
    id: str
    loop: str | None
    device: str | None
    kind: str
    priority: Priority
    state: State
    active: bool
    latched: bool
    trips: bool
    message: str
    since: float | None
    shelved_until: float | None


class PowerView(TypedDict):
    load_kw: float
    limit_kw: float | None
    cap_kw: float | None
    demand_kw: float | None


class StatusView(TypedDict):
    name: str
    units: str
    time: float
    devices: list[dict[str, Any]]
    links: list[dict[str, Any]]
    historian: dict[str, Any]


def alarm_view(alarm: Alarm) -> AlarmView:
    return {
        "id": alarm.id,
        "loop": alarm.loop,
        "device": alarm.device,
        "kind": alarm.kind,
        "priority": alarm.priority,
        "state": alarm.state,
        "active": alarm.active,
        "latched": alarm.latch and alarm.active,
        "trips": alarm.trips,
        "message": alarm.message,
        "since": alarm.since,
        "shelved_until": alarm.shelved_until,
    }


def power_view(running: RunningPlant) -> PowerView:
    """The load is the mean over the relays' cycles."""
    loops = running.loops.values()
    load = sum(
        loop.last.granted / loop.last.resistance * (loop.table.rated_kw or 0.0) for loop in loops
    )
    limited = bool(running.plant.file.power.limits)
    return {
        "load_kw": round(load, 3),
        "limit_kw": running.power.limit if math.isfinite(running.power.limit) else None,
        "cap_kw": running.power_cap.kw,
        "demand_kw": round(max(0.0, running.power.demand), 3) if limited else None,
    }


def status_view(host: Host) -> StatusView:
    running = host.running
    return {
        "name": running.plant.name,
        "units": running.plant.units,
        "time": running.clock.wall,
        "devices": [
            {"name": name, "answers": device.answers, "trouble": device.trouble}
            for name, device in running.devices.items()
        ],
        "links": [
            {"name": s.link.name, "devices": list(s.link.devices), **asdict(s.timing)}
            for s in host.scanners
        ],
        "historian": asdict(host.historian.status()),
    }
