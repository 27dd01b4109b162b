"""A bounded walk of a server's tree."""

from collections import deque

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from plc_bridge.findings import Found
from plc_bridge.nodes import Node, parse_node
from plc_bridge.opcua import binary
from plc_bridge.opcua.session import Session, content, is_good, status_name

_LONGEST_VALUE = 60
_REFERENCES_PER_REQUEST = 200
# The server's own diagnostics: hundreds of nodes.
_DIAGNOSTICS = binary.standard_node(ObjectIds.Server)


async def walk(session: Session, start: ua.NodeId, depth: int, most: int) -> list[Found] | None:
    """The nodes under `start`, or None if there is no such node. The walk is breadth first, so
    that the limit drops the deepest nodes."""
    (kind,) = await session.read([binary.read_item(start, AttributeIds.NodeClass)])
    if content(kind) is None:
        return None
    found: dict[tuple[int, ...], Found] = {}  # by the path of positions from the start
    seen = {start, _DIAGNOSTICS}
    waiting: deque[tuple[tuple[int, ...], ua.NodeId]] = deque([((), start)])
    while waiting and len(found) < most and len(waiting[0][0]) < depth:
        path, parent = waiting.popleft()
        for n, child in enumerate(await _children(session, parent, most)):
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            if node not in seen and len(found) < most:
                seen.add(node)
                found[(*path, n)] = await _describe(session, node, child, len(path) + 1)
                waiting.append(((*path, n), node))
    return [found[path] for path in sorted(found)]


def type_name(value: ua.DataValue) -> str:
    variant = value.Value or ua.Variant()
    return variant.VariantType.name + ("[]" if variant.is_array else "")


async def _children(
    session: Session, parent: ua.NodeId, most: int
) -> list[ua.ReferenceDescription]:
    wanted = ua.BrowseDescription(
        NodeId=parent,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=binary.standard_node(ObjectIds.HierarchicalReferences),
        IncludeSubtypes=True,
        NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
        ResultMask=ua.UInt32(ua.BrowseResultMask.All),
    )
    request = ua.BrowseParameters(
        RequestedMaxReferencesPerNode=ua.UInt32(_REFERENCES_PER_REQUEST), NodesToBrowse=[wanted]
    )
    request.View.Timestamp = ua.get_win_epoch()  # zero: the tree as it is now
    server = session.client.uaclient
    (page,) = await server.browse(request)
    children = list(page.References or [])
    while page.ContinuationPoint:
        enough = len(children) > most or not page.References
        (page,) = await server.browse_next(
            ua.BrowseNextParameters(enough, [page.ContinuationPoint])
        )
        if enough:
            break
        children += page.References or []
    return children


async def _describe(
    session: Session, node: ua.NodeId, reference: ua.ReferenceDescription, depth: int
) -> Found:
    index, identifier = parse_node(node.to_string())
    uris = dict[int | str, str](enumerate(session.namespaces[1:], 1))
    text = str(Node(uris.get(index, index), identifier))
    name = reference.DisplayName.Text or reference.BrowseName.Name or ""
    if reference.NodeClass != ua.NodeClass.Variable:
        return Found(text, name, depth)
    attributes = (AttributeIds.Value, AttributeIds.UserAccessLevel)
    value, access = await session.read([binary.read_item(node, each) for each in attributes])
    writable = bool((content(access) or 0) >> ua.AccessLevel.CurrentWrite & 1)
    return Found(text, name, depth, type_name(value), _short(value), writable)


def _short(value: ua.DataValue) -> str:
    if value.StatusCode and not is_good(value.StatusCode.value):
        return status_name(value.StatusCode.value)
    held = content(value)
    text = f"{held:.7g}" if isinstance(held, float) else str(held)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
