"""What the relay test and the step test share: what is known so far, and how both begin.

A test is a generator. It yields the duty it wants and is resumed at the next sample, so its code
reads in the order in which things happen.
"""

import math
from collections.abc import Generator
from typing import TypeVar

from models.autotune.record import Record
from models.autotune.rise_timer import RiseTimer
from models.model import Model

_Result = TypeVar("_Result")
Duties = Generator[float, None, _Result]

# With no model there is no time scale. The slowest furnaces answer well within this.
_BLIND_PATIENCE = 1800.0
_LISTENING_SAMPLES = 20

NO_RESPONSE = (
    "The temperature did not answer the power. Check that the heater is live, and that the "
    "thermocouple is in the furnace and belongs to this loop."
)
NO_COOLING = (
    "The temperature does not fall with the power off. Look for a welded relay, another source "
    "of heat or a frozen reading, or test at a higher setpoint."
)
TOO_NEAR = (
    "The setpoint is too near the loop's maximum for the swing that the test needs. "
    "Test at a lower setpoint."
)


class Abandoned(Exception):
    """The test cannot go on; the message tells the operator why."""


class Experiment:
    """One test in progress."""

    def __init__(
        self, record: Record, limit: float, model: Model | None, temperature: float
    ) -> None:
        self.record, self.model = record, model
        self.setpoint, self.limit = record.setpoint, limit
        self.rise = record.setpoint - record.ambient
        self.highest = self.setpoint + 0.6 * (limit - self.setpoint)
        """The heat is cut when what is on its way would carry the furnace past this."""
        self.timer = RiseTimer(temperature, least_stride=0.001 * self.rise)
        self.hot = temperature - record.ambient > 0.2 * self.rise
        self.ceiling = 1.0
        self.deadline = math.inf
        self.progress = "Measuring the noise of the reading"

    @property
    def patience(self) -> float:
        """Seconds to wait for the reading to move before the test gives up."""
        if self.record.dead_time:
            return 5 * self.record.dead_time + 6 * self.timer.pace
        return self.first_patience

    @property
    def first_patience(self) -> float:
        """The same, before the furnace has shown its dead time."""
        model, timing = self.model, self.record.timing
        scans = 100 * max(timing.period, timing.cycle)
        if model is None:
            return max(_BLIND_PATIENCE, scans)
        strides = 40 * self.timer.stride * model.lag / min(model.gain, self.rise)
        return max(10 * (model.delay + model.lag2) + strides, scans)

    def overruns(self, temperature: float, margin: float = 1.0) -> bool:
        """Whether the furnace would coast past `temperature` if the heat were cut now."""
        coast = margin * self.record.dead_time * max(0.0, self.timer.slope)
        return self.timer.temperature + coast >= temperature

    def listen(self) -> Duties[None]:
        for _ in range(_LISTENING_SAMPLES):
            yield 0.0
        if self.limit - self.setpoint < 5 * self.timer.stride:
            raise Abandoned(TOO_NEAR)
        if self.rise <= 10 * self.timer.stride:
            raise Abandoned(
                "The setpoint is too near the room's temperature for a reading this noisy or "
                "coarse. Test at a higher setpoint."
            )
        self.deadline = 50 * self.patience

    def cool(self, by: float, below: float) -> Duties[float]:
        """Waits with the power off until the reading falls, which shows that the sensor works.
        Returns the fall in °C/s."""
        self.progress = "Letting the furnace cool a little"
        timer, peak = self.timer, self.timer.temperature
        while timer.temperature > min(peak - max(by, 3 * timer.stride), below):
            peak = max(peak, timer.temperature)
            if timer.still > self.patience or timer.temperature >= self.limit:
                raise Abandoned(NO_COOLING)
            yield 0.0
        return max(0.0, -timer.slope)
