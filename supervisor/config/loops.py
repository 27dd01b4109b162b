"""The `[loops.NAME]` tables of the plant file."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from models.laws import AnyLaw as AnyLaw
from models.laws import LawSettings, Timing
from models.laws.model_reference import ModelReferenceSettings
from models.model import Model
from models.plants import PlantSettings
from models.quantities import (
    Duration,
    Percent,
    PositiveDegrees,
    PositiveDuration,
    Settings,
    Temperature,
)
from models.structures.assembly import Assembly, assemble
from models.structures.cascade import CascadeSettings
from models.structures.feedforward import FeedforwardSettings
from models.structures.filters import FilterSettings
from models.structures.following import FollowSettings
from models.structures.schedule import SchedulePoint
from models.structures.split_range import SplitRangeSettings
from models.thermal.resistance import Resistance
from models.thermal.zone import fitted_near
from supervisor.config.alarms import AlarmsTable, TwinTable
from supervisor.config.models import ElementsTable, ModelTable
from supervisor.config.outputs import (
    AnyOutput,
    DutyTable,
    PulsedTable,
    SetpointPointTable,
    SetpointTable,
    WatchTable,
    WrittenTable,
)
from supervisor.config.points import InputTable, Name, Text, Title

_USUAL_TOP = 0.75  # of limits.max: a furnace is seldom tuned at less

Positive = Annotated[float, Field(gt=0)]


class LimitsTable(Settings):
    max: Temperature
    """At or above this temperature the loop trips, and stays off until someone resets it."""
    min: Temperature = 0.0
    """The lowest setpoint that is accepted. By default 0 °C."""
    max_duty: Annotated[float, Field(gt=0, le=100)] = 100.0
    """The most duty in any mode, in percent."""


class GuardTable(Settings):
    """The heater guard trips a loop whose reading does not answer the duty."""

    enabled: bool = True
    """Turn it off only where something else protects the furnace from a false reading."""
    band: PositiveDegrees = 2.0
    """How far the reading must move to count as an answer. It must be more than the noise."""
    rise: PositiveDegrees | None = None
    """The rise that may fail to show before the heat is cut as a test. By default an eighth of the
    way to `limits.max`, and at least twice the tolerance."""
    wait: PositiveDuration | None = None
    """How long the reading may take to answer. By default 1.5 times `delay` + `lag2`."""
    test: PositiveDuration | None = None
    """How long the reading gets to move with the heat cut. By default three times `wait`, and at
    least lag / 10."""


class SecondTable(InputTable):
    disagreement: PositiveDegrees | None = None
    """How far the two may differ. By default twice the loop's tolerance."""


class CurrentTable(InputTable):
    rated: Positive
    """The reading at full duty with every element sound."""


class VoltageTable(InputTable):
    nominal: Positive
    """The reading at which the furnace has its rated power."""


class ExtraTable(InputTable):
    thermocouple: bool = False
    """A temperature in the work zone. It counts toward a run's uniformity."""


