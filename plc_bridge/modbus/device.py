"""Modbus behind the common interface."""

import asyncio
import struct
from collections.abc import Mapping, Sequence
from functools import partial
from time import perf_counter
from typing import get_args

from plc_bridge.checks import problem
from plc_bridge.codec import BIT_TABLES, data_type, decoder, unpack, width
from plc_bridge.findings import Probe
from plc_bridge.link import Device, Link, Reader, Writer
from plc_bridge.modbus.reader import ModbusReader
from plc_bridge.modbus.transport import Transport
from plc_bridge.modbus.unanswered import Read, UnansweredReads
from plc_bridge.modbus.unit import RequestRefused, Unit
from plc_bridge.modbus.writer import ModbusWriter
from plc_bridge.parameters import READ_FUNCTIONS, ModbusParameters, Serial, Tcp
from plc_bridge.points import Bad, Order, Point
from plc_bridge.retry import LinkSchedule, Retry
from plc_bridge.status import qualified


class ModbusDevice(Device):
    def __init__(self, unit: Unit) -> None:
        self._unit = unit

    def reader(self, points: Sequence[Point]) -> Reader:
        return qualified(points, partial(ModbusReader, self._unit))

    def writer(self, points: Sequence[Point]) -> Writer:
        return ModbusWriter(self._unit, points)

    async def probe(self, point: Point) -> Probe:
        if wrong := problem(point, self._unit.settings, written=False):
            return Probe(Bad(wrong))
        await self._unit.connect()
        read, start = (
            Read(READ_FUNCTIONS[point.table], int(point.address), width(point)),
            perf_counter(),
        )
        try:
            data = await self._unit.read(read)
        except RequestRefused as refusal:
            return Probe(refusal.of_reading(point), perf_counter() - start)
        seconds, decode = perf_counter() - start, decoder(point)
        if point.table in BIT_TABLES:
            return Probe(decode(data[0] & 1), seconds, (data[0] & 1,))
        orders = {order: decode(unpack(data, data_type(point), order)) for order in get_args(Order)}
        return Probe(
            orders[point.order], seconds, struct.unpack(f">{read.quantity}H", data), orders
        )


class ModbusLink(Link):
    def __init__(self, wire: Tcp | Serial, devices: Mapping[str, ModbusParameters]) -> None:
        self._transport = Transport(wire)
        self.name = self._transport.name
        schedule = LinkSchedule()
        # Two names for one unit id must know of each other's unanswered reads.
        unanswered = {settings.unit: UnansweredReads() for settings in devices.values()}
        self.devices = {
            name: ModbusDevice(
                Unit(self._transport, settings, Retry(schedule), unanswered[settings.unit])
            )
            for name, settings in devices.items()
        }

    async def close(self) -> None:
        self._transport.close()
        await asyncio.sleep(0)  # the loop closes the socket on its next turn
