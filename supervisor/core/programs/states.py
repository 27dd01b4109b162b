"""Every legal change of a run's state."""

from typing import Literal

State = Literal["running", "held", "ended"]
Order = Literal["hold", "resume", "skip", "abort"]

# `resume` on a running program answers a segment that waits for the operator.
NEXT: dict[State, dict[Order, State]] = {
    "running": {"hold": "held", "resume": "running", "skip": "running", "abort": "ended"},
    "held": {"resume": "running", "skip": "held", "abort": "ended"},
    "ended": {},
}
