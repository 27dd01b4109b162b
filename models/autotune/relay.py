"""The relay test: feel the way to the setpoint, then swing the duty around what holds it there."""

from models.autotune.experiment import NO_COOLING, NO_RESPONSE, Abandoned, Duties, Experiment

CYCLES = 5
_PROBE = 0.25  # of the ceiling; nothing is known yet of how much heat is on its way


class RelayTest:
    """The swing is kept to about 3 % of the rise, and to half the room below the limit."""

    def __init__(self, trial: Experiment, duty: float | None) -> None:
        self._trial, self._trend, self._record = trial, trial.trend, trial.record
        self._holding = duty or 0.0
        self._rate = 0.0  # °C/s that full power adds; estimates err on the low side
        self._high = self._low = 0.0
        self._cooling = 0.0  # °C/s lost with the power off, as far as seen

    def run(self) -> Duties[None]:
        trial, trend, record = self._trial, self._trend, self._record
        yield from trial.listen()
        if trial.hot:
            self._cooling = yield from trial.cool(0.0, trial.setpoint)
        yield from self._probe()
        yield from self._approach()

        trial.progress = "Watching the furnace coast to the setpoint"
        rising = trend.slope
        yield from self._fall(0.0)
        self._rate = max(self._rate, (rising - trend.slope) / self._high)
        holding = max(0.0, self._high - rising / self._rate)
        swing = min((trial.limit - trial.setpoint) / 2, max(0.03 * trial.rise, 8 * trend.stride))
        amplitude = min(1.0, swing / (self._rate * record.dead_time))
        for cycle in range(1, CYCLES + 1):
            trial.progress = f"Swinging around the setpoint: cycle {cycle} of {CYCLES}"
            self._high = min(trial.ceiling, holding + amplitude)
            self._low = max(0.0, holding - amplitude)
            began = trend.time
            yield from self._rise(amplitude)
            rising = max(0.0, trend.slope)
            if cycle == 1:
                record.clear()
                self._low = max(0.0, min(self._low, self._high - rising / self._rate - amplitude))
            peak = yield from self._fall(amplitude)
            record.cycle = trend.time - began
            # Both slopes were taken near the setpoint; the holding duty lies between in proportion.
            falling = max(-trend.slope, 1e-9)
            holding = self._low + (self._high - self._low) * falling / (rising + falling)
            if cycle > 1:
                change = swing / max(peak - trial.setpoint, swing / 1.3)
                amplitude = min(1.0, amplitude * max(0.5, change))

    def _probe(self) -> Duties[None]:
        """Heat gently, then harder while a hot furnace goes on cooling, until the reading rises."""
        trial, trend = self._trial, self._trend
        trial.progress = "Heating gently until the temperature answers"
        self._high = _PROBE * trial.ceiling
        sinking = 0.06 * trial.rise
        if trial.hot and self._holding > 0.02:
            self._high, sinking = min(trial.ceiling, 1.3 * self._holding), 3 * sinking
        began = changed = trend.time
        lowest = changed_at = trend.temperature
        while trend.temperature < lowest + 1.5 * trend.stride:
            lowest = min(lowest, trend.temperature)
            self._cooling = max(self._cooling, -trend.slope)
            waited = trend.time - changed > trial.patience
            if waited and (not trial.hot or self._high >= trial.ceiling):
                raise Abandoned(NO_RESPONSE)
            if (waited or changed_at - lowest > sinking) and self._high < trial.ceiling:
                self._high = min(trial.ceiling, 1.5 * self._high)
                began, changed, changed_at = changed, trend.time, lowest
            yield self._high
        self._record.dead_time = trend.time - began

    def _approach(self) -> Duties[None]:
        """Raise the power as far as the room to the setpoint allows, and stop short of it."""
        trial, trend, dead_time = self._trial, self._trend, self._record.dead_time
        trial.progress = "Heating to the setpoint"
        changed, peak = trend.time, trend.temperature
        self._rate = max(trend.slope + self._cooling, trend.stride / dead_time) / self._high
        while not (trial.overruns(trial.setpoint) or trial.overruns(trial.highest, margin=1.6)):
            self._rate = max(self._rate, (trend.slope + self._cooling) / self._high)
            peak = max(peak, trend.temperature)
            if self._high >= trial.ceiling:
                self._require_progress(changed, falling=peak - trend.temperature > 5 * trend.stride)
            elif trend.time - changed > 1.5 * dead_time:
                slope = (trial.highest - trend.temperature) / (3 * dead_time)
                more = max(0.0, slope - trend.slope) / self._rate
                self._high, changed = min(trial.ceiling, self._high + more), trend.time
            yield self._high
        trial.deadline = trend.time + 40 * trial.rise / self._rate + 200 * dead_time

    def _rise(self, amplitude: float) -> Duties[None]:
        trial, trend = self._trial, self._trend
        changed, switch = trend.time, trial.setpoint + trend.stride / 2
        while trend.temperature < switch and not trial.overruns(trial.highest):
            if self._high >= trial.ceiling:
                self._require_progress(changed)
            elif self._stalled(changed, switch):
                more = amplitude / 2 + max(0.0, -trend.slope) / self._rate
                self._high, changed = min(trial.ceiling, self._high + more), trend.time
            yield self._high

    def _fall(self, amplitude: float) -> Duties[float]:
        """Returns the peak that the furnace coasted to."""
        trial, trend, record = self._trial, self._trend, self._record
        began = changed = peaked = trend.time
        peak, switch = trend.temperature, trial.setpoint - trend.stride / 2
        while trend.temperature > min(switch, peak - 2 * trend.stride):
            peak = max(peak, trend.temperature)
            if trend.temperature > peak - trend.stride / 2:
                peaked = trend.time
            if trend.temperature > trial.highest:
                self._low = 0.0
            elif self._low and self._stalled(changed, switch):
                self._low, changed = max(0.0, self._low - amplitude / 2), trend.time
            if min(trend.still, trend.time - changed) > 10 * trial.patience:
                raise Abandoned(NO_COOLING)
            yield self._low
        record.dead_time = max(min(peaked - began, 1.3 * record.dead_time), record.dead_time / 4)
        return peak

    def _stalled(self, changed: float, switch: float) -> bool:
        """Whether the duty has had its chance, and the next switch is still not coming near."""
        trend, chance = self._trend, 2 * self._record.dead_time
        distance = switch - trend.temperature
        coming = trend.slope * distance > 0 and abs(trend.slope) * chance > abs(distance)
        return trend.time - changed > chance and not coming

    def _require_progress(self, changed: float, falling: bool = False) -> None:
        if falling:
            raise Abandoned(
                "The temperature fell at full power. Look for an open door, a failed element or "
                "a thermocouple that is wired the wrong way round."
            )
        if min(self._trend.still, self._trend.time - changed) > self._trial.patience:
            raise Abandoned(
                "The temperature stopped rising short of the setpoint, at all the power allowed. "
                "Test at a lower setpoint, or check the elements and the thermocouple."
            )
