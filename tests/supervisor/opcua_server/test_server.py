"""Each test covers much, since a server takes a second or two to set up."""

import asyncio
import json
import math
import os
import shutil
import socket
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from plc_bridge.opcua import certificates
from supervisor.core.commands import Caller
from supervisor.servers.opcua import server
from tests.supervisor.web.site import ODD, PASSWORD, quick_loop, until

MODULES = Path(__file__).parents[2] / "peers" / "node_modules"


@pytest.fixture
def table():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return {"port": free.getsockname()[1], "interval": 0.1}


@pytest.fixture(scope="module")
def own_certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    certificates.own_identity(folder)
    return certificates.own_certificate(folder)


@pytest.fixture
def connect(table, own_certificate):
    @asynccontextmanager
    async def connected(user=None, password=PASSWORD, *, encrypted=True, session=True):
        client = Client(address(table), timeout=60, watchdog_intervall=600)
        if encrypted:
            key = own_certificate.with_suffix(".pem")
            await client.set_security(SecurityPolicyBasic256Sha256, own_certificate, key)
        if user:
            client.set_user(user)
            client.set_password(password)
        if session:
            async with client:
                yield client
        else:
            await client.connect_sessionless()
            try:
                yield client
            finally:
                client.disconnect_socket()

    return connected


def address(table):
    return f"opc.tcp://127.0.0.1:{table['port']}"


async def endpoints(table):
    async def offered():
        try:
            return await Client(address(table), timeout=60).connect_and_get_server_endpoints()
        except OSError:
            return None

    return await until(offered)


def node(client, path):
    return client.get_node(ua.NodeId(path if path.startswith("Furnaces") else f"Loops/{path}", 2))


async def write(client, path, value):
    item = ua.WriteValue(node(client, path).nodeid, ua.AttributeIds.Value)
    item.Value = ua.DataValue(ua.Variant(value))
    return (await client.uaclient.write(ua.WriteParameters([item])))[0].name


class Seen(list):
    def datachange_notification(self, node, value, data):
        self.append((value, data.monitored_item.Value.StatusCode.name))


async def test_the_node_opcua_client_reads_and_writes(site, table, tmp_path):
    if not shutil.which("node") or not (MODULES / "node-opcua").exists():
        pytest.skip("needs Node.js, then: npm install --prefix tests/peers --no-package-lock")
    loops = {ODD: quick_loop(setpoint=392, limits={"max": 608}), "b": quick_loop(1)}
    async with site.running(loops, plant={"units": "F", "timezone": "UTC"}, opcua_server=table):
        await endpoints(table)
        script = Path(__file__).with_name("client.js")
        client = await asyncio.create_subprocess_exec(
            *("node", script, address(table), tmp_path / "node", PASSWORD),
            env=os.environ | {"NODE_PATH": str(MODULES)},
            stdout=asyncio.subprocess.PIPE,
        )
        output = (await client.communicate())[0].decode()
        assert client.returncode == 0, output
        found = json.loads(output.splitlines()[-1])
        assert found.pop("values") == {
            "Temperature": 212,
            "Setpoint": 392,
            "Duty": 0,
            "Twin": pytest.approx(212, abs=5),
            "Mode": "off",
            "Quality": "good",
            "Tripped": False,
            "Run": "",
        }
        assert found == {
            "loops": [ODD, "b"],
            "id": f"ns=2;s=Loops/{ODD}/Setpoint",
            "type": ua.ObjectIds.AnalogItemType,
            "unit": ["°F", 4604232],
            "high": 608,
            "writes": ["BadUserAccessDenied", "Good", "BadUserAccessDenied"],
        }
        assert site.service.running.loop(ODD).setpoint == pytest.approx(250)
        audit = await site.audit()
        assert [e["user"] for e in audit if e["data"]["command"] == "set_loop"] == ["otto"]


