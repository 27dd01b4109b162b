"""What a whole plant costs: `python -m tests.benchmarks.speed [PART ...]`.

The real `electroheat run` is a child process, and so are its PLCs. Run it on an idle machine.
"""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from tests.benchmarks.plant_load import DUTY, GAIN, LAG, PLCS, SETPOINT, TEMPERATURE
from tests.historian.influx import free_port
from tests.supervisor.plants import PLC, loop, plant_text

WARM_UP = 8.0
ELECTROHEAT = (sys.executable, "-m", "supervisor")
LOAD = (sys.executable, "-m", "tests.benchmarks.plant_load")
TOKEN = "benchmark"


@contextmanager
def child(*command, **options):
    environment = os.environ | {"ELECTROHEAT_TOKEN": TOKEN}
    with subprocess.Popen(
        list(map(str, command)), text=True, env=environment, **options
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def plcs(kind, loops):
    """Gives the addresses, and a function that returns what the PLCs saw since its last call."""
    with child(*LOAD, kind, loops, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def seen():
            print(file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield json.loads(process.stdout.readline()), seen


def plant_file(folder, loops, period, addresses, **tables):
    """Every loop has a model of its own, so that nothing can be shared between them."""
    modbus, each = isinstance(addresses[0], int), loops // len(addresses)
    devices, tuned = {}, {}
    for number, address in enumerate(addresses):
        heartbeat = {"node": "ns=2;s=Heartbeat"}
        opcua = {"protocol": "opcua", "url": address, "heartbeat": heartbeat, "timeout": 10}
        devices[f"plc{number}"] = PLC | {"port": address} if modbus else opcua
        for n in range(each):
            temperature = {"holding": TEMPERATURE + 2 * n, "type": "float32"}
            output = {"holding": DUTY + n, "scale": 0.01}
            if not modbus:
                temperature, output = (
                    {"node": f"ns=2;s=Furnace{n}.{k}"} for k in ("Temperature", "Duty")
                )
            model = {"gain": GAIN + len(tuned) / loops, "lag": LAG, "lag2": 42, "delay": 28}
            points = {"device": f"plc{number}", "temperature": temperature, "output": output}
            tuned[f"zone{len(tuned)}"] = loop(
                period=period, model=model, setpoint=SETPOINT, **points
            )
    path = Path(folder, "plant.toml")
    path.write_text(plant_text(tuned, devices=devices, **{"web": {"port": 0}} | tables))
    return path


def cpu(process):
    times = psutil.Process(process.pid).cpu_times()
    return times.user + times.system


def watch(process, seen, seconds):
    """CPU seconds, peak MB and what the PLCs saw, over a stretch after the warm-up."""
    time.sleep(WARM_UP)
    seen()
    before, peak = cpu(process), 0
    for _ in range(round(seconds)):
        time.sleep(1)
        peak = max(peak, psutil.Process(process.pid).memory_info().rss / 1e6)
    return cpu(process) - before, peak, seen()


def lateness(seen, period):
    """From each deadline to the heartbeat that ends its scan, in ms. The deadlines are the grid
    that the earliest first reads lie on; one with no heartbeat counts as late without end."""
    late = []
    for plc in seen:
        scans, beats = np.array(plc["scans"]), np.array(plc["beats"])
        middle = np.angle(np.exp(2j * np.pi * scans / period).mean()) * period / (2 * np.pi)
        offsets = (scans - middle + period / 2) % period - period / 2
        # A scan that is over half a period late looks early, and must not move the grid.
        phase = middle + np.percentile(offsets[offsets > -period / 5], 1)
        slots = np.floor((beats - phase) / period)
        late += list(1000 * (beats - phase - slots * period))
        late += [np.inf] * round(slots[-1] - slots[0] + 1 - len(set(slots)))
    return np.array(late)


def supervise(loops, period, seconds, beside=None, **tables):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        ports, seen = stack.enter_context(plcs("modbus_plcs", loops))
        path, began = plant_file(folder, loops, period, ports, **tables), time.monotonic()
        process = stack.enter_context(child(*ELECTROHEAT, "run", path, stderr=subprocess.DEVNULL))
        first = {}
        while len(first) < PLCS:
            if process.poll() is not None or time.monotonic() > began + 90:
                sys.exit("The supervisor did not start.")
            time.sleep(0.2)
            first |= {n: plc["beats"][0] for n, plc in enumerate(seen()) if plc["beats"]} | first
        if beside:
            stack.enter_context(beside())
        used, peak, saw = watch(process, seen, seconds)
    late = lateness(saw, period)
    cost = 1e6 * used / (sum(len(plc["beats"]) for plc in saw) * loops / PLCS)
    worst = np.percentile(late, 99, method="higher")
    print(
        f"{loops} loops at {period:g} s: {cost:.1f} µs a loop a scan, {used / seconds:.0%} of a "
        f"core, {peak:.0f} MB, started in {max(first.values()) - began:.1f} s; done within 25 ms "
        f"{np.mean(late <= 25):.2%} (median {np.median(late):.1f} ms, 99th percentile {worst:.1f}, "
        f"missed {np.isinf(late).sum()} of {len(late)})"
    )
    return cost


def modbus():
    """Long enough for the history to pack its journal once."""
    ours = supervise(1000, 0.1, 330)
    with (
        plcs("modbus_plcs", 1000) as (ports, seen),
        child(*LOAD, "bare_pymodbus", 1000, 0.1, *ports) as bare,
    ):
        used, _, saw = watch(bare, seen, 20)
    cost = 1e6 * used / (sum(len(plc["beats"]) for plc in saw) * 1000 / PLCS)
    print(f"bare pymodbus: {cost:.1f} µs; electroheat costs {ours / cost:.1f} times that")


def scaling():
    for loops, period in ((100, 0.1), (300, 0.1), (1000, 1.0), (10_000, 1.0)):
        supervise(loops, period, 20)


def opcua(loops=1000, period=1.0):
    """At 1 s, since no faster can the server, which is asyncua's, keep up with 1,000 loops."""
    costs = []
    with tempfile.TemporaryDirectory() as folder, plcs("opcua_plc", loops) as (urls, seen):
        ours = (*ELECTROHEAT, "run", plant_file(folder, loops, period, urls))
        for command in (ours, (*LOAD, "bare_asyncua", loops, period, json.dumps(urls[0]))):
            with child(*command, stderr=subprocess.DEVNULL) as process:
                time.sleep(WARM_UP + 5)
                before, beat = cpu(process), seen()[0]["count"]
                time.sleep(30)
                costs.append(1e6 * (cpu(process) - before) / (seen()[0]["count"] - beat) / loops)
    print(f"OPC UA, {loops} loops at {period:g} s: {costs[0]:.1f} µs a loop a scan; ", end="")
    print(f"bare asyncua {costs[1]:.1f} µs; ratio {costs[0] / costs[1]:.2f}")


def stress(seconds=60):
    """Ten pages' streams, one review after another, and an InfluxDB that is down."""
    port, done, counts = free_port(), threading.Event(), {"updates": 0, "reviews": 0}
    options = {"base_url": f"http://127.0.0.1:{port}", "timeout": 120}
    options["headers"] = {"Authorization": f"Bearer {TOKEN}"}

    def browse():
        with httpx.Client(**options) as client, client.stream("GET", "/page/stream") as stream:
            stream.raise_for_status()
            for chunk in stream.iter_raw():
                counts["updates"] += chunk.count(b"\n\n")
                if done.is_set():
                    return

    def review():
        with httpx.Client(**options) as client, suppress(httpx.TransportError):
            while not done.is_set():
                counts["reviews"] += client.get("/api/review", params={"from": "1h"}).is_success

    @contextmanager
    def beside():
        time.sleep(3)
        for work in [browse] * 10 + [review]:
            threading.Thread(target=work, daemon=True).start()
        yield
        done.set()
        time.sleep(3)

    influxdb = {"url": f"http://127.0.0.1:{free_port()}", "bucket": "down"}
    supervise(1000, 0.1, seconds, beside, web={"port": port}, historian={"influxdb": influxdb})
    print(f"meanwhile: {counts}")


def commands():
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as many:
        small, large = plant_file(one, 4, 1.0, [5020]), plant_file(many, 1000, 1.0, [1, 2, 3, 4])
        for name, arguments in {
            "--help": ["--help"],
            "check, 4 loops": ["check", small],
            "check, 1000 loops": ["check", large],
        }.items():
            times = []
            for _ in range(5):
                began = time.perf_counter()
                subprocess.run([*ELECTROHEAT, *arguments], check=True, stdout=subprocess.DEVNULL)
                times.append(time.perf_counter() - began)
            print(f"{name}: {statistics.median(times):.2f} s")


def week():
    """Four furnaces on virtual time into a real store, each day with runs, a fault and a glitch."""
    from historian import Historian
    from supervisor.core.commands.runs import StartRun
    from supervisor.offline.simulate import Simulation
    from tests.supervisor.plants import NOON, plant, program, ramp, relay, soak

    loops = {f"zone{n}": loop(n, period=1, start="off", output=relay(n)) for n in range(4)}
    text = program(ramp(250, rate=150), soak("4h"), ramp(150, rate=50))
    with tempfile.TemporaryDirectory() as folder:
        configured = plant(loops, Path(folder))
        historian = Historian(
            configured.data_dir,
            configured.name,
            configured.file.historian,
            configured.base,
            wait=True,
        )
        historian.start()
        works, sizes = Simulation(configured, historian, wall=NOON), []
        works.advance(1)
        for _ in range(7):
            for _ in range(2):
                works.command(StartRun(text, tuple(loops)))
                for fault, seconds in (("none", 10_000), ("element", 900), ("break", 300)):
                    works.benches["zone0"].inject(fault)
                    works.advance(seconds)
                works.benches["zone0"].inject("none")
                works.advance(43_200 - 11_200)
            sizes.append(round(psutil.Process().memory_info().rss / 1e6, 1))
        historian.close()
    print(f"MB at the end of each day: {sizes}")


PARTS = {part.__name__: part for part in (commands, modbus, scaling, opcua, stress, week)}

if __name__ == "__main__":
    for package in ("supervisor", "plc_bridge", "models", "historian"):
        compileall.compile_dir(package, quiet=1)  # as an installed copy is
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
