"""The interface that every protocol implements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from plc_bridge.findings import Found, Probe
from plc_bridge.points import Point, Reading


class LinkError(Exception):
    """The device cannot be reached or did not answer. The message says why, for a user.

    After a write, it is unknown whether the device applied it.
    """


class Reader(ABC):
    """A fixed list of points, merged once into as few requests as the device allows."""

    @abstractmethod
    async def read(self) -> list[Reading]:
        """One fresh reading per point, in order. A point that fails alone is `Bad`."""


class Writer(ABC):
    """A fixed list of points. Neighbours are merged; no other address is ever written."""

    @abstractmethod
    async def write(self, values: Sequence[float | None]) -> dict[int, str]:
        """Write one value per point, passing over None. Returns the reasons for those that were
        refused or do not fit their type, by position."""


class Device(ABC):
    """One PLC or instrument.

    Reads and writes connect when they need to, end at the first request that outlasts the device's
    time-out, and raise `LinkError` at once while the device is waiting to be tried again.
    """

    @abstractmethod
    def reader(self, points: Sequence[Point]) -> Reader: ...

    @abstractmethod
    def writer(self, points: Sequence[Point]) -> Writer: ...

    async def probe(self, point: Point) -> Probe:
        """Read one point, with whatever detail the protocol has. See `plc_bridge.probe`."""
        return Probe((await self.reader([point]).read())[0])

    async def browse(self, node: str | None, depth: int, most: int) -> list[Found]:
        raise ValueError("only an OPC UA device can be browsed")


class Link(ABC):
    """One connection, and the devices on it by name. Only one task may use a link."""

    name: str
    devices: dict[str, Device]

    @abstractmethod
    async def close(self) -> None: ...
