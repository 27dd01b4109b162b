"""From the devices' settings to links."""

from collections.abc import Mapping

from plc_bridge.link import Link
from plc_bridge.parameters import DeviceSettings, ModbusSettings, Serial, Tcp


def open_links(devices: Mapping[str, DeviceSettings]) -> list[Link]:
    """Modbus devices with equal `wire` share a link; an OPC UA device has its own.

    Nothing is connected until the first read or write.
    """
    links: list[Link] = []
    wires: dict[Tcp | Serial, dict[str, ModbusSettings]] = {}
    for name, settings in devices.items():
        if isinstance(settings, ModbusSettings):
            wires.setdefault(settings.wire, {})[name] = settings
        else:
            from plc_bridge.opcua.device import OpcUaLink

            links.append(OpcUaLink(name, settings))
    for wire, units in wires.items():
        from plc_bridge.modbus.device import ModbusLink

        links.append(ModbusLink(wire, units))
    order = {name: n for n, name in enumerate(devices)}
    return sorted(links, key=lambda link: order[next(iter(link.devices))])
