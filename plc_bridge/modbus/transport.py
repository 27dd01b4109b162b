"""One socket or serial port, carrying one request at a time.

Framing and the serial transport are pymodbus's. Its client is not used: that hides why a
connection failed, sits out the time-out after a reset, can swallow a cancellation, and takes a
late RTU reply for the answer to the next request.
"""

import asyncio
import errno
import time
from collections.abc import Callable

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from plc_bridge.link import LinkError
from plc_bridge.modbus.unanswered import Read
from plc_bridge.parameters import Serial, Tcp
from plc_bridge.sockets import cut, explain, host_and_port

_LONGEST_FRAME = 260
_FRAMING = 11  # bytes: addresses, checksums and the head of the reply
RECONNECT_PAUSE = 0.25
_SILENCES_BEFORE_REOPENING = 3


class _Connection(asyncio.Protocol):
    def __init__(self, framer: FramerRTU | FramerSocket) -> None:
        self.transport: asyncio.Transport | None = None
        self.heard = False
        self._framer = framer
        self._received = b""
        self._reply: asyncio.Future[bytes | None] | None = None
        self._is_answer: Callable[[int, int, bytes], bool] = lambda *_: False

    async def ask(
        self, frame: bytes, is_answer: Callable[[int, int, bytes], bool], timeout: float
    ) -> bytes | None:
        """The reply, or None after the time-out or the loss of the connection."""
        if self.transport is None:
            return None
        loop = asyncio.get_running_loop()
        self._received, self.heard, self._is_answer = b"", False, is_answer
        self._reply = loop.create_future()
        timer = loop.call_later(timeout, self._finish, None)
        try:
            self.transport.write(frame)
            return await self._reply
        finally:
            timer.cancel()

    def data_received(self, data: bytes) -> None:
        self.heard = True
        self._received += data
        while self._received:
            used, unit, transaction, reply = self._framer.decode(self._received)
            if not used:
                break
            self._received = self._received[used:]
            if reply and self._is_answer(unit, transaction, reply):
                self._finish(reply)
        self._received = self._received[-_LONGEST_FRAME:]

    def connection_lost(self, exc: Exception | None) -> None:
        self.transport = None
        self._finish(None)

    def _finish(self, reply: bytes | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(reply)


class Transport:
    def __init__(self, settings: Tcp | Serial) -> None:
        self._settings = settings
        if isinstance(settings, Serial):
            self.name, self.rtu = settings.port, True
            self._byte_time = 11 / settings.baud
        else:
            self.name, self.rtu = host_and_port(settings.host, settings.port), settings.rtu
            self._byte_time = 0.0
        self._framer = (FramerRTU if self.rtu else FramerSocket)(DecodePDU(False))
        self._connection = _Connection(self._framer)
        self._transaction = 0
        self._silences = 0
        self._unreachable = ""
        self._unreachable_until = 0.0

    async def exchange(
        self, unit: int, request: bytes, fits: Callable[[bytes], bool], timeout: float
    ) -> bytes:
        """Send a request once and return the reply that `fits` it, or raise LinkError."""
        await self.connect(timeout)
        connection, rtu = self._connection, self.rtu
        self._transaction = sent = self._framer.next_transaction_id(self._transaction)

        def is_answer(sender: int, transaction: int, reply: bytes) -> bool:
            return sender == unit and fits(reply) if rtu else transaction == sent

        if self._byte_time:
            await _keep_silent(max(3.5 * self._byte_time, 0.00175))  # the gap between frames
            timeout += self._byte_time * _bytes_on_the_line(request)
        reply = await connection.ask(self._framer.encode(request, unit, sent), is_answer, timeout)
        if reply is not None and fits(reply):
            self._silences = 0
            return reply

        if connection.transport is None:
            raise LinkError(f"the connection to {self.name} was lost")
        self._silences += 1
        # After a time-out a socket may be half open, so it is closed. A serial port is slow to open
        # and seldom the cause, so it is reopened only after several.
        if not self._byte_time or self._silences % _SILENCES_BEFORE_REOPENING == 0:
            self.close()
        if connection.heard:
            raise LinkError(f"unit {unit} on {self.name} sent a short, late or garbled reply")
        raise LinkError(f"unit {unit} on {self.name} did not answer in time")

    def close(self) -> None:
        transport, self._connection.transport = self._connection.transport, None
        if transport:
            cut(transport)

    async def connect(self, timeout: float) -> None:
        if self._connection.transport:
            return
        loop = asyncio.get_running_loop()
        # Fail at once, so that not every unit waits for a time-out.
        if loop.time() < self._unreachable_until:
            raise LinkError(self._unreachable)
        connection, settings = _Connection(self._framer), self._settings
        try:
            if isinstance(settings, Serial):
                transport = _open_port(settings, connection)
            else:
                async with asyncio.timeout(timeout):
                    made = loop.create_connection(lambda: connection, settings.host, settings.port)
                    transport, _ = await made
        except Exception as error:  # serial drivers raise more kinds than OSError
            busy = getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY)
            cause = "another program is using it" if busy else explain(error)
            self._unreachable = f"cannot connect to {self.name}: {cause}"
            self._unreachable_until = loop.time() + RECONNECT_PAUSE
            raise LinkError(self._unreachable) from error
        connection.transport = None if transport.is_closing() else transport
        self._connection = connection


async def _keep_silent(seconds: float) -> None:
    """On Windows, one sleep that is shorter than the clock's tick of 16 ms may end at once."""
    end = time.perf_counter() + seconds
    while (left := end - time.perf_counter()) > 0:
        await asyncio.sleep(left)


def _open_port(settings: Serial, connection: _Connection) -> asyncio.Transport:
    transport = SerialTransport(
        asyncio.get_running_loop(),
        connection,
        settings.port,
        baudrate=settings.baud,
        bytesize=8,
        parity=settings.parity[0].upper(),
        stopbits=settings.stop_bits,
        timeout=0,
    )
    transport.setup()
    return transport


def _bytes_on_the_line(request: bytes) -> int:
    """The most bytes that the request and its reply can take."""
    function, quantity = request[0], int.from_bytes(request[3:5])
    data = Read(function, 0, quantity).size if function <= 4 else 0
    return len(request) + data + _FRAMING
