"""A model and a tuning that change with the temperature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from models.errors import InputError
from models.laws import AnyLaw
from models.laws.base import Law, LawSettings, Signals
from models.model import Model
from models.quantities import Duration, PositiveDegrees, PositiveDuration, Settings, Temperature

MOST_POINTS = 8
_STEPS = 4  # laws from one point to the next
_MODEL_KEYS = ("gain", "lag", "lag2", "delay")


class SchedulePoint(Settings):
    """What holds at one temperature. What is left out is taken from the loop."""

    at: Temperature
    """The temperature."""
    gain: PositiveDegrees | None = None
    """The model's gain there."""
    lag: PositiveDuration | None = None
    """Its lag."""
    lag2: Duration | None = None
    """Its second lag."""
    delay: Duration | None = None
    """Its delay."""
    control: AnyLaw | None = None
    """A whole `control` table, with the same law as the loop's."""

    def model(self, base: Model | None) -> Model | None:
        given = {key: getattr(self, key) for key in _MODEL_KEYS if getattr(self, key) is not None}
        if base is not None:
            return replace(base, **given)
        if given and not (self.gain and self.lag):
            raise InputError("without a model in the loop, a schedule's point needs gain and lag")
        return Model(**given) if given else None


@dataclass(frozen=True, slots=True)
class Stage:
    temperature: float
    control: LawSettings
    model: Model | None

    def toward(self, other: "Stage", share: float) -> "Stage":
        """Numbers are interpolated; anything else comes from the nearer of the two."""

        def mix(here: float, there: float) -> float:
            return here + share * (there - here)

        nearer = self if share <= 0.5 else other
        numbers = {
            key: mix(here, there)
            for key, here in self.control
            if isinstance(here, float) and isinstance(there := getattr(other.control, key), float)
        }
        model = nearer.model
        if model and self.model and other.model:
            ends = (
                (key, getattr(self.model, key), getattr(other.model, key)) for key in _MODEL_KEYS
            )
            model = replace(model, **{key: mix(here, there) for key, here, there in ends})
        control = nearer.control.model_copy(update=numbers)
        return Stage(mix(self.temperature, other.temperature), control, model)


def stages(
    points: Sequence[SchedulePoint], control: LawSettings, model: Model | None
) -> list[Stage]:
    """The points from cold to hot, with interpolated stages between them."""
    given = [
        Stage(point.at, point.control or control, point.model(model))
        for point in sorted(points, key=lambda point: point.at)
    ]
    if not 2 <= len({stage.temperature for stage in given}) == len(given) <= MOST_POINTS:
        raise InputError(f"a schedule needs 2 to {MOST_POINTS} points, each at its own temperature")
    if any(type(stage.control) is not type(control) for stage in given):
        raise InputError("each control table in a schedule must name the same law as the loop's")
    between = [cold.toward(hot, k / _STEPS) for cold, hot in pairwise(given) for k in range(_STEPS)]
    return [*between, given[-1]]


class Schedule(Law):
    """Gain scheduling, with one law for each stage.

    The law nearest to the temperature sets the duty. The others track it, so that they can take
    over without a bump. To save time they do so only every `refresh` seconds.
    """

    __slots__ = ("_active", "_edges", "_energy", "_laws", "_refresh", "_since")

    def __init__(
        self, stages: Sequence[Stage], build: Callable[[LawSettings, Model | None], Law]
    ) -> None:
        self._laws = [build(stage.control, stage.model) for stage in stages]
        # Hysteresis: a stage stays active a little past half way, so that noise cannot switch it.
        self._edges = [
            (cold + 0.4 * (hot - cold), cold + 0.6 * (hot - cold))
            for cold, hot in pairwise(stage.temperature for stage in stages)
        ]
        self._refresh = min(
            min(stage.model.delay + stage.model.lag2, stage.model.lag) / 16 if stage.model else 0.0
            for stage in stages
        )
        self._active, self._since, self._energy = 0, 0.0, 0.0

    def start(self, temperature: float, duty: float | None) -> None:
        for law in self._laws:
            law.start(temperature, duty)
        self._active, self._since, self._energy = self._nearest(temperature), 0.0, 0.0

    def track(self, signals: Signals) -> None:
        self._follow(signals).track(signals)

    def step(self, signals: Signals) -> float:
        return self._follow(signals).step(signals)

    def _nearest(self, temperature: float) -> int:
        stage = self._active
        while stage < len(self._edges) and temperature > self._edges[stage][1]:
            stage += 1
        while stage > 0 and temperature < self._edges[stage - 1][0]:
            stage -= 1
        return stage

    def _follow(self, signals: Signals) -> Law:
        """Keeps the inactive laws up to date, and returns the active one."""
        if not self._since:  # all laws are up to date, so another may take over
            self._active = self._nearest(signals.temperature)
        active = self._laws[self._active]
        self._since += signals.dt
        self._energy += signals.applied * signals.dt
        if self._since and self._since >= self._refresh:
            meanwhile = replace(signals, dt=self._since, applied=self._energy / self._since)
            for law in self._laws:
                if law is not active:
                    law.track(meanwhile)
            self._since = self._energy = 0.0
        return active
