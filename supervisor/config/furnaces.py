"""The `[furnaces.NAME]` tables of the plant file, and the charge that goes into a furnace."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.quantities import Degrees, PositiveDegrees, Settings
from models.thermal.materials import Material, MaterialName, material_of
from supervisor.config.loops import LoopTable
from supervisor.config.points import Text
from supervisor.config.tomlfile import Problem
from supervisor.config.tomlfile.problems import choices

MOST_ZONES = 64


class FurnaceTable(Settings):
    """Zones that warm each other, with one charge inside."""

    zones: Annotated[list[Text], Field(min_length=1, max_length=MOST_ZONES)]
    """Its loops, in their physical order."""
    kind: Literal["batch", "continuous"] = "batch"
    """A batch furnace has one setpoint. A continuous one has a setpoint for each zone, and a charge
    that comes and goes."""
    level: PositiveDegrees | None = None
    """How far the zones of a batch furnace may part, when one is out of power or cannot cool. By
    default the least of their tolerances."""
    offsets: dict[Text, Degrees] = Field(default={})
    """What is added to the furnace's setpoint, or a program's, for a zone: { front = 4 }."""


class LoadTable(Settings):
    """A cold charge."""

    material: MaterialName | None = None
    specific_heat: Annotated[float, Field(ge=50, le=5000)] | None = None
    """In J/(kg·K), for another material or in place of the usual figure."""
    kg: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Leave it out if it is not known."""

    @model_validator(mode="after")
    def _of_something(self) -> Self:
        if self.material is None and self.specific_heat is None:
            raise ValueError("give the charge's material, or its specific_heat in J/(kg·K)")
        return self

    def build(self) -> Material:
        return material_of(self.material, self.specific_heat)

    @property
    def capacity(self) -> float:
        """Roughly, in J/K; 0 if the mass is not known."""
        return (self.kg or 0.0) * self.build().heat

    def describe(self) -> str:
        what = (self.material or f"{self.specific_heat:g} J/(kg·K)").replace("_", " ")
        return f"{self.kg:g} kg of {what}" if self.kg else what


def all_furnaces(
    furnaces: Mapping[str, FurnaceTable], loops: Mapping[str, LoopTable]
) -> dict[str, FurnaceTable]:
    """The file's furnaces in its order, then one of a single zone for each loop that is left."""
    taken = {zone for table in furnaces.values() for zone in table.zones}
    alone = (name for name in loops if name not in taken)
    return {**furnaces, **{name: FurnaceTable.model_construct(zones=[name]) for name in alone}}


def furnace_problems(
    name: str, table: FurnaceTable, loops: Mapping[str, LoopTable], owners: dict[str, str]
) -> Iterator[Problem]:
    """`owners` has the furnace of each zone that has been checked so far, and is added to."""
    place = ("furnaces", name)
    for index, zone in enumerate(table.zones):
        if zone not in loops:
            yield Problem(
                (*place, "zones", index), f"there is no such loop; {choices(zone, loops)}"
            )
        elif zone in owners:
            yield Problem((*place, "zones", index), f"is a zone of {owners[zone]} already")
        owners.setdefault(zone, name)
    if name in loops and name not in table.zones:
        yield Problem(place, "has the name of a loop that is not one of its zones; choose another")
    if table.level and table.kind == "continuous":
        yield Problem((*place, "level"), "has no effect on a continuous furnace; remove it")
    for zone in table.offsets:
        if zone not in table.zones:
            tail = choices(zone, table.zones)
            yield Problem((*place, "offsets", zone), f"is not one of its zones; {tail}")
        elif zone in loops and (loops[zone].follow or loops[zone].watches):
            yield Problem((*place, "offsets", zone), "takes its setpoint from elsewhere")
    zones = {zone: loops[zone] for zone in table.zones if zone in loops}
    if len({loop.watches for loop in zones.values()}) > 1:
        yield Problem((*place, "zones"), "must all be driven, or all be only watched")
    for zone, loop in zones.items():
        if loop.follow and loop.follow.loop not in table.zones and len(zones) > 1:
            yield Problem(
                (*place, "zones"), f"must include {loop.follow.loop}, which {zone} follows"
            )
