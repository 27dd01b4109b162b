"""Single requests to one unit id: checked replies, exceptions, and waiting after a failure."""

import struct
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

from plc_bridge.link import LinkError
from plc_bridge.modbus.transport import Transport
from plc_bridge.modbus.unanswered import Read, UnansweredReads
from plc_bridge.parameters import ModbusParameters
from plc_bridge.points import Bad, Point
from plc_bridge.retry import Retry

_HEAD = struct.Struct(">BHH")
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}
_OUTAGES = {
    5: "is busy with a long command",
    6: "is busy",
    10: "has no path through the gateway",
    11: "does not answer the gateway",
}


class RequestRefused(Exception):
    """The unit is there, but will not serve this request."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}, {_REFUSALS.get(code, 'not a standard one')}")
        self.code = code

    def of_reading(self, point: Point) -> Bad:
        return Bad(f"the device refuses to read {point}: {self}")


class Unit:
    def __init__(
        self,
        transport: Transport,
        settings: ModbusParameters,
        retry: Retry,
        unanswered: UnansweredReads,
    ) -> None:
        self.settings = settings
        self._transport = transport
        self._retry = retry
        self._unanswered = unanswered

    async def connect(self) -> None:
        await self._transport.connect(self.settings.timeout)

    async def read(self, read: Read) -> bytes:
        """The data of the reply, of exactly the length asked for."""
        if not self._transport.rtu:
            return await self._read(read)
        unanswered = self._unanswered
        self._retry.check(monotonic())
        if marker := unanswered.marker(read, monotonic()):
            unanswered.sent(marker, monotonic())
            with suppress(RequestRefused):
                await self._read(marker, proves_health=False)
            unanswered.marker_answered(marker, monotonic())
        unanswered.sent(read, monotonic())
        try:
            data = await self._read(read)
        except RequestRefused:
            unanswered.refused()
            raise
        unanswered.answered(read)
        return data

    async def write(self, function: int, address: int, quantity: int, data: bytes) -> None:
        """`data` is registers, or one byte for each coil."""
        if function == 5:
            request = _HEAD.pack(5, address, 0xFF00 * data[0])
        elif function == 6:
            request = _HEAD.pack(6, address, int.from_bytes(data))
        else:
            if function == 15:
                bits = sum(bit << n for n, bit in enumerate(data))
                data = bits.to_bytes((quantity + 7) // 8, "little")
            request = _HEAD.pack(function, address, quantity) + bytes([len(data)]) + data
        # An instrument may echo a single register as it stored it, not as it was sent.
        echo = request[: 3 if function == 6 else 5]
        await self._ask(request, lambda reply: len(reply) == 5 and reply.startswith(echo))

    async def _read(self, read: Read, proves_health: bool = True) -> bytes:
        head, length = bytes(read.shape), read.size + 2
        reply = await self._ask(
            _HEAD.pack(*read),
            lambda reply: len(reply) == length and reply.startswith(head),
            proves_health,
        )
        return reply[2:]

    async def _ask(
        self, request: bytes, fits: Callable[[bytes], bool], proves_health: bool = True
    ) -> bytes:
        start = monotonic()
        self._retry.check(start)
        unit, refusal = self.settings.unit, request[0] | 0x80
        try:
            reply = await self._transport.exchange(
                unit,
                request,
                lambda reply: len(reply) == 2 if reply[0] == refusal else fits(reply),
                self.settings.timeout,
            )
            if reply[0] == refusal and reply[1] in _OUTAGES:
                outage = f"{_OUTAGES[reply[1]]} (exception {reply[1]})"
                raise LinkError(f"unit {unit} on {self._transport.name} {outage}")
        except LinkError as error:
            now = monotonic()
            self._retry.failed(str(error), now, cost=now - start)
            raise
        if proves_health:
            self._retry.succeeded()
        if reply[0] == refusal:
            raise RequestRefused(reply[1])
        return reply
