import logging

import pytest

from plc_bridge.simulated import serve_modbus
from tests.plc_bridge.bench import PATIENT, connected, opcua_in_a_thread, steady_plc
from tests.plc_bridge.proxy import Proxy


@pytest.fixture(autouse=True)
def nothing_logged(caplog):
    """Whatever befalls a device is a LinkError or a bad reading, never a line in the log."""
    yield
    assert not [r.getMessage() for r in caplog.get_records("call") if r.levelno >= logging.WARNING]


@pytest.fixture
def short_pauses(monkeypatch):
    """The real ones are tested on virtual time."""
    monkeypatch.setattr("plc_bridge.retry.LONGEST_PAUSE", 0.005)
    monkeypatch.setattr("plc_bridge.modbus.transport.RECONNECT_PAUSE", 0.005)
    monkeypatch.setattr("plc_bridge.modbus.reader.RETRY_AFTER", 0.005)
    monkeypatch.setattr("plc_bridge.opcua.session.LOOK_AGAIN_AFTER", 0.005)


@pytest.fixture(scope="session")
def shared_opcua():
    plc = steady_plc()
    with opcua_in_a_thread(plc) as url:
        yield plc, url


@pytest.fixture
def opcua(shared_opcua):
    """The simulated PLC, as new, and its URL."""
    plc, url = shared_opcua
    plc.restart()
    plc.temperatures[:] = [100.0, 101.0, 102.0]
    plc.writes = 0
    return plc, url


@pytest.fixture
def plc():
    return steady_plc()


@pytest.fixture
async def port(plc):
    async with serve_modbus(plc) as port:
        yield port


@pytest.fixture
async def proxy(port):
    async with Proxy("tcp", port, PATIENT) as proxy:
        yield proxy


@pytest.fixture
async def device(proxy):
    async with connected(proxy.settings()) as device:
        yield device
