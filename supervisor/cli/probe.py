"""`electroheat probe`: prove the wiring before any heat is on."""

import asyncio
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models import InputError
from supervisor.cli.output import Failure, JsonOption, PlantArgument, print_json, say, show_table

if TYPE_CHECKING:
    from supervisor.config import Plant


def command(
    plant_file: PlantArgument,
    device: Annotated[str | None, typer.Option(metavar="NAME", help="Only this device.")] = None,
    browse: Annotated[
        bool, typer.Option("--browse", help="List an OPC UA server's nodes.")
    ] = False,
    node: Annotated[str | None, typer.Option(help="Browse from this node, not Objects.")] = None,
    depth: Annotated[int, typer.Option(min=1, max=20, help="How many levels to browse.")] = 3,
    as_json: JsonOption = False,
) -> None:
    """Read every point once, and show its raw words and its value. Nothing is ever written."""
    from supervisor.config import load_plant
    from supervisor.config.tomlfile.problems import choices
    from supervisor.offline.probe import probe_plant

    plant = load_plant(plant_file)
    if device is not None and device not in plant.devices:
        raise InputError(f'there is no device "{device}"; {choices(device, plant.devices)}')
    names = [device] if device else list(plant.devices)
    if browse or node:
        return _browse(plant, names, node, depth, as_json)
    rows = asyncio.run(probe_plant(plant, names))
    if as_json:
        print_json({"units": plant.units, "points": rows})
    else:
        for name in names:
            _show(name, [row for row in rows if row["device"] == name])
    if failed := sum(row["quality"] != "good" for row in rows):
        raise Failure(f"{failed} of {len(rows)} points could not be read")
    return None


def _show(device: str, rows: list[dict[str, Any]]) -> None:
    if rows and rows[0]["quality"] == "stale":
        return say(f"{device} does not answer: {rows[0]['problem']}\n")
    say(device)
    cells = []
    for row in rows:
        words = " ".join(f"{word:04X}" for word in row.get("words", ()))
        orders = row.get("orders", {}).items()
        others = "\n".join(f"{order} {'-' if v is None else f'{v:.6g}'}" for order, v in orders)
        raw = words or " ".join(filter(None, (row.get("variant_type"), row.get("status"))))
        value = row["problem"] or row["value"]
        cells.append([_name(row), row["point"], raw, value, others, row.get("round_trip_ms")])
    show_table(["Point", "Address", "Raw", "Value", "In each order", "ms"], cells)
    return say("")


def _name(row: dict[str, Any]) -> str:
    return f"{row['loop']}.{row['key']}" if row["loop"] else str(row["key"])


def _browse(plant: "Plant", names: list[str], node: str | None, depth: int, as_json: bool) -> None:
    from plc_bridge.probe import MOST_NODES
    from supervisor.config.devices import OpcUaTable
    from supervisor.offline.probe import browse_device

    servers = [name for name in names if isinstance(plant.devices[name], OpcUaTable)]
    if len(servers) != 1:
        raise InputError("--browse needs one OPC UA device; name it with --device")
    nodes = asyncio.run(browse_device(plant, servers[0], node, depth))
    if as_json:
        return print_json({"nodes": [asdict(found) for found in nodes]})
    for found in nodes:
        what = (
            f" = {found.value} ({found.type}{', writable' * found.writable})" if found.type else ""
        )
        line = f"{'  ' * (found.depth - 1)}{found.name}{what}   {found.node}"
        say("".join(c if c.isprintable() else "?" for c in line))
    if len(nodes) >= MOST_NODES:
        say(f"Only the first {MOST_NODES} are shown; go on from one of them with --node.")
    return None
