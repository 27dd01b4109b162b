"""Readings that are valid only while a status point holds a good value."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from plc_bridge.link import Reader
from plc_bridge.points import Bad, Point, Reading


def qualified(points: Sequence[Point], plain: Callable[[Sequence[Point]], Reader]) -> Reader:
    """A reader that honours each point's `status`, from `plain`, which makes one that does not."""
    if any(point.status for point in points):
        return _QualifiedReader(points, plain)
    return plain(points)


class _QualifiedReader(Reader):
    def __init__(self, points: Sequence[Point], plain: Callable[[Sequence[Point]], Reader]) -> None:
        self._count = len(points)
        self._statuses = [(n, point.status) for n, point in enumerate(points) if point.status]
        statuses = [status.point for _, status in self._statuses]
        self._reader = qualified([*map(_without_status, points), *statuses], plain)

    async def read(self) -> list[Reading]:
        readings = await self._reader.read()
        for (n, status), state in zip(self._statuses, readings[self._count :], strict=True):
            if isinstance(state, Bad):
                if not isinstance(readings[n], Bad):
                    readings[n] = Bad(f"its status is unknown: {state.reason}")
            elif state not in status.good:
                good = " or ".join(f"{value:g}" for value in status.good)
                readings[n] = Bad(f"its status, {status.point}, is {state:g} and not {good}")
        return readings[: self._count]


def _without_status(point: Point) -> Point:
    return replace(point, status=None) if point.status else point
