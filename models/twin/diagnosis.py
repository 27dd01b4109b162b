"""One stride of the twin: learn from a healthy furnace, or follow what is wrong with it.

learning ── departure ──> inquiry ── named ──> fault ── gone ──> learning
    └── door, fan or declared load ──> loading ── died away ──> learning
"""

from dataclasses import replace
from math import inf

from models.twin.balance import HEATER, Balance
from models.twin.bounds import Bounds
from models.twin.fault import Fault, SensorFault
from models.twin.kalman import Kalman
from models.twin.learner import Learner
from models.twin.loading import Loading
from models.twin.reports import Estimate
from models.twin.scales import Scales
from models.twin.sensor import SensorCheck
from models.twin.symptoms import KIND, Symptom

_MOST_CHARGES = 100


class Diagnosis:
    def __init__(self, scales: Scales) -> None:
        self.scales = scales
        self.balance, self.sensor, self._bounds = (
            Balance(scales),
            SensorCheck(scales),
            Bounds(scales),
        )
        self.learner = Learner(scales, self.balance)
        self.episode: Fault | Loading | None = None
        self.shelved: Fault | None = None
        """A fault of the heat that waits while the sensor is in doubt."""
        self.frozen: Symptom | None = None
        self.charges: list[tuple[Estimate, float]] = []
        """The heat of each, in seconds of full power, and how long it took."""
        self.time = 0.0
        self._reading: float | None = None

    @property
    def temperature(self) -> float:
        return self.balance.belief.mean[0]

    @property
    def normal(self) -> Kalman:
        """A belief that has learnt nothing from a fault, even one that is just beginning."""
        if self.episode:
            return self.episode.normal
        point = self.learner.trusted(self.time - self.scales.response)
        return point.belief if point else self.balance.belief

    @property
    def tolerance(self) -> float:
        """The degrees by which a reading may miss its prediction and not need a prompt look."""
        sensor = self.sensor
        return 3 * sensor.noise + sensor.resolution + 0.01 * self.scales.swing

    def take_up(self, time: float, reading: float, last: float | None, outage: float) -> None:
        """Go on at `reading`, `outage` seconds after the temperature was `last`."""
        self._begin(time, reading)
        self.balance.take_up(reading, last, outage)
        if isinstance(self.episode, Loading):
            self.episode.measurable = False
        elif not self.episode and outage > self.scales.model.lag:
            self.learner.expect_charge()

    def coast(self, time: float) -> None:
        """A stride without a reading to believe."""
        balance, dt, before = self.balance, time - self.time, self.temperature
        balance.advance(time, dt, before)
        after = max(before + dt * balance.climb(balance.belief), min(before, balance.room))
        if self.episode:
            balance.belief.reset(0, after, self.scales.swing**2)
            self.episode.bridge(dt)
            self.learner.stop()
        else:
            self.learner.coast(time, dt, after)
        self.time, self._reading = time, None

    def observe(self, time: float, reading: float, count: int, excused: bool, fed: bool) -> None:
        """A stride of `count` readings with this mean.

        While `excused`, missing heat has a known reason. `fed` says that current flows.
        """
        if self._is_frozen(reading):
            self.coast(time)
            return
        balance, sensor, dt, before = self.balance, self.sensor, time - self.time, self._reading
        balance.advance(time, dt, reading if before is None else (before + reading) / 2)
        self.time, self._reading = time, reading
        noise = max(sensor.variance(count), self.learner.watch.scatter)
        if excused:
            self.excuse()
        if self.episode:
            balance.follow(dt, reading, noise)
        else:
            self.learner.learn(dt, reading, noise, sensor.repeated)
        if sensor.unsteady:
            self._bounds.clear()
        stretch = inf if excused else 4.0 if isinstance(self.episode, Loading) else 1.0
        if symptom := self._bounds.check(time, reading, balance, sensor, stretch):
            self._out_of_bounds(symptom, reading)
        if self.episode is None:
            if symptom := self.learner.look(time, dt, reading, sensor, noise, fed):
                self._noticed(symptom, reading)
        elif before is not None:
            self.episode.account(dt, reading - before, balance)
            self._follow(dt, reading, noise, fed)

    def excuse(self, declared: bool = False) -> None:
        """Heat that goes missing from now, or has just begun to, is not a fault."""
        episode, scales, learner = self.episode, self.scales, self.learner
        if isinstance(episode, Fault):
            recent = episode.age < scales.model.lag / 2 + 3 * scales.response
            if not (declared and recent and episode.symptom.sign == "shortfall"):
                episode.paused = max(episode.paused, (10 if declared else 3) * scales.response)
                return
            episode = Loading(scales, episode.normal, episode.energy)
        elif episode is None:
            begun = 2 * scales.response if learner.inquiry or learner.uneasy else 0.0
            episode = Loading(scales, *learner.take_back(self.time - begun))
        if episode is not self.episode:
            self.open(episode)
        episode.extend(declared, self.balance)

    def open(self, episode: Fault | Loading) -> None:
        if isinstance(episode, SensorFault) and isinstance(self.episode, Fault):
            self.shelved = self.episode
        self.episode = episode
        self.balance.stop_learning(episode.normal)
        self.learner.stop(isinstance(episode, Fault) and episode.symptom.sign == "shortfall")

    def retest(self, sensor_only: bool) -> None:
        """Drop the faults and go back to what was normal, so that any that remain show again."""
        self.sensor, self.frozen = SensorCheck(self.scales), None
        if not sensor_only:
            self.shelved = None
        if isinstance(self.episode, SensorFault if sensor_only else Fault):
            self._close(self.temperature, self.balance.staleness(self.episode.age))

    def _begin(self, time: float, reading: float) -> None:
        """Take up a reading that has no link with the ones before."""
        if self.learner.inquiry:
            self.balance.belief, _ = self.learner.take_back(time)
        self.balance.belief.reset(0, reading, self.scales.swing**2)
        self.time, self._reading = time, None
        self._bounds.clear()
        self.learner.stop()

    def _is_frozen(self, reading: float) -> bool:
        sensor, balance = self.sensor, self.balance
        if self.frozen and sensor.still < self.frozen.age:
            self.frozen = None
            self._begin(self.time, reading)
        # Some noise comes from the heater, and rests when a cold furnace does.
        working = balance.heat.sluggish > 0.02 or not balance.is_cold(reading)
        if (
            not self.frozen
            and sensor.still > self.scales.response
            and sensor.stalled > 1
            and working
        ):
            self._freeze(Symptom("frozen", sensor.still, 0.0))
        return self.frozen is not None

    def _freeze(self, symptom: Symptom) -> None:
        self.frozen = symptom
        if not self.episode:
            normal, energy = self.learner.take_back(self.time - symptom.age)
            ought = self.temperature + energy * self.scales.rate * normal.mean[HEATER]
            self.balance.belief = normal
            self._begin(self.time, ought)

    def _noticed(self, symptom: Symptom, reading: float) -> None:
        if symptom.sign == "frozen":
            self._freeze(symptom)
        elif symptom.sign != "shortfall" or not self.balance.heat.is_off:
            self._raise(symptom, reading)
        elif self.learner.idle > 4 * self.scales.response:
            self.excuse()  # no law wants that heat: the furnace has been opened to cool

    def _out_of_bounds(self, symptom: Symptom, reading: float) -> None:
        episode = self.episode
        if symptom.sign == "jump" and reading < self.balance.room - self.scales.swing:
            symptom = replace(symptom, sign="reversed")
        if isinstance(episode, SensorFault):
            episode.note(symptom)
        elif not isinstance(episode, Fault) or episode.symptom.sign != symptom.sign:
            self._raise(symptom, reading)

    def _raise(self, symptom: Symptom, reading: float) -> None:
        normal, energy = self.learner.take_back(self.time - symptom.age, symptom)
        normal = self.episode.normal if self.episode else normal
        rise = reading - self.balance.room
        if KIND[symptom.sign] == "sensor_suspect":
            energy = energy or -symptom.size / (self.scales.rate * normal.mean[HEATER])
            self.open(SensorFault(self.scales, normal, symptom, rise - symptom.size, energy))
        else:
            self.open(Fault(self.scales, normal, symptom, rise, energy))

    def _follow(self, dt: float, reading: float, noise: float, fed: bool) -> None:
        episode, balance = self.episode, self.balance
        if isinstance(episode, Fault):
            if not fed and self.learner.shows_dead_heater(self.time, dt, reading, noise):
                episode.blame_heater()
                self.learner.stop()
            if symptom := episode.runaway(dt, balance):
                self._raise(symptom, reading)
            elif episode.is_gone(dt, balance, reading, fed):
                self._close(reading, abs(episode.missing) + episode.doubt(balance))
        elif episode:
            over = episode.is_over()
            if symptom := episode.fault(balance, over, fed):
                self._raise(symptom, reading)
            elif over:
                if episode.declared and episode.measurable:
                    self.charges.append((episode.heat_taken(), episode.age))
                    del self.charges[:-_MOST_CHARGES]
                self._close(reading, abs(episode.left) + episode.doubt(balance))
                self.learner.expect_charge()

    def _close(self, reading: float, doubt: float) -> None:
        ended, self.episode, self.shelved = self.episode, self.shelved, None
        if ended and not self.episode:
            self.balance.learn_on(ended.normal, reading, doubt)
        self._bounds.clear()
        self.learner.stop()
