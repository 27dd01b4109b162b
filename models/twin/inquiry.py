"""The short wait between seeing a departure and saying what it is."""

from dataclasses import dataclass

from models.twin.balance import Balance
from models.twin.departure import Checkpoint, Watch
from models.twin.naming import Curves
from models.twin.scales import Scales
from models.twin.sensor import SensorCheck
from models.twin.symptoms import Symptom

_CLEARLY = 10.0  # the difference in chi squared that settles a choice
_PATIENCE = 0.7  # responses to wait for that


@dataclass(slots=True)
class Inquiry:
    scales: Scales
    balance: Balance
    watch: Watch
    witness: Checkpoint
    """The belief from which the reading departed most."""
    normal: Checkpoint
    """One from before the fault began."""
    opened: float
    strides: int = 0
    dismissed: bool = False

    def pursue(self, sensor: SensorCheck, noise: float, fed: bool) -> Symptom | None:
        """Look at one more stride. `fed` says that the heater is known to draw current."""
        scales, step = self.scales, self.watch.steps[-1]
        self.strides += 1
        significance = self.watch.significance(self.witness, noise)
        if abs(significance) < 1:
            self.dismissed = abs(significance) < 0.5 or self._overdue
            return None
        if sensor.halted or sensor.still > step.time - self.witness.step.time:
            departure = abs(self.normal.departure(step))
            if sensor.still > scales.response and departure > 4 * sensor.resolution:
                return Symptom("frozen", sensor.still, departure)
            return None
        # The first readings of a burst of noise fit any fault.
        too_soon = self.strides < 2 or step.time - self.opened < 1.75 * scales.period
        if too_soon or (sensor.wild and sensor.wild_for < 3 * scales.response):
            return None
        curves = self._curves(noise)
        flow = curves.weld if significance > 0 else min(*curves.heater, curves.door)
        moving, moved = curves.step
        if moved.misfit + _CLEARLY < flow.misfit and moved.misfit < moving.misfit + _CLEARLY:
            if abs(moved.size) > (0.25 * scales.swing + 3 * sensor.resolution) * scales.caution:
                return Symptom("jump", step.time - moved.onset, moved.size)
            self.dismissed = self._overdue
            return None
        # A flow far beyond the heater's may yet prove to be a jump.
        huge = flow.size > (3 if significance > 0 else 1.3)
        if (flow.misfit + _CLEARLY > moving.misfit or huge) and not self._overdue:
            return None
        return self._surplus(curves) if significance > 0 else self._shortfall(curves, fed)

    def shows_dead_heater(self, noise: float) -> bool:
        """After a shortfall was raised: has the duty changed since, and to no effect?"""
        curves = self._curves(noise)
        whole, part = curves.heater
        return whole.misfit + _CLEARLY < min(part, curves.door).misfit

    @property
    def _overdue(self) -> bool:
        waited = self.watch.steps[-1].time - self.opened
        return waited > _PATIENCE * self.scales.response and self.strides > 3

    def _curves(self, noise: float) -> Curves:
        return Curves(self.scales, self.balance, self.normal, self.watch.steps, noise)

    def _age(self, onset: float) -> float:
        return self.watch.steps[-1].time - onset + self.scales.model.delay

    def _surplus(self, curves: Curves) -> Symptom | None:
        weld, asked = curves.weld, self.balance.heat.arriving
        if weld.size > 0.55 and asked < 0.85:
            return Symptom("surplus", self._age(weld.onset), min(weld.size, 1) * (asked - 1), asked)
        self.dismissed = self.watch.steps[-1].time - self.opened > 3 * self.scales.response
        return None

    def _shortfall(self, curves: Curves, fed: bool) -> Symptom | None:
        (whole, part), door, asked = curves.heater, curves.door, self.balance.heat.arriving
        other, scales = min(part, door), self.scales
        if not fed and whole.misfit + _CLEARLY < other.misfit:
            return Symptom("no_heat", self._age(whole.onset), max(asked, 0.01), asked)
        # The law's answer tells a dead heater from a door, but not soon behind a long delay.
        undecided = not fed and whole.misfit < other.misfit + 2 * _CLEARLY
        if undecided and scales.model.delay < scales.model.lag2 and not self._overdue:
            return None
        missing = door.size if other is door else part.size * asked
        if missing < ((0.05 if self.balance.mains_known else 0.12) * asked + 0.01) * scales.leeway:
            self.dismissed = self._overdue  # a step of the mains, or a draught
            return None
        return Symptom("shortfall", self._age(other.onset), missing, asked)
