"""Points, codecs and links to Modbus and OPC UA devices. Nothing here knows of furnaces."""

from plc_bridge.codec import decoder, encoder
from plc_bridge.link import Device, Link, LinkError, Reader, Writer
from plc_bridge.parameters import Serial, Tcp
from plc_bridge.points import Bad, Point, Reading, Status
from plc_bridge.settings import DeviceSettings
from plc_bridge.status import qualified
from plc_bridge.wiring import ModbusSettings, OpcUaSettings, open_links

__all__ = [
    "Bad",
    "Device",
    "DeviceSettings",
    "Link",
    "LinkError",
    "ModbusSettings",
    "OpcUaSettings",
    "Point",
    "Reader",
    "Reading",
    "Serial",
    "Status",
    "Tcp",
    "Writer",
    "decoder",
    "encoder",
    "open_links",
    "qualified",
]
