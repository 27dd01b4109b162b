"""The step test: one step of power, ended as soon as the slope has stopped growing."""

from bisect import bisect_left

from models.autotune.experiment import NO_RESPONSE, Abandoned, Duties, Experiment
from models.autotune.record import Record


class StepTest:
    def __init__(self, trial: Experiment, duty: float | None) -> None:
        self._trial, self._trend, self._record = trial, trial.trend, trial.record
        self._holding = duty or 0.0
        self._began = self._origin = self._cooling = 0.0

    def run(self) -> Duties[None]:
        trial, trend, record = self._trial, self._trend, self._record
        first = trend.temperature
        yield from trial.listen()
        if trial.hot:
            # The fall is the baseline, shows the losses, and makes room for the step.
            yield from trial.cool(0.0, trial.setpoint)
            record.clear()
            self._cooling = yield from trial.cool(0.1 * trial.rise, trial.setpoint)
        record.from_rest = not trial.hot and abs(trend.temperature - first) < trend.stride
        power = (0.35 if trial.hot else 0.5) * trial.ceiling
        if trial.hot and self._holding > 0.02:
            power = min(trial.ceiling, 1.6 * self._holding)

        self._began, self._origin = trend.time, trend.temperature
        trial.progress = "Step of power: waiting for the temperature to answer"
        while self._gained(trend.time, trend.temperature) < 2 * trend.stride:
            if trend.time - self._began > trial.patience:
                raise Abandoned(NO_RESPONSE)
            yield power
        record.dead_time = trend.time - self._began

        trial.progress = "Step of power: waiting for the steepest slope"
        while not (trial.overruns(trial.setpoint, margin=1.5) or self._past_steepest()):
            yield power

        trial.progress = "Power off: watching the furnace coast"
        end = trend.time + max(3 * record.dead_time, trend.time - self._began)
        while trend.time < end:
            yield 0.0

    def _gained(self, time: float, temperature: float) -> float:
        """Degrees above where the furnace would be without the step; losses go with the rise."""
        moved = temperature - self._origin
        losses = 1 + moved / (2 * max(self._origin - self._record.ambient, 1.0))
        return moved + self._cooling * losses * (time - self._began)

    def _past_steepest(self) -> bool:
        """Whether the last quarter of the step gained no more than the quarter before it."""
        trend = self._trend
        quarter = (trend.time - self._began) / 4
        early, middle, late = (
            self._gained(*_reading(self._record, trend.time - n * quarter)) for n in (2, 1, 0)
        )
        enough = late > max(20 * trend.stride, 0.1 * self._trial.rise)
        return (enough or trend.still > self._trial.patience) and late - middle <= 1.03 * (
            middle - early
        )


def _reading(record: Record, time: float) -> tuple[float, float]:
    rows = record.rows
    row = rows[min(len(rows) - 1, bisect_left(rows, (time,)))]
    return row.time - row.length / 2, row.temperature
