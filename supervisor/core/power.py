"""Sharing the plant's power limit between its heaters."""

import math
from dataclasses import dataclass
from typing import ClassVar

from supervisor.core.state import Persistent, persistent

_SLACK = 1e-9  # kW: sums of floats must not deny a load that fits exactly


@persistent("plant", bare=True)
class PowerCap(Persistent):
    """A limit that an engineer has set below the plant file's."""

    NAME: ClassVar[str] = "power"

    kw: float | None


@dataclass(slots=True, eq=False)
class Claim:
    """One heater's, or one bank's, part in the load."""

    kw: float
    priority: float
    demand: float = 0.0
    """The mean kW that it asks for."""
    drawn: float = 0.0
    """The kW that it may be drawing at this instant."""
    ordered: float = 0.0
    """The kW that it was last told to draw."""


class PowerLimit:
    """Two steps keep the load under the limit. `trim` scales mean duties by priority. `take` and
    `switch` then hand out the instantaneous kW, which come back only once the device has confirmed
    the lower output, so that the sum holds even across links."""

    def __init__(self) -> None:
        self.limit = math.inf
        self.load = 0.0
        self._demand: dict[float, float] = {}
        self._waiting: dict[Claim, None] = {}  # relays denied their pulse, oldest first
        self._next: Claim | None = None

    @property
    def demand(self) -> float:
        return sum(self._demand.values())

    def set_limit(self, limit: float) -> None:
        if limit != self.limit:
            self.limit = limit
            self._choose_next()

    def trim(self, claim: Claim, duty: float) -> float:
        """The share of `duty` that the loops of a higher priority leave room for."""
        demand, priority = self._demand, claim.priority
        wanted = duty * claim.kw
        mine = demand[priority] = demand.get(priority, 0.0) + wanted - claim.demand
        claim.demand = wanted
        room = self.limit - sum(kw for rank, kw in demand.items() if rank > priority)
        return duty if mine <= max(room, 0.0) + _SLACK else duty * max(room, 0.0) / mine

    def take(self, claim: Claim, duty: float) -> float:
        """For a smooth output: as much of `duty` as is free right now."""
        granted = min(duty * claim.kw, max(0.0, self._room(claim)))
        self._order(claim, granted)
        return duty if granted >= duty * claim.kw - _SLACK else granted / claim.kw

    def switch(self, claim: Claim, wanted: bool, *, keep: bool, had_turn: bool) -> bool:
        """For a relay: whether it may be on. One that is on gives way to a higher priority, and
        to its own once it `had_turn`, unless a minimum time says to `keep` it."""
        if claim.ordered and wanted:
            rival = self._next
            outranked = rival and (rival.priority, had_turn) > (claim.priority, False)
            room = self._room(claim) if outranked and not keep else self._free(claim)
        else:
            room = self._room(claim)
        on = wanted and claim.kw <= room + _SLACK
        self._order(claim, claim.kw if on else 0.0)
        self._wait(claim, wanted and not on)
        return on

    def observe(self, claim: Claim, duty: float) -> None:
        """Count a heater that is not ours to trim."""
        self.trim(claim, duty)
        claim.ordered = claim.demand
        self.confirm(claim)

    def reserve(self, claim: Claim) -> None:
        """Count a heater as fully on until its device has confirmed otherwise."""
        self._order(claim, claim.kw)

    def confirm(self, claim: Claim) -> None:
        """The device now draws no more than it was told to."""
        self.load += claim.ordered - claim.drawn
        claim.drawn = claim.ordered

    def withdraw(self, claim: Claim) -> None:
        self.trim(claim, 0.0)
        self.switch(claim, False, keep=False, had_turn=False)
        self.confirm(claim)

    def _free(self, claim: Claim) -> float:
        return self.limit - self.load + claim.drawn

    def _room(self, claim: Claim) -> float:
        """What is free, less what the relay next in line is waiting for."""
        rival = self._next
        if rival is None or rival is claim or rival.priority < claim.priority:
            return self._free(claim)
        return self._free(claim) - rival.kw + rival.drawn

    def _order(self, claim: Claim, kw: float) -> None:
        claim.ordered = kw
        if kw > claim.drawn:
            self.confirm(claim)

    def _wait(self, claim: Claim, waiting: bool) -> None:
        if waiting and claim not in self._waiting:
            self._waiting[claim] = None
            self._choose_next()
        elif not waiting and claim in self._waiting:
            del self._waiting[claim]
            self._choose_next()

    def _choose_next(self) -> None:
        fitting = (claim for claim in self._waiting if claim.kw <= self.limit + _SLACK)
        self._next = max(fitting, key=lambda claim: claim.priority, default=None)
