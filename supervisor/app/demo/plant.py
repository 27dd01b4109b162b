"""The demo's furnaces, PLCs and plant file."""

import asyncio
import socket
import tomllib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.resources import files
from pathlib import Path

from models.furnace import CONSTRUCTIONS, Furnace
from models.lookalike import construction_like, couple
from plc_bridge.simulated import SimulatedPlc, serve_modbus, serve_opcua
from supervisor.config import Plant, load_plant
from supervisor.config.furnaces import LoadTable
from supervisor.config.models import ModelTable
from supervisor.runtime.library import Library

SPEED = 60  # a furnace's minute passes in a second; the times in plant.toml are divided to suit
_USUAL_PORT = 8080
ANNEALER, CHARGE = "annealer", LoadTable(material="steel", kg=6)
_CHARGE_LAG = 240.0  # seconds: small parts in a tray


def make_furnaces() -> dict[str, Furnace]:
    """By loop. The annealer's zones resemble their models, and share its charge."""
    kinds = {"oven": "oven", "dryer": "oven", "muffle": "muffle", "tube": "tube"}
    furnaces = {name: Furnace(CONSTRUCTIONS[k], n) for n, (name, k) in enumerate(kinds.items())}
    tables, zones = tomllib.loads(_template()), []
    names = tables["furnaces"][ANNEALER]["zones"]
    for name in names:
        table = tables["loops"][name]
        model = ModelTable.model_validate(table["model"]).build()
        construction = construction_like(model, table["setpoint"], table["rated_kw"])
        furnaces[name] = Furnace(construction, len(furnaces))
        furnaces[name].load(CHARGE.capacity / len(names), _CHARGE_LAG)
        zones.append((furnaces[name], model))
    couple(zones)
    return furnaces


def _template() -> str:
    return (files("supervisor") / "app" / "demo" / "plant.toml").read_text(encoding="utf-8")


@asynccontextmanager
async def demo_plant(
    furnaces: dict[str, Furnace], folder: Path, port: int | None
) -> AsyncIterator[Plant]:
    """Serve the PLCs, and write a plant file for them into `folder`."""
    modbus = SimulatedPlc([furnaces["oven"], furnaces["dryer"]], SPEED)
    opcua = SimulatedPlc([furnaces["muffle"], furnaces["tube"]], SPEED)
    annealer = SimulatedPlc([furnaces["front"], furnaces["middle"], furnaces["rear"]])
    async with AsyncExitStack() as stack:
        blanks = {
            "MODBUS_PORT": await stack.enter_async_context(serve_modbus(modbus)),
            "ANNEALER_PORT": await stack.enter_async_context(serve_modbus(annealer)),
            "OPCUA_URL": await stack.enter_async_context(serve_opcua(opcua)),
            "WEB_PORT": _web_port() if port is None else port,
        }
        text = _template()
        for blank, value in blanks.items():
            text = text.replace(
                f'"{blank}"', f'"{value}"' if isinstance(value, str) else str(value)
            )
        (folder / "plant.toml").write_text(text, encoding="utf-8")
        plant = load_plant(folder / "plant.toml")
        _stock_programs(plant)
        for plc in (modbus, opcua, annealer):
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
