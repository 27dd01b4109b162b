"""The loops in the address space, as Objects/Loops/NAME/VARIABLE with that path for a node id.

The library builds one loop, as the type. Each real loop is a copy that shares the type's constant
attributes, which takes a fraction of the time and memory. A value is made when it is asked for.
"""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, cast

from asyncua import ua
from asyncua.common.node import Node
from asyncua.server.address_space import AttributeValue, NodeData
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from models.quantities import Units, from_celsius
from supervisor.config import LoopTable, Plant
from supervisor.servers.opcua.variables import VARIABLES, Variable, reading
from supervisor.servers.views.loops import LoopView

log = logging.getLogger(__name__)

NAMESPACE = "urn:electroheat"
may_write: ContextVar[bool] = ContextVar("may_write", default=False)
"""Of the client whose request is being answered."""

_INDEX = ua.Int16(2)
_TYPE = "LoopType"
_TYPES = {
    "temperature": ua.VariantType.Double,
    "percent": ua.VariantType.Double,
    "text": ua.VariantType.String,
    "flag": ua.VariantType.Boolean,
}
_UNITS = {  # their UNECE codes, symbols and names
    "C": (b"CEL", "°C", "degree Celsius"),
    "F": (b"FAH", "°F", "degree Fahrenheit"),
    "percent": (b"P1", "%", "percent"),
}


class LoopNodes:
    """A loop that a reload removes keeps its nodes, so that subscribers learn of it, and go on if
    the loop comes back."""

    def __init__(self, table: LoopTable, units: Units) -> None:
        self.table, self._units = table, units
        self.values: dict[Variable, AttributeValue] = {}
        self.ranges: list[AttributeValue] = []
        self._state: LoopView | int = StatusCodes.BadWaitingForInitialData
        self._time = datetime.now(UTC)

    async def show(self, state: LoopView | int, time: datetime) -> None:
        """`state` is a view, or the status code that says why there is none."""
        watched = [(v, self._reading(v)) for v, a in self.values.items() if a.datachange_callbacks]
        self._state, self._time = state, time
        for variable, before in watched:
            if self._reading(variable) != before:
                await _tell(self.values[variable], self.value(variable))

    async def describe(self, table: LoopTable) -> None:
        before, self.table = self.table, table
        if table.limits != before.limits:
            for attribute in self.ranges:
                await _tell(attribute, self.range())

    def value(self, variable: Variable, *_: object) -> ua.DataValue:
        value, status = self._reading(variable)
        if variable.kind in ("temperature", "percent") and value is not None:
            value = float(value)
        return ua.DataValue(
            ua.Variant() if value is None else ua.Variant(value, _TYPES[variable.kind]),
            StatusCode=ua.StatusCode(ua.UInt32(status)),
            SourceTimestamp=cast(ua.DateTime, self._time),
            ServerTimestamp=cast(ua.DateTime, self._time),
        )

    def range(self, *_: object) -> ua.DataValue:
        limits = self.table.limits
        low, high = (round(from_celsius(end, self._units), 3) for end in (limits.min, limits.max))
        return ua.DataValue(ua.Variant(ua.Range(low, high)))

    def _reading(self, variable: Variable) -> tuple[float | str | bool | None, int]:
        state = self._state
        return (None, state) if isinstance(state, int) else reading(state, variable.key)


