"""What the servers cost with 1,000 loops, in CPU time. Linux only."""

import asyncio
import gc
import math
import multiprocessing
import socket
import threading
import time
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from plc_bridge.simulated import SimulatedPlc, serve_modbus
from supervisor.app.process import supervising
from supervisor.config import load_plant
from supervisor.servers.accounts.passwords import matches
from tests.supervisor.plants import PLC, loop, plant_text

PLCS, EACH, SPAN = 4, 250, 15


class Wavering:
    """Its reading is new on every scan."""

    def step(self, dt, share):
        return 100 + math.sin(time.monotonic())


def cpu(name):
    thread = next(thread for thread in threading.enumerate() if thread.name == name)
    return time.clock_gettime(time.pthread_getcpuclockid(thread.ident))


async def share(name):
    before = cpu(name)
    await asyncio.sleep(SPAN)
    return f"{100 * (cpu(name) - before) / SPAN:.1f} % of a core"


def subscribe(url, ready, changes):
    from asyncua import Client

    class Counter:
        def datachange_notification(self, *_):
            changes.value += 1

    async def watch():
        async with Client(url, timeout=120, watchdog_intervall=600) as client:
            ids = (f"ns=2;s=Loops/l{n}/Temperature" for n in range(PLCS * EACH))
            subscription = await client.create_subscription(1000, Counter())
            await subscription.subscribe_data_change([client.get_node(id) for id in ids])
            ready.set()
            await asyncio.sleep(600)

    asyncio.run(watch())


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def write_plant(stack, port):
    devices, loops = {}, {}
    for number in range(PLCS):
        plc = SimulatedPlc([Wavering()] * EACH)
        devices[f"plc{number}"] = PLC | {
            "port": await stack.enter_async_context(serve_modbus(plc)),
            "timeout": 10,
        }
        stack.callback(asyncio.create_task(plc.run(0.5)).cancel)
        for n in range(EACH):
            loops[f"l{len(loops)}"] = loop(n, device=f"plc{number}", period=1, start="off")
    path = Path(stack.enter_context(TemporaryDirectory()), "plant.toml")
    path.write_text(
        plant_text(loops, devices=devices, web={"port": 0}, opcua_server={"port": port})
    )
    return path


async def main():
    began = time.process_time()
    matches("a guess", None)
    print(f"one password hash: {time.process_time() - began:.2f} s")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    async with AsyncExitStack() as stack:
        plant = load_plant(await write_plant(stack, port))
        _, url = await stack.enter_async_context(supervising(plant))
        clock = []
        gc.callbacks.append(lambda *_: clock.append(time.thread_time()))
        while not listens(port):
            await asyncio.sleep(0.2)
        print(f"OPC UA, start: {cpu('opcua'):.1f} s")
        print(f"OPC UA, no client: {await share('opcua')}")

        context = multiprocessing.get_context("spawn")
        ready, changes = context.Event(), context.Value("i")
        client = context.Process(
            target=subscribe, args=(f"opc.tcp://127.0.0.1:{port}", ready, changes)
        )
        client.start()
        stack.callback(client.kill)
        await asyncio.to_thread(ready.wait, 120)
        before = changes.value
        used = await share("opcua")
        print(f"OPC UA, subscribed: {used}, {(changes.value - before) / SPAN:.0f} changes a second")

        web = await stack.enter_async_context(httpx.AsyncClient(trust_env=False, timeout=60))
        await web.get(f"{url}/metrics")
        await asyncio.sleep(1.5)
        before = cpu("web")
        lines = (await web.get(f"{url}/metrics")).text.count("\n")
        print(f"/metrics: {1000 * (cpu('web') - before):.0f} ms for {lines} lines")
        pauses = (end - start for start, end in zip(clock[::2], clock[1::2], strict=False))
        print(f"longest garbage collection: {1000 * max(pauses):.0f} ms")


if __name__ == "__main__":
    asyncio.run(main())
