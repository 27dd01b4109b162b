"""A furnace's charge, from its loading until the next, and the estimate of its core."""

from collections.abc import Sequence

from historian.records import CORE, CORE_UNCERTAINTY
from models.thermal.charge import ChargeEstimate, ChargeTracker
from models.thermal.zone import ZoneModel
from supervisor.config.furnaces import FurnaceTable, LoadTable
from supervisor.core.clock import Clock
from supervisor.core.furnace.state import ChargeState
from supervisor.core.loop import Loop

_COOL = 40.0  # °C above the room: a charge that has been fired is taken out by then


def why_no_estimate(table: FurnaceTable, zones: Sequence[Loop]) -> str | None:
    """What a furnace lacks for the core of its charge to be estimated."""
    if table.kind == "continuous":
        return "it is continuous, so its charge comes and goes"
    for zone in zones:
        if not (zone.table.model and zone.table.model.element):
            return f"{zone.name} has no model from cold to hot; run the furnace's autotune"
        if not zone.table.rated_kw:
            return f"{zone.name} has no rated_kw"
        if zone.twin is None:
            return f"the duty of {zone.name} is not known"
    return None


class FurnaceCharge:
    def __init__(
        self, table: FurnaceTable, zones: Sequence[Loop], state: ChargeState, clock: Clock
    ) -> None:
        self._zones, self.state, self._clock = zones, state, clock
        self._was_on = state.tracker is not None and not zones[0].table.watches
        self.lacking = why_no_estimate(table, zones)
        self._probes = [zone.sensor for zone in zones if zone.sensor.charge]
        self.tracker = self._new_tracker() if state.tracker is not None else None
        try:
            if self.tracker:
                self.tracker.restore(state.tracker, max(0.0, clock.wall - state.saved_at))
        except ValueError:
            self.tracker = None
        self._record()

    @property
    def estimate(self) -> ChargeEstimate | None:
        return self.tracker.estimate if self.tracker else None

    @property
    def doubt(self) -> str | None:
        """Why no soak can be timed on the estimate at present."""
        if self.lacking:
            return self.lacking
        if self.state.load is None or self.state.fired:
            return "no load has been declared for this run"
        if self.tracker is None:
            return "the heat that it has taken is not known"
        return self.tracker.estimate.doubt

    def describe(self) -> str:
        """What is in, for the record of a run that starts now."""
        load = self.state.load
        return load.describe() if load and not self.state.fired else ""

    def load(self, load: LoadTable | None) -> None:
        """None takes the charge out."""
        state = self.state
        state.load, state.loaded_at, state.fired = load, self._clock.wall, False
        self.tracker, self._was_on = self._new_tracker(), False
        self.take_checkpoint()
        self._record()

    def note_fired(self) -> None:
        self.state.fired = self.state.load is not None

    def step(self, dt: float) -> None:
        if tracker := self.tracker:
            for index, zone in enumerate(self._zones):
                if stride := zone.take_stride():
                    # An offset is what a zone must read above the charge.
                    tracker.add(
                        index,
                        stride._replace(temperature=zone.on_program_scale(stride.temperature)),
                    )
            probes = [t for sensor in self._probes if (t := sensor.charge_value) is not None]
            before = tracker.estimate
            tracker.step(dt, min(probes, default=None))
            if tracker.estimate is not before:
                self._record()
            if not self.state.fired and self._firing_is_over(tracker.estimate):
                self.note_fired()

    def take_checkpoint(self) -> None:
        state = self.state
        if state.fired and self._has_cooled():
            return self.load(None)
        if state.load or state.tracker:
            state.saved_at = self._clock.wall
            state.tracker = self.tracker.save() if self.tracker else None
        return None

    def _record(self) -> None:
        """The history has the estimate beside the readings of the first zone."""
        self._zones[0].estimates = None
        if estimate := self.estimate:
            core, uncertainty = round(estimate.core, 1), round(estimate.uncertainty, 1)
            self._zones[0].estimates = {CORE: core, CORE_UNCERTAINTY: uncertainty}

    def _firing_is_over(self, estimate: ChargeEstimate) -> bool:
        """Someone may change a hot charge once the furnace is off, and not say so."""
        heated = self._was_on and estimate.core > self._room() + _COOL
        on = any(zone.state.mode != "off" for zone in self._zones)
        self._was_on = self._was_on or on
        return heated and not on

    def _has_cooled(self) -> bool:
        estimate = self.estimate
        temperatures = [estimate.core] if estimate else [z.sensor.value for z in self._zones]
        cool = self._room() + _COOL
        return all(temperature is not None and temperature < cool for temperature in temperatures)

    def _room(self) -> float:
        model = self._zones[0].table.model
        return model.ambient if model else 0.0

    def _new_tracker(self) -> ChargeTracker | None:
        load = self.state.load
        if self.lacking or load is None:
            return None
        zones = []
        for zone in self._zones:
            zone.take_stride()  # it is from before the charge
            model = zone.table.dynamics
            assert isinstance(model, ZoneModel)
            zones.append((model, 1000 * (zone.table.rated_kw or 0.0)))
        measured = all(zone.table.voltage for zone in self._zones)
        return ChargeTracker(zones, load.build(), self._room(), load.kg, measured)
