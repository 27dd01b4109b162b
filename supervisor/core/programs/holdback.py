"""Why a program's clock must wait for the furnace."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from supervisor.config.program import HoldbackKind


class ChargeCore(NamedTuple):
    """The estimate of a charge's coldest core."""

    temperature: float = 0.0
    uncertainty: float = 0.0
    doubt: str | None = None
    """Why it cannot time a soak."""


class Zone(NamedTuple):
    """What a program needs to know of one loop."""

    name: str
    temperature: float | None
    """The best estimate; None if there has never been a reading."""
    soaking: float | None
    """What soaks are timed by, the charge's reading if it has one; None without a good reading."""
    tolerance: float
    blocked: str | None = None
    """Why it cannot heat."""
    has_charge: bool = False
    out_of_reach: bool = False
    """It has no link or no temperature: an outage, not heat that someone is holding off."""
    core: ChargeCore | None = None
    """Of its furnace's charge, during a soak that is timed on that."""


class Obstacle(NamedTuple):
    zone: str
    error: float | None = None
    """Its temperature less the setpoint."""
    why: str = ""
    of_charge: bool = False
    of_core: bool = False

    def describe(self, degrees: Callable[[float], str]) -> str:
        who = f"the charge in {self.zone}" if self.of_charge else self.zone
        if self.error is None:
            who = "the core of the charge cannot be estimated" if self.of_core else who
            return f"{who}: {self.why}"
        side = "above" if self.error > 0 else "below"
        if self.of_core:
            return f"the estimated core may be up to {degrees(abs(self.error))} {side} the setpoint"
        return f"{who} is {degrees(abs(self.error))} {side} the setpoint"


def blocked(zones: Sequence[Zone]) -> Obstacle | None:
    for zone in zones:
        if zone.blocked or zone.temperature is None:
            return Obstacle(zone.name, why=zone.blocked or "no temperature")
    return None


def astray(
    zones: Sequence[Zone], setpoint: float, kind: HoldbackKind, band: Callable[[Zone], float]
) -> Obstacle | None:
    """The zone furthest out of band, on the sides that `kind` names."""
    worst, most = None, 0.0
    for zone in zones:
        error = 0.0 if zone.temperature is None else zone.temperature - setpoint
        counts = kind == "band" or kind == ("high" if error > 0 else "low")
        if counts and (excess := abs(error) - band(zone)) > most:
            worst, most = Obstacle(zone.name, error), excess
    return worst


def not_soaking(zones: Sequence[Zone], setpoint: float, band: float | None) -> Obstacle | None:
    """A zone with no reading, or else the one furthest out of band."""
    worst, most = None, 0.0
    for zone in zones:
        if zone.soaking is None:
            return Obstacle(zone.name, why="no reading", of_charge=zone.has_charge)
        error = zone.soaking - setpoint
        if (excess := abs(error) - (band or zone.tolerance)) > most:
            worst, most = Obstacle(zone.name, error, of_charge=zone.has_charge), excess
    return worst


def core_not_soaking(zones: Sequence[Zone], setpoint: float, band: float | None) -> Obstacle | None:
    """A core counts as in band only with all of its uncertainty."""
    for zone in zones:
        if (core := zone.core) is None:
            continue
        if core.doubt:
            return Obstacle(zone.name, why=core.doubt, of_core=True)
        error = core.temperature - setpoint
        if (furthest := abs(error) + core.uncertainty) > (band or zone.tolerance):
            return Obstacle(zone.name, math.copysign(furthest, error), of_core=True)
    return None
