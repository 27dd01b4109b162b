"""One furnace, and what a scan does with it before its zones are controlled."""

from collections.abc import Mapping
from statistics import median_low

from models.thermal.course import Course
from supervisor.config import Plant
from supervisor.config.furnaces import LoadTable
from supervisor.core.clock import Clock
from supervisor.core.furnace.charge import FurnaceCharge
from supervisor.core.furnace.course import course_zone, lead_of
from supervisor.core.furnace.level import LevelKeeper
from supervisor.core.furnace.state import ChargeState
from supervisor.core.loop import Loop
from supervisor.core.loop.state import Mode

_SAME = 1e-6  # °C: setpoints that differ by less came from one command


class RunningFurnace:
    """It is made anew whenever one of its loops is, from the same stored state."""

    __slots__ = (
        "_keeper",
        "_stepped",
        "charge",
        "declared",
        "leads",
        "level",
        "name",
        "table",
        "zones",
    )

    def __init__(
        self, name: str, plant: Plant, loops: Mapping[str, Loop], state: ChargeState, clock: Clock
    ) -> None:
        self.name, self.table, self.level = name, plant.furnaces[name], plant.level_of(name)
        self.declared = name in plant.file.furnaces
        """False for a loop that is in no furnace of the plant file."""
        table = self.table
        zones = self.zones = [loops[zone] for zone in table.zones]
        self.leads = [zone for zone in zones if zone.follows is None]
        """The zones that take the furnace's setpoint, and not another zone's."""
        for zone in zones:
            zone.neighbours, zone.level_target = (None, None), None
        self.charge = FurnaceCharge(table, zones, state, clock)
        levelled = [zone for zone in zones if LevelKeeper.suits(zone)]
        self._keeper = None
        if self.level and len(levelled) > 1:
            self._keeper = LevelKeeper(levelled, self.level)
        self._stepped: float | None = None

    @property
    def needs_scans(self) -> bool:
        return len(self.zones) > 1 or not self.charge.lacking

    @property
    def mode(self) -> Mode | None:
        """None if its zones differ."""
        modes = {zone.mode for zone in self.zones}
        return modes.pop() if len(modes) == 1 else None

    @property
    def setpoint(self) -> float | None:
        """None if its zones differ."""
        given = self._setpoints()
        if len(given) < len(self.leads or self.zones) or max(given) - min(given) > _SAME:
            return None
        return given[0]

    @property
    def spread(self) -> float | None:
        """The hottest zone less the coldest, without their offsets."""
        readings = [
            zone.on_program_scale(t) for zone in self.zones if (t := zone.sensor.value) is not None
        ]
        return max(readings) - min(readings) if len(readings) == len(self.zones) else None

    def step(self, now: float) -> None:
        """Each scan that has one of its zones calls this, after the zones have their readings."""
        dt, self._stepped = 0.0 if self._stepped is None else now - self._stepped, now
        readings = [None, *(zone.sensor.value for zone in self.zones), None]
        for index, zone in enumerate(self.zones):
            zone.neighbours = (readings[index], readings[index + 2])
        if self._keeper:
            given = self._setpoints()
            self._keeper.step(dt, median_low(given) if given else None)
        self.charge.step(dt)

    def load(self, load: LoadTable | None) -> None:
        """None takes the charge out."""
        for zone in self.zones:
            zone.declare_load()
        self.charge.load(load)

    def fail(self, now: float, error: Exception) -> None:
        """An exception here turns all its zones off. The estimate may be the cause, so it goes."""
        self.charge.tracker = None
        for zone in self.zones:
            zone.level_target = None
            zone.fail(now, error)

    def take_checkpoint(self) -> None:
        for zone in self.zones:
            zone.take_checkpoint()
        self.charge.take_checkpoint()

    def course(self, peak: float) -> Course | None:
        """From the furnace and its charge as they are now. None without models or readings."""
        zones, readings = [], []
        for zone in self.zones:
            if zone.table.model is None or zone.last.temperature is None:
                return None
            zones.append(course_zone(zone.table, peak, zone.lining))
            readings.append(zone.on_program_scale(zone.last.temperature))
        temperature, level = sum(readings) / len(readings), lead_of(self.level)
        tracker = self.charge.tracker
        if tracker is None or self.charge.state.fired:
            return Course(zones, temperature, level=level)
        body, kg = tracker.body(), tracker.estimate.kg or 0.0
        return Course(zones, temperature, level=level, body=body, kg=kg, shares=tracker.shares())

    def _setpoints(self) -> list[float]:
        zones = self.leads or self.zones
        return [own - zone.offset for zone in zones if (own := zone.state.setpoint) is not None]
