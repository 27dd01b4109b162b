"""Every legal change of an alarm's state."""

from typing import Literal

State = Literal[
    "normal",
    "unacknowledged",
    "acknowledged",
    "returned",
    "shelved",
    "suppressed",
    "out_of_service",
]
Change = Literal[
    "raised",
    "cleared",
    "acknowledged",
    "reset",
    "shelved",
    "unshelved",
    "suppressed",
    "released",
    "removed",
    "restored",
]

_SILENCED: dict[Change, State] = {"shelved": "shelved", "removed": "out_of_service"}

# An alarm that comes back to `normal` while still active is raised again at once. One that ends
# while suppressed is `released` only if it had been acknowledged, and is otherwise `cleared`.
NEXT: dict[State, dict[Change, State]] = {
    "normal": {"raised": "unacknowledged", **_SILENCED},
    "unacknowledged": {
        "acknowledged": "acknowledged",
        "cleared": "returned",
        "suppressed": "suppressed",
        **_SILENCED,
    },
    "acknowledged": {"cleared": "normal", "suppressed": "suppressed", **_SILENCED},
    "returned": {"acknowledged": "normal", "raised": "unacknowledged", **_SILENCED},
    "shelved": {"unshelved": "normal", **_SILENCED},
    "suppressed": {"released": "normal", "cleared": "returned", **_SILENCED},
    "out_of_service": {"restored": "normal"},
}
