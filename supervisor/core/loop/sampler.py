"""A loop's samples for the historian, one every interval."""

import math
from typing import TYPE_CHECKING

from historian.records import Sample

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop

_RECORDED = ("ambient", "door", "current", "voltage", "load")


class Sampler:
    __slots__ = (
        "_due",
        "_has_extras",
        "_heat",
        "_inputs",
        "_interval",
        "_known",
        "_slack",
        "_switches",
    )

    def __init__(self, loop: "Loop", interval: float) -> None:
        self._interval, self._slack = interval, loop.table.period / 2
        inputs = loop.points.inputs
        self._inputs = {key: inputs[key,] for key in _RECORDED if (key,) in inputs}
        self._inputs |= loop.points.named_inputs("extra")
        self._has_extras = any(
            (self._inputs, loop.sensor.second, loop.sensor.charge, loop.table.cooling)
        )
        self._due = -math.inf
        self._heat = self._known = 0.0
        self._switches = 0

    def take(self, loop: "Loop", now: float, wall: float) -> Sample | None:
        if loop.applied is not None:
            self._heat += loop.applied * loop.dt
            self._known += loop.dt
        if now < self._due - self._slack:
            return None
        late = now - self._due > self._interval / 2
        self._due = (now if late else self._due) + self._interval
        # The mean, so that energy adds up however a relay's pulses fall between samples.
        duty = 100 * self._heat / self._known if self._known else None
        self._heat = self._known = 0.0
        switches = loop.heater.switches if loop.heater else 0
        closed, self._switches = switches - self._switches, switches
        twin, sensor = loop.twin, loop.sensor
        return Sample(
            wall,
            loop.name,
            sensor.value,
            loop.setpoint,
            duty,
            twin.temperature if twin else None,
            loop.residual,
            loop.mode,
            sensor.quality,
            closed,
            (self.extras(loop) or None) if self._has_extras else None,
        )

    def extras(self, loop: "Loop") -> dict[str, float]:
        values = {name: point.good for name, point in self._inputs.items()}
        if loop.sensor.second:
            values["second_temperature"] = loop.sensor.second.value
        if loop.sensor.charge:
            values["charge"] = loop.sensor.charge.value
        if loop.table.cooling:
            values["cooling"] = 100 * loop.cooling
        return {name: value for name, value in values.items() if value is not None}
