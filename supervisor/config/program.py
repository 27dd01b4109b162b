"""The program file: a TOML list of segments."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from historian.text import read_text
from models.choice import Choice
from models.quantities import (
    Duration,
    PositiveDegrees,
    PositiveDuration,
    Settings,
    Temperature,
    Units,
    from_celsius,
)
from supervisor.config.loops import LoopTable
from supervisor.config.points import Text, Title
from supervisor.config.tomlfile import FileProblems, Problem, Rule, parse, validate
from supervisor.config.tomlfile.problems import choices

LARGEST_FILE = 2**18
MOST_STEPS = 10_000

HoldbackKind = Literal["lagging", "low", "high", "band", "off"]
OnTimeout = Literal["alarm", "continue", "abort"]


class HoldbackTable(Settings):
    """When a ramp's clock stops, and how long a run may make no progress."""

    kind: HoldbackKind = "lagging"
    """Stop for a temperature that is too `low`, too `high`, either (`band`), behind the ramp
    (`lagging`), or never (`off`)."""
    band: PositiveDegrees | None = None
    """How far off the setpoint a ramp may be. By default twice the loop's tolerance."""
    timeout: PositiveDuration | None = None
    """The longest time without progress, in holdback, a hold or a wait. By default three times the
    slowest loop's lag."""
    on_timeout: OnTimeout = "abort"
    """There is always an alarm. The run then goes on waiting, stops waiting, or ends."""


class OutageTable(Settings):
    """What happens after the supervisor, the link or the temperature has been away, or the
    furnace has cooled."""

    continue_within: Duration | None = None
    """After a shorter outage the program just goes on. By default the quickest loop's lag / 20."""
    end_after: Duration | None = None
    """After a longer one it ends with the heat off. Between the two it ramps back from the present
    temperature. By default twice the slowest loop's lag."""
    fall: PositiveDegrees | None = None
    """The run ramps back after a larger fall in temperature, whatever its cause. By default four
    times the loops' tolerance."""


class SegmentTable(Settings):
    events: list[Text] = Field(default=[])
    """The loops' event outputs that are on during this segment."""


class Ramp(SegmentTable):
    """The setpoint moves steadily."""

    kind: Literal["ramp"]
    to: Temperature
    """The temperature to go to."""
    rate: Annotated[PositiveDegrees, Field(ge=0.001)] | None = None
    """Degrees per hour, up or down."""
    time: PositiveDuration | None = None
    """How long the ramp takes, instead of `rate`."""
    holdback: HoldbackKind | None = None
    """The kind of holdback, if not the program's."""
    band: PositiveDegrees | None = None
    """The holdback band, if not the program's."""

    @model_validator(mode="after")
    def _rate_or_time(self) -> Self:
        if (self.rate is None) == (self.time is None):
            raise ValueError("a ramp needs one of rate (degrees per hour) and time")
        return self

    def duration(self, origin: float) -> float:
        return 3600 * abs(self.to - origin) / self.rate if self.rate else self.time or 0.0


class Soak(SegmentTable):
    """The setpoint stays. Only time with every zone, or its charge, in band counts."""

    kind: Literal["soak"]
    time: PositiveDuration
    """The time in band, such as "30min"."""
    band: PositiveDegrees | None = None
    """How far off the setpoint still counts. By default the loop's tolerance."""
    on: Literal["zones", "core"] = "zones"
    """With "core", the estimate of the charge's coldest core must be in band too."""


class Step(SegmentTable):
    """The setpoint jumps, and the furnace follows as fast as it can."""

    kind: Literal["step"]
    to: Temperature
    """The temperature to go to."""
    wait: bool = True
    """Wait until every zone is there."""
    band: PositiveDegrees | None = None
    """How near counts as there. By default the loop's tolerance."""


class Wait(SegmentTable):
    """The setpoint stays until an input is true or, with no input, the operator resumes."""

    kind: Literal["wait"]
    input: Text | None = None
    """The name of one of the loops' `inputs`."""
    message: Title | None = None
    """What the operator is to do."""
    timeout: PositiveDuration | None = None
    """When `holdback.on_timeout` applies. By default after `holdback.timeout`."""


class Repeat(Settings):
    """The segments from `from` up to here run again."""

    kind: Literal["repeat"]
    first: Annotated[int, Field(ge=1)] = Field(alias="from")
    """The number of the first segment that is repeated, from 1."""
    times: Annotated[int, Field(ge=1, le=MOST_STEPS)]
    """How many times they run in all."""


class End(Settings):
    """The last segment. Without one, the heat goes off at the end."""

    kind: Literal["end"]
    then: Literal["off", "hold"] = "off"
    """Turn the loops off, or leave them in `auto` at the last setpoint."""


SEGMENTS: dict[str, type[Settings]] = {
    "ramp": Ramp,
    "soak": Soak,
    "step": Step,
    "wait": Wait,
    "repeat": Repeat,
    "end": End,
}
Active = Ramp | Soak | Step | Wait
AnySegment = Annotated[Active | Repeat | End, Choice("kind", SEGMENTS)]


