"""Sets the server up, listens, and keeps its values in step with the plant."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from threading import Event

from asyncua import ua
from asyncua.server.server import Server
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from plc_bridge.opcua.certificates import Identity
from supervisor.config.servers import OpcUaServerTable
from supervisor.core.running_plant import RunningPlant
from supervisor.servers.accounts.gatekeeper import Gatekeeper
from supervisor.servers.bridge import Bridge
from supervisor.servers.opcua.client import MOST_WRITES, Shared
from supervisor.servers.opcua.core import Core, Listener
from supervisor.servers.opcua.cpu_share import CpuShare, give_way, lasting_objects
from supervisor.servers.opcua.identity import server_identity
from supervisor.servers.opcua.space import NAMESPACE, Space
from supervisor.servers.opcua.variables import ObjectFolder, Values

log = logging.getLogger(__name__)

RETRY = 5.0
PATIENCE = 5.0  # seconds without an answer from the scan's thread, after which all values are bad
_AT_A_TIME = 50
_LARGEST_REQUEST = 2**20
_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]

Report = Callable[[str | None], None]


async def serve(
    bridge: Bridge, table: OpcUaServerTable, gatekeeper: Gatekeeper, report: Report, stop: Event
) -> None:
    # It logs every refusal as an error, so a client could fill the log. The audit log has them.
    logging.getLogger("asyncua.server").setLevel(logging.CRITICAL)
    with lasting_objects():
        server = await _make_server(bridge.plant.name, table)
        space = Space(server, bridge.plant.units)
        await space.build()
        await space.follow(bridge.plant, give_way)
    shared = Shared(bridge, gatekeeper, space, table.open_reads, CpuShare().rest)
    listener = Listener(server.iserver, table.host.strip("[]"), table.port, server.limits)
    listener.shared = shared
    while True:
        try:
            identity = _identity(bridge, table)
            await _update(shared)
            await _listen(server, listener, table, identity)
            break
        except OSError as error:
            report(str(error))
            if await _stopped(stop, RETRY):
                return
    report(None)
    try:
        due = time.monotonic() + table.interval
        while not await _stopped(stop, due - time.monotonic()):
            due = time.monotonic() + table.interval
            await _update(shared)
    finally:
        await listener.stop()
        if clock := server.iserver.time_task:
            clock.cancel()
        server.iserver.method_service.stop()


async def _make_server(plant: str, table: OpcUaServerTable) -> Server:
    server = Server(Core())
    await server.init()
    server.set_server_name(f"electroheat: {plant}")
    server.product_uri, server.application_type = NAMESPACE, ua.ApplicationType.Server
    release, now = version("electroheat"), datetime.now(UTC)
    await server.set_build_info(NAMESPACE, "electroheat", "electroheat", release, release, now)
    server.limits.max_message_size = _LARGEST_REQUEST
    most = server.get_node(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite)
    await most.write_value(MOST_WRITES, ua.VariantType.UInt32)
    if table.open_reads:
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity, *_ENCRYPTED])
        server.set_identity_tokens([ua.AnonymousIdentityToken, ua.UserNameIdentityToken])
    else:
        server.set_security_policy(_ENCRYPTED)
        server.set_identity_tokens([ua.UserNameIdentityToken])
    return server


def _identity(bridge: Bridge, table: OpcUaServerTable) -> Identity:
    try:
        return server_identity(bridge.plant, table)
    except OSError as error:
        raise OSError(f"Check the OPC UA server's certificate and key: {error}") from None


async def _listen(
    server: Server, listener: Listener, table: OpcUaServerTable, identity: Identity
) -> None:
    """What `Server.start` does, with our own listener."""
    core = server.iserver
    core.certificate, core.private_key = identity
    await server.set_application_uri(identity.uri)
    listener.set_policies(server._policies)
    try:
        await listener.start()
    except OSError as error:
        raise OSError(
            "Free the port, or change the host or port under [opcua_server] and restart. "
            f"Cannot listen on {table.host} port {table.port}: {error.strerror}"
        ) from None
    url = table.url("opc.tcp", listener.port)
    server.set_endpoint(url)
    await server._setup_server_nodes()
    for endpoint in core.endpoints:
        if endpoint.SecurityMode == ua.MessageSecurityMode.None_:  # invite no password here
            tokens = endpoint.UserIdentityTokens
            tokens[:] = [t for t in tokens if t.TokenType == ua.UserTokenType.Anonymous]
    await core.start()
    log.info("Listening on %s", url)


async def _update(shared: Shared) -> None:
    bridge, space = shared.bridge, shared.space
    if space.plant is not bridge.plant:
        await space.follow(bridge.plant, shared.rest)
    try:
        for family, objects in space.objects.items():
            names = list(objects)
            for first in range(0, len(names), _AT_A_TIME):
                looking = bridge.look(partial(_values, family, names[first : first + _AT_A_TIME]))
                found, now = await asyncio.wait_for(looking, PATIENCE), datetime.now(UTC)
                for name, values in found.items():
                    await objects[name].show(values or StatusCodes.BadNodeIdUnknown, now)
                    shared.rest()
    except TimeoutError:
        for objects in space.objects.values():
            for nodes in objects.values():
                await nodes.show(StatusCodes.BadNoCommunication, datetime.now(UTC))
                shared.rest()


def _values(
    family: ObjectFolder, names: Sequence[str], running: RunningPlant
) -> dict[str, Values | None]:
    now = time.monotonic()
    return {name: family.values(running, name, now) for name in names}


async def _stopped(stop: Event, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not stop.is_set() and (left := deadline - time.monotonic()) > 0:
        await asyncio.sleep(min(left, 0.1))
    return stop.is_set()
