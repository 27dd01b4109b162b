"""A loop's law with its filter, or the autotune test that stands in for it."""

import math
from contextlib import suppress
from dataclasses import replace

from models import InputError
from models.laws import Law, Signals
from models.plants import LagPlant
from models.structures.assembly import Assembly
from models.twin import AuxiliaryReadings
from supervisor.config.loops import LoopTable
from supervisor.core.loop.decimator import ControlInterval
from supervisor.core.loop.result import ScanResult
from supervisor.core.points import InputPoint

_REPLAY_STEPS = 60  # enough to trace the fall in temperature during an outage
_RIPPLE = 0.15  # a duty this far from its mean has really changed; less is noise or switching


class Controller:
    __slots__ = (
        "_filter", "_handover", "_load", "_mean_granted", "_model", "_signals", "_smoothing",
        "assembly", "autotune",
    )  # fmt: skip

    def __init__(self, table: LoopTable, load: InputPoint | None) -> None:
        self.assembly: Assembly | None = None
        """None while the loop has no model, and its law needs one."""
        with suppress(InputError):
            self.assembly = table.build_law()
        self.autotune: Law | None = None
        self._signals = Signals()
        self._model, self._load = table.dynamics, load
        self._filter = table.filter.build() if table.filter else None
        self._smoothing, self._mean_granted = table.fraction_of_lag(30), 0.0
        self._handover: tuple[float | None, float] | None = (None, 0.0)

    def take_over(self, duty: float | None, unheated: float = 0.0) -> None:
        """Begin from this duty without a bump. The heat has been off for `unheated` seconds."""
        self._handover = (duty, unheated)

    def continue_from(self, old: "Controller") -> None:
        self._mean_granted = old._mean_granted

    def steady(self, granted: float) -> float:
        """The granted duty without its noise or its switching, for another to take over from."""
        mean = self._mean_granted
        return mean if abs(granted - mean) < _RIPPLE else min(granted, mean)

    def step(
        self,
        interval: ControlInterval,
        scan: ScanResult,
        readings: AuxiliaryReadings,
        in_charge: bool,
    ) -> float:
        """The asked duty; 0 unless the law is `in_charge` or an autotune is under way.

        In `auto` the law is asked even while the gate is shut. It is told what it was granted, so
        it winds nothing up, and it keeps what it knows of the holding duty.
        """
        (dt, applied), temperature, signals = interval, scan.temperature, self._signals
        self._mean_granted += (scan.granted - self._mean_granted) * dt / (self._smoothing + dt)
        if temperature is None:
            return 0.0
        if self._filter:
            temperature = self._filter.step(dt, temperature)
        signals.dt, signals.temperature, signals.measured = dt, temperature, scan.measured
        signals.setpoint = temperature if scan.target is None else scan.target
        signals.ahead, signals.neighbours = scan.ahead, readings.neighbours
        resistance = signals.resistance = scan.resistance  # the law works in power
        signals.granted, signals.applied = scan.granted / resistance, applied / resistance
        signals.ceiling = 1.0 if scan.ceiling > resistance else scan.ceiling / resistance
        signals.supply, signals.ambient = readings.supply or 1.0, readings.ambient
        signals.healthy = not (readings.door or scan.suspicious)
        asked = self._run_law(signals, in_charge)
        if self.autotune:
            asked = self.autotune.step(signals)
        if not math.isfinite(asked):
            raise ArithmeticError(f"the law asked for a duty of {asked}")
        return float(asked) * resistance  # a law from elsewhere may give a numpy scalar

    def cooling(self, allowed: bool) -> float | None:
        """The fan's duty; None without a split range. The law is told if it was not allowed."""
        split_range = self.assembly.split_range if self.assembly else None
        if split_range is None:
            return None
        split_range.cooling *= allowed
        return split_range.cooling

    def _run_law(self, signals: Signals, in_charge: bool) -> float:
        assembly = self.assembly
        if assembly is None:
            return 0.0
        if self._handover:
            self._start(assembly.law, signals, *self._handover)
        if self._load and assembly.feedforward:
            assembly.feedforward.load = self._load.good
        if in_charge:
            return assembly.law.step(signals)
        assembly.law.track(signals)
        return 0.0

    def _start(self, law: Law, signals: Signals, duty: float | None, unheated: float) -> None:
        model = self._model
        self._handover, signals.dt = None, 0.0
        duty = duty and min(1.0, duty / signals.resistance)
        if duty is None or model is None or not unheated:
            law.start(signals.temperature, duty)
            signals.granted = signals.applied = duty or signals.granted
            return
        # A furnace that is still falling from a cut would look like one that needs far more
        # power, and be overheated. So the law is first taken through the cut as it must have been.
        dt, plant = unheated / _REPLAY_STEPS, LagPlant(model)
        falls = [plant.step(dt, duty) - model.ambient for _ in range(_REPLAY_STEPS)]
        before = signals.temperature + falls[-1]
        law.start(before, duty)
        past = replace(signals, dt=dt, measured=False, granted=0.0, applied=0.0)
        for fall in falls:
            past.temperature = before - fall
            law.step(past)
