"""What the tests of a running supervisor share: real sockets, and furnaces that are quick."""

import asyncio
import contextlib

from historian.local import LocalHistory
from models.furnace import CONSTRUCTIONS, Furnace
from plc_bridge.simulated import SimulatedPlc, serve_modbus
from supervisor.core.commands import Caller
from tests.supervisor.plants import FURNACES, PLC, loop

ADA = Caller("ada", "engineer")


def quick_loop(index=0, speed=100, like="oven", **changes):
    times = {key: value / speed for key, value in FURNACES[like]["model"].items()}
    model = times | {"gain": FURNACES[like]["model"]["gain"]}
    return loop(index, like, **{"period": 0.05, "model": model} | changes)


def on_opcua(index=0):
    return {
        "temperature": {"node": f"ns=2;s=Furnace{index}.Temperature"},
        "output": {"node": f"ns=2;s=Furnace{index}.Duty"},
    }


def opcua_device(url, **changes):
    return {"protocol": "opcua", "url": url, "heartbeat": {"node": "ns=2;s=Heartbeat"}} | changes


def modbus_device(port, **changes):
    return PLC | {"port": port, "timeout": 10} | changes


def ovens(count=1, speed=100, **options):
    return SimulatedPlc([Furnace(CONSTRUCTIONS["oven"], n) for n in range(count)], speed, **options)


@contextlib.asynccontextmanager
async def powered(plc):
    task = asyncio.create_task(plc.run())
    try:
        yield plc
    finally:
        task.cancel()


@contextlib.asynccontextmanager
async def on_modbus(plc):
    async with serve_modbus(plc) as port, powered(plc):
        yield port


async def until(condition, seconds=40):
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result


async def scans(scanner, count):
    enough = scanner.timing.scans + count
    await until(lambda: scanner.timing.scans >= enough)


def active(service):
    return sorted(alarm.id for alarm in service.running.board.abnormal() if alarm.active)


def recorded(plant, name="oven"):
    return LocalHistory(plant.data_dir).series(name, 0, 7e9)
