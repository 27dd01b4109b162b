"""Requests on one connection, within the server's limits."""

import asyncio
import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, TypeVar

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from plc_bridge.nodes import Node
from plc_bridge.opcua import binary
from plc_bridge.opcua.client import GuardedClient
from plc_bridge.parameters import OpcUaParameters

T = TypeVar("T")
Service = Callable[[Sequence[bytes]], binary.EncodedRequest]

LOOK_AGAIN_AFTER = 2.0
"""Seconds between searches for a namespace that is missing."""
_USUAL_BATCH = 1000
_TOO_MUCH = {
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
}


class Session:
    def __init__(self, settings: OpcUaParameters) -> None:
        self.client = GuardedClient(settings)
        self.namespaces: list[str] = []
        self._look_again_at = math.inf
        self._timeout = settings.timeout
        self._limits: dict[Service, int] = dict.fromkeys(
            (binary.read_request, binary.write_request), settings.max_batch or _USUAL_BATCH
        )

    async def open(self) -> None:
        await self.client.open()
        ids = ObjectIds
        wanted = (
            ids.Server_NamespaceArray,
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
        )
        found = await self.read([binary.read_item(binary.standard_node(id_)) for id_ in wanted])
        namespaces, *stated = map(content, found)
        self.namespaces = namespaces or []
        for service, limit in zip(self._limits, stated, strict=True):
            if isinstance(limit, int) and limit > 0:
                self._limits[service] = min(self._limits[service], limit)

    async def find_late_namespaces(self) -> None:
        """A server may accept sessions before it has loaded the PLC's program."""
        if monotonic() >= self._look_again_at:
            array = binary.standard_node(ObjectIds.Server_NamespaceArray)
            (found,) = await self.read([binary.read_item(array)])
            self._look_again_at = monotonic() + LOOK_AGAIN_AFTER
            if (namespaces := content(found)) and namespaces != self.namespaces:
                self.namespaces, self._look_again_at = namespaces, math.inf

    def resolve(self, node: Node) -> ua.NodeId:
        """Raises ValueError if the server lacks the node's namespace."""
        index = node.namespace
        if isinstance(index, str):
            if index not in self.namespaces:
                self._look_again_at = min(self._look_again_at, monotonic() + LOOK_AGAIN_AFTER)
                known = ", ".join(self.namespaces[1:])
                raise ValueError(f"the server has no namespace {index}; it has {known}")
            index = self.namespaces.index(index)
        return ua.NodeId.from_string(str(Node(index, node.identifier)))

    async def read(self, items: Sequence[bytes]) -> list[ua.DataValue]:
        return await self._in_batches(binary.read_request, items, binary.data_values)

    async def read_numbers(self, items: Sequence[bytes]) -> list[float | ua.DataValue]:
        return await self._in_batches(binary.read_request, items, binary.numbers)

    async def write(self, items: Sequence[bytes]) -> list[int]:
        return await self._in_batches(binary.write_request, items, binary.status_codes)

    async def _in_batches(
        self,
        service: Service,
        items: Sequence[bytes],
        decode: Callable[[bytes, int], Sequence[T]],
    ) -> list[T]:
        done: list[T] = []
        while batch := items[len(done) : len(done) + self._limits[service]]:
            protocol = self.client.uaclient.protocol
            if protocol is None:
                raise ConnectionError("the connection was lost")
            try:
                response = await protocol.send_request(service(batch), self._timeout)
                done += decode(binary.results(response, len(batch)), len(batch))
            except asyncio.CancelledError:
                # The library raises a subclass, which asyncio.timeout would not know as its own.
                raise asyncio.CancelledError from None
            except UaStatusCodeError as error:
                if error.code not in _TOO_MUCH or len(batch) == 1:
                    raise
                self._limits[service] = len(batch) // 2
        return done


def content(value: ua.DataValue) -> Any:
    return value.Value.Value if value.Value else None


def is_good(code: int) -> bool:
    """Neither Uncertain nor Bad."""
    return code >> 30 == 0


def status_name(code: int) -> str:
    return str(ua.status_codes.get_name_and_doc(code & 0xFFFF_0000)[0])