class Program(Settings):
    format: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of this file's format."""
    name: Title
    """The program's name, such as name = "Anneal"."""
    units: Units
    """The unit of its temperatures and rates, "C" or "F"; it need not be the plant's."""
    start: Temperature | None = None
    """Where the setpoint begins. By default at the temperature of the coldest zone."""
    holdback: HoldbackTable = HoldbackTable()
    """When the program waits for the furnace."""
    outage: OutageTable = OutageTable()
    """What an outage does to a run."""
    segments: Annotated[list[AnySegment], Field(min_length=1, max_length=MOST_STEPS)]
    """Each segment is a table headed [[segments]]."""

    def steps(self) -> list[tuple[int, Active]]:
        """The segments in the order in which they run, each with its number."""
        steps: list[tuple[int, Active]] = []
        begins = []
        for number, segment in enumerate(self.segments, 1):
            begins.append(len(steps))
            if isinstance(segment, Repeat):
                steps += steps[begins[segment.first - 1] :] * (segment.times - 1)
            elif not isinstance(segment, End):
                steps.append((number, segment))
        return steps

    @property
    def holds_at_end(self) -> bool:
        last = self.segments[-1]
        return isinstance(last, End) and last.then == "hold"


def load_program(path: Path, loops: Mapping[str, LoopTable] | None = None) -> tuple[Program, str]:
    """The program and its text."""
    text = read_text(path, LARGEST_FILE)
    return parse_program(text, str(path), loops), text


def parse_program(text: str, source: str, loops: Mapping[str, LoopTable] | None = None) -> Program:
    """Raises `InputError` with every mistake, and all that does not suit the `loops` given."""
    return ParsedProgram.from_text(text, source, loops).program


@dataclass(frozen=True, eq=False)
class ParsedProgram:
    """A program that can be checked against loops again, without the slow work of parsing."""

    program: Program
    raw: dict[str, Any]
    """The values as they were written, for messages."""

    @classmethod
    def from_text(
        cls, text: str, source: str, loops: Mapping[str, LoopTable] | None = None
    ) -> Self:
        raw = parse(text, source)
        units: Units = "F" if raw.get("units") == "F" else "C"
        return cls(validate(Program, raw, source, units, partial(_rules, loops or {})), raw)

    def check(self, source: str, loops: Mapping[str, LoopTable]) -> None:
        """Raises `InputError` with all that does not suit these loops."""
        if problems := [problem for rule in _rules(loops, self.program) for problem in rule()]:
            raise FileProblems(source, problems, self.raw)


def _rules(loops: Mapping[str, LoopTable], program: Program) -> Iterator[Rule]:
    yield partial(_order, program)
    if loops:
        yield lambda: _within_limits(("start",), program.start, program.units, loops)
        for index, segment in enumerate(getattr(program, "segments", ())):
            yield partial(_suits, ("segments", index), segment, program, loops)


def _order(program: Program) -> Iterator[Problem]:
    steps, begins = 0, []
    starts: dict[int, None] = {}  # in order, the numbers of the segments that a repeat may go to
    for index, segment in enumerate(program.segments):
        place = ("segments", index)
        begins.append(steps)
        starts[index + 1] = None
        if isinstance(segment, End):
            if index < len(program.segments) - 1:
                yield Problem(place, "an end must be the last segment")
        elif not isinstance(segment, Repeat):
            steps += 1
        elif segment.first > index:
            yield Problem((*place, "from"), "must be the number of an earlier segment")
        elif segment.first not in starts:
            yield Problem((*place, "from"), "must not be in the middle of another repeat")
        else:
            while next(reversed(starts)) > segment.first:
                starts.popitem()
            steps += (steps - begins[segment.first - 1]) * (segment.times - 1)
            steps = min(steps, MOST_STEPS + 1)  # or nested repeats would make a huge number
    if not 0 < steps <= MOST_STEPS:
        yield Problem((), f"the program must run 1 to {MOST_STEPS} segments, repeats counted")


def _suits(
    place: tuple[str, int], segment: object, program: Program, loops: Mapping[str, LoopTable]
) -> Iterator[Problem]:
    if isinstance(segment, Ramp | Step):
        yield from _within_limits((*place, "to"), segment.to, program.units, loops)
    inputs = [name for loop in loops.values() for name in loop.inputs]
    if isinstance(segment, Wait) and segment.input and segment.input not in inputs:
        tail = choices(segment.input, inputs)
        yield Problem((*place, "input"), f"the loops have no such input; {tail}")
    events = [name for loop in loops.values() for name in loop.events]
    for name in segment.events if isinstance(segment, SegmentTable) else ():
        if name not in events:
            tail = choices(name, events)
            yield Problem((*place, "events"), f'the loops have no event "{name}"; {tail}')


def _within_limits(
    place: tuple[str | int, ...], target: float | None, units: Units, loops: Mapping[str, LoopTable]
) -> Iterator[Problem]:
    for name, loop in loops.items():
        if target is not None and not loop.limits.min <= target < loop.limits.max:
            low, high = (from_celsius(limit, units) for limit in (loop.limits.min, loop.limits.max))
            span = f"at least {low:g} and below {high:g} °{units}"
            yield Problem(place, f"must be {span}, the limits of {name}")
            return
