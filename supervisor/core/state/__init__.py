"""What outlives a restart. A value is declared `persistent`, and is saved because it changed."""

from supervisor.core.state.persistent import UNHURRIED, Key, Persistent, persistent
from supervisor.core.state.stored_state import DAMAGE, STALE, Records, StoredState, last_alive

__all__ = [
    "DAMAGE",
    "STALE",
    "UNHURRIED",
    "Key",
    "Persistent",
    "Records",
    "StoredState",
    "last_alive",
    "persistent",
]
