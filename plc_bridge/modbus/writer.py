"""Merged writes: only points that touch each other share a request."""

from collections.abc import Sequence
from time import monotonic

from plc_bridge.checks import problem
from plc_bridge.codec import packer, width
from plc_bridge.link import Writer
from plc_bridge.modbus.reader import MERGE_AFTER
from plc_bridge.modbus.unit import RequestRefused, Unit
from plc_bridge.parameters import WRITE_FUNCTIONS
from plc_bridge.points import Point

_MOST_REGISTERS = 123


class _Target:
    __slots__ = ("data", "end", "first", "most", "pack", "point", "position", "table")

    def __init__(self, position: int, point: Point, most: int) -> None:
        self.position, self.point, self.table = position, point, point.table
        self.first = int(point.address)
        self.end = self.first + width(point)
        self.most = most  # addresses in a request that starts here
        self.pack = packer(point)
        self.data = b""


class ModbusWriter(Writer):
    def __init__(self, unit: Unit, points: Sequence[Point]) -> None:
        self._unit = unit
        self._impossible: dict[int, str] = {}
        self._targets: list[_Target] = []
        settings = unit.settings
        registers = min(settings.max_block, _MOST_REGISTERS)
        most = {
            "holding": registers if 16 in settings.functions else 1,
            "coil": 16 * registers if 15 in settings.functions else 1,
        }
        for position, point in enumerate(points):
            if wrong := problem(point, settings, written=True):
                self._impossible[position] = wrong
            else:
                self._targets.append(_Target(position, point, most[point.table]))
        self._targets.sort(key=lambda target: (target.table, target.first))
        self._cuts: set[_Target] = set()  # these start a request, since a longer one was refused
        self._refused: set[_Target] = set()
        self._merge_at = 0.0

    async def write(self, values: Sequence[float | None]) -> dict[int, str]:
        if self._cuts and monotonic() >= self._merge_at:
            self._cuts.clear()
        failures = {n: why for n, why in self._impossible.items() if values[n] is not None}
        for run in self._runs(values, failures):
            await self._send(run, failures)
        return failures

    def _runs(
        self, values: Sequence[float | None], failures: dict[int, str]
    ) -> list[list[_Target]]:
        runs: list[list[_Target]] = []
        cuts, table, end, limit = self._cuts, "", 0, 0
        for target in self._targets:
            value = values[target.position]
            if value is None:
                continue
            try:
                target.data = target.pack(value)
            except ValueError as error:
                failures[target.position] = str(error)
                continue
            if target.first != end or target.end > limit or target.table != table or target in cuts:
                runs.append([])
                table, limit = target.table, target.first + target.most
            runs[-1].append(target)
            end = target.end
        return runs

    async def _send(self, run: list[_Target], failures: dict[int, str]) -> None:
        head = run[0]
        quantity = run[-1].end - head.first
        single, multiple = WRITE_FUNCTIONS[head.table]
        function = single if quantity == 1 and single in self._unit.settings.functions else multiple
        data = b"".join([target.data for target in run])
        try:
            await self._unit.write(function, head.first, quantity, data)
        except RequestRefused as refusal:
            if len(run) == 1:
                self._refused.add(head)
                failures[head.position] = f"the device refuses to write {head.point}: {refusal}"
                return
            if not self._cuts:
                self._merge_at = monotonic() + MERGE_AFTER
            middle = len(run) // 2
            self._cuts.add(run[middle])
            await self._send(run[:middle], failures)
            await self._send(run[middle:], failures)
        else:
            if self._refused and not self._refused.isdisjoint(run):
                self._refused.clear()  # the device accepts the address again, so merge again
                self._cuts.clear()
