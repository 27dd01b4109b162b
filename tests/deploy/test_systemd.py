"""The unit file, and what a running supervisor tells systemd through a real socket."""

import asyncio
import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from supervisor.runtime.links import Links
from supervisor.runtime.service import open_service
from supervisor.runtime.systemd import telling_systemd
from tests.deploy.files import DEPLOY
from tests.plc_bridge.bench import steady_plc
from tests.supervisor.live import active, modbus_device, on_modbus, quick_loop, scans, until
from tests.supervisor.plants import plant, plant_text
from tests.supervisor.test_process import electroheat

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd runs on Linux")

UNIT = DEPLOY / "systemd/electroheat.service"


class Listener:
    """systemd's end of the socket."""

    def __init__(self, channel):
        self.channel = channel

    def heard(self):
        """What has come since the last call."""
        messages = []
        with contextlib.suppress(BlockingIOError):
            while True:
                messages.append(self.channel.recv(100, socket.MSG_DONTWAIT).decode())
        return messages

    async def hear(self, message):
        await until(lambda: message in self.heard())


@contextlib.contextmanager
def listening(address):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(address)
        yield Listener(channel)


@pytest.fixture
def systemd(monkeypatch, tmp_path_factory):
    address = str(tmp_path_factory.mktemp("systemd") / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with listening(address) as listener:
        yield listener


async def test_run_is_ready_then_feeds_the_watchdog_then_stops(systemd, tmp_path):
    path = tmp_path / "plant.toml"
    async with on_modbus(steady_plc()) as port:
        path.write_text(plant_text({"oven": quick_loop()}, devices={"plc": modbus_device(port)}))
        async with electroheat("run", path) as process:
            assert (await until(systemd.heard))[0] == "READY=1"
            await systemd.hear("WATCHDOG=1")
            process.terminate()
            await systemd.hear("STOPPING=1")
            assert await process.wait() == 0
    assert systemd.heard() == []


async def test_a_plc_that_is_down_is_no_reason_for_a_restart(systemd, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        devices = {"plc": modbus_device(silent.getsockname()[1], timeout=0.05)}
        async with (
            open_service(plant({"oven": quick_loop()}, tmp_path, devices=devices)) as service,
            telling_systemd(service.links),
        ):
            await until(lambda: "plc.link" in active(service))
            (scanner,) = service.links.scanners
            scanner._progressed -= 3600  # only failed scans can have renewed it from here on
            await scans(scanner, 2)
            systemd.heard()
            await systemd.hear("WATCHDOG=1")


async def test_one_stuck_link_starves_the_watchdog(systemd, tmp_path, caplog):
    async with on_modbus(steady_plc()) as first, on_modbus(steady_plc()) as second:
        devices = {"plc": modbus_device(first), "other": modbus_device(second)}
        loops = {"oven": quick_loop(), "b": quick_loop(device="other")}
        async with (
            open_service(plant(loops, tmp_path, devices=devices)) as service,
            telling_systemd(service.links),
        ):
            sound, stuck = service.links.scanners
            caught, freed = asyncio.Event(), asyncio.Event()

            async def hang(_):
                caught.set()
                await freed.wait()

            stuck._scan = hang
            try:
                await caught.wait()
                stuck._progressed -= 3600
                systemd.heard()
                await scans(sound, 5)
                assert systemd.heard() == []
                assert caplog.text.count(f"The scan of {stuck.link.name} is stuck") == 1
            finally:
                freed.set()
            await systemd.hear("WATCHDOG=1")


@pytest.mark.parametrize("change", [("WATCHDOG_PID", "1"), ("WATCHDOG_USEC", "soon")])
async def test_only_a_watchdog_meant_for_us_is_fed(systemd, monkeypatch, change):
    monkeypatch.setenv(*change)
    async with telling_systemd(Links()):
        await asyncio.sleep(0)
    assert systemd.heard() == ["READY=1", "STOPPING=1"]


async def test_an_abstract_socket_is_reached(monkeypatch):
    name = f"electroheat-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    with listening(f"\0{name}") as systemd:
        async with telling_systemd(Links()):
            await systemd.hear("READY=1")


async def test_a_full_socket_blocks_nothing_and_readiness_is_repeated(systemd, caplog):
    with contextlib.suppress(BlockingIOError):
        while True:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other:
                other.sendto(b"STATUS=", socket.MSG_DONTWAIT, systemd.channel.getsockname())
    async with telling_systemd(Links()):
        await until(lambda: "systemd cannot be told READY=1" in caplog.text)
        await systemd.hear("READY=1")


def analyze(*arguments):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze: sudo apt-get install systemd")
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    installed = str(Path(sys.executable).parent)  # verify looks for the programs
    unit.write_text(UNIT.read_text().replace("/opt/electroheat/bin", installed))
    result = analyze("verify", "--man=no", unit)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_unit_is_hardened():
    result = analyze("security", "--offline=true", "--threshold=20", UNIT)  # 2.0 of 10
    assert result.returncode == 0, result.stdout + result.stderr
