"""The twin while it takes the furnace to be well: learning, and watching for a change."""

from models.twin.balance import CONSTANT, HEATER, Balance
from models.twin.departure import Checkpoint, Watch
from models.twin.holding import Holding
from models.twin.inquiry import Inquiry
from models.twin.kalman import Kalman
from models.twin.scales import Scales
from models.twin.sensor import SensorCheck
from models.twin.symptoms import Symptom


class Learner:
    def __init__(self, scales: Scales, balance: Balance) -> None:
        self._scales, self._balance = scales, balance
        self.watch, self.holding = Watch(scales), Holding(scales)
        self.inquiry: Inquiry | None = None
        self.uneasy = False
        """The reading is on its way to a departure."""
        self.calm = False
        """The reading keeps to every course."""
        self.idle = 0.0
        """Seconds since heat was last asked for."""
        self._sequel: Inquiry | None = None

    def learn(self, dt: float, reading: float, noise: float, repeated: float) -> None:
        scales, balance = self._scales, self._balance
        if balance.heat.sent > 0 and self.idle > scales.model.lag / 4 + 5 * scales.response:
            self.expect_charge()  # the batch may have been changed meanwhile
        self.idle = 0.0 if balance.heat.sent > 0 else self.idle + dt
        balance.predict(dt, self.watch.unrest)
        self.watch.measure_scatter(reading - balance.belief.mean[0], noise)
        balance.correct(reading, noise + repeated)

    def look(
        self, time: float, dt: float, reading: float, sensor: SensorCheck, noise: float, fed: bool
    ) -> Symptom | None:
        watch, balance = self.watch, self._balance
        watch.record(time, dt, reading, balance)
        inquiry = self.inquiry = self.inquiry or self._suspect(time, reading, noise)
        if inquiry:
            symptom = inquiry.pursue(sensor, noise, fed)
            if inquiry.dismissed:
                self.inquiry = None
                watch.dismiss(noise)
            return symptom
        watch.put_aside(dt, balance.belief, noise)
        return self.holding.take(dt, reading, balance)

    def coast(self, time: float, dt: float, temperature: float) -> None:
        """A stride without a reading, after which the temperature should be this."""
        latest = self.watch.before(time)
        self._balance.predict(dt, self.watch.unrest)
        self._balance.belief.mean[0] = temperature
        if latest and time < latest.step.time + 2 * self._scales.response:
            self.watch.record(time, dt, temperature, self._balance)
        else:
            self.stop()

    def expect_charge(self) -> None:
        self._balance.expect_charge(self._balance.belief)
        self.stop()

    def trusted(self, time: float) -> Checkpoint | None:
        """The checkpoint that has learnt nothing from a fault that began at `time`."""
        return self.inquiry.normal if self.inquiry else self.watch.before(time)

    def take_back(self, time: float, symptom: Symptom | None = None) -> tuple[Kalman, float]:
        """Unlearn all since `time`: the belief of then, and the seconds of full power missing."""
        point = self.trusted(time)
        if symptom and symptom.sign == "holding":
            # That fault crept in and has been learnt, but the holding record knows its size.
            normal = self._balance.belief.copy()
            normal.mean[CONSTANT] += symptom.size * normal.mean[HEATER]
            return normal, 0.0
        if point is None:
            return self._balance.belief.copy(), 0.0
        self.watch.unrest = point.unrest
        full_power = self._scales.rate * point.belief.mean[HEATER]
        return point.belief.copy(), -point.departure(self.watch.steps[-1]) / full_power

    def stop(self, keep_inquiring: bool = False) -> None:
        """Drop the checkpoints, whose courses no longer apply."""
        self._sequel = self.inquiry if keep_inquiring else None
        self.inquiry, self.calm, self.uneasy = None, False, False
        self.holding.interrupt()
        self.watch.checkpoints.clear()
        if not self._sequel:
            self.watch.steps.clear()

    def shows_dead_heater(self, time: float, dt: float, reading: float, noise: float) -> bool:
        """Go on with the inquiry into a shortfall, for as long as its start is remembered."""
        inquiry, steps = self._sequel, self.watch.steps
        if inquiry is None:
            return False
        self.watch.record(time, dt, reading, self._balance)
        inquiry.strides += 1
        if len(steps) == steps.maxlen and steps[0].time > inquiry.normal.step.time:
            self.stop()
            return False
        return not inquiry.strides % 3 and inquiry.shows_dead_heater(noise)

    def _suspect(self, time: float, reading: float, noise: float) -> Inquiry | None:
        significance, witness = self.watch.worst(noise)
        self.calm, self.uneasy = abs(significance) < 0.3, abs(significance) > 0.6
        # A cold furnace has no heat to lose, and is left to the bounds.
        if not witness or -1 < significance < 1:
            return None
        if significance < 0 and self._balance.is_cold(reading):
            return None
        normal = self.watch.before(witness.step.time - self._scales.response / 2) or witness
        return Inquiry(self._scales, self._balance, self.watch, witness, normal, time)
