"""The test of a whole furnace, from cold and with no model.

    climb in steps → hold → climb in steps → hold, lowering each zone in turn → cool → trial

Every zone is under on-off control throughout, so its lags show at every temperature. The holds show
the lining and the losses. The trial, a reheat, is kept from the fit and judges it.
"""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from statistics import fmean

from models.autotune.climb import OnOffZone
from models.autotune.experiment import NO_COOLING, TOO_NEAR, Abandoned
from models.autotune.record import BoundedRows, Row
from models.errors import InputError
from models.laws.base import Law, Signals, Timing
from models.model import COLDEST_ROOM, ROOM, WARMEST_ROOM
from models.quantities import format_duration
from models.thermal.resistance import Resistance

USUAL_TIME = 9.5 * 3600  # it fits into a night, and is long enough for a thick lining to show

# Shares of the rise from the room to the setpoint:
_STEP = 1 / 40
_LOWER_HOLD, _LEAST_TOP, _COOLED, _REHEAT, _LOWERED = 0.45, 0.8, 0.7, 0.1, 0.015
_MOST_COAST, _HEADWAY, _WARMEST_START = 0.06, 0.01, 0.1
# Shares of the time allowed, by which each stage is over:
_LOWER_HOLD_ENDS, _CLIMB_ENDS, _HOLD_ENDS, _COOLING_ENDS = 0.25, 0.76, 0.84, 0.93
_HOLD = 2.0  # times the test's length so far
_OVERTIME = 3.0  # times the time allowed: the most for a furnace that is slow, but still rising
_PATIENCE = 1800.0  # seconds: with no model there is no time scale, and any furnace answers sooner
_LISTENING = 20  # samples, to measure the noise
MOST_ROWS = 8192  # a few seconds each, as short as the lags of a hot zone

Stage = Generator[None, None, None]


@dataclass(frozen=True, slots=True)
class ZoneToTest:
    temperature: float
    setpoint: float
    limit: float
    """The temperature at which it trips."""
    timing: Timing
    resistance: Resistance | None = None
    """If the power is not known, but only the duty."""


@dataclass(slots=True)
class FurnaceRecord:
    zones: dict[str, ZoneToTest]
    ambient: float
    rows: dict[str, BoundedRows] = field(default_factory=dict)
    reached: float = 1.0
    """The share of the rise to the setpoint at which the test topped out."""
    trial_from: float = math.inf
    complete: bool = False


class FurnaceTest:
    """Each zone's loop runs its law in `laws`. Once `finished`, either `failure` says what went
    wrong, or `record` is ready for `propose_furnace`."""

    def __init__(self, zones: Mapping[str, ZoneToTest], time: float = USUAL_TIME) -> None:
        """Raises `InputError` unless the furnace is cold, and its setpoints are well above that."""
        coldest = min(zone.temperature for zone in zones.values())
        ambient = coldest if COLDEST_ROOM < coldest < WARMEST_ROOM else ROOM
        for name, zone in zones.items():
            rise = zone.setpoint - ambient
            if zone.temperature > WARMEST_ROOM + _WARMEST_START * rise:
                raise InputError(f"let {name} cool first: the test starts from cold")
            if not 2 * zone.temperature - ambient + 20 < zone.setpoint < zone.limit:
                raise InputError(f"test {name} at its working temperature, well above the room's")
        self.record = FurnaceRecord(dict(zones), ambient)
        self.laws = {name: _ZoneTest(self, name, zone) for name, zone in zones.items()}
        self.failure: str | None = None
        self._stage, self._allowed, self._time = "", time, 0.0
        self._plan = self._run()

    @property
    def finished(self) -> bool:
        return self.record.complete or self.failure is not None

    @property
    def progress(self) -> str:
        return self.failure or ("The test is done" if self.finished else self._stage or "Starting")

    def advance(self, time: float) -> None:
        """Called by each zone when it has a new sample."""
        if time > self._time:
            self._time = time
            try:
                next(self._plan)
            except StopIteration:
                self.record.complete = True
            except Abandoned as reason:
                self.failure = str(reason)

    def _run(self) -> Stage:
        self._stage = "Measuring the noise of the readings"
        while any(law.samples < _LISTENING for law in self.laws.values()):
            yield
        for law in self.laws.values():
            law.check_room()
        self._stage = "Heating in steps to the lower hold"
        level = yield from self._climb(0.0, _LOWER_HOLD)
        self._stage = "Holding at nearly half the setpoint"
        yield from self._wait(self._hold_time(_LOWER_HOLD_ENDS))
        self._stage = "Heating in steps to the setpoint"
        top = self.record.reached = yield from self._climb(level, 1.0)
        yield from self._hold(top)
        yield from self._cool(top)
        self._stage = "Heating again, as a trial of the model"
        self.record.trial_from = began = self._time
        level = min(top, fmean(law.level for law in self.laws.values()) + _REHEAT)
        self._aim(level)
        yield from self._wait(min(began / 10, max(began / 30, self._allowed - began)))

    def _climb(self, level: float, end: float) -> Generator[None, None, float]:
        """Each step waits for the slowest zone. Returns the level reached."""
        laws = self.laws.values()
        while level < end:
            level = min(end, max(level, min(law.level for law in laws)) + _STEP)
            self._aim(level)
            pulses = {law: law.zone.pulses for law in laws}
            best, since = -math.inf, self._time
            while late := [law for law in laws if not law.has_arrived(pulses[law])]:
                slowest = min(late, key=lambda law: law.level)
                if slowest.level > best + _HEADWAY:
                    best, since = slowest.level, self._time
                stalled = self._time - since > 2 * slowest.patience
                out_of_time = self._time > _CLIMB_ENDS * self._allowed
                if slowest.level > _LEAST_TOP and (stalled or out_of_time):
                    return min(level, slowest.level)
                if stalled:
                    raise Abandoned(
                        f"{slowest.name} has stopped rising, far short of the setpoint. Check its "
                        "elements, its thermocouple and the door, or test at a lower setpoint."
                    )
                if self._time > _OVERTIME * self._allowed:
                    raise Abandoned(
                        f"{slowest.name} is still far from the setpoint after "
                        f"{format_duration(self._time)}. Allow more time, or test at a lower one."
                    )
                yield
        return level

    def _hold(self, top: float) -> Stage:
        lowered = list(self.laws) if len(self.laws) > 1 else []
        each = max(self._time / 20, self._hold_time(_HOLD_ENDS)) / (len(lowered) + 1)
        for name in (None, *lowered):
            self._stage = "Holding at the setpoint" + (f", with {name} lowered" if name else "")
            self._aim(top, name)
            yield from self._wait(each)

    def _cool(self, top: float) -> Stage:
        self._stage = "Cooling"
        self._aim(-math.inf)
        began, laws = self._time, self.laws.values()
        longest = min(began / 3, max(began / 20, _COOLING_ENDS * self._allowed - began))
        while self._time < began + longest and max(law.level for law in laws) > _COOLED * top:
            yield
        for law in laws:
            if law.level > top - _HEADWAY:
                raise Abandoned(f"{law.name}: {NO_COOLING}")

    def _hold_time(self, ends: float) -> float:
        return min(_HOLD * self._time, ends * self._allowed - self._time)

    def _wait(self, seconds: float) -> Stage:
        end = self._time + seconds
        while self._time < end:
            yield

    def _aim(self, level: float, lowered: str | None = None) -> None:
        for name, law in self.laws.items():
            law.aim(level - _LOWERED * (name == lowered))


