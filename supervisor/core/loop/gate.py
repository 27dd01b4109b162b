"""The one gate that every duty passes, whatever the law, mode, autotune or program."""

from typing import Literal

Block = Literal["trip", "off", "link", "permit", "spike", "lead", "guard", "sensor"]

WHY: dict[Block, str] = {
    "trip": "tripped",
    "off": "off",
    "link": "no link",
    "permit": "no permit",
    "spike": "a reading above the limit",
    "lead": "its lead zone is not in control",
    "guard": "its reading is in doubt",
    "sensor": "no temperature",
}


def gate(asked: float, block: Block | None, safe: float, ceiling: float) -> float:
    """The duty that may go out. Without a temperature that is the safe one; under any other
    block, and for NaN, it is 0."""
    if block is not None:
        return min(safe, ceiling) if block == "sensor" else 0.0
    return (asked if asked < ceiling else ceiling) if asked > 0 else 0.0
