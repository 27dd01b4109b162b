"""The relay test: approach the setpoint cautiously, then switch the duty around its holding
value."""

from models.autotune.experiment import NO_COOLING, NO_RESPONSE, Abandoned, Duties, Experiment

CYCLES = 5
_PROBE = 0.25  # share of the ceiling for the first heating, while the delay is still unknown


class RelayTest:
    """The swing is kept to about 3 % of the rise, and to half the room below the limit."""

    def __init__(self, experiment: Experiment, duty: float | None) -> None:
        self._experiment, self._timer, self._record = (
            experiment,
            experiment.timer,
            experiment.record,
        )
        self._holding = duty or 0.0
        self._rate = 0.0  # °C/s that full power adds; estimates err on the low side
        self._high = self._low = 0.0
        self._cooling = 0.0  # °C/s lost with the power off, as far as seen

    def run(self) -> Duties[None]:
        experiment, timer, record = self._experiment, self._timer, self._record
        yield from experiment.listen()
        if experiment.hot:
            self._cooling = yield from experiment.cool(0.0, experiment.setpoint)
        yield from self._probe()
        yield from self._approach()

        experiment.progress = "Watching the furnace coast to the setpoint"
        rising = timer.slope
        yield from self._fall(0.0)
        self._rate = max(self._rate, (rising - timer.slope) / self._high)
        holding = max(0.0, self._high - rising / self._rate)
        swing = min(
            (experiment.limit - experiment.setpoint) / 2,
            max(0.03 * experiment.rise, 8 * timer.stride),
        )
        amplitude = min(1.0, swing / (self._rate * record.dead_time))
        for cycle in range(1, CYCLES + 1):
            experiment.progress = f"Swinging around the setpoint: cycle {cycle} of {CYCLES}"
            self._high = min(experiment.ceiling, holding + amplitude)
            self._low = max(0.0, holding - amplitude)
            began = timer.time
            yield from self._rise(amplitude)
            rising = max(0.0, timer.slope)
            if cycle == 1:
                record.clear()
                self._low = max(0.0, min(self._low, self._high - rising / self._rate - amplitude))
            peak = yield from self._fall(amplitude)
            record.cycle = timer.time - began
            # Both slopes were taken near the setpoint; the holding duty lies between in proportion.
            falling = max(-timer.slope, 1e-9)
            holding = self._low + (self._high - self._low) * falling / (rising + falling)
            if cycle > 1:
                change = swing / max(peak - experiment.setpoint, swing / 1.3)
                amplitude = min(1.0, amplitude * max(0.5, change))

    def _probe(self) -> Duties[None]:
        """Heat gently, then harder while a hot furnace goes on cooling, until the reading rises."""
        experiment, timer = self._experiment, self._timer
        experiment.progress = "Heating gently until the temperature answers"
        self._high = _PROBE * experiment.ceiling
        sinking = 0.06 * experiment.rise
        if experiment.hot and self._holding > 0.02:
            self._high, sinking = min(experiment.ceiling, 1.3 * self._holding), 3 * sinking
        began = changed = timer.time
        lowest = changed_at = timer.temperature
        while timer.temperature < lowest + 1.5 * timer.stride:
            lowest = min(lowest, timer.temperature)
            self._cooling = max(self._cooling, -timer.slope)
            waited = timer.time - changed > experiment.patience
            if waited and (not experiment.hot or self._high >= experiment.ceiling):
                raise Abandoned(NO_RESPONSE)
            if (waited or changed_at - lowest > sinking) and self._high < experiment.ceiling:
                self._high = min(experiment.ceiling, 1.5 * self._high)
                began, changed, changed_at = changed, timer.time, lowest
            yield self._high
        self._record.dead_time = timer.time - began

    def _approach(self) -> Duties[None]:
        """Raise the power as far as the room to the setpoint allows, and stop short of it."""
        experiment, timer, dead_time = self._experiment, self._timer, self._record.dead_time
        experiment.progress = "Heating to the setpoint"
        changed, peak = timer.time, timer.temperature
        self._rate = max(timer.slope + self._cooling, timer.stride / dead_time) / self._high
        while not (
            experiment.overruns(experiment.setpoint)
            or experiment.overruns(experiment.highest, margin=1.6)
        ):
            self._rate = max(self._rate, (timer.slope + self._cooling) / self._high)
            peak = max(peak, timer.temperature)
            if self._high >= experiment.ceiling:
                self._require_progress(changed, falling=peak - timer.temperature > 5 * timer.stride)
            elif timer.time - changed > 1.5 * dead_time:
                slope = (experiment.highest - timer.temperature) / (3 * dead_time)
                more = max(0.0, slope - timer.slope) / self._rate
                self._high, changed = min(experiment.ceiling, self._high + more), timer.time
            yield self._high
        experiment.deadline = timer.time + 40 * experiment.rise / self._rate + 200 * dead_time

    def _rise(self, amplitude: float) -> Duties[None]:
        experiment, timer = self._experiment, self._timer
        changed, switch = timer.time, experiment.setpoint + timer.stride / 2
        while timer.temperature < switch and not experiment.overruns(experiment.highest):
            if self._high >= experiment.ceiling:
                self._require_progress(changed)
            elif self._stalled(changed, switch):
                more = amplitude / 2 + max(0.0, -timer.slope) / self._rate
                self._high, changed = min(experiment.ceiling, self._high + more), timer.time
            yield self._high

    def _fall(self, amplitude: float) -> Duties[float]:
        """Returns the peak that the furnace coasted to."""
        experiment, timer, record = self._experiment, self._timer, self._record
        began = changed = peaked = timer.time
        peak, switch = timer.temperature, experiment.setpoint - timer.stride / 2
        while timer.temperature > min(switch, peak - 2 * timer.stride):
            peak = max(peak, timer.temperature)
            if timer.temperature > peak - timer.stride / 2:
                peaked = timer.time
            if timer.temperature > experiment.highest:
                self._low = 0.0
            elif self._low and self._stalled(changed, switch):
                self._low, changed = max(0.0, self._low - amplitude / 2), timer.time
            if min(timer.still, timer.time - changed) > 10 * experiment.patience:
                raise Abandoned(NO_COOLING)
            yield self._low
        record.dead_time = max(min(peaked - began, 1.3 * record.dead_time), record.dead_time / 4)
        return peak

    def _stalled(self, changed: float, switch: float) -> bool:
        """Whether the duty has had time to act, and the temperature is still not nearing the
        next switch."""
        timer, chance = self._timer, 2 * self._record.dead_time
        distance = switch - timer.temperature
        coming = timer.slope * distance > 0 and abs(timer.slope) * chance > abs(distance)
        return timer.time - changed > chance and not coming

    def _require_progress(self, changed: float, falling: bool = False) -> None:
        if falling:
            raise Abandoned(
                "The temperature fell at full power. Look for an open door, a failed element or "
                "a thermocouple that is wired the wrong way round."
            )
        if min(self._timer.still, self._timer.time - changed) > self._experiment.patience:
            raise Abandoned(
                "The temperature stopped rising short of the setpoint, at all the power allowed. "
                "Test at a lower setpoint, or check the elements and the thermocouple."
            )