class LoopTable(Settings):
    """One zone of a furnace: a thermocouple and a heater."""

    device: Text
    """The name of the device that the loop's points are in."""
    period: Annotated[PositiveDuration, Field(ge=0.01, le=3600)] = 1.0
    """The time from one scan to the next. Readings, trips and outputs are handled on every scan.
    With over 128 scans within `delay` + `lag2`, the law, the twin and the other alarms skip some,
    but still run every second, and at once when the loop's state changes."""
    start: Literal["off", "manual", "auto"] = "off"
    """The mode on the first start. After that the mode is remembered."""
    resume: bool = False
    """Go on heating by itself after an absence longer than the lag, after a restore, and after a
    stop that could not save. By default the loop is then off."""
    setpoint: Temperature | None = None
    """The first setpoint. It is set again whenever it is changed here."""
    duty: Percent = 0.0
    """The duty to begin with when `start` is "manual"."""
    limits: LimitsTable
    """Every loop needs a trip temperature, such as limits = { max = 320 }."""
    tolerance: PositiveDegrees = 5.0
    """How far from the setpoint still counts as on it. By default 5 °C."""
    rated_kw: Positive | None = None
    """The heater's power, for energy figures and the plant's power limit."""
    priority: int = 0
    """Under a power limit, loops with a higher number are served first."""
    group: Title | None = None
    """The area that the loop belongs to, as a heading on the page."""
    temperature: InputTable
    """The point of the control thermocouple, such as { holding = 100, type = "float32" }."""
    output: AnyOutput
    """How the heat is driven, such as { kind = "duty", holding = 1000, scale = 0.01 }."""
    model: ModelTable | None = None
    """Without a model there is no twin, and `auto` needs a law that does without one."""
    elements: ElementsTable | None = None
    """For elements whose resistance changes, and a limit on their current."""
    control: AnyLaw = ModelReferenceSettings()
    """The control law and its settings."""
    schedule: list[SchedulePoint] | None = None
    """Models or tunings for several temperatures, interpolated between them."""
    feedforward: FeedforwardSettings | None = None
    """Power added for ramps, a measured load or the supply voltage."""
    split_range: SplitRangeSettings | None = None
    """Lets the law drive the `cooling` point too."""
    cascade: CascadeSettings | None = None
    """Makes the setpoint that of the `charge` thermocouple."""
    follow: FollowSettings | None = None
    """Takes the setpoint from another loop."""
    filter: FilterSettings | None = None
    """Smooths the reading that the law sees. Trips, alarms and the history use the raw one."""
    unguarded: bool = False
    """Allow this loop to drive heat on a device that has no heartbeat."""
    ride_through: Duration | None = None
    """How long control goes on without a reading. By default lag / 50, and at least three
    periods."""
    second_temperature: SecondTable | None = None
    """A second thermocouple, used when the first fails. If they disagree, the hotter is used."""
    charge: InputTable | None = None
    """A thermocouple in the charge. Soaks are timed by it."""
    ambient: InputTable | None = None
    """The room's temperature."""
    permit: InputTable | None = None
    """A bit that must be true for the heat to be on."""
    interlock: InputTable | None = None
    """A bit that keeps the heat off while it is true."""
    door: InputTable | None = None
    """A bit that is true while the door is open."""
    current: CurrentTable | None = None
    """The heater's current."""
    voltage: VoltageTable | None = None
    """The supply voltage."""
    load: InputTable | None = None
    """A measured load, for `feedforward.table`."""
    cooling: WrittenTable | None = None
    """A fan's duty in percent, or a bit that switches it, for `split_range`."""
    extra: dict[Name, ExtraTable] = Field(default={})
    """More points to record, by name."""
    inputs: dict[Name, InputTable] = Field(default={})
    """Bits that a program can wait for, by name."""
    events: dict[Name, WrittenTable] = Field(default={})
    """Bits that a program can switch, by name."""
    setpoint_mirror: SetpointPointTable | None = None
    """A point that is kept equal to the setpoint, for a panel or the PLC's own use."""
    alarms: AlarmsTable = AlarmsTable()
    """High, low, deviation and rate alarms."""
    guard: GuardTable = GuardTable()
    """The check that the reading answers the duty."""
    twin: TwinTable = TwinTable()
    """The twin's sensitivity, and what its findings do."""
    simulation: PlantSettings | None = None
    """A textbook plant for `simulate`, instead of a furnace made to resemble the model."""

    @property
    def watches(self) -> bool:
        return isinstance(self.output, WatchTable)

    @property
    def computes_duty(self) -> bool:
        return not isinstance(self.output, WatchTable | SetpointTable)

    @property
    def law(self) -> str | None:
        return self.control.law if self.computes_duty else None

    @property
    def dynamics(self) -> Model | None:
        return self.model.build() if self.model else None

    @property
    def resistance(self) -> Resistance | None:
        if (keys := self.elements) is None:
            return None
        return Resistance(keys.cold_resistance / 100, keys.hot or self.limits.max)

    @property
    def scans_per_law_step(self) -> int:
        """How many scans pass between two runs of the law and the twin.

        They gain nothing from running more than 64 times within the furnace's response, but run at
        least once a second. With a measured current they run on every scan, to match it to each
        pulse.
        """
        if self.model is None or self.current:
            return 1
        seconds = min(1.0, (self.model.delay + min(self.model.lag, self.model.lag2)) / 64)
        cycle = getattr(self.output, "cycle", None) or math.inf
        return max(1, int(min(seconds, cycle / 10) / self.period + 1e-9))

    @property
    def timing(self) -> Timing:
        """The period and the pulse cycle, as the law and the twin see them."""
        output, period = self.output, self.period * self.scans_per_law_step
        if isinstance(output, PulsedTable):
            least = max(10 * period, 2 * (output.min_on + output.min_off))
            return Timing(period, output.cycle or max(least, self.fraction_of_lag(200)))
        return Timing(period, output.cycle if isinstance(output, DutyTable | WatchTable) else 0.0)

    def build_law(self) -> Assembly:
        """Raises `InputError` if the law cannot run with this model, or without one."""
        model, schedule = self._seen_by_the_law()
        structures = (schedule, self.feedforward, self.split_range)
        return assemble(self.control, model, self.timing, *structures)

    def tunings(self) -> list[tuple[LawSettings, Model | None, float | None]]:
        """Each law that the loop may run, with its model and the setpoint that it is for."""
        model, schedule = self._seen_by_the_law()
        if not schedule:
            return [(self.control, model, self.setpoint)]
        return [(p.control or self.control, p.model(model), p.at) for p in schedule]

    def _seen_by_the_law(self) -> tuple[Model | None, list[SchedulePoint] | None]:
        """The model and the schedule with the filter's lag added to each delay, since the law
        sees the filtered reading."""
        model, schedule = self.dynamics, self.schedule
        if model and not schedule:
            model = fitted_near(model, max(self.setpoint or 0.0, _USUAL_TOP * self.limits.max))
        if late := self.filter.lateness if self.filter else 0.0:
            model = replace(model, delay=model.delay + late) if model else None
            schedule = schedule and [
                point
                if point.delay is None
                else point.model_copy(update={"delay": point.delay + late})
                for point in schedule
            ]
        return model, schedule

    def fraction_of_lag(self, divisor: float) -> float:
        """A default time that suits this furnace: lag / divisor, and at least three periods."""
        return max(3 * self.period, self.model.lag / divisor if self.model else 0.0)

    @property
    def lag(self) -> float:
        """The model's lag. Without a model, that of a furnace for which this period would be
        usual."""
        return self.model.lag if self.model else 2000 * self.period
