"""The plant's links and their tasks, across reloads."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from plc_bridge import DeviceSettings, Point, open_links
from plc_bridge.checks import occupied
from supervisor.core.scan import Scan
from supervisor.runtime.scanner import Scanner

log = logging.getLogger(__name__)


@dataclass
class _Line:
    scanner: Scanner
    settings: dict[str, DeviceSettings]
    task: asyncio.Task[None]


class Links:
    def __init__(self) -> None:
        self.closed = False
        self._lines: list[_Line] = []
        self._leaving: set[asyncio.Task[None]] = set()

    @property
    def scanners(self) -> list[Scanner]:
        return [line.scanner for line in self._lines]

    def arrange(self, settings: Mapping[str, DeviceSettings], scans: Sequence[Scan]) -> None:
        """Run these scans from now on. A link whose devices are the same keeps its connection."""
        by_device: dict[str, list[Scan]] = {}
        for scan in scans:
            by_device.setdefault(scan.device.name, []).append(scan)
        before, self._lines = self._lines, []
        links = open_links({name: settings[name] for name in by_device})
        wanted = [{name: settings[name] for name in link.devices} for link in links]
        # Any device at the same address takes over, whatever it is called now.
        heirs = {settings[name].address(): name for name in by_device}
        owed: dict[str, dict[Point, float]] = {name: {} for name in by_device}
        handovers = []
        for line in before:
            line.scanner.stop()
            gone = _bequeath(line, heirs, by_device, owed)
            leaving = asyncio.create_task(_leave(line, gone, close=line.settings not in wanted))
            self._leaving.add(leaving)
            leaving.add_done_callback(self._leaving.discard)
            handovers.append((line, leaving))
        for number, (link, devices) in enumerate(zip(links, wanted, strict=True)):
            kept = next((line.scanner.link for line in before if line.settings == devices), link)
            mine = [scan for name in devices for scan in by_device[name]]
            scanner = Scanner(kept, mine, offset=number / len(links))
            scanner.owed = {name: owed[name] for name in devices}
            after = [task for line, task in handovers if _wires(line.settings) & _wires(devices)]
            task = asyncio.create_task(_take_over(scanner, after), name=f"scan {link.name}")
            self._lines.append(_Line(scanner, devices, task))

    def crashed(self) -> BaseException | None:
        done = (line.task for line in self._lines if line.task.done())
        return next((task.exception() for task in done if not task.cancelled()), None)

    async def close(self) -> None:
        """Each link writes its safe outputs as soon as it can; a dead one delays no other."""
        lines, self._lines, self.closed = self._lines, [], True
        for line in lines:
            line.scanner.stop()
        leaving = [_leave(line, list(line.settings), close=True) for line in lines]
        await asyncio.gather(*leaving, *self._leaving)


def _wires(devices: Mapping[str, DeviceSettings]) -> set[object]:
    return {settings.address()[0] for settings in devices.values()}


def _bequeath(
    line: _Line,
    heirs: Mapping[tuple[object, ...], str],
    scans: Mapping[str, list[Scan]],
    owed: dict[str, dict[Point, float]],
) -> list[str]:
    """Outputs that no loop writes any more must be turned off before the next heartbeat, however
    long the link is down. Returns the devices that nothing will scan again."""
    gone = []
    for name, settings in line.settings.items():
        heir = heirs.get(settings.address())
        if heir is None:
            gone.append(name)
            continue
        in_use = {a for scan in scans[heir] for p in scan.written_points for a in occupied(p)}
        debts = dict(line.scanner.owed[name])
        for scan in line.scanner.scans:
            if scan.device.name == name:
                values = zip(scan.written_points, scan.retired_values(), strict=True)
                debts |= {point: value for point, value in values if value is not None}
        owed[heir] |= {p: value for p, value in debts.items() if not occupied(p) & in_use}
    return gone


async def _take_over(scanner: Scanner, after: list[asyncio.Task[None]]) -> None:
    if after:
        await asyncio.wait(after)
    await scanner.run()


async def _leave(line: _Line, park: list[str], *, close: bool) -> None:
    await asyncio.wait([line.task])
    for failure in await line.scanner.park(park):
        log.warning("The safe outputs could not be written to %s", failure)
    if close:
        await line.scanner.link.close()
