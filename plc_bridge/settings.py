"""What the settings of a device must answer, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Self

from plc_bridge.link import Link
from plc_bridge.points import Point


class DeviceSettings(ABC):
    """How to reach one device. Make a subclass a frozen dataclass: a reload keeps the connection
    of a device whose settings compare equal."""

    __slots__ = ()

    @abstractmethod
    def address(self) -> tuple[Hashable, ...]:
        """The host or port, then the device's place on it. Equal for two names of one device."""

    @abstractmethod
    def open_link(self, devices: Mapping[str, Self]) -> Link:
        """The link to `devices`: this one, and those that share its link. It must not connect."""

    def link_key(self) -> Hashable | None:
        """Devices of one class with equal keys share a link. With None, each has its own."""
        return None

    def point_problem(self, point: Point, *, written: bool) -> str | None:
        """Why the protocol cannot read this point, or write it; None if it can."""
        return None
