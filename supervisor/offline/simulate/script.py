"""Faults and loads that are injected into a simulated furnace at set times, by `--fault`."""

import re
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from models import InputError
from models.furnace import Fault
from models.quantities import parse_duration
from supervisor.config.tomlfile.problems import choices

Mishap = Fault | Literal["load", "undeclared_load"]
MISHAPS: dict[Mishap, str] = {
    "element": "one of three elements burns out",
    "open": "the heater's circuit opens",
    "welded": "the relay welds shut",
    "door": "the door comes open",
    "slip": "the thermocouple slips out",
    "frozen": "the reading freezes",
    "break": "the thermocouple breaks",
    "reversed": "the thermocouple's wires are swapped",
    "noise": "the reading turns noisy",
    "none": "the fault is mended",
    "load": "a cold charge goes in",
    "undeclared_load": "a cold charge goes in, and nobody says so",
}


class Cue(NamedTuple):
    time: float
    loop: str
    what: Mishap


def parse_cues(texts: Iterable[str], loops: Collection[str]) -> list[Cue]:
    """In order of time. With one loop, its name may be left out."""
    cues = []
    for text in texts:
        match = re.fullmatch(r"(?:(.*):)?(\w+)@([^@]+)", text.strip())
        if not match or (match[1] is None and len(loops) > 1):
            raise InputError(f"--fault {text}: write LOOP:KIND@TIME, such as oven:element@90s")
        loop = match[1] or next(iter(loops))
        if loop not in loops:
            raise InputError(f"--fault {text}: there is no such loop; {choices(loop, loops)}")
        what = next((kind for kind in MISHAPS if kind == match[2]), None)
        if what is None:
            raise InputError(f"--fault {text}: no such kind; {choices(match[2], MISHAPS)}")
        try:
            cues.append(Cue(parse_duration(match[3]), loop, what))
        except InputError as error:
            raise InputError(f"--fault {text}: the time {error}") from None
    return sorted(cues, key=lambda cue: cue.time)
