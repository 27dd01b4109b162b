"""Merged reads, split again where the device refuses them."""

import struct
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from math import isfinite
from time import monotonic
from typing import NamedTuple

from plc_bridge.checks import problem
from plc_bridge.codec import BIT_TABLES, data_type, decoder, layout, swap_bytes, width
from plc_bridge.link import Reader
from plc_bridge.modbus.unanswered import Read
from plc_bridge.modbus.unit import RequestRefused, Unit
from plc_bridge.parameters import READ_FUNCTIONS, ModbusParameters
from plc_bridge.points import Bad, Point, Reading

RETRY_AFTER = 2.0
"""Seconds until a refused address is asked for again."""
RETRIES_PER_READ = 4
MERGE_AFTER = 600.0
"""Seconds until split blocks are tried whole again."""

_MOST_REGISTERS = 125
_BITS = [bytes(byte >> n & 1 for n in range(8)) for byte in range(256)]
_BIT = struct.Struct("B")


class _Span(NamedTuple):
    """The addresses of one point, from `first` up to but not including `end`."""

    function: int
    first: int
    end: int
    position: int
    point: Point
    decode: Callable[[float], Reading]


class _Block:
    """One request."""

    def __init__(self, spans: list[_Span]) -> None:
        self.spans = spans
        first, end = spans[0].first, max(span.end for span in spans)
        self.read = Read(spans[0].function, first, end - first)
        self.due = 0.0
        self._bits = spans[0].point.table in BIT_TABLES
        self._fields = []
        for span in spans:
            form, swapped = layout(data_type(span.point), span.point.order)
            offset = 2 * (span.first - first)
            if self._bits:
                form, swapped, offset = _BIT, False, span.first - first
            self._fields.append((span.position, span.decode, form.unpack_from, swapped, offset))
        self._swaps = any(field[3] for field in self._fields)
        self._array = None if self._bits else _as_array(spans)
        self._scaling = [(s.position, float(s.point.scale), float(s.point.offset)) for s in spans]

    def decode(self, data: bytes, readings: list[Reading]) -> None:
        if self._bits:
            data = b"".join([_BITS[byte] for byte in data])
        other = swap_bytes(data) if self._swaps else data
        if self._array and isfinite(sum(raws := self._array.unpack(other))):
            for raw, (position, scale, offset) in zip(raws, self._scaling, strict=True):
                readings[position] = raw * scale + offset
            return
        for position, decode, unpack, swapped, start in self._fields:
            readings[position] = decode(unpack(other if swapped else data, start)[0])

    def halves(self) -> list["_Block"]:
        """Cut at the widest gap, the likeliest cause, or else near the middle. [] if it is one
        address."""
        spans = self.spans
        ends = list(accumulate((span.end for span in spans), max))
        cuts = [n for n in range(1, len(spans)) if spans[n][:3] != spans[n - 1][:3]]
        if not cuts:
            return []
        cut = max(cuts, key=lambda n: (spans[n].first - ends[n - 1], -abs(2 * n - len(spans))))
        return [_Block(spans[:cut]), _Block(spans[cut:])]


def _as_array(spans: list[_Span]) -> struct.Struct | None:
    """One format for a block of like numbers side by side, with nothing to check but NaN."""
    kinds = {(data_type(span.point), span.point.order) for span in spans}
    adjacent = all(before.end == after.first for before, after in pairwise(spans))
    plain = all(
        not (p.bad or p.valid or p.bit is not None or p.type in ("bool", "float64"))
        and abs(p.scale) + abs(p.offset) < 1e100  # so that no value can overflow
        for p in (span.point for span in spans)
    )
    if len(kinds) > 1 or not (adjacent and plain):
        return None
    form = layout(*kinds.pop()).format.format
    return struct.Struct(f"{form[0]}{len(spans)}{form[1:]}")


def _merge(spans: list[_Span], settings: ModbusParameters) -> Iterator[_Block]:
    for function, table in groupby(spans, key=lambda span: span.function):
        per_register = 1 if function > 2 else 16
        most = min(settings.max_block, _MOST_REGISTERS) * per_register
        gap = settings.max_gap * per_register
        block: list[_Span] = []
        end = 0
        for span in table:
            if block and (span.first - end > gap or span.end - block[0].first > most):
                yield _Block(block)
                block, end = [], 0
            block.append(span)
            end = max(end, span.end)
        yield _Block(block)


class ModbusReader(Reader):
    def __init__(self, unit: Unit, points: Sequence[Point]) -> None:
        self._unit = unit
        self._unread: list[Reading] = []
        spans = []
        for position, point in enumerate(points):
            wrong = problem(point, unit.settings, written=False)
            self._unread.append(Bad(wrong or f"{point} was not read"))
            if not wrong:
                function, first = READ_FUNCTIONS[point.table], int(point.address)
                end = first + width(point)
                spans.append(_Span(function, first, end, position, point, decoder(point)))
        spans.sort(key=lambda span: span[:4])
        self._merged = list(_merge(spans, unit.settings))
        self._blocks = self._merged.copy()
        self._refused: deque[_Block] = deque()
        self._merge_at = 0.0

    async def read(self) -> list[Reading]:
        if await self._refusal_lifted() or monotonic() >= self._merge_at:
            self._blocks = self._merged.copy()
            self._refused.clear()
            self._merge_at = monotonic() + MERGE_AFTER
        readings = self._unread.copy()
        blocks, n = self._blocks, 0
        while n < len(blocks):
            block = blocks[n]
            try:
                block.decode(await self._unit.read(block.read), readings)
                n += 1
            except RequestRefused as refusal:
                # Splitting the request cannot help if the device lacks the function.
                halves = [] if refusal.code == 1 else block.halves()
                blocks[n : n + 1] = halves
                if not halves:
                    self._set_aside(block, refusal, readings)
        return readings

    def _set_aside(self, block: _Block, refusal: RequestRefused, readings: list[Reading]) -> None:
        for span in block.spans:
            readings[span.position] = self._unread[span.position] = refusal.of_reading(span.point)
        block.due = monotonic() + RETRY_AFTER
        self._refused.append(block)

    async def _refusal_lifted(self) -> bool:
        """Retries a few refused addresses, in turn. If one is served again, the rest may be too."""
        refused = self._refused
        for _ in range(min(len(refused), RETRIES_PER_READ)):
            block = refused[0]
            if monotonic() < block.due:
                break
            try:
                await self._unit.read(block.read)
            except RequestRefused:
                block.due = monotonic() + RETRY_AFTER
                refused.rotate(-1)
            else:
                return True
        return False