async def test_commands_quality_and_reloads(site, table, connect):
    loops = {"oven": quick_loop(), "old": quick_loop(1)}
    async with site.running(loops, opcua_server=table):
        await endpoints(table)
        with pytest.raises(ua.uaerrors.BadSecurityModeInsufficient):
            async with connect("otto", encrypted=False):
                pass
        async with connect() as anonymous:
            assert await write(anonymous, "oven/Mode", "auto") == "BadUserAccessDenied"
            levels = await node(anonymous, "oven/Mode").get_user_access_level()
            assert levels == {ua.AccessLevel.CurrentRead}
        async with connect("otto") as otto:
            levels = await node(otto, "oven/Mode").get_user_access_level()
            assert ua.AccessLevel.CurrentWrite in levels
            for path, value, status in (
                ("oven/Setpoint", 320.0, "BadOutOfRange"),
                ("oven/Setpoint", math.nan, "BadOutOfRange"),
                ("oven/Setpoint", "200", "BadTypeMismatch"),
                ("oven/Setpoint", True, "BadTypeMismatch"),
                ("oven/Setpoint", [200.0], "BadTypeMismatch"),
                ("oven/Setpoint", None, "BadTypeMismatch"),
                ("oven/Mode", "autotune", "BadOutOfRange"),
                ("oven/Temperature", 20.0, "BadNotWritable"),
                ("kiln/Setpoint", 200.0, "BadNodeIdUnknown"),
                ("oven/Duty", 30.0, "BadInvalidState"),
                ("oven/Mode", "manual", "Good"),
                ("oven/Duty", 30, "Good"),
            ):
                assert await write(otto, path, value) == status, (path, value)
            await until(lambda: site.plc.duties[0] == pytest.approx(30))
            assert site.service.running.loop("oven").setpoint == 250

            oven, old = Seen(), Seen()
            watching = await otto.create_subscription(0, oven)
            await watching.deadband_monitor(node(otto, "oven/Temperature"), 5.0)
            watching = await otto.create_subscription(0, old)
            await watching.subscribe_data_change(node(otto, "old/Temperature"))
            await until(lambda: (100, "Good") in oven)
            site.furnaces[0].reading = math.nan
            await until(lambda: oven[-1] == (None, "BadSensorFailure"))

            changed = {"oven": quick_loop(limits={"max": 400}), "new": quick_loop(2)}
            site.write_plant(changed, opcua_server=table)
            await site.service.reload(Caller("test", "engineer"))
            await until(lambda: old[-1:] == [(None, "BadNodeIdUnknown")])
            listed = await otto.get_node("ns=2;s=Loops").get_children()
            assert listed == [node(otto, "oven"), node(otto, "new")]
            assert (await node(otto, "oven/Setpoint/EURange").read_value()).High == 400
            assert await write(otto, "old/Setpoint", 200.0) == "BadNodeIdUnknown"
            assert await write(otto, "new/Setpoint", 200.0) == "Good"
            site.write_plant(loops, opcua_server=table)
            await site.service.reload(Caller("test", "engineer"))
            await until(lambda: old[-1] == (100, "Good"))

            with site.store.editing() as roster:
                roster.set_role("otto", "viewer", "test")
            assert await write(otto, "oven/Setpoint", 200.0) == "BadUserAccessDenied"


async def test_a_furnace_takes_one_setpoint_for_all_its_zones_or_none(site, table, connect):
    loops = {"front": quick_loop(), "rear": quick_loop(1)}
    furnaces = {"oven": {"zones": list(loops), "offsets": {"front": 10}}}
    async with site.running(loops, opcua_server=table, furnaces=furnaces):
        await endpoints(table)
        async with connect("otto") as otto:

            async def setpoints():
                return [await node(otto, f"{name}/Setpoint").read_value() for name in loops]

            async def taken():
                return await setpoints() == [210, 200]

            assert await node(otto, "Furnaces/oven/Zones").read_value() == ["front", "rear"]
            assert await write(otto, "Furnaces/oven/Setpoint", 200.0) == "Good"
            await until(taken)
            assert await write(otto, "Furnaces/oven/Setpoint", 315.0) == "BadOutOfRange"
            assert await taken()
            core = await node(otto, "Furnaces/oven/CoreEstimate").read_data_value(False)
            assert core.StatusCode.is_bad()


async def test_a_server_that_needs_a_login_and_finds_its_port_taken(
    site, table, connect, monkeypatch
):
    monkeypatch.setattr(server, "RETRY", 0.05)
    with socket.create_server(("127.0.0.1", table["port"])) as taken:
        async with site.running(opcua_server=table | {"login_to_read": True}):
            assert "Free the port" in await until(lambda: site.alarm("opcua_server"))
            beat = site.plc.heartbeat
            await until(lambda: site.plc.heartbeat != beat)
            taken.close()
            await until(lambda: not site.alarm("opcua_server"))

            modes = {endpoint.SecurityMode for endpoint in await endpoints(table)}
            assert modes == {ua.MessageSecurityMode.SignAndEncrypt}
            for refused, error in (
                (connect(), ua.uaerrors.BadIdentityTokenRejected),
                (connect("otto", "guess"), ua.uaerrors.BadUserAccessDenied),
                (connect("otto", encrypted=False), ua.uaerrors.BadSecurityModeInsufficient),
            ):
                with pytest.raises(error):
                    async with refused:
                        pass

            async with connect("otto") as otto, connect(session=False) as other:
                assert await node(otto, "oven/Temperature").read_value() == 100
                # Naming a user's session, even by its true token, gives another connection nothing.
                token = otto.uaclient.protocol.authentication_token
                assert len(token.Identifier) == 32
                other.uaclient.protocol.authentication_token = token
                with pytest.raises(ua.UaStatusCodeError):
                    await other.uaclient.protocol.send_request(ua.ActivateSessionRequest())
                for request in (ua.ReadRequest(), ua.WriteRequest()):
                    with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
                        await other.uaclient.protocol.send_request(request)

                monkeypatch.setattr(server, "PATIENCE", 0)  # as if the scan's thread hung

                async def bad():
                    value = await node(otto, "oven/Temperature").read_data_value(False)
                    return value.StatusCode.name == "BadNoCommunication"

                await until(bad)

                with site.store.editing() as roster:
                    roster.remove_user("otto", "test")
                with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                    await write(otto, "oven/Setpoint", 200.0)
