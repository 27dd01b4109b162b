"""A model or a law chosen while the plant runs. It stands until the plant file's own is edited."""

import json
from typing import Any

from models import InputError
from models.quantities import Settings, Units
from supervisor.config.loops import AnyLaw, LoopTable
from supervisor.config.models import ModelTable
from supervisor.config.tomlfile import validate


class _Tables(Settings):
    model: ModelTable | None = None
    control: AnyLaw | None = None


class TuningOverride(Settings):
    """`model` and `control` are as a plant file in these `units` would have them."""

    units: Units
    model: dict[str, Any] | None = None
    control: dict[str, Any] | None = None
    replaces: str
    """What the plant file said at the time."""

    def tables(self) -> dict[str, Any]:
        return self.model_dump(include={"model", "control"}, exclude_none=True)

    def applied_to(self, table: LoopTable) -> LoopTable:
        """Raises `InputError` if the loop could not run with it."""
        raw = self.tables()
        tables = validate(_Tables, raw, "the tuning", self.units)
        if tables.control and not table.computes_duty:
            raise InputError(f'a loop of kind "{table.output.kind}" has no law')
        tuned = table.model_copy(update={key: getattr(tables, key) for key in raw})
        if tuned.computes_duty:
            tuned.build_law()
        return tuned


def fingerprint(table: LoopTable) -> str:
    """Only the keys that the file gives, so that a new default in a release changes nothing."""
    parts = [p and p.model_dump(exclude_unset=True) for p in (table.model, table.control)]
    return json.dumps(parts, sort_keys=True)
