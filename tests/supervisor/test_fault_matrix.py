"""Every fault of the wire, on every protocol, through the whole supervisor."""

import asyncio
import contextlib
import time

import numpy as np
import pytest

from plc_bridge.simulated import SimulatedPlc, serve_modbus, serve_opcua
from supervisor.runtime.service import open_service
from tests.plc_bridge.bench import Steady
from tests.plc_bridge.proxy import FAULTS, PROTOCOLS, Proxy
from tests.supervisor.live import (
    active,
    modbus_device,
    on_modbus,
    on_opcua,
    opcua_device,
    powered,
    recorded,
    scans,
    until,
)
from tests.supervisor.plants import loop, plant

TIMEOUT, PERIOD, READING = 0.3, 0.05, 240.0
# 10 °C short of the setpoint, this asks for 20 % and integrates 1 % a second.
PI = {"law": "pid", "gain": 2, "integral": 20}


def device(proxy):
    if proxy.protocol == "opcua":
        return opcua_device(proxy.url, timeout=TIMEOUT)
    table = modbus_device(proxy.port, timeout=TIMEOUT)
    if proxy.protocol == "serial":
        del table["host"]
        return table | {"protocol": "modbus-rtu", "port": proxy.path, "parity": "none"}
    return table | {"protocol": "modbus-tcp" if proxy.protocol == "tcp" else "modbus-rtu-over-tcp"}


def steered(device, **points):
    return loop(device=device, period=PERIOD, model=None, control=PI, **points)


async def test_no_bad_value_passes_other_links_go_on_and_control_returns(tmp_path):
    plcs = {protocol: SimulatedPlc([Steady(READING)]) for protocol in PROTOCOLS}
    async with contextlib.AsyncExitStack() as stack:
        proxies = {}
        for protocol, plc in plcs.items():
            serve = serve_opcua if protocol == "opcua" else serve_modbus
            target = await stack.enter_async_context(serve(plc))
            await stack.enter_async_context(powered(plc))
            proxy = Proxy(protocol, target, TIMEOUT, plc.restart)
            proxies[protocol] = await stack.enter_async_context(proxy)
        sound = await stack.enter_async_context(on_modbus(SimulatedPlc([Steady(READING)])))
        devices = {name: device(proxy) for name, proxy in proxies.items()}
        devices["sound"] = modbus_device(sound)
        loops = {name: steered(name, **(on_opcua() if name == "opcua" else {})) for name in devices}
        configured = plant(loops, tmp_path, devices=devices, historian={"interval": PERIOD})
        service = await stack.enter_async_context(open_service(configured))
        scanners = {next(iter(s.link.devices)): s for s in service.links.scanners}

        async def back_in_control(name):
            plc, device = plcs[name], service.running.devices[name]
            beat = plc.heartbeat
            await until(lambda: device.trouble is None and plc.heartbeat != beat and plc.duties[0])

        async def suffer(name, fault):
            await back_in_control(name)
            began, before = time.monotonic(), plcs[name].duties[0]
            async with proxies[name].fault(fault):
                if fault == "slow":
                    await scans(scanners[name], 2)
                else:
                    await until(lambda: any(id.startswith(f"{name}.") for id in active(service)))
                    await until(lambda: service.running.loops[name].sensor.quality != "good")
                    await scans(scanners["sound"], 3)
            await back_in_control(name)
            assert plcs[name].duties[0] <= max(before, 20) + 1.5 * (time.monotonic() - began)
            await until(lambda: not any(id.startswith(f"{name}.") for id in active(service)))

        async def all_faults(name):
            for fault in FAULTS:
                try:
                    await suffer(name, fault)
                except TimeoutError:
                    pytest.fail(f"{name} did not get through {fault}: {active(service)}")

        await asyncio.gather(*map(all_faults, PROTOCOLS))
    for name in devices:
        history = recorded(configured, name)
        good = history.quality == "good"
        assert set(history.temperature[good]) == {READING}
        assert np.isnan(history.temperature[~good]).all()
        assert good.all() == (name == "sound")
    assert np.median(np.diff(history.time)) == pytest.approx(PERIOD, rel=0.2)
