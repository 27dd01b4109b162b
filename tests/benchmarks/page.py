"""What the page costs with 1,000 loops: the server's two threads, the network and a browser."""

import asyncio
import gc
import math
import statistics
import threading
import time
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from playwright.async_api import async_playwright

from supervisor.app.process import supervising
from supervisor.config import load_plant
from supervisor.servers.bridge import Bridge
from supervisor.servers.web.small_trends import SmallTrends
from tests.supervisor.live import modbus_device, on_modbus, ovens
from tests.supervisor.page.chromium import LAUNCH
from tests.supervisor.plants import loop, plant_text

DEVICES, EACH = 10, 100
SECONDS = 20


@asynccontextmanager
async def large_plant():
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        plcs = [ovens(EACH, speed=1, watchdog=60) for _ in range(DEVICES)]
        devices, loops = {}, {}
        for number, plc in enumerate(plcs, 1):
            plc.run = lambda plc=plc: type(plc).run(plc, tick=1.0)
            port = await stack.enter_async_context(on_modbus(plc))
            devices[f"plc{number}"] = modbus_device(port, watchdog=60)
            for n in range(EACH):
                place = {"device": f"plc{number}", "group": f"Line {number}"}
                loops[f"L{number}-zone{n + 1}"] = loop(n, period=1, **place)
        (folder / "plant.toml").write_text(plant_text(loops, devices=devices, web={"port": 0}))
        async with supervising(load_plant(folder / "plant.toml")) as (service, url):
            yield service, url, plcs


def time_the_looks():
    """The CPU seconds of each look that the web takes on the scan's thread, and how many of them
    went to the garbage collector."""
    looks, look, collecting = [], Bridge.look, [0.0]

    def on_collection(phase, _):
        if threading.current_thread() is threading.main_thread():
            collecting[0] += time.thread_time() * (1 if phase == "stop" else -1)

    gc.callbacks.append(on_collection)

    async def timed_look(bridge, view):
        def timed(running):
            start, collected = time.thread_time(), collecting[0]
            result = view(running)
            looks.append((time.thread_time() - start, collecting[0] - collected))
            return result

        return await look(bridge, timed)

    Bridge.look = timed_look
    return looks


def web_seconds():
    (web,) = (thread for thread in threading.enumerate() if thread.name == "web")
    return time.clock_gettime(time.pthread_getcpuclockid(web.ident))


async def watch(client, sizes):
    async with client.stream("GET", "/page/stream") as stream:
        async for chunk in stream.aiter_raw():
            sizes.append(len(chunk))


async def server(client, browsers, looks):
    sizes = []
    watchers = [asyncio.create_task(watch(client, sizes)) for _ in range(browsers)]
    await asyncio.sleep(4)
    before, looks[:], sizes[:] = web_seconds(), [], []
    await asyncio.sleep(SECONDS)
    spans = [span for span, _ in looks] or [0]
    scan, web = 1000 * sum(spans) / SECONDS, 1000 * (web_seconds() - before) / SECONDS
    each = sum(sizes) / SECONDS / 1000 / browsers if browsers else math.nan
    middle, (longest, collecting) = statistics.median(spans), max(looks, default=(0, 0))
    print(
        f"{browsers:2} browsers: scan's thread {scan:.1f} ms/s, a slice {1000 * middle:.2f} ms and "
        f"at most {1000 * longest:.1f} ({1000 * collecting:.1f} collecting garbage), "
        f"web's thread {web:.1f} ms/s, {each:.0f} kB/s each"
    )
    for watcher in watchers:
        watcher.cancel()
    await asyncio.gather(*watchers, return_exceptions=True)


async def browser(url):
    async with async_playwright() as playwright, await playwright.chromium.launch(**LAUNCH) as app:
        page, asked = await app.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        await page.goto(url)
        await page.locator(".tile").first.wait_for()
        tools = await page.context.new_cdp_session(page)
        await tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        async def busy():
            metrics = (await tools.send("Performance.getMetrics"))["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        for view in ("", "loop/L1-zone1"):
            await page.goto(f"{url}/#/{view}")
            await asyncio.sleep(10)
            before = await busy()
            await asyncio.sleep(SECONDS)
            print(f"Chromium on #/{view}: {1000 * (await busy() - before) / SECONDS:.0f} ms/s")
        print(f"Requests for small trends: {sum('page/trends' in each for each in asked)}")


async def main():
    looks = time_the_looks()
    async with large_plant() as (service, url, _):
        async with httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as client:
            for browsers in (0, 1, 10):
                await server(client, browsers, looks)
        await browser(url)
        start, names = time.thread_time(), list(service.running.loops)[-48:]
        SmallTrends().read(service.running.plant, names, 7200)
        print(f"48 small trends from the history: {1000 * (time.thread_time() - start):.0f} ms")


if __name__ == "__main__":
    asyncio.run(main())
