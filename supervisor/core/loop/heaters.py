"""Turning a duty into what is written: a number, or pulses on one or several bits."""

from abc import ABC, abstractmethod
from itertools import takewhile
from typing import NamedTuple

from models.modulator import Modulator
from supervisor.config.loops import LoopTable
from supervisor.config.outputs import DutyTable, PulsedTable
from supervisor.core.points import LoopPoints, OutputPoint
from supervisor.core.power import Claim, PowerLimit


class Heater(ABC):
    def __init__(
        self, safe: float, claims: list[tuple[Claim, OutputPoint]], power: PowerLimit | None
    ) -> None:
        """`claims` has each output, with its part in the plant's load."""
        self.safe, self._claims, self._power = safe, claims, power
        self.switches = 0
        """How often a relay has closed."""

    @abstractmethod
    def elapse(self, dt: float) -> float:
        """The share of power that the device's outputs stood at over the last `dt`."""

    @abstractmethod
    def drive(self, duty: float, cut: bool) -> float:
        """Set the outputs, and return the duty that the power limit left.

        With `cut`, relays open at once whatever their minimum on-time.
        """

    @abstractmethod
    def park(self, duty: float) -> None:
        """Set the outputs to what may stay there with nobody in control."""

    def reserve_power(self) -> None:
        """With no watchdog, an output may still be on from before the start."""
        for claim, output in self._claims:
            if self._power and output.held is None:
                self._power.reserve(claim)

    def release_power(self, *, dead: bool = False) -> None:
        """The outputs are written, or the heat is known to be `dead`: others can have the kW."""
        for claim, output in self._claims:
            if self._power and (dead or not output.failing):
                self._power.confirm(claim)

    def retire(self) -> None:
        if self._power:
            self.drive(0.0, cut=True)
            self.release_power(dead=True)

    def continue_from(self, old: "Heater") -> None:
        """Take over the kW that are being drawn through the same outputs."""
        for (claim, _), (before, _) in zip(self._claims, old._claims, strict=False):
            if claim.kw and before.drawn:
                claim.drawn, before.drawn = claim.drawn + before.drawn, 0.0

    def stuck_on(self) -> bool:
        """The device keeps more heat on than it is told to."""
        return any(o.failing and (o.held or 0.0) > (o.value or 0.0) for _, o in self._claims)


class SmoothHeater(Heater):
    def __init__(
        self, output: OutputPoint, safe: float, claim: Claim, power: PowerLimit | None
    ) -> None:
        super().__init__(safe, [(claim, output)], power)
        self._output, self._claim = output, claim
        self.resistance = 1.0
        """The elements' as a share of the hot one: the duty over this is the power."""

    def elapse(self, dt: float) -> float:
        share = (self._output.held or 0.0) / 100
        return share if 0 <= share <= 1 else float(share > 1)

    def drive(self, duty: float, cut: bool) -> float:
        if power := self._power:
            wanted = duty / self.resistance
            granted = power.take(self._claim, power.trim(self._claim, wanted))
            duty = duty if granted == wanted else granted * self.resistance
        self._output.value = 100 * duty
        return duty

    def park(self, duty: float) -> None:
        self.drive(duty, cut=True)


class _Bank(NamedTuple):
    output: OutputPoint
    share: float
    modulator: Modulator
    claim: Claim


class PulsedHeater(Heater):
    """Banks fill in order and the last one needed is pulsed. A relay is a single bank."""

    def __init__(
        self, banks: list[_Bank], safe: float, whole: Claim, power: PowerLimit | None
    ) -> None:
        super().__init__(safe, [(bank.claim, bank.output) for bank in banks], power)
        self._banks, self._whole = banks, whole

    def elapse(self, dt: float) -> float:
        share = 0.0
        for bank in self._banks:
            on = bool(bank.output.held)
            self.switches += on and not bank.modulator.on
            bank.modulator.elapse(dt, on)
            share += on * bank.share
        return min(1.0, share)

    def drive(self, duty: float, cut: bool) -> float:
        power = self._power
        if power:
            # A bank that could never fit must not keep the room from loops that can use it.
            fitting = takewhile(lambda bank: bank.claim.kw <= power.limit, self._banks)
            duty = power.trim(self._whole, min(duty, sum(bank.share for bank in fitting)))
        below = 0.0
        for bank in self._banks:
            modulator = bank.modulator
            if cut:
                modulator.cut()
            # Rounded, so that shares which add up to the duty leave no sliver of a pulse.
            part = min(1.0, max(0.0, round((duty - below) / bank.share, 9)))
            on = not cut and modulator.wants(part)
            if power:
                had_turn = modulator.on and modulator.held >= modulator.cycle
                on = power.switch(bank.claim, on, keep=modulator.must_stay(), had_turn=had_turn)
            bank.output.value = float(on)
            below += bank.share
        return duty

    def park(self, duty: float) -> None:
        self.drive(0.0, cut=True)


def build_heater(
    table: LoopTable, points: LoopPoints, power: PowerLimit | None, phase: float
) -> Heater | None:
    """None if an instrument, not the supervisor, sets the duty."""
    output, kw = table.output, table.rated_kw or 0.0
    whole = Claim(kw, table.priority)
    if isinstance(output, DutyTable):
        return SmoothHeater(points.outputs["output",], output.safe / 100, whole, power)
    if not isinstance(output, PulsedTable):
        return None
    outputs = [output for role, output in points.outputs.items() if role[0] == "output"]
    timing = (table.timing.cycle, table.period, output.min_on, output.min_off)
    banks = []
    for point, share in zip(outputs, output.shares, strict=True):
        modulator = Modulator(*timing, output.pulse, phase)
        banks.append(_Bank(point, share, modulator, Claim(kw * share, table.priority)))
    return PulsedHeater(banks, output.safe / 100, whole, power)
