"""The demo's furnaces, PLCs and plant file."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.resources import files
from pathlib import Path

from models.furnace import CONSTRUCTIONS, Furnace
from plc_bridge.simulated import SimulatedPlc, serve_modbus, serve_opcua
from supervisor.config import Plant, load_plant
from supervisor.runtime.library import Library

SPEED = 60  # a furnace's minute passes in a second; the times in plant.toml are divided to suit
_USUAL_PORT = 8080


def make_furnaces() -> dict[str, Furnace]:
    kinds = {"oven": "oven", "dryer": "oven", "muffle": "muffle", "tube": "tube"}
    return {name: Furnace(CONSTRUCTIONS[kind], n) for n, (name, kind) in enumerate(kinds.items())}


@asynccontextmanager
async def demo_plant(
    furnaces: dict[str, Furnace], folder: Path, port: int | None
) -> AsyncIterator[Plant]:
    """Serve the PLCs, and write a plant file for them into `folder`."""
    modbus = SimulatedPlc([furnaces["oven"], furnaces["dryer"]], SPEED)
    opcua = SimulatedPlc([furnaces["muffle"], furnaces["tube"]], SPEED)
    async with AsyncExitStack() as stack:
        blanks = {
            "MODBUS_PORT": await stack.enter_async_context(serve_modbus(modbus)),
            "OPCUA_URL": await stack.enter_async_context(serve_opcua(opcua)),
            "WEB_PORT": _web_port() if port is None else port,
        }
        text = (files("supervisor") / "app" / "demo" / "plant.toml").read_text(encoding="utf-8")
        for blank, value in blanks.items():
            text = text.replace(
                f'"{blank}"', f'"{value}"' if isinstance(value, str) else str(value)
            )
        (folder / "plant.toml").write_text(text, encoding="utf-8")
        plant = load_plant(folder / "plant.toml")
        _stock_programs(plant)
        for plc in (modbus, opcua):
            stack.callback(asyncio.create_task(plc.run()).cancel)
        yield plant


def _stock_programs(plant: Plant) -> None:
    plant.data_dir.mkdir(exist_ok=True)
    for file in (files("supervisor") / "app" / "demo" / "programs").iterdir():
        Library(plant.data_dir).write(Path(file.name).stem, file.read_text(encoding="utf-8"))


def _web_port() -> int:
    try:
        socket.create_server(("127.0.0.1", _USUAL_PORT)).close()
    except OSError:
        return 0
    return _USUAL_PORT
