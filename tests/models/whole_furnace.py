"""Laws on all the zones of a simulated furnace, with no supervisor around them."""

import math
from dataclasses import dataclass, field

from models.autotune.furnace import FurnaceTest, ZoneToTest
from models.autotune.furnace_proposal import propose_furnace
from models.laws import Signals, Timing
from models.structures.levelling import Levelling, LevelZone
from models.thermal.resistance import Resistance

MOST_CURRENT = 1.2


@dataclass
class Firing:
    """Each list but `time` and `setpoint` has a row for each scan, with a value for each zone."""

    time: list = field(default_factory=list)
    setpoint: list = field(default_factory=list)
    sensors: list = field(default_factory=list)
    """The readings without their noise."""
    powers: list = field(default_factory=list)

    def rows(self, after=0.0, before=math.inf):
        columns = zip(self.time, self.setpoint, self.sensors, strict=True)
        return [(setpoint, sensors) for t, setpoint, sensors in columns if after <= t < before]

    def spread(self, *span):
        return max(max(sensors) - min(sensors) for _, sensors in self.rows(*span))

    def error(self, *span):
        return max(abs(y - setpoint) for setpoint, sensors in self.rows(*span) for y in sensors)

    def overshoot(self, *span):
        return max(max(sensors) - setpoint for setpoint, sensors in self.rows(*span))


def resistance_of(furnace):
    c = furnace.construction
    return Resistance(c.cold_resistance, c.working_temperature)


def fire(furnace, laws, seconds, program, *, period=2.0, level=None, ahead=True, until=None):
    """`program` gives the setpoint at a time. The elements' true resistance is known here."""
    firing, resistance, time = Firing(), resistance_of(furnace), 0.0
    readings = [zone.reading for zone in furnace.zones]
    signals = [Signals() for _ in laws]
    levelling = level and Levelling(level, 6 * period)
    for law, reading in zip(laws, readings, strict=True):
        law.start(reading, None)
    while time < seconds and not (until and until()):
        setpoint, beside, duties = program(time), [None, *readings, None], []
        later = (lambda seconds, now=time: program(now + seconds)) if ahead else None
        if levelling:
            zones = enumerate(zip(readings, signals, strict=True))
            levelling.step(
                period * bool(time),
                {n: LevelZone(y - setpoint, y, s.granted / s.ceiling) for n, (y, s) in zones},
            )
        for n, (law, s, zone) in enumerate(zip(laws, signals, furnace.zones, strict=True)):
            s.dt, s.temperature = period * bool(time), readings[n]
            s.setpoint, s.ahead = (
                levelling.target(n, setpoint, later) if levelling else (setpoint, later)
            )
            s.neighbours, s.resistance = (beside[n], beside[n + 2]), resistance.at(zone.element)
            s.ceiling = min(1 / s.resistance, MOST_CURRENT**2 * s.resistance)
            s.granted = s.applied = law.step(s)
            duties.append(s.granted * s.resistance)
        firing.time.append(time)
        firing.setpoint.append(setpoint)
        firing.sensors.append([zone.sensor for zone in furnace.zones])
        firing.powers.append([s.granted for s in signals])
        readings, time = furnace.step(period, duties), time + period
    return firing


def furnace_test(furnace, period=2.0, **options):
    top = furnace.construction.working_temperature
    zone = ZoneToTest(furnace.construction.room, top, top + 60, Timing(period))
    return FurnaceTest({f"zone{n + 1}": zone for n in range(len(furnace.zones))}, **options)


def autotune(furnace, period=2.0, **options):
    """The fit, and the firing that it came from."""
    test = furnace_test(furnace, period, **options)
    top = furnace.construction.working_temperature
    laws = list(test.laws.values())
    firing = fire(
        furnace, laws, math.inf, lambda t: top, period=period, until=lambda: test.finished
    )
    assert test.failure is None, test.failure
    return propose_furnace(test.record), firing
