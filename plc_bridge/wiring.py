"""From the devices' settings to links. A protocol's library is imported with its first link."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

from plc_bridge.link import Link
from plc_bridge.parameters import ModbusParameters, OpcUaParameters
from plc_bridge.settings import DeviceSettings


@dataclass(frozen=True, slots=True)
class ModbusSettings(ModbusParameters):
    """Devices with equal `wire` share one link."""

    def link_key(self) -> Hashable:
        return self.wire

    def open_link(self, devices: Mapping[str, Self]) -> Link:
        from plc_bridge.modbus.device import ModbusLink

        return ModbusLink(self.wire, devices)


@dataclass(frozen=True, slots=True)
class OpcUaSettings(OpcUaParameters):
    """Each device has a link of its own."""

    def open_link(self, devices: Mapping[str, Self]) -> Link:
        from plc_bridge.opcua.device import OpcUaLink

        (name,) = devices
        return OpcUaLink(name, self)


def open_links(devices: Mapping[str, DeviceSettings]) -> list[Link]:
    """The links, in the order of their first devices. None connects before its first request."""
    groups: dict[Hashable, dict[str, DeviceSettings]] = {}
    for name, settings in devices.items():
        key = settings.link_key()
        groups.setdefault(name if key is None else (type(settings), key), {})[name] = settings
    return [next(iter(group.values())).open_link(group) for group in groups.values()]
