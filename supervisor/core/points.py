"""Where a loop's readings arrive and its outputs wait to be written."""

from collections.abc import Iterable

from plc_bridge import Bad, Reading
from supervisor.config.wiring import Role, Wire

STALE = Bad("its device does not answer")
_MISSES_ALLOWED = 2


class InputPoint:
    """The latest reading of a point."""

    __slots__ = ("value", "wire")

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.value: Reading = STALE

    @property
    def good(self) -> float | None:
        value = self.value
        return value if isinstance(value, float) else None


class OutputPoint:
    """A written point, and what the device is known to hold there."""

    __slots__ = (
        "_before",
        "_misses",
        "_refusal",
        "_sent",
        "_stuck_at",
        "_tolerance",
        "echo",
        "held",
        "step",
        "value",
        "wire",
    )

    def __init__(self, wire: Wire) -> None:
        self.wire, point = wire, wire.point
        self.echo = InputPoint(wire) if wire.read else None
        self.value: float | None = None
        """What this scan writes; None writes nothing."""
        self.held: float | None = None
        floating = point.type in ("float32", "float64")
        # A node of unstated type may be a float or an integer.
        whole = not floating and (point.type is not None or point.table != "node")
        self.step = abs(point.scale) if whole else 0.0
        self._tolerance = 0.51 * (self.step or (0.02 if floating else min(1.0, abs(point.scale))))
        self._sent: float | None = None
        self._before: float | None = None
        self._stuck_at: float | None = None
        self._refusal: str | None = None
        self._misses = 0

    @property
    def failing(self) -> bool:
        return self._misses > _MISSES_ALLOWED

    @property
    def answered(self) -> bool:
        """The device took the last write, or refused it."""
        return self._sent is not None or self._refusal is not None

    def trouble(self) -> str:
        if self._refusal:
            return f"{self.wire.point} cannot be written: {self._refusal}"
        return f"{self.wire.point} reads back {self._stuck_at:g}, not what was written"

    def compare(self) -> None:
        """After a read: does the device hold what was written?"""
        sent = self._sent
        echo = self.echo.value if self.echo else None
        if not isinstance(echo, float):
            return
        if sent is None or self._refusal:
            self.held = echo
        elif -self._tolerance <= echo - sent <= self._tolerance:
            self.held = sent
            # A point stuck at 0 also matches a 0, so only a change proves it sound.
            if echo != self._stuck_at:
                self._misses, self._stuck_at = 0, None
        elif self._before is None or abs(echo - self._before) > self._tolerance:
            # Some servers show a write one scan late; this is not even that.
            self.held = self._stuck_at = echo
            self._misses += 1

    def written(self, refusal: str | None) -> None:
        """After a write that the device answered."""
        self._before = self._sent
        if refusal:
            self._misses += 1
            self._refusal = refusal
        elif self.value is not None:
            if self._refusal:
                self._refusal, self._misses = None, 0
            self.held = self._sent = self.value

    def unconfirmed(self) -> None:
        """The link is lost: the device may have taken the write, or forgotten them all."""
        self._sent = self._before = None


class LoopPoints:
    """A loop's input and output points, by their keys in the plant file."""

    def __init__(self, wires: Iterable[Wire]) -> None:
        self.inputs: dict[Role, InputPoint] = {}
        self.outputs: dict[Role, OutputPoint] = {}
        self.wires = list(wires)
        for wire in self.wires:
            if wire.written:
                self.outputs[wire.role] = OutputPoint(wire)
            else:
                self.inputs[wire.role] = InputPoint(wire)

    def all_inputs(self) -> list[InputPoint]:
        echoes = (output.echo for output in self.outputs.values() if output.echo)
        return [*self.inputs.values(), *echoes]

    def named_inputs(self, key: str) -> dict[str, InputPoint]:
        return {str(role[1]): point for role, point in self.inputs.items() if role[0] == key}

    def named_outputs(self, key: str) -> dict[str, OutputPoint]:
        return {str(role[1]): output for role, output in self.outputs.items() if role[0] == key}
