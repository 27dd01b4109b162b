"""What `replay` knows of the furnace, from a plant file and from flags."""

from dataclasses import dataclass, replace
from pathlib import Path

from models import InputError, Model
from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO, Units, degree, parse_duration, to_celsius
from supervisor.config import LoopTable, Plant, load_plant


@dataclass(frozen=True, slots=True)
class Setup:
    plant: Plant | None
    loop: str | None
    table: LoopTable | None
    model: Model | None
    units: Units
    rated_kw: float | None
    sensitivity: float

    @classmethod
    def of(
        cls,
        path: Path | None,
        loop: str | None,
        units: Units | None,
        rated_kw: float | None,
        sensitivity: float | None,
    ) -> "Setup":
        """Flags win over the plant file."""
        if sensitivity is not None and not 0.1 <= sensitivity <= 10:
            raise InputError(f"--sensitivity {sensitivity:g}: must be from 0.1 to 10")
        if rated_kw is not None and not 0 < rated_kw < 1e9:
            raise InputError(f"--rated-kw {rated_kw:g}: must be above 0")
        if path is None:
            return cls(None, loop, None, None, units or "C", rated_kw, sensitivity or 1.0)
        plant = load_plant(path)
        name, table = plant.loop(loop)
        return cls(
            plant,
            name,
            table,
            table.dynamics,
            units or plant.units,
            rated_kw or table.rated_kw,
            sensitivity or table.twin.sensitivity,
        )


def with_model(
    setup: Setup,
    gain: float | None,
    lag: str | None,
    lag2: str | None,
    delay: str | None,
    ambient: float | None,
) -> Setup:
    """The plant's model with these figures changed, or a model of these figures alone."""
    times = {"lag": lag, "lag2": lag2, "delay": delay}
    given = {name: _seconds(name, text) for name, text in times.items() if text is not None}
    if gain is not None:
        if not 0.01 <= gain <= 1e6:
            raise InputError(f"--gain {gain:g}: must be from 0.01 to 1,000,000 degrees")
        given["gain"] = gain / degree(setup.units)
    if ambient is not None:
        given["ambient"] = to_celsius(ambient, setup.units)
        if not ABSOLUTE_ZERO < given["ambient"] < 1e4:
            raise InputError(f"--ambient {ambient:g}: must be a temperature in °{setup.units}")
    if given.get("lag", 1.0) < 0.001:
        raise InputError(f"--lag {lag}: must be at least 1ms")
    if not given:
        return setup
    if setup.model is None and (gain is None or lag is None):
        raise InputError("a model needs both --gain and --lag; `electroheat identify` finds them")
    return replace(setup, model=replace(setup.model or Model(1, 1, ambient=ROOM), **given))


def _seconds(name: str, text: str) -> float:
    try:
        return parse_duration(text)
    except InputError as error:
        raise InputError(f"--{name} {text}: {error}") from None
