"""The power that holds each temperature, from the first holds until today.

Like is compared with like: holds are filed by temperature and by how far the walls have soaked,
so that a furnace that never settles between batches is tracked as well as one that does.
"""

from dataclasses import dataclass
from math import exp, expm1, log

from models.twin.balance import Balance
from models.twin.scales import Scales
from models.twin.symptoms import Symptom

_BAND = 0.1  # of the rise above the room
_SOAK_BAND = 0.1
_CURVE = 1.3  # within a band, holding power goes with the rise to about this power
_MEMORY = 30.0  # lags of holding that make up "first", and the time constant of "recent"
_SUDDEN = 0.33  # one of three elements lost needs 0.5 more
MOST_RECORDS = 40


@dataclass(slots=True)
class HoldingRecord:
    """Duties at the middle of the band."""

    held: float
    """In lags."""
    first: float
    recent: float

    def add(self, lags: float, duty: float) -> None:
        self.held += lags
        if self.held <= _MEMORY:
            self.first = self.recent = self.first + (duty - self.first) * lags / self.held
        else:
            pull = max(lags / (self.held - _MEMORY), -expm1(-lags / _MEMORY))
            self.recent += (duty - self.recent) * min(1.0, pull)


class Holding:
    __slots__ = ("_energy", "_from", "_high", "_low", "_odd", "_scales", "_span", "records")

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self.records: dict[tuple[int, int], HoldingRecord] = {}
        self.interrupt()

    def interrupt(self) -> None:
        self._span = self._energy = self._from = self._low = self._high = self._odd = 0.0

    def take(self, dt: float, reading: float, balance: Balance) -> Symptom | None:
        """Returns a symptom if a hold needs far more than it lately did, however that came."""
        if not self._span:
            self._from = self._low = self._high = reading
        self._span += dt
        self._energy += balance.heat.arriving * dt
        self._low, self._high = min(self._low, reading), max(self._high, reading)
        scales, span = self._scales, self._span
        if span < max(scales.model.lag / 2, 8 * scales.response):
            return None
        warming = (reading - self._from) / (scales.rate * span)
        duty, rise = self._energy / span - warming, (self._low + self._high) / 2 - balance.room
        self._span = self._energy = 0.0
        steady = abs(warming) < 0.15 * duty and self._high - self._low < 0.2 * rise
        if not steady or duty < 0.02 or balance.is_cold(reading) or balance.unsoaked > 0.1:
            self._odd = 0.0
            return None
        soak = (rise + balance.room - balance.stores[-1]) / rise
        return self._file(rise, round(soak / _SOAK_BAND), duty, span)

    def change(self) -> tuple[float, float, HoldingRecord] | None:
        """The mean change in power, and the rise and record of the hold most used."""
        compared = {key: r for key, r in self.records.items() if r.held > _MEMORY * 4 / 3}
        if not compared:
            return None
        # Weigh by the holding done lately: an old record says nothing of today.
        weights = {key: min(r.held - _MEMORY, _MEMORY) for key, r in compared.items()}
        for rank, key in enumerate(reversed(compared)):
            weights[key] *= 0.7**rank
        change = sum(weights[key] * r.recent / r.first for key, r in compared.items())
        most = max(compared, key=weights.__getitem__)
        return change / sum(weights.values()) - 1, exp(most[0] * _BAND), compared[most]

    def _file(self, rise: float, soak: int, duty: float, span: float) -> Symptom | None:
        scales, records = self._scales, self.records
        band = round(log(rise) / _BAND)
        to_middle = (exp(band * _BAND) / rise) ** _CURVE
        record = records.pop((band, soak), None) or HoldingRecord(0.0, 0.0, 0.0)
        records[band, soak] = record  # the latest used comes last
        if len(records) > MOST_RECORDS:
            del records[min(list(records)[: MOST_RECORDS // 2], key=lambda k: records[k].held)]
        extra = duty - record.recent / to_middle
        # Before the walls have soaked, a heavier charge would look the same.
        if (
            record.held > 1
            and soak <= 1
            and extra > (_SUDDEN * (duty - extra) + 0.02) * scales.caution
        ):
            self._odd += span
            return Symptom("holding", self._odd, extra, duty) if self._odd > 1.5 * span else None
        self._odd = 0.0
        record.add(span / scales.model.lag, duty * to_middle)
        return None
