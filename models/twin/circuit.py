"""Faults of the heating circuit, read from its current and voltage where they are measured."""

from dataclasses import dataclass
from math import sqrt

from models.twin.reports import AuxiliaryReadings
from models.twin.scales import Scales
from models.twin.symptoms import Symptom

_FLOWING = 0.05  # of the rated current
_ASKED = 0.15  # below this duty, pulses may fall between the scans
# The peak current is the duty to this power: switched, true RMS, or a plain mean.
_EXPONENTS = (0.0, 0.5, 1.0)


@dataclass(slots=True)
class _Window:
    """Sums and extremes of the duty and the current over a few pulse cycles."""

    span: float = 0.0
    sent: float = 0.0
    drawn: float = 0.0
    peak: float = 0.0
    least: float = 1.0
    most: float = 0.0


class Circuit:
    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self.symptom: Symptom | None = None
        self.level = 0.9
        """The healthy current at full duty; at first, a cautious guess."""
        self.exponent: float | None = None
        """None until it is learnt; till then the least current of any kind is expected."""
        self.powered = self.intact = False
        """Current flows when asked for; all of it does."""
        self._dead = self._stray = self._unfed = self._weak = self._blind = 0.0
        self._votes: list[float] = []
        self._window = _Window()

    def take(self, dt: float, applied: float, clues: AuxiliaryReadings) -> float:
        """Returns the power at full duty as a share of rated, as far as it is known."""
        patience, supply, current = self._scales.response / 4 + 2 * dt, clues.supply, clues.current
        if supply is None or not 0 <= supply < 4:
            supply = 1.0
        elif supply < 0.4:
            self._unfed += dt if applied > 0 else 0.0
            if self._unfed > patience:
                self._notice(Symptom("no_supply", self._unfed, applied, sqrt(supply)))
            return supply
        elif self._unfed or self.symptom:
            self._unfed = 0.0
            self._withdraw("no_supply")
        if current is None or not -1 < current < 100:
            self.powered = self.intact = False
            return supply
        self._switching(dt, applied, current, patience)
        window, current = self._window, current / sqrt(supply)
        window.span += dt
        window.sent += applied * dt
        window.drawn += current * dt
        window.peak = max(window.peak, current)
        window.least, window.most = min(window.least, applied), max(window.most, applied)
        if window.span > patience + self._scales.cycle:
            self._weigh(window)
            self._window = _Window()
        return supply

    def review(self, seconds: float, clues: AuxiliaryReadings) -> None:
        """A finding whose point has long been unreadable gives way to the heat balance."""
        point = clues.supply if self.symptom and self.symptom.sign == "no_supply" else clues.current
        self._blind = self._blind + seconds if point is None else 0.0
        if self._blind > 10 * self._scales.response:
            self.retest()
            self.powered = self.intact = False

    def retest(self) -> None:
        self.symptom = None
        self._dead = self._stray = self._unfed = self._weak = 0.0

    def _switching(self, dt: float, applied: float, current: float, patience: float) -> None:
        if current > _FLOWING:
            self._dead, self.powered = 0.0, True
            self._withdraw("no_current")
        elif applied > _ASKED:
            self._dead += applied * dt
            if self._dead > patience:
                self.powered = self.intact = False
                self._notice(Symptom("no_current", self._dead / applied, applied, applied))
        if applied <= 0 and current > 6 * _FLOWING:
            self._stray += dt
            if self._stray > 2 * patience:
                self._notice(Symptom("stray_current", self._stray, -min(1.0, current)))
        else:
            self._stray = 0.0
            if current < 2 * _FLOWING:
                self._withdraw("stray_current")

    def _weigh(self, window: _Window) -> None:
        """Compare the current with what this circuit usually draws at this duty."""
        duty = window.sent / window.span
        if duty < _ASKED or window.peak < _FLOWING:
            return
        if window.least == 0 and window.most == 1:
            drawn = max(window.peak, window.drawn / window.sent)  # a slow meter misses the peak
        elif self.exponent:
            drawn = window.drawn / window.span / duty**self.exponent
        else:
            drawn = window.peak / (duty if self.exponent is None else 1.0)
        share = drawn / self.level
        self.intact = 0.92 < share < 1.15
        if share < 1 - min(0.5, 0.13 * self._scales.caution):
            self._weak += window.span
            if self._weak > 1.5 * window.span:
                self._notice(Symptom("low_current", self._weak, (1 - share) * duty, share))
            return
        self._weak = 0.0
        if share > 0.92:
            self._withdraw("low_current")
            self.level += (min(drawn, 1.0) - self.level) / (5 if share > 1 else 20)
        if duty < 0.6 and window.most - window.least < 0.25:
            best = min(_EXPONENTS, key=lambda power: abs(window.most**power - window.peak))
            self._votes = [*self._votes[-4:], best]
            if self._votes == [best] * 5:
                self.exponent = best

    def _notice(self, symptom: Symptom) -> None:
        if self.symptom is None or self.symptom.sign != symptom.sign:
            self.symptom = symptom

    def _withdraw(self, sign: str) -> None:
        if self.symptom and self.symptom.sign == sign:
            self.symptom = None
