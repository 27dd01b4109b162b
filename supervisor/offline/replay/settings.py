"""What `replay` knows of the furnace, from a plant file and from the user."""

from dataclasses import dataclass, replace
from pathlib import Path

from models import InputError, Model
from models.model import ROOM
from models.quantities import Units
from supervisor.config import LoopTable, Plant, load_plant
from supervisor.offline.accepted import with_accepted


@dataclass(frozen=True, slots=True)
class ReplaySettings:
    plant: Plant | None = None
    loop: str | None = None
    table: LoopTable | None = None
    """The loop's table in the plant file."""
    model: Model | None = None
    units: Units = "C"
    rated_kw: float | None = None
    sensitivity: float = 1.0
    notes: tuple[str, ...] = ()
    """What to tell the user of where the model came from."""

    @classmethod
    def of(
        cls,
        path: Path | None,
        loop: str | None,
        units: Units | None,
        rated_kw: float | None,
        sensitivity: float | None,
    ) -> "ReplaySettings":
        """A value that is given replaces the one in the plant file at `path`."""
        if sensitivity is not None and not 0.1 <= sensitivity <= 10:
            raise InputError(f"--sensitivity {sensitivity:g}: must be from 0.1 to 10")
        if rated_kw is not None and not 0 < rated_kw < 1e9:
            raise InputError(f"--rated-kw {rated_kw:g}: must be above 0")
        if path is None:
            return cls(None, loop, None, None, units or "C", rated_kw, sensitivity or 1.0)
        plant, notes = with_accepted(load_plant(path))
        name, table = plant.loop(loop)
        return cls(
            plant,
            name,
            table,
            table.dynamics,
            units or plant.units,
            rated_kw or table.rated_kw,
            sensitivity or table.twin.sensitivity,
            tuple(notes),
        )

    def with_model(self, **values: float) -> "ReplaySettings":
        """Changes these fields of the model. Without a model, they make one."""
        if not values:
            return self
        if self.model is None and not {"gain", "lag"} <= values.keys():
            raise InputError(
                "a model needs both --gain and --lag; `electroheat identify` finds them"
            )
        return replace(self, model=replace(self.model or Model(1, 1, ambient=ROOM), **values))
