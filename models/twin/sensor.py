"""The habits of a thermocouple's signal: its steps, its noise, and whether it is alive."""

from models.twin.scales import Scales

_COARSEST = 2.0  # °C; a bigger smallest step is a movement, not the resolution
_NOISY_TURNS = 10


class SensorCheck:
    """Noise is measured at the turns of the signal, so that no ramp counts as noise."""

    __slots__ = (
        "_change",
        "_floor",
        "_gap",
        "_liveliness",
        "_misses",
        "_rate",
        "_scales",
        "_seen",
        "_since_wild",
        "_trusted",
        "_turns",
        "_wild_turns",
        "last",
        "noise",
        "resolution",
        "still",
        "wild",
        "wild_for",
    )

    def __init__(self, scales: Scales) -> None:
        self._scales, self._rate = scales, scales.rate
        self._floor = 0.02 * scales.swing * scales.caution
        self.last: float | None = None
        self.resolution = 0.0
        """The smallest change yet seen; 0 before the first."""
        self.noise = 0.0
        """The usual size of a turn, which is about one standard deviation."""
        self.wild = 0.0
        """The size of recent turns far beyond the usual; 0 if there are none."""
        self.wild_for = self.still = 0.0
        """Seconds since the reading changed."""
        self._change = self._gap = self._liveliness = self._trusted = self._since_wild = 0.0
        self._turns = self._seen = self._misses = self._wild_turns = 0

    def take(self, dt: float, reading: float) -> bool:
        """Returns False for a spike: a wild reading that has not lasted three scans."""
        last, self.last = self.last, reading
        if last is None:
            self._trusted = reading
            return True
        self.still += dt
        if reading != last:
            self._changed(dt, reading - last)
        elif self._seen < 20:
            self._seen += 1
        if self.wild:
            self._calm_down(dt)
        reach = 5 * self._rate * dt * (self._misses + 1) + 8 * self.noise + 2 * self.resolution
        if abs(reading - self._trusted) <= reach + self._floor:
            self._misses = 0
        elif self._misses < 2:
            self._misses += 1
            return False
        self._trusted = reading
        return True

    def resume_still(self, reading: float | None, seconds: float) -> None:
        if reading is not None:
            self.last = self._trusted = reading
            self.still = seconds

    def variance(self, count: int) -> float:
        """Of the mean of `count` readings. Only noise lets rounding average out."""
        step = self.resolution
        noise = max(0.0, max(self.noise, self.wild * self.unsteady) ** 2 - step**2)
        rounding = step**2 / 12 / (count if noise > step**2 else 1)
        return noise / count + rounding + (0.001 * self._scales.swing) ** 2

    @property
    def repeated(self) -> float:
        """The variance to add when learning from a quiet signal in coarse steps.

        Its rounding error lasts for many strides and the law answers it. Taken as news on each, it
        would teach the twin a wrong furnace, and with confidence.
        """
        step = self.resolution
        return 2 * step**2 if self.noise**2 < 1.3 * step**2 else 0.0

    @property
    def noisy(self) -> bool:
        return self._wild_turns >= _NOISY_TURNS

    @property
    def unsteady(self) -> bool:
        """More than a spike or two, though perhaps not yet enough to call it noisy."""
        return self._wild_turns >= 2

    @property
    def halted(self) -> bool:
        """Still for longer than it lately has been, which may yet prove to be frozen."""
        return self.still > max(self._scales.stride, 3 * self._gap)

    @property
    def stalled(self) -> float:
        """Reaches 1 when a signal that always flickers has been still for far too long.

        A quiet signal in coarse steps may rest for hours. It never turns by two steps at once.
        """
        if self._liveliness < 0.2 or self._turns < 20:
            return 0.0
        return self.still / (25 * self._gap * self._scales.caution + 1e-9)

    def _changed(self, dt: float, change: float) -> None:
        size, before = abs(change), abs(self._change)
        if size < self.resolution or not self.resolution:
            self.resolution = min(size, _COARSEST)
        lively = False
        if change * self._change < 0:
            turn = min(size, before)
            usual = 6 * self._scales.caution * max(self.noise, self.resolution / 2)
            if self._seen >= 20 and turn > max(usual, self._floor, self._rate * dt / 4):
                self._wild_turns = min(self._wild_turns + 1, 3 * _NOISY_TURNS)
                self.wild += (turn - self.wild) / min(self._wild_turns, 8)
                self._since_wild = 0.0
            elif not self.unsteady:
                self._seen += self._seen < 20
                self._turns += self._turns < 200
                self.noise += (turn - self.noise) / self._turns
                lively = max(size, before) > 1.5 * self.resolution
        self._liveliness += (lively - self._liveliness) / 30
        self._gap += (self.still - self._gap) / 20
        self._change, self.still = change, 0.0

    def _calm_down(self, dt: float) -> None:
        """Wild turns are forgotten one by one until there are enough, and then all at once."""
        self._since_wild += dt
        self.wild_for += dt
        patience = max(12 * dt, 4 * min(self._gap, self._scales.response))
        if self.noisy:
            if self._since_wild > max(5 * patience, 2 * self._scales.response):
                self._wild_turns = 0
        elif self._since_wild > patience:
            self._wild_turns, self._since_wild = self._wild_turns // 2, 0.0
        if not self._wild_turns:
            self.wild = self.wild_for = 0.0
