"""The loop that a design method is asked about: from flags, a plant file, or both."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from models import InputError, Model
from models.analysis.cycles import holding_duty
from models.analysis.margins import sampled
from models.laws import LawSettings, Timing
from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO, Units
from supervisor.cli.design_flags import LARGEST, number_flag, positive, seconds, share, time_flag
from supervisor.offline.design.scale import Scale

if TYPE_CHECKING:
    from supervisor.config import LoopTable

Control = TypeVar("Control", bound=LawSettings)

_PANEL = "The loop (flags override the plant file)"


@dataclass(frozen=True, slots=True)
class Subject:
    scale: Scale
    values: dict[str, float]
    """Those fields of the model that are known."""
    given_setpoint: float | None
    timing: Timing
    loop: "LoopTable | None"

    @property
    def has_model(self) -> bool:
        return {"gain", "lag"} <= self.values.keys()

    @property
    def model(self) -> Model:
        if not self.has_model:
            source = "the loop has no model" if self.loop else "there is no --plant FILE"
            missing = " and ".join(f"--{key}" for key in ("gain", "lag") if key not in self.values)
            raise InputError(f"give {missing}, since {source}; `electroheat identify` finds them")
        return Model(**self.values)

    @property
    def seen(self) -> Model:
        """With the delay that the scan and the relay add."""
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

    def difference(self, flag: str, value: float, *, or_zero: bool = False) -> float:
        return positive(flag, value, or_zero=or_zero) / self.scale.degree


def read_subject(
    gain: Annotated[float | None, number_flag("Degrees of rise at 100 %.", panel=_PANEL)] = None,
    lag: Annotated[str | None, time_flag("Such as 2940 or 49min.", panel=_PANEL)] = None,
    lag2: Annotated[str | None, time_flag("A second lag.", panel=_PANEL)] = None,
    delay: Annotated[str | None, time_flag("The delay; by default 0.", panel=_PANEL)] = None,
    ambient: Annotated[float | None, number_flag("By default 20 °C.", panel=_PANEL)] = None,
    setpoint: Annotated[float | None, number_flag("The temperature.", panel=_PANEL)] = None,
    holding: Annotated[
        float | None,
        number_flag("The percent of duty that really holds the setpoint.", panel=_PANEL),
    ] = None,
    period: Annotated[str | None, time_flag("The time between scans.", panel=_PANEL)] = None,
    relay_cycle: Annotated[
        str | None, time_flag("The relay's cycle, if any.", "--cycle", panel=_PANEL)
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="C|F", help="By default C.", rich_help_panel=_PANEL)
    ] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plant file.", rich_help_panel=_PANEL)
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its loop.", rich_help_panel=_PANEL)
    ] = None,
) -> Subject:
    known = _from_plant(plant, loop, units)
    scale, values, timing = known.scale, known.values, known.timing
    if gain is not None:
        values["gain"] = known.difference("--gain", gain)
    for key, text in (("lag", lag), ("lag2", lag2), ("delay", delay)):
        if text is not None:
            values[key] = seconds(f"--{key}", text, or_zero=key != "lag")
    if ambient is not None:
        values["ambient"] = _temperature("--ambient", ambient, scale)
    if setpoint is not None:
        known = replace(known, given_setpoint=_temperature("--setpoint", setpoint, scale))
    if holding is not None:
        # The model holds near the setpoint only, so move its line to pass through that point.
        values["ambient"] = known.setpoint - share("--holding", holding) * known.model.gain
    if period is not None:
        timing = replace(timing, period=seconds("--period", period))
    if relay_cycle is not None:
        timing = replace(timing, cycle=seconds("--cycle", relay_cycle, or_zero=True))
    return replace(known, timing=timing)


def _from_plant(path: Path | None, name: str | None, units: str | None) -> Subject:
    if units and units.upper() not in ("C", "F"):
        raise InputError(f'--units must be C or F, not "{units}"')
    asked: Units = "F" if units and units.upper() == "F" else "C"
    if path is None:
        if name is not None:
            raise InputError("--loop needs --plant FILE")
        return Subject(Scale(asked), {"ambient": ROOM}, None, Timing(0.0), None)

    from supervisor.config import load_plant

    plant = load_plant(path)
    _, loop = plant.loop(name)
    values = dict(loop.model) if loop.model else {"ambient": ROOM}
    return Subject(Scale(asked if units else plant.units), values, loop.setpoint, loop.timing, loop)


def _temperature(flag: str, value: float, scale: Scale) -> float:
    celsius = scale.to_celsius(value)
    if not ABSOLUTE_ZERO <= celsius <= LARGEST:
        raise InputError(f"{flag} must be a temperature above absolute zero, not {value:g}")
    return celsius