class Space:
    def __init__(self, server: Server, units: Units) -> None:
        self._server, self._nodes, self._units = server, server.iserver.aspace, units
        self.plant: Plant | None = None
        self.loops: dict[str, LoopNodes] = {}
        """Those of the plant as it is now."""
        self.variables: dict[ua.NodeId, tuple[str, Variable]] = {}
        self._ever: dict[str, tuple[LoopNodes, ua.ReferenceDescription]] = {}

    async def build(self) -> None:
        await self._server.register_namespace(NAMESPACE)
        tops = self._server.nodes
        await tops.objects.add_folder(*_names("Loops"))
        kind = await tops.base_object_type.add_object_type(*_names(_TYPE))
        for variable in VARIABLES:
            await self._declare(kind, variable)

    async def follow(self, plant: Plant, rest: Callable[[], None]) -> None:
        """Add and remove loops to match the plant."""
        for name, table in plant.loops.items():
            if name not in self._ever:
                self._ever[name] = self._add_loop(name, table)
                rest()
            await self._ever[name][0].describe(table)
        for name in self.loops.keys() - plant.loops.keys():
            await self.loops[name].show(StatusCodes.BadNodeIdUnknown, datetime.now(UTC))
        self.plant = plant
        self.loops = {name: self._ever[name][0] for name in plant.loops}
        folder = self._nodes[_id("Loops")]
        others = [link for link in folder.references if link.NodeId.NamespaceIndex != _INDEX]
        folder.references = others + [self._ever[name][1] for name in plant.loops]

    def __contains__(self, node: ua.NodeId) -> bool:
        return node in self._nodes

    async def _declare(self, kind: Node, variable: Variable) -> None:
        path, analog = f"{_TYPE}/{variable.name}", variable.kind in ("temperature", "percent")
        blank = ua.Variant(ua.get_default_value(_TYPES[variable.kind]), _TYPES[variable.kind])
        node = await kind.add_variable(*_names(path), blank)
        members = [node]
        description = ua.DataValue(ua.Variant(ua.LocalizedText(variable.description)))
        await node.write_attribute(AttributeIds.Description, description)
        if analog:
            await self._make_analog(kind, node)
            code, symbol, name = _UNITS["percent" if variable.kind == "percent" else self._units]
            unit = ua.EUInformation(
                "http://www.opcfoundation.org/UA/units/un/cefact",
                int.from_bytes(code),
                ua.LocalizedText(symbol),
                ua.LocalizedText(name),
            )
            for label, value, data_type in (
                ("EngineeringUnits", unit, ObjectIds.EUInformation),
                ("EURange", ua.Range(0.0, 100.0), ObjectIds.Range),
            ):
                names = _id(f"{path}/{label}"), ua.QualifiedName(label, 0)
                members.append(await node.add_property(*names, value, datatype=data_type))
        for member in members:
            await member.set_modelling_rule(True)
        if variable.writable:
            await node.set_writable()
            level = self._nodes[node.nodeid].attributes[AttributeIds.UserAccessLevel]
            level.value_callback = _access_level

    async def _make_analog(self, kind: Node, node: Node) -> None:
        """`add_variable` takes no type definition."""
        analog = _standard(ObjectIds.AnalogItemType)
        await node.delete_reference(
            _standard(ObjectIds.BaseDataVariableType), ObjectIds.HasTypeDefinition, True, False
        )
        await node.add_reference(analog, ObjectIds.HasTypeDefinition, True, False)
        for link in self._nodes[kind.nodeid].references:
            if link.NodeId == node.nodeid:
                link.TypeDefinition = analog

    def _add_loop(self, name: str, table: LoopTable) -> tuple[LoopNodes, ua.ReferenceDescription]:
        loop, path = LoopNodes(table, self._units), f"Loops/{name}"
        folder, kind = self._nodes[_id("Loops")], self._nodes[_id(_TYPE)]
        node = self._copy(folder, path)
        link = ua.ReferenceDescription(
            _standard(ObjectIds.Organizes),
            True,
            node.nodeid,
            ua.QualifiedName(name, _INDEX),
            ua.LocalizedText(name),
            ua.NodeClass.Object,
            kind.nodeid,
        )
        node.attributes[AttributeIds.BrowseName] = _constant(link.BrowseName)
        node.attributes[AttributeIds.DisplayName] = _constant(link.DisplayName)
        node.attributes[AttributeIds.Description] = _constant(ua.LocalizedText(name))
        node.references = [
            self._link(ObjectIds.Organizes, folder, ua.NodeClass.Object, forward=False),
            self._link(ObjectIds.HasTypeDefinition, kind, ua.NodeClass.ObjectType, forward=True),
        ]
        self._copy_members(kind, node, link)
        for variable in VARIABLES:
            id = _id(f"{path}/{variable.name}")
            self.variables[id] = name, variable
            loop.values[variable] = self._compute(id, partial(loop.value, variable))
            if variable.kind == "temperature":
                loop.ranges.append(self._compute(_id(f"{id.Identifier!s}/EURange"), loop.range))
        return loop, link

    def _copy_members(self, model: NodeData, node: NodeData, link: ua.ReferenceDescription) -> None:
        """`link` leads from the node's parent to the node."""
        for member in model.references:
            if member.IsForward and member.NodeId.NamespaceIndex == _INDEX:
                original = self._nodes[member.NodeId]
                child = self._copy(original, f"{node.nodeid.Identifier!s}/{member.BrowseName.Name}")
                down = replace(member, NodeId=child.nodeid)
                up = replace(link, ReferenceTypeId=member.ReferenceTypeId, IsForward=False)
                node.references.append(down)
                child.references = [up, *filter(_is_type_definition, original.references)]
                self._copy_members(original, child, down)

    def _copy(self, original: NodeData, path: str) -> NodeData:
        node = self._nodes[_id(path)] = NodeData(_id(path))
        own_id = AttributeValue(ua.DataValue(ua.Variant(node.nodeid, ua.VariantType.NodeId)))
        node.attributes = original.attributes | {AttributeIds.NodeId: own_id}
        return node

    def _compute(self, id: ua.NodeId, value: Callable[..., ua.DataValue]) -> AttributeValue:
        attribute = self._nodes[id].attributes[AttributeIds.Value] = AttributeValue(_NO_VALUE)
        attribute.value_callback = value
        return attribute

    def _link(
        self, kind: int, target: NodeData, node_class: ua.NodeClass, *, forward: bool
    ) -> ua.ReferenceDescription:
        name = str(target.nodeid.Identifier)
        names = ua.QualifiedName(name, _INDEX), ua.LocalizedText(name)
        return ua.ReferenceDescription(_standard(kind), forward, target.nodeid, *names, node_class)


_NO_VALUE = ua.DataValue()


async def _tell(attribute: AttributeValue, value: ua.DataValue) -> None:
    for handle, subscriber in list(attribute.datachange_callbacks.items()):
        try:
            await subscriber(handle, value)
        except Exception as error:  # one client's odd filter must not stop the others' updates
            log.debug("A subscriber could not be told: %r", error)


def _is_type_definition(link: ua.ReferenceDescription) -> bool:
    return bool(link.ReferenceTypeId.Identifier == ObjectIds.HasTypeDefinition)


def _access_level(*_: object) -> ua.DataValue:
    return ua.DataValue(ua.Variant(0b11 if may_write.get() else 0b01, ua.VariantType.Byte))


def _constant(value: Any) -> AttributeValue:
    return AttributeValue(ua.DataValue(ua.Variant(value)))


def _standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def _id(path: str) -> ua.NodeId:
    return ua.NodeId(ua.String(path), _INDEX)


def _names(path: str) -> tuple[ua.NodeId, ua.QualifiedName]:
    return _id(path), ua.QualifiedName(path.rpartition("/")[2], _INDEX)
