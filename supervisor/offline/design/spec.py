"""The loop that a design method is asked about."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from models import InputError, Model
from models.analysis.cycles import holding_duty
from models.analysis.margins import sampled
from models.laws import LawSettings, Timing
from supervisor.offline.design.scale import Scale

if TYPE_CHECKING:
    from supervisor.config import LoopTable

Control = TypeVar("Control", bound=LawSettings)

_CONTINUOUS, _CELSIUS = Timing(0.0), Scale("C")


@dataclass(frozen=True, slots=True)
class LoopSpec:
    """A loop as far as it is known. Asking for a part that is missing raises InputError."""

    model_values: Mapping[str, float]
    """Those fields of the `Model` that are known. Some methods need only a few, or none."""
    given_setpoint: float | None = None
    timing: Timing = _CONTINUOUS
    scale: Scale = _CELSIUS
    """The unit in which the advice is given."""
    loop: "LoopTable | None" = None
    """The loop's table, if it comes from a plant file."""

    @property
    def has_model(self) -> bool:
        return {"gain", "lag"} <= self.model_values.keys()

    @property
    def model(self) -> Model:
        if not self.has_model:
            source = "the loop has no model" if self.loop else "there is no --plant FILE"
            missing = " and ".join(
                f"--{key}" for key in ("gain", "lag") if key not in self.model_values
            )
            raise InputError(f"give {missing}, since {source}; `electroheat identify` finds them")
        return Model(**self.model_values)

    @property
    def sampled_model(self) -> Model:
        """The model with the delay that the scan and the relay add."""
        return sampled(self.model, self.timing.period, self.timing.cycle)

    @property
    def setpoint(self) -> float:
        ambient = self.model.ambient
        if self.given_setpoint is None:
            raise InputError("give --setpoint")
        if self.given_setpoint <= ambient:
            raise InputError(
                f"the setpoint, {self.scale.temperature(self.given_setpoint)}, is not above "
                f"ambient, {self.scale.temperature(ambient)}: a heater cannot hold it"
            )
        return self.given_setpoint

    @property
    def holding(self) -> float:
        """The duty at the setpoint, which must be within the model's reach."""
        model, say = self.model, self.scale.temperature
        if (holding := holding_duty(model, self.setpoint)) >= 1:
            raise InputError(
                f"the setpoint, {say(self.setpoint)}, is out of reach: at full power the model "
                f"stays below {say(model.ambient + model.gain)} (ambient + gain). If the real "
                "furnace does hold it, give the duty that it needs there with --holding"
            )
        return holding

    @property
    def holding_or_half(self) -> float:
        return 0.5 if self.given_setpoint is None else self.holding

    def control(self, kind: type[Control]) -> Control | None:
        """The loop's own settings, if it runs this law."""
        return self.loop.control if self.loop and isinstance(self.loop.control, kind) else None
