"""The twin of one loop. Scans are gathered here, and weighed a stride at a time."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from models.errors import InputError
from models.laws.base import Timing
from models.model import Model
from models.quantities import Units
from models.thermal.balance import PowerBalance, Stride, stride_for
from models.thermal.zone import linear
from models.twin import saving
from models.twin.board import Board
from models.twin.circuit import Circuit
from models.twin.diagnosis import Diagnosis
from models.twin.forecast import Goal, forecast
from models.twin.reports import AuxiliaryReadings, Charge, Drift, Estimate, Finding, Forecast, Kind
from models.twin.scales import Scales
from models.twin.wording import Wording

_HOTTEST = 1e4  # °C; beyond this a number is not a reading
# Of the rated power, and seconds: a mean surplus beyond what the mains and a misfit give.
_LEAST_SURPLUS, _SURPLUS_MEMORY = 0.1, 90.0


@dataclass(slots=True)
class _Stride:
    """Sums over the scans since the heat balance was last weighed."""

    span: float = 0.0
    energy: float = 0.0
    unknown: float = 0.0
    count: int = 0
    readings: float = 0.0
    times: float = 0.0
    excused: bool = False


class Twin:
    """Call `step` on every scan, and read the attributes."""

    temperature: float | None
    """The prediction of the reading; None before the first."""
    residual: float | None
    """The reading less the prediction; None without a reading."""
    findings: dict[Kind, Finding]
    """The active ones. It is a new dict whenever it changes."""
    suspicious: bool
    """True while the furnace may not be its normal self: do not learn from it."""

    _last: float | None
    """The temperature when it was last known."""
    _outage: float | None
    """Not None while the next reading has no link with the last: the seconds between them."""
    _due: float
    """The least span of this stride."""
    _tolerance: float
    """While the residual is within this, the stride may go on to its quiet length."""
    _now: float
    _slope: float
    _stride: _Stride

    def __init__(
        self,
        model: Model,
        timing: Timing,
        *,
        rated_kw: float | None = None,
        sensitivity: float = 1.0,
        units: Units = "C",
        phase: float = 0.0,
    ) -> None:
        """A `sensitivity` of 2 halves the least loss that counts. `units` is for messages.

        Twins with different phases, from 0 to 1, do their heavy work on different scans.
        """
        if not 0 <= phase <= 1:
            raise InputError(f"the twin's phase must be from 0 to 1, not {phase:g}")
        self._model, self._timing, self._sensitivity = model, timing, sensitivity
        self._wording, self._readings, self._phase = (
            Wording(rated_kw, units),
            AuxiliaryReadings(),
            phase,
        )
        self._surplus = 0.0
        self._build(model)
        self.power_balance = PowerBalance(model, stride_for(model, timing.period))
        self.power_stride: Stride | None = None

    def step(
        self,
        dt: float,
        temperature: float | None,
        applied: float | None,
        readings: AuxiliaryReadings,
    ) -> None:
        """`applied` is the share of power switched over the last `dt`, None if it is not known."""
        if temperature is not None and not -_HOTTEST < temperature < _HOTTEST:
            temperature = None
        applied = self._take_power(dt, temperature, applied, readings)
        if self.temperature is None or not 0 <= dt <= self._scales.response:
            self._skip(dt if dt > 0 else 0.0, applied)
            dt = 0.0
        diagnosis, stride = self._diagnosis, self._stride
        self._now += dt
        stride.span += dt
        if applied is None:
            stride.unknown += dt
        elif readings.supply is None and readings.current is None:
            stride.energy += applied * dt
        else:
            stride.energy += applied * dt * self._circuit.take(dt, applied, readings)
        if readings.door or readings.cooling:
            stride.excused = True
        if temperature is not None:
            if self._outage is not None:
                self._take_up(temperature, self._outage, readings)
                return
            if diagnosis.sensor.take(dt, temperature):
                stride.count += 1
                stride.readings += temperature
                stride.times += stride.span
        elif self.temperature is None:
            return
        predicted = diagnosis.balance.belief.mean[0] + self._slope * (self._now - diagnosis.time)
        self.temperature = predicted
        self.residual = None if temperature is None else temperature - predicted
        if stride.span >= self._due and (
            stride.span >= self._scales.quiet_stride or abs(self.residual or 0.0) >= self._tolerance
        ):
            self._weigh(readings)

    def declare_load(self) -> None:
        """A charge goes in or out about now. Its heat is measured and is not a fault."""
        diagnosis = self._diagnosis
        if self.temperature is not None and not diagnosis.balance.is_cold(self.temperature):
            diagnosis.excuse(declared=True)
        elif not diagnosis.episode:
            diagnosis.learner.expect_charge()
        self._report()

    def resume(self) -> None:
        """The readings come from another thermocouple from now on."""
        self._diagnosis.retest(sensor_only=True)
        self._outage = self._outage or 0.0
        self._report()

    def retest(self) -> None:
        """Drop the findings and keep what was learnt. A heater fault that remains is found again.

        A repair shows only while heat is on, so this is how a loop that has tripped starts again.
        """
        self._diagnosis.retest(sensor_only=False)
        self._circuit.retest()
        self._outage = self._outage or 0.0
        self._report()

    def relearn(self) -> None:
        """Forget all that was learnt and found, after a rebuild."""
        self._build(self._model)

    def take_charges(self) -> list[Charge]:
        """The charges measured since the last call. There are none without `rated_kw`."""
        charges, self._diagnosis.charges = self._diagnosis.charges, []
        kwh = (self._wording.rated_kw or 0.0) / 3600
        return [Charge(h.value * kwh, h.uncertainty * kwh, took) for h, took in charges if kwh]

    @property
    def missing(self) -> float:
        """The share of full power that is missing during a fault or a loading, else 0."""
        episode = self._diagnosis.episode
        return episode.missing if episode else 0.0

    @property
    def loss_coefficient(self) -> Estimate | None:
        """Watts lost per °C above the room, at this temperature once the walls have soaked.

        None without `rated_kw`, in a cold furnace, or while it is too uncertain to be of use.
        """
        balance, rated_kw = self._diagnosis.balance, self._wording.rated_kw
        if not rated_kw or self.temperature is None or balance.is_cold(self.temperature):
            return None
        duty = balance.holding(self._diagnosis.normal, self.temperature)
        if duty.uncertainty > duty.value / 2:
            return None
        watts = 1000 * rated_kw / (self.temperature - balance.room)
        return Estimate(duty.value * watts, duty.uncertainty * watts)

    def drift(self) -> Drift:
        diagnosis = self._diagnosis
        return self._wording.drift(diagnosis.learner.holding.change(), diagnosis.balance.room)

    def forecast(
        self,
        setpoint: float | None,
        horizon: float,
        ceiling: float = 1.0,
        *,
        duty: float | None = None,
    ) -> Forecast:
        """Under a law that heads for `setpoint` with up to `ceiling`, or at a fixed `duty`."""
        if self.temperature is None:
            return Forecast(None, ())
        goal, balance = Goal(setpoint, ceiling, duty), self._diagnosis.balance
        if "heating_failure" in self.findings:
            balance = balance.unheated(self._diagnosis.normal)
        return forecast(self._scales, balance, self._now, self.temperature, goal, horizon)

    def save(self) -> dict[str, Any]:
        """What has been learnt and found, as plain JSON."""
        saved, lining = (
            saving.write(self._diagnosis, self._circuit, self._last),
            self.power_balance.lining,
        )
        return saved | {"lining": lining.states[:]} if lining else saved

    def restore(self, saved: object, outage_seconds: float) -> None:
        """Raises `InputError`, and changes nothing, if `saved` is unreadable."""
        state = saving.read(saved)
        # A fault can only be followed against the model under which it was found.
        self._build(state.its_model if state.faults else self._model)
        saving.apply(state, self._diagnosis, self._circuit)
        self._last, self._outage = state.temperature, outage_seconds if outage_seconds >= 0 else inf
        if state.lining and state.temperature is not None and isfinite(self._outage):
            self.power_balance.resume(state.lining, state.temperature, self._outage)
        self._report()

    def _take_power(
        self, dt: float, reading: float | None, applied: float | None, readings: AuxiliaryReadings
    ) -> float | None:
        """Gives the scan to the furnace model's balance, and returns the share of rated power."""
        power = applied / readings.resistance if applied is not None and isfinite(applied) else None
        if self._model.whole_range:
            supplied = power and power * (readings.supply or 1.0)
            stride = self.power_balance.step(dt, reading, supplied, readings.neighbours)
            self.power_stride = stride or self.power_stride
            if stride and stride.missing is not None:
                weight = stride.length / (stride.length + _SURPLUS_MEMORY)
                self._surplus += weight * (-stride.missing - self._surplus)
        return power and min(1.0, max(0.0, power))

    def _build(self, model: Model) -> None:
        model = linear(model)
        self._scales = scales = Scales.of(model, self._timing, self._sensitivity)
        self._diagnosis, self._circuit = Diagnosis(scales), Circuit(scales)
        self._board, self._stride = Board(self._wording), _Stride()
        self.temperature = self.residual = self._last = None
        self._outage, self._now, self._slope = inf, 0.0, 0.0
        self._due, self._tolerance = scales.stride, 0.0
        self._report()

    def _weigh(self, readings: AuxiliaryReadings) -> None:
        diagnosis, circuit, balance = self._diagnosis, self._circuit, self._diagnosis.balance
        stride = self._close_stride(readings)
        if circuit.symptom or circuit.powered:
            circuit.review(stride.span - stride.unknown, readings)
        if stride.count:
            # The mean of the readings belongs to the mean of their times.
            time = self._now - stride.span + stride.times / stride.count
            excused = stride.excused or circuit.symptom is not None
            if time > diagnosis.time + self._scales.stride / 100:
                reading = stride.readings / stride.count
                diagnosis.observe(time, reading, stride.count, excused, circuit.powered)
        else:
            diagnosis.coast(self._now)
        self._slope, self._last = balance.climb(balance.belief), diagnosis.temperature
        self._report()
        quiet = diagnosis.learner.calm and not self.suspicious
        self._due, self._tolerance = self._scales.stride, diagnosis.tolerance if quiet else 0.0

    def _close_stride(self, readings: AuxiliaryReadings) -> _Stride:
        stride, self._stride, self._readings = self._stride, _Stride(), readings
        balance = self._diagnosis.balance
        if readings.ambient is not None and -100 < readings.ambient < 200:
            balance.room = readings.ambient
        balance.mains_known = readings.supply is not None
        balance.heat.send(self._now, stride.energy, stride.unknown)
        return stride

    def _skip(self, dt: float, applied: float | None) -> None:
        """Pass a time before the first reading, or a scan too long to say what happened in it."""
        if self.temperature is None:
            self._outage = (self._outage or 0.0) + dt
        elif dt:
            ought = self.forecast(None, min(dt, 1e9), duty=applied).path[-1][1]
            self._take_up(ought, dt, self._readings)
            self._outage = 0.0

    def _take_up(self, temperature: float, outage: float, readings: AuxiliaryReadings) -> None:
        diagnosis = self._diagnosis
        self._close_stride(readings)
        if outage or self.temperature is None:
            diagnosis.balance.guess_past(self._now, temperature)
        diagnosis.take_up(self._now, temperature, self._last, outage)
        self.temperature = self._last = temperature
        self.residual, self._outage, self._slope = 0.0, None, 0.0
        # A start or an outage reaches all the twins of a link on the same scan.
        self._due = self._scales.stride + self._phase * self._scales.quiet_stride
        self._tolerance = 0.0

    def _report(self) -> None:
        board = self._board
        board.update(self._diagnosis, self._circuit, self._readings)
        self.findings, self.suspicious = board.findings, board.suspicious
        if "uncommanded_heat" in self.findings and not self._surplus_is_real():
            self.findings = {k: f for k, f in self.findings.items() if k != "uncommanded_heat"}

    def _surplus_is_real(self) -> bool:
        """This finding can trip, so a model of the whole range must show the surplus too."""
        measured = self._circuit.symptom is not None
        return measured or not self._model.whole_range or self._surplus > _LEAST_SURPLUS
