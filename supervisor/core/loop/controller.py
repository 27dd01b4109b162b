"""A loop's law with its filter, fed from the loop's state."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from models import InputError
from models.autotune import Autotune
from models.laws import Law, Signals
from models.plants import LagPlant
from models.structures.assembly import Assembly
from supervisor.config.loops import LoopTable

if TYPE_CHECKING:
    from supervisor.core.loop.loop import Loop

_REPLAY_STEPS = 60


class Controller:
    def __init__(self, loop: "Loop", table: LoopTable) -> None:
        self.assembly: Assembly | None = None
        """None while the loop has no model, and its law needs one."""
        with suppress(InputError):
            self.assembly = table.build_law()
        self.autotune: Autotune | None = None
        self.inherited: float | None = None
        """The duty to take over from, without a bump, at the first reading."""
        self.unheated = 0.0
        """For how long the heat has been off since that duty, as over a restart."""
        self._model = table.dynamics
        self._filter = table.filter.build() if table.filter else None
        self._load = loop.points.inputs.get(("load",))
        self._signals = Signals(ceiling=table.limits.max_duty / 100)
        self._started = False

    def ask(self, loop: "Loop") -> float:
        """The duty that the law or the test asks for.

        In `auto` the law is asked even while the gate is shut. It is told what it was granted, so
        it winds nothing up, and it keeps what it knows of the holding duty.
        """
        temperature = loop.temperature
        if temperature is None:
            return 0.0
        signals, clues = self._signals, loop.clues
        signals.dt = loop.pace.dt
        signals.measured = loop.sensor.value is not None
        if self._filter:
            temperature = self._filter.step(signals.dt, temperature)
        signals.temperature = temperature
        signals.setpoint = temperature if loop.target is None else loop.target
        signals.ahead = loop.target_ahead
        signals.granted, signals.applied = loop.duty, loop.pace.presumed
        signals.supply, signals.ambient = clues.supply or 1.0, clues.ambient
        signals.healthy = not (clues.door or (loop.twin and loop.twin.suspicious))
        asked = self._run_law(signals, loop.mode == "auto")
        return self.autotune.step(signals) if self.autotune else asked

    def _run_law(self, signals: Signals, in_charge: bool) -> float:
        assembly = self.assembly
        if assembly is None:
            return 0.0
        if not self._started:
            self._start(assembly.law, signals)
        if self._load and assembly.feedforward:
            assembly.feedforward.load = self._load.good
        if in_charge:
            return assembly.law.step(signals)
        assembly.law.track(signals)
        return 0.0

    def _start(self, law: Law, signals: Signals) -> None:
        duty, model = self.inherited, self._model
        self._started, signals.dt = True, 0.0
        if duty is None or model is None or not self.unheated:
            law.start(signals.temperature, duty)
            signals.granted = signals.applied = duty or signals.granted
            return
        # A furnace that is still falling from a cut would look like one that needs far more
        # power, and be overheated. So the law is first taken through the cut as it must have been.
        dt, plant = self.unheated / _REPLAY_STEPS, LagPlant(model)
        falls = [plant.step(dt, duty) - model.ambient for _ in range(_REPLAY_STEPS)]
        before = signals.temperature + falls[-1]
        law.start(before, duty)
        past = replace(signals, dt=dt, measured=False, granted=0.0, applied=0.0)
        for fall in falls:
            past.temperature = before - fall
            law.step(past)
