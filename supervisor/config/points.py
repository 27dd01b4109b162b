"""How the plant file names a value in a device."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from historian.settings import name_problem
from models.quantities import Settings, Units
from plc_bridge import Point, Status
from plc_bridge.points import DataType, Order, Table

TABLES: tuple[Table, ...] = ("holding", "input", "coil", "discrete", "node")
# NAMUR NE 43: a 4-20 mA input has failed at or below 3.6 mA, and at or above 21 mA.
_NE43_SHARES = ((3.6 - 4) / 16, (21 - 4) / 16)


def _usable_name(name: str) -> str:
    if problem := name_problem(name):
        raise ValueError(f"the name {problem}")
    return name


def _usable_in_a_route(name: str) -> str:
    if "/" in name or name != name.strip() or not name.strip("."):
        raise ValueError("the name must not hold a slash, be only dots, or end in spaces")
    return name


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError("must not be 0")
    return scale


Title = Annotated[str, AfterValidator(_usable_name)]
Name = Annotated[Title, AfterValidator(_usable_in_a_route)]
Text = Annotated[str, Field(min_length=1)]
Address = Annotated[int, Field(ge=0, le=65535)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class PointTable(Settings):
    """A value in a device. Give one of `holding`, `input`, `coil`, `discrete` and `node`."""

    needs_address: ClassVar[bool] = True

    holding: Address | None = None
    """A holding register, by its address on the wire, from 0."""
    input: Address | None = None
    """An input register."""
    coil: Address | None = None
    """A coil."""
    discrete: Address | None = None
    """A discrete input."""
    node: Text | None = None
    """An OPC UA node id, such as "ns=2;s=Heat" or "nsu=urn:plc;s=Heat"; or any address in text
    that a plug-in's protocol takes."""
    type: DataType | None = None
    """By default uint16 in a register, and for a node the type that the server declares."""
    order: Order = "ABCD"
    """The order of the bytes on the wire, A being the most significant."""
    scale: Annotated[float, AfterValidator(_not_zero)] = 1.0
    """value = raw × `scale` + `offset`."""
    offset: float = 0.0
    """Added after scaling."""
    invert: bool = False
    """For a bit: true where the device has 0."""

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        given = [table for table in TABLES if getattr(self, table) is not None]
        if len(given) > 1:
            raise ValueError(f"a point has one address, but this has {' and '.join(given)}")
        if self.needs_address and not given:
            raise ValueError("needs an address: one of holding, input, coil, discrete or node")
        if self.invert and (self.scale, self.offset) != (1, 0):
            raise ValueError("invert is for bits, and does not go with scale or offset")
        return self

    def point(self) -> Point:
        table = next(table for table in TABLES if getattr(self, table) is not None)
        scale, offset = (-1.0, 1.0) if self.invert else (self.scale, self.offset)
        return Point(table, getattr(self, table), self.type, self.order, None, scale, offset)


class BitTable(PointTable):
    bit: Annotated[int, Field(ge=0, le=31)] | None = None
    """One bit of an integer, 0 being the least significant."""

    def point(self) -> Point:
        return replace(super().point(), bit=self.bit)


class StatusTable(BitTable):
    """A second point that says whether a reading can be trusted."""

    good: Annotated[list[float], Field(min_length=1)]
    """The values of this point at which the reading counts, such as [0]."""


class InputTable(BitTable):
    """A point that is only read."""

    device: Text | None = None
    """The device that has the point, if it is not the loop's own."""
    bad: list[float] = Field(default=[])
    """Raw values that stand for a fault, such as [32767]."""
    valid: Pair | None = None
    """Raw values at or beyond either of these two are a fault."""
    ne43: Pair | None = None
    """The raw values at 4 mA and at 20 mA. At or below 3.6 mA, or from 21 mA, is a fault."""
    status: StatusTable | None = None
    """A point that qualifies this one."""

    @model_validator(mode="after")
    def _one_range(self) -> Self:
        if self.valid and self.ne43:
            raise ValueError("give valid or ne43, not both")
        if (ends := self.valid or self.ne43) and ends[0] >= ends[1]:
            raise ValueError("valid and ne43 take the lower raw value first")
        return self

    def point(self) -> Point:
        valid = (self.valid[0], self.valid[1]) if self.valid else None
        if self.ne43:
            low, high = self.ne43
            # Rounded, so that a raw value exactly on a limit counts as failed.
            below, above = (round(low + share * (high - low), 9) for share in _NE43_SHARES)
            valid = (below, above)
        status = Status(self.status.point(), tuple(self.status.good)) if self.status else None
        return replace(super().point(), bad=tuple(self.bad), valid=valid, status=status)


def in_celsius(point: Point, units: Units) -> Point:
    """The same temperature point, reading and writing °C."""
    if units == "C":
        return point
    return replace(point, scale=point.scale / 1.8, offset=(point.offset - 32) / 1.8)
