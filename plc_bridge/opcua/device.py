"""OPC UA behind the common interface."""

from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from plc_bridge.checks import problem
from plc_bridge.codec import decoder, encoder
from plc_bridge.findings import Found, Probe
from plc_bridge.link import Device, Link, Reader, Writer
from plc_bridge.nodes import parse_node
from plc_bridge.opcua import binary
from plc_bridge.opcua.connection import Connection
from plc_bridge.opcua.session import Session, content, is_good, status_name
from plc_bridge.opcua.tree import type_name, walk
from plc_bridge.parameters import OpcUaParameters
from plc_bridge.points import Bad, Point, Reading
from plc_bridge.status import qualified

_BY_NAME = {name: kind for kind, (name, _) in binary.NUMBERS.items()}
_BY_DATA_TYPE = {binary.standard_node(kind.value): kind for kind in binary.NUMBERS}


def locate(point: Point, session: Session, settings: OpcUaParameters, written: bool) -> ua.NodeId:
    """The point's node in this session, or ValueError with the reason why there is none."""
    if wrong := problem(point, settings, written=written):
        raise ValueError(wrong)
    return session.resolve(parse_node(str(point.address)))


def number(point: Point, value: ua.DataValue) -> float | Bad:
    if value.StatusCode and not is_good(value.StatusCode.value):
        return Bad(f"{point} has the status {status_name(value.StatusCode.value)}")
    variant = value.Value or ua.Variant()
    if variant.is_array or variant.VariantType not in binary.NUMBERS:
        held = "an array" if variant.is_array else variant.VariantType.name
        return Bad(f"{point} holds {held}, not a number")
    raw: float = variant.Value
    return raw


class OpcUaReader(Reader):
    def __init__(self, connection: Connection, points: Sequence[Point]) -> None:
        self._connection = connection
        self._points = list(points)
        self._namespaces: list[str] | None = None
        self._items: list[bytes] = []
        self._fields: list[tuple[int, Callable[[float], Reading]]] = []
        self._unread: list[Reading] = []

    async def read(self) -> list[Reading]:
        return await self._connection.use(self._read) if self._points else []

    async def _read(self, session: Session) -> list[Reading]:
        if session.namespaces is not self._namespaces:
            self._bind(session)
        readings = self._unread.copy()
        values = await session.read_numbers(self._items)
        for (position, decode), value in zip(self._fields, values, strict=True):
            if isinstance(value, ua.DataValue):
                raw = number(self._points[position], value)
                readings[position] = raw if isinstance(raw, Bad) else decode(raw)
            else:
                readings[position] = decode(value)
        return readings

    def _bind(self, session: Session) -> None:
        """Namespace indexes hold for one session only."""
        self._items, self._fields = [], []
        self._unread = [Bad("not read")] * len(self._points)
        for position, point in enumerate(self._points):
            try:
                node = locate(point, session, self._connection.settings, written=False)
            except ValueError as error:
                self._unread[position] = Bad(str(error))
            else:
                self._items.append(binary.read_item(node))
                self._fields.append((position, decoder(point)))
        self._namespaces = session.namespaces


class OpcUaWriter(Writer):
    def __init__(self, connection: Connection, points: Sequence[Point]) -> None:
        self._connection = connection
        self._points = list(points)
        self._session: Session | None = None
        self._packers: dict[int, Callable[[float], bytes]] = {}

    async def write(self, values: Sequence[float | None]) -> dict[int, str]:
        wanted = {position: value for position, value in enumerate(values) if value is not None}
        return await self._connection.use(partial(self._write, wanted)) if wanted else {}

    async def _write(self, wanted: dict[int, float], session: Session) -> dict[int, str]:
        if session is not self._session:
            self._session, self._packers = session, {}
        packers = self._packers
        failures = await self._bind(session, [n for n in wanted if n not in packers])
        positions, items = [], []
        for position, value in wanted.items():
            if pack := packers.get(position):
                try:
                    items.append(pack(value))
                    positions.append(position)
                except ValueError as error:
                    failures[position] = str(error)
        for position, code in zip(positions, await session.write(items), strict=True):
            if code and not is_good(code):
                point = self._points[position]
                failures[position] = f"the server refuses to write {point}: {status_name(code)}"
                if code == StatusCodes.BadTypeMismatch:
                    del packers[position]  # a new PLC program may have changed the type
        return failures

    async def _bind(self, session: Session, positions: list[int]) -> dict[int, str]:
        """Learn each node's exact type. Returns the reasons where that failed."""
        failures, nodes = {}, {}
        for position in positions:
            try:
                nodes[position] = locate(
                    self._points[position], session, self._connection.settings, written=True
                )
            except ValueError as error:
                failures[position] = str(error)
        attributes = (AttributeIds.DataType, AttributeIds.Value)
        found = await session.read(
            [binary.read_item(node, each) for node in nodes.values() for each in attributes]
        )
        for position, declared, present in zip(nodes, found[::2], found[1::2], strict=True):
            point = self._points[position]
            kind = _variant_type(point, declared, present)
            if isinstance(kind, Bad):
                failures[position] = kind.reason
            else:
                self._packers[position] = _packer(point, nodes[position], kind)
        return failures


def _variant_type(
    point: Point, declared: ua.DataValue, present: ua.DataValue
) -> ua.VariantType | Bad:
    if point.type:
        return _BY_NAME[point.type]
    if kind := _BY_DATA_TYPE.get(content(declared)):
        return kind
    # A subtype or an enumeration: its value shows which built-in type carries it.
    if present.Value and present.Value.VariantType in binary.NUMBERS:
        return ua.VariantType(present.Value.VariantType)
    wrong = number(point, present)
    return wrong if isinstance(wrong, Bad) else Bad(f"{point} has no known type: give `type`")


def _packer(point: Point, node: ua.NodeId, kind: ua.VariantType) -> Callable[[float], bytes]:
    encode, pack = encoder(point, binary.NUMBERS[kind][0]), binary.write_item(node, kind)
    return lambda value: pack(encode(value))


class OpcUaDevice(Device):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def reader(self, points: Sequence[Point]) -> Reader:
        return qualified(points, partial(OpcUaReader, self._connection))

    def writer(self, points: Sequence[Point]) -> Writer:
        return OpcUaWriter(self._connection, points)

    async def probe(self, point: Point) -> Probe:
        session = await self._connection.connect()
        try:
            item = binary.read_item(
                locate(point, session, self._connection.settings, written=False)
            )
        except ValueError as error:
            return Probe(Bad(str(error)))
        start = perf_counter()
        (value,) = await self._connection.use(lambda session: session.read([item]))
        seconds, raw = perf_counter() - start, number(point, value)
        return Probe(
            raw if isinstance(raw, Bad) else decoder(point)(raw),
            seconds,
            variant_type=type_name(value),
            status=status_name(value.StatusCode.value if value.StatusCode else 0),
        )

    async def browse(self, node: str | None, depth: int, most: int) -> list[Found]:
        top = parse_node(node or f"i={ObjectIds.ObjectsFolder}")
        start = (await self._connection.connect()).resolve(top)
        found = await self._connection.use(lambda session: walk(session, start, depth, most))
        if found is None:
            raise ValueError(f"the server has no node {top}")
        return found


class OpcUaLink(Link):
    def __init__(self, device: str, settings: OpcUaParameters) -> None:
        self._connection = Connection(settings)
        self.name = self._connection.name
        self.devices = {device: OpcUaDevice(self._connection)}

    async def close(self) -> None:
        await self._connection.close()
