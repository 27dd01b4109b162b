"""Loops and furnaces in the address space, as Objects/FOLDER/NAME/VARIABLE, with that path for a
node id.

The library builds one of each, as the type. Each real one is a copy that shares the type's constant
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
from supervisor.config import Plant
from supervisor.servers.opcua.variables import (
    FURNACES,
    LOOPS,
    Limits,
    ObjectFolder,
    Values,
    Variable,
    reading,
)

log = logging.getLogger(__name__)

NAMESPACE = "urn:electroheat"
may_write: ContextVar[bool] = ContextVar("may_write", default=False)
"""Of the client whose request is being answered."""

_INDEX = ua.Int16(2)
_TYPES = {
    **dict.fromkeys(("temperature", "degrees", "percent", "kg", "seconds"), ua.VariantType.Double),
    **dict.fromkeys(("text", "texts"), ua.VariantType.String),
    "flag": ua.VariantType.Boolean,
}
_RANGED = ("temperature", "percent")
_UNITS = {  # their UNECE codes, symbols and names
    "C": (b"CEL", "°C", "degree Celsius"),
    "F": (b"FAH", "°F", "degree Fahrenheit"),
    "percent": (b"P1", "%", "percent"),
    "kg": (b"KGM", "kg", "kilogram"),
    "seconds": (b"SEC", "s", "second"),
}


class ObjectNodes:
    """Of one loop or furnace. One that a reload removes keeps its nodes, so that subscribers learn
    of it, and go on if it comes back."""

    def __init__(self, limits: Limits, units: Units) -> None:
        self._limits, self._units = limits, units
        self.values: dict[Variable, AttributeValue] = {}
        self.ranges: list[AttributeValue] = []
        self._state: Values | int = StatusCodes.BadWaitingForInitialData
        self._time = datetime.now(UTC)

    async def show(self, state: Values | int, time: datetime) -> None:
        """`state` is the values, or the status code that says why there are none."""
        watched = [(v, self._reading(v)) for v, a in self.values.items() if a.datachange_callbacks]
        self._state, self._time = state, time
        for variable, before in watched:
            if self._reading(variable) != before:
                await _tell(self.values[variable], self.value(variable))

    async def describe(self, limits: Limits) -> None:
        before, self._limits = self._limits, limits
        if limits != before:
            for attribute in self.ranges:
                await _tell(attribute, self.range())

    def value(self, variable: Variable, *_: object) -> ua.DataValue:
        (value, status), kind = self._reading(variable), _TYPES[variable.kind]
        if kind == ua.VariantType.Double and value is not None:
            value = float(value)
        return ua.DataValue(
            ua.Variant() if value is None else ua.Variant(value, kind),
            StatusCode=ua.StatusCode(ua.UInt32(status)),
            SourceTimestamp=cast(ua.DateTime, self._time),
            ServerTimestamp=cast(ua.DateTime, self._time),
        )

    def range(self, *_: object) -> ua.DataValue:
        low, high = (round(from_celsius(end, self._units), 3) for end in self._limits)
        return ua.DataValue(ua.Variant(ua.Range(low, high)))

    def _reading(self, variable: Variable) -> tuple[Any, int]:
        state = self._state
        return (None, state) if isinstance(state, int) else reading(state, variable.key)


class Space:
    def __init__(self, server: Server, units: Units) -> None:
        self._server, self._nodes, self._units = server, server.iserver.aspace, units
        self.plant: Plant | None = None
        self.objects: dict[ObjectFolder, dict[str, ObjectNodes]] = {LOOPS: {}, FURNACES: {}}
        """Those of the plant as it is now."""
        self.variables: dict[ua.NodeId, tuple[ObjectFolder, str, Variable]] = {}
        self._ever: dict[tuple[ObjectFolder, str], tuple[ObjectNodes, ua.ReferenceDescription]] = {}

    async def build(self) -> None:
        await self._server.register_namespace(NAMESPACE)
        tops = self._server.nodes
        for family in self.objects:
            await tops.objects.add_folder(*_names(family.folder))
            kind = await tops.base_object_type.add_object_type(*_names(family.type_name))
            for variable in family.variables:
                await self._declare(kind, variable)

    async def follow(self, plant: Plant, rest: Callable[[], None]) -> None:
        """Add and remove loops and furnaces to match the plant."""
        for family, before in self.objects.items():
            members = family.members(plant)
            for name, limits in members.items():
                if (family, name) not in self._ever:
                    self._ever[family, name] = self._add(family, name, limits)
                    rest()
                await self._ever[family, name][0].describe(limits)
            for name in before.keys() - members.keys():
                await before[name].show(StatusCodes.BadNodeIdUnknown, datetime.now(UTC))
            self.objects[family] = {name: self._ever[family, name][0] for name in members}
            folder = self._nodes[_id(family.folder)]
            others = [link for link in folder.references if link.NodeId.NamespaceIndex != _INDEX]
            folder.references = others + [self._ever[family, name][1] for name in members]
        self.plant = plant

    def __contains__(self, node: ua.NodeId) -> bool:
        return node in self._nodes

    async def _declare(self, kind: Node, variable: Variable) -> None:
        path, data_type = f"{kind.nodeid.Identifier!s}/{variable.name}", _TYPES[variable.kind]
        blank = [] if variable.kind == "texts" else ua.get_default_value(data_type)
        node = await kind.add_variable(*_names(path), ua.Variant(blank, data_type))
        members = [node]
        description = ua.DataValue(ua.Variant(ua.LocalizedText(variable.description)))
        await node.write_attribute(AttributeIds.Description, description)
        if variable.kind == "texts":
            await node.write_value_rank(ua.ValueRank.OneDimension)
            any_length = ua.DataValue(ua.Variant([0], ua.VariantType.UInt32))
            await node.write_attribute(AttributeIds.ArrayDimensions, any_length)
        if data_type == ua.VariantType.Double:
            await self._make_analog(kind, node, variable.kind in _RANGED)
            code, symbol, name = _UNITS.get(variable.kind, _UNITS[self._units])
            unit = ua.EUInformation(
                "http://www.opcfoundation.org/UA/units/un/cefact",
                int.from_bytes(code),
                ua.LocalizedText(symbol),
                ua.LocalizedText(name),
            )
            properties: list[tuple[str, Any, int]] = [
                ("EngineeringUnits", unit, ObjectIds.EUInformation)
            ]
            if variable.kind in _RANGED:
                properties.append(("EURange", ua.Range(0.0, 100.0), ObjectIds.Range))
            for label, value, its_type in properties:
                names = _id(f"{path}/{label}"), ua.QualifiedName(label, 0)
                members.append(await node.add_property(*names, value, datatype=its_type))
        for member in members:
            await member.set_modelling_rule(True)
        if variable.writable:
            await node.set_writable()
            level = self._nodes[node.nodeid].attributes[AttributeIds.UserAccessLevel]
            level.value_callback = _access_level

    async def _make_analog(self, kind: Node, node: Node, ranged: bool) -> None:
        """`add_variable` takes no type definition."""
        analog = _standard(ObjectIds.AnalogItemType if ranged else ObjectIds.AnalogUnitType)
        await node.delete_reference(
            _standard(ObjectIds.BaseDataVariableType), ObjectIds.HasTypeDefinition, True, False
        )
        await node.add_reference(analog, ObjectIds.HasTypeDefinition, True, False)
        for link in self._nodes[kind.nodeid].references:
            if link.NodeId == node.nodeid:
                link.TypeDefinition = analog

    def _add(
        self, family: ObjectFolder, name: str, limits: Limits
    ) -> tuple[ObjectNodes, ua.ReferenceDescription]:
        nodes, path = ObjectNodes(limits, self._units), f"{family.folder}/{name}"
        folder, kind = self._nodes[_id(family.folder)], self._nodes[_id(family.type_name)]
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
        for variable in family.variables:
            id = _id(f"{path}/{variable.name}")
            self.variables[id] = family, name, variable
            nodes.values[variable] = self._compute(id, partial(nodes.value, variable))
            if variable.kind == "temperature":
                nodes.ranges.append(self._compute(_id(f"{id.Identifier!s}/EURange"), nodes.range))
        return nodes, link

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
