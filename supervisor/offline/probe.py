"""Reads every point of a plant once. Nothing here can write."""

import asyncio
from collections.abc import Mapping
from typing import Any

from models import InputError
from models.quantities import from_celsius
from plc_bridge import Bad, Link, LinkError, Reading, open_links
from plc_bridge.probe import Found, Probe, browse, probe_point
from supervisor.config import Plant
from supervisor.config.tomlfile import Problem
from supervisor.config.wiring import Wire, wires

Row = dict[str, Any]


async def probe_plant(plant: Plant, devices: list[str]) -> list[Row]:
    points: dict[str, list[tuple[str | None, Wire]]] = {name: [] for name in devices}
    for name in devices:
        for key in ("heartbeat", "counter"):
            if table := getattr(plant.devices[name], key):
                points[name].append((None, Wire((key,), name, table.point(), False, True, False)))
    for name, loop in plant.loops.items():
        for wire in wires(loop, plant.devices):
            points.get(wire.device, []).append((name, wire))
    by_link = await asyncio.gather(*(_probe_link(plant, k, points) for k in _open(plant, devices)))
    return [row for rows in by_link for row in rows]


async def browse_device(plant: Plant, name: str, node: str | None, depth: int) -> list[Found]:
    (link,) = _open(plant, [name])
    try:
        return await browse(link.devices[name], node, depth)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    except LinkError as error:
        raise OSError(f"{name} does not answer: {error}") from error
    finally:
        await link.close()


def _open(plant: Plant, names: list[str]) -> list[Link]:
    return open_links({n: plant.devices[n].settings(plant.base, plant.data_dir) for n in names})


async def _probe_link(
    plant: Plant, link: Link, points: Mapping[str, list[tuple[str | None, Wire]]]
) -> list[Row]:
    rows = []
    try:
        for name, device in link.devices.items():
            silent = None
            for loop, wire in points[name]:
                row: Row = {"device": name, "loop": loop, "key": Problem(wire.role, "").key}
                row |= {"point": str(wire.point), "value": None, "quality": "stale"}
                try:
                    if silent is None:
                        row |= _findings(plant, wire, await probe_point(device, wire.point))
                except LinkError as error:
                    silent = str(error)
                rows.append(row if silent is None else row | {"problem": silent})
    finally:
        await link.close()
    return rows


def _findings(plant: Plant, wire: Wire, probe: Probe) -> Row:
    def shown(reading: Reading) -> float | None:
        if isinstance(reading, Bad):
            return None
        value = from_celsius(reading, plant.units) if wire.is_temperature else reading
        return float(f"{value:.10g}")

    problem = probe.reading.reason if isinstance(probe.reading, Bad) else None
    return {
        "value": shown(probe.reading),
        "quality": "bad" if problem else "good",
        "problem": problem,
        "words": list(probe.words),
        "orders": {order: shown(reading) for order, reading in probe.orders.items()},
        "variant_type": probe.variant_type,
        "status": probe.status,
        "round_trip_ms": round(1000 * probe.seconds, 2),
    }
