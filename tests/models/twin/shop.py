"""A furnace, a law and a twin on virtual time, for the tests and the benchmark."""

import math
import random
from dataclasses import replace

from models import Model
from models.furnace import CONSTRUCTIONS, Furnace
from models.laws import LAWS, Signals, Timing
from models.modulator import Modulator
from models.twin import AuxiliaryReadings, Twin

# Fitted to a relay test at the working temperature.
MODELS = {
    "oven": Model(674, 2934, 42, 28),
    "muffle": Model(541, 1878, 89, 119),
    "tube": Model(1011, 928, 25, 130),
}


def faster(construction, model, speed):
    """The same furnace with every time divided by `speed`."""
    c = construction
    stores = {name: getattr(c, name) / speed for name in ("element", "chamber", "wall")}
    times = {name: getattr(model, name) / speed for name in ("lag", "lag2", "delay")}
    quick = replace(c, **stores, sensor_lag=c.sensor_lag / speed, delay=c.delay / speed)
    return quick, replace(model, **times)


def shows(kind):
    return lambda shop: kind in shop.twin.findings


def well(shop):
    return not shop.twin.findings


class Shop:
    """Set `setpoint` for automatic control, or `setpoint = None` and `duty` for manual."""

    def __init__(
        self,
        construction,
        model,
        *,
        law="pid",
        period=2.0,
        cycle=0.0,
        jitter=0.0,
        seed=0,
        twin_model=None,
        **options,
    ):
        self.construction, self.model = construction, model
        self.furnace = Furnace(construction, seed)
        self.timing, self._jitter, self._random = Timing(period, cycle), jitter, random.Random(seed)
        self._options = {"rated_kw": construction.power / 1000, **options}
        self.twin = self.new_twin(twin_model)
        self.law = LAWS[law]().build(model, self.timing)
        self.law.start(construction.room, None)
        self._relay = Modulator(cycle, period) if cycle else None
        self._signals, self.clues = Signals(), AuxiliaryReadings()
        self.time = self.duty = self.applied = 0.0
        self.reading = construction.room
        self.setpoint = None
        self.ramp = 0.0
        self.linked = True
        self.each_scan = None
        """Called with the shop before the twin is, to meddle or to measure."""
        self.raised = []
        """(time, finding) for each kind of finding as it becomes active."""

    @classmethod
    def named(cls, name, sensor=None, **options):
        return cls(replace(CONSTRUCTIONS[name], **sensor or {}), MODELS[name], **options)

    def new_twin(self, model=None):
        return Twin(model or self.model, self.timing, **self._options)

    @property
    def kinds(self):
        return [finding.kind for _, finding in self.raised]

    def run(self, seconds, until=None):
        """Returns the seconds that passed until the condition held, or infinity."""
        started = self.time
        while self.time - started < seconds:
            self._scan()
            if until and until(self):
                return self.time - started
        return math.inf

    def heat_up(self, setpoint=None):
        self.setpoint = setpoint or self.construction.working_temperature
        self.run(20 * self.model.lag, lambda shop: shop.reading > shop.setpoint - 2)
        return self

    def hold(self, lags=1.0):
        self.heat_up(self.setpoint).run(lags * self.model.lag)
        return self

    def _scan(self):
        dt = self.timing.period * (1 + self._jitter * self._random.uniform(-1, 1))
        self.time += dt
        self.reading = self.furnace.step(dt, self.applied)
        if self.each_scan:
            self.each_scan(self)
        twin, before = self.twin, self.twin.findings
        seen = (self.reading, self.applied) if self.linked else (None, None)
        twin.step(dt, *seen, self.clues)
        if twin.findings is not before:
            self.raised += [(self.time, f) for k, f in twin.findings.items() if k not in before]
        self._control(dt)

    def _control(self, dt):
        signals = self._signals
        signals.dt, signals.granted, signals.applied = dt, self.duty, self.applied
        signals.healthy = not self.twin.suspicious
        signals.measured = not math.isnan(self.reading)
        if signals.measured:
            signals.temperature = self.reading
        if self.setpoint is None:
            self.law.track(signals)
        else:
            self.setpoint = signals.setpoint = self.setpoint + self.ramp * dt
            self.duty = self.law.step(signals)
        if self._relay:
            self._relay.elapse(dt, bool(self.applied))
            self.applied = float(self._relay.wants(self.duty))
        else:
            self.applied = self.duty
