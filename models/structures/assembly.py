"""Puts a loop's law together with the structures that wrap it."""

from collections.abc import Sequence
from dataclasses import dataclass

from models.errors import InputError
from models.laws.base import Law, LawSettings, Timing
from models.model import Model
from models.structures.feedforward import Feedforward, FeedforwardSettings
from models.structures.schedule import Schedule, SchedulePoint, stages
from models.structures.split_range import SplitRange, SplitRangeSettings


@dataclass(frozen=True, slots=True)
class Assembly:
    law: Law
    """The outermost layer: the one to call."""
    feedforward: Feedforward | None
    split_range: SplitRange | None


def assemble(
    control: LawSettings,
    model: Model | None,
    timing: Timing,
    schedule: Sequence[SchedulePoint] | None = None,
    feedforward: FeedforwardSettings | None = None,
    split_range: SplitRangeSettings | None = None,
) -> Assembly:
    """From the inside out: the law or its schedule, feedforward, split range."""
    if control.switches_only and (feedforward or split_range):
        raise InputError(
            f"the {control.law} law only switches between fixed levels, so it cannot have "
            f"{'feedforward' if feedforward else 'a split range'}: choose a law with a smooth duty"
        )

    def seen(model: Model | None) -> Model | None:
        return split_range.widen(model) if split_range and model else model

    def build(control: LawSettings, model: Model | None) -> Law:
        return control.build(seen(model), timing)

    law = Schedule(stages(schedule, control, model), build) if schedule else build(control, model)
    adding = splitting = None
    if feedforward:
        span = split_range.span if split_range else 1.0
        law = adding = feedforward.build(law, control, seen(model), timing, span)
    if split_range:
        law = splitting = SplitRange(law, split_range, modelled=model is not None)
    return Assembly(law, adding, splitting)
