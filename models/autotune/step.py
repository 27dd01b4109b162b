"""The step test: one step of power, ended as soon as the slope has stopped growing."""

from bisect import bisect_left

from models.autotune.experiment import NO_RESPONSE, Abandoned, Duties, Experiment
from models.autotune.record import Record


class StepTest:
    def __init__(self, experiment: Experiment, duty: float | None) -> None:
        self._experiment, self._timer, self._record = (
            experiment,
            experiment.timer,
            experiment.record,
        )
        self._holding = duty or 0.0
        self._began = self._origin = self._cooling = 0.0

    def run(self) -> Duties[None]:
        experiment, timer, record = self._experiment, self._timer, self._record
        first = timer.temperature
        yield from experiment.listen()
        if experiment.hot:
            # Cooling first gives a baseline, measures the losses, and leaves room for the step's
            # rise.
            yield from experiment.cool(0.0, experiment.setpoint)
            record.clear()
            self._cooling = yield from experiment.cool(0.1 * experiment.rise, experiment.setpoint)
        record.from_rest = not experiment.hot and abs(timer.temperature - first) < timer.stride
        power = (0.35 if experiment.hot else 0.5) * experiment.ceiling
        if experiment.hot and self._holding > 0.02:
            power = min(experiment.ceiling, 1.6 * self._holding)

        self._began, self._origin = timer.time, timer.temperature
        experiment.progress = "Step of power: waiting for the temperature to answer"
        while self._gained(timer.time, timer.temperature) < 2 * timer.stride:
            if timer.time - self._began > experiment.patience:
                raise Abandoned(NO_RESPONSE)
            yield power
        record.dead_time = timer.time - self._began

        experiment.progress = "Step of power: waiting for the steepest slope"
        while not (experiment.overruns(experiment.setpoint, margin=1.5) or self._past_steepest()):
            yield power

        experiment.progress = "Power off: watching the furnace coast"
        end = timer.time + max(3 * record.dead_time, timer.time - self._began)
        while timer.time < end:
            yield 0.0

    def _gained(self, time: float, temperature: float) -> float:
        """Degrees above where the furnace would be without the step, with losses in proportion
        to the rise."""
        moved = temperature - self._origin
        losses = 1 + moved / (2 * max(self._origin - self._record.ambient, 1.0))
        return moved + self._cooling * losses * (time - self._began)

    def _past_steepest(self) -> bool:
        """Whether the last quarter of the step gained no more than the quarter before it."""
        timer = self._timer
        quarter = (timer.time - self._began) / 4
        early, middle, late = (
            self._gained(*_reading(self._record, timer.time - n * quarter)) for n in (2, 1, 0)
        )
        enough = late > max(20 * timer.stride, 0.1 * self._experiment.rise)
        return (enough or timer.still > self._experiment.patience) and late - middle <= 1.03 * (
            middle - early
        )


def _reading(record: Record, time: float) -> tuple[float, float]:
    rows = record.rows
    row = rows[min(len(rows) - 1, bisect_left(rows, (time,)))]
    return row.time - row.length / 2, row.temperature
