"""What a furnace remembers across a restart. The rest is in its zones' own records."""

from typing import Any

from models.thermal.result import FurnaceFit
from supervisor.config.furnaces import LoadTable
from supervisor.core.state import Persistent, persistent


@persistent("charge")
class ChargeState(Persistent):
    """The charge that was last declared."""

    load: LoadTable | None = None
    loaded_at: float = 0.0
    """Unix time."""
    fired: bool = False
    """Its run has ended or the hot furnace was turned off, so another charge may be in by now."""
    saved_at: float = 0.0
    tracker: Any = None
    """What the estimate of its core rests on. It is copied here every few minutes."""

    @property
    def blank(self) -> bool:
        return self.load is None


@persistent("proposal")
class StoredProposal(Persistent):
    """The result of a whole furnace's autotune, until someone accepts or discards it."""

    setpoint: float
    fit: FurnaceFit
