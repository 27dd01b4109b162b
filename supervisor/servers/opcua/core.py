"""asyncua's server, with the changes that a plant's network calls for."""

import secrets
from collections.abc import Generator
from typing import Any

from asyncua import ua
from asyncua.server.address_space import NodeManagementService
from asyncua.server.binary_server_asyncio import BinaryServer
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession

from supervisor.servers.opcua.client import ClientConnection, Shared
from supervisor.servers.opcua.cpu_share import give_way

_SHORTEST_PUBLISHING = 100.0  # milliseconds


class Core(InternalServer):
    def __init__(self) -> None:
        super().__init__()
        self.node_mgt_service = _PoliteNodes(self.aspace)
        self.allow_remote_admin = False
        self.max_connections, self.max_subscriptions = 50, 200
        self.max_pending_activation_seconds = 15.0
        self.max_pending_messages_per_connection = 100
        self.max_monitored_item_queue_size = self.max_unacked_messages_per_subscription = 100

    def create_session(self, name: str, *_: Any, **__: Any) -> InternalSession:
        session = _Session(self, self.aspace, self.subscription_service, name, external=True)
        # The library counts its tokens up from 1000, so one client could name another's session.
        self.unregister_external_session(session)
        session.auth_token = ua.NodeId(ua.ByteString(secrets.token_bytes(32)))
        self.register_external_session(session)
        return session


class Listener(BinaryServer):
    shared: Shared

    def _make_protocol(self) -> ClientConnection:
        connection = ClientConnection(
            self.iserver, self._policies, self.clients, self.closing_tasks, self.limits
        )
        connection.shared = self.shared
        return connection


class _Session(InternalSession):
    async def create_subscription(self, params: Any, *arguments: Any, **keys: Any) -> Any:
        _bound_interval(params)
        return await super().create_subscription(params, *arguments, **keys)

    def modify_subscription(self, params: Any) -> Any:
        _bound_interval(params)
        return super().modify_subscription(params)

    async def create_monitored_items(self, params: Any) -> Any:
        _drop_deadbands(params.ItemsToCreate)
        return await super().create_monitored_items(params)

    async def modify_monitored_items(self, params: Any) -> Any:
        _drop_deadbands(params.ItemsToModify)
        return await super().modify_monitored_items(params)


class _PoliteNodes(NodeManagementService):
    def try_add_nodes(self, *arguments: Any, **keys: Any) -> Generator[ua.AddNodesItem, None, None]:
        give_way()  # the standard's own nodes take a second or two
        return super().try_add_nodes(*arguments, **keys)


def _bound_interval(params: Any) -> None:
    if not params.RequestedPublishingInterval >= _SHORTEST_PUBLISHING:
        params.RequestedPublishingInterval = _SHORTEST_PUBLISHING


def _drop_deadbands(items: list[Any]) -> None:
    """With a deadband, asyncua reports neither a slow rise nor a reading that has turned bad."""
    for item in items:
        if hasattr(item.RequestedParameters.Filter, "DeadbandType"):
            item.RequestedParameters.Filter.DeadbandType = ua.DeadbandType.None_
