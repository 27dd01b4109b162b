"""The `output` table of a loop."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from models.choice import Choice
from models.modulator import Pulse
from models.quantities import (
    Duration,
    Percent,
    PositiveDegrees,
    PositiveDuration,
    Settings,
    Temperature,
)
from supervisor.config.points import BitTable, InputTable, PointTable


class WrittenTable(PointTable):
    """A point that is written."""

    read_back: bool = True
    """Read the point on every scan and raise an alarm if a write did not take."""


class DutyTable(WrittenTable):
    """The duty is written in percent; the PLC or thyristor unit switches."""

    kind: Literal["duty"] = "duty"
    safe: Percent = 0.0
    """The duty while the temperature cannot be read, and at a normal stop. A trip is always 0."""
    cycle: Duration = 0.0
    """The PLC's own pulse cycle, if it is long enough to show in the temperature."""


class PulsedTable(Settings):
    safe: Percent = 0.0
    """The duty while the temperature cannot be read. A trip and a stop always switch off."""
    cycle: PositiveDuration | None = None
    """The time from one pulse to the next. By default lag / 200, and at least 10 periods."""
    min_on: Duration = 0.0
    """The shortest pulse. Trips and the mode `off` do not wait for it."""
    min_off: Duration = 0.0
    """The shortest pause."""
    pulse: Pulse = "lead"
    """Where in the cycle the pulse lies."""

    @property
    def shares(self) -> list[float]:
        """Each bank's share of the power."""
        return [1.0]


class RelayTable(PulsedTable, WrittenTable):
    """The supervisor times the pulses and writes a bit."""

    kind: Literal["relay"]


class BankTable(WrittenTable):
    """One bank of elements."""

    share: Annotated[float, Field(gt=0)] = 1.0
    """Its power, relative to the other banks'."""


class StagesTable(PulsedTable):
    """Banks come on in the order given; the last one needed is pulsed."""

    kind: Literal["stages"]
    stages: Annotated[list[BankTable], Field(min_length=1, max_length=16)]
    """A bit for each bank, such as [{ coil = 0 }, { coil = 1, share = 2 }]."""

    @property
    def shares(self) -> list[float]:
        whole = sum(bank.share for bank in self.stages)
        return [bank.share / whole for bank in self.stages]


class SetpointPointTable(WrittenTable):
    """A setpoint in a device, written only when it changes and at a bounded rate."""

    min_interval: Duration = 60.0
    """The mean time between writes, to spare an EEPROM. Use 0 for a setpoint kept in RAM."""
    deadband: PositiveDegrees = 0.1
    """The least change that is worth a write while a ramp runs."""
    refresh: PositiveDuration | None = None
    """Write this often even without a change, for a remote setpoint in RAM that times out."""

    @model_validator(mode="after")
    def _refresh_within_the_rate(self) -> Self:
        if self.refresh and self.refresh < self.min_interval:
            raise ValueError("refresh must not be shorter than min_interval")
        return self


class SetpointTable(SetpointPointTable):
    """The instrument closes its own loop; the supervisor writes its setpoint."""

    kind: Literal["setpoint"]
    duty: InputTable | None = None
    """The instrument's duty in percent. Without it there is no twin."""
    off_setpoint: Temperature = 0.0
    """What is written to turn the heat off. By default 0 °C."""


class WatchTable(BitTable):
    """Nothing is written. The address, if any, is that of the duty in percent."""

    needs_address: ClassVar[bool] = False

    kind: Literal["watch"]
    duty: InputTable | None = None
    """The duty as a point of its own, instead of an address here."""
    setpoint: InputTable | None = None
    """The setpoint of the controller that is being watched."""
    cycle: Duration = 0.0
    """That controller's pulse cycle, if it is long enough to show in the temperature."""


OutputTable = DutyTable | RelayTable | StagesTable | SetpointTable | WatchTable
OUTPUTS: dict[str, type[Settings]] = {
    "duty": DutyTable,
    "relay": RelayTable,
    "stages": StagesTable,
    "setpoint": SetpointTable,
    "watch": WatchTable,
}
AnyOutput = Annotated[OutputTable, Choice("kind", OUTPUTS, default="duty")]