class _ZoneTest(Law):
    def __init__(self, test: FurnaceTest, name: str, zone: ZoneToTest) -> None:
        self._test, self.name, self._keys = test, name, zone
        self._ambient = test.record.ambient
        self._rise = zone.setpoint - self._ambient
        # A sample spans a whole relay cycle, which averages the ripple away.
        self._sample_length = max(zone.timing.period, zone.timing.cycle)
        self.patience = max(_PATIENCE, 100 * self._sample_length)
        self.zone = OnOffZone(zone.temperature, self._rise, self.patience)
        self._shares = self.zone.run()
        self._rows = test.record.rows[name] = BoundedRows(MOST_ROWS)
        self._sample: Row | None = None
        self._reading, self.samples = zone.temperature, 0
        self._time = self._share = self._unread = self._withheld = self._asked = 0.0

    @property
    def level(self) -> float:
        return (self.zone.timer.temperature - self._ambient) / self._rise

    def aim(self, level: float) -> None:
        target = self.zone.target = self._ambient + level * self._rise
        self.zone.room = min(_MOST_COAST * self._rise, (self._keys.limit - target) / 3)

    def has_arrived(self, pulses: int) -> bool:
        """It has been to its target and turned, or its neighbours have carried it there."""
        zone = self.zone
        return zone.pulses > pulses or (not zone.heating and zone.timer.temperature >= zone.target)

    def check_room(self) -> None:
        if self._keys.limit - self._keys.setpoint < 5 * self.zone.timer.stride:
            raise Abandoned(f"{self.name}: {TOO_NEAR}")

    def start(self, temperature: float, duty: float | None) -> None:
        """The test began when it was made."""

    def track(self, signals: Signals) -> None:
        self.step(signals)

    def step(self, signals: Signals) -> float:
        test = self._test
        if signals.dt > 0 and not test.finished:
            try:
                self._watch(signals)
                self._collect(signals)
            except Abandoned as reason:
                test.failure = f"{self.name}: {reason}"
        self._asked = 0.0 if test.finished else self._share * signals.ceiling
        return self._asked

    def _collect(self, signals: Signals) -> None:
        before, timer = self._reading, self.zone.timer
        self._reading = signals.temperature if signals.measured else timer.temperature
        self._time += signals.dt
        power = signals.applied * signals.supply
        if self._keys.resistance:
            power *= signals.resistance
        row = Row(self._time, signals.dt, power, (before + self._reading) / 2)
        sample = self._sample = self._sample.joined(row) if self._sample else row
        if sample.length < self._sample_length - 0.5 * self._keys.timing.period:
            return
        self._sample, self.samples = None, self.samples + 1
        self._rows.add(sample)
        timer.add(self._time, self._reading if sample is row else sample.temperature)
        self._test.advance(self._time)
        self._share = next(self._shares)

    def _watch(self, signals: Signals) -> None:
        keys, timer = self._keys, self.zone.timer
        starved = signals.granted <= 0 < self._asked or signals.ceiling <= 0
        self._withheld = self._withheld + signals.dt if starved else 0.0
        self._unread = 0.0 if signals.measured else self._unread + signals.dt
        grace = max(10 * self._sample_length, self.patience / 30)
        if self._unread > grace or signals.dt > 2 * grace:
            raise Abandoned("The reading was lost. Check the thermocouple and the link.")
        if self._withheld > self.patience / 2:
            raise Abandoned(
                "It did not get the power that the test asked for. Test when no power limit, "
                "interlock or trip is acting on the furnace."
            )
        if timer.temperature < min(keys.temperature, self._ambient) - 5 - 2 * timer.stride:
            raise Abandoned(
                "The reading went below the room's temperature. The thermocouple is probably "
                "wired the wrong way round."
            )
        if timer.temperature > keys.limit - (keys.limit - keys.setpoint) / 4:
            raise Abandoned(TOO_NEAR if self.zone.timer.slope <= 0 or self._asked else NO_COOLING)
