"""The results of probing and browsing a device."""

from dataclasses import dataclass, field

from plc_bridge.points import Order, Reading


@dataclass(frozen=True, slots=True)
class Probe:
    reading: Reading
    """What a scan would get."""
    seconds: float = 0.0
    """The round trip, without the time to connect."""
    words: tuple[int, ...] = ()
    """Modbus: the registers as they came, or the bit."""
    orders: dict[Order, Reading] = field(default_factory=dict)
    """Modbus registers: the reading under each byte order."""
    variant_type: str | None = None
    """OPC UA: the server's name for the type, such as Float."""
    status: str | None = None
    """OPC UA: the name of the status code."""


@dataclass(frozen=True, slots=True)
class Found:
    """A node of an OPC UA server. Its name and value are the server's text: escape them."""

    node: str
    """With `nsu=`, ready for a plant file."""
    name: str
    depth: int
    """1 for a child of the node that was browsed."""
    type: str | None = None
    """None for a folder or an object."""
    value: str | None = None
    """As short text, or the name of a status that is not good."""
    writable: bool = False
