"""The inner parts of some views, spelt out for the OpenAPI schema.

The tests hold real answers against these. A running server does not validate its answers.
"""

# mypy: disable-error-code="misc"

from collections.abc import Callable
from typing import TypeVar

from typing_extensions import TypedDict

from historian import HistorianStatus, Segment
from supervisor.core.programs.preview import Leg
from supervisor.servers.views.loops import TwinView
from supervisor.servers.views.plant import StatusView
from supervisor.servers.views.runs import PreviewView, RunDetail

T = TypeVar("T", bound=type)


def published_as(name: str) -> Callable[[T], T]:
    """Sets a class's name in the schema. Generated clients depend on it, so it never changes."""

    def rename(shape: T) -> T:
        shape.__name__ = shape.__qualname__ = name
        return shape

    return rename


class DeviceStatus(TypedDict):
    name: str
    answers: bool
    trouble: str | None


class LinkStatus(TypedDict):
    """`missed` counts skipped deadlines; `late` and `duration` are the last scan's, in seconds."""

    name: str
    devices: list[str]
    scans: int
    missed: int
    late: float
    duration: float


@published_as("Status")
class StatusShape(StatusView):
    devices: list[DeviceStatus]
    links: list[LinkStatus]
    historian: HistorianStatus


@published_as("Drift")
class DriftShape(TypedDict):
    """`change` is that of the power needed to hold `temperature`, in percent."""

    verdict: str
    message: str
    change: float | None
    temperature: float | None


@published_as("Twin")
class TwinShape(TwinView):
    drift: DriftShape


@published_as("Run")
class RunShape(RunDetail):
    segments: list[Segment]


@published_as("Preview")
class PreviewShape(PreviewView):
    segments: list[Leg]
