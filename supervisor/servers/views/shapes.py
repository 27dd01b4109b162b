"""The inner parts of some views, spelt out for the OpenAPI schema.

The tests hold real answers against these. A running server does not, so that it withholds nothing.
"""

# mypy: disable-error-code="misc"

from typing_extensions import TypedDict

from historian import HistorianStatus, Segment
from supervisor.core.programs.preview import Leg
from supervisor.servers.views.loops import TwinView
from supervisor.servers.views.plant import StatusView
from supervisor.servers.views.runs import PreviewView, RunDetail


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


class Status(StatusView):
    devices: list[DeviceStatus]
    links: list[LinkStatus]
    historian: HistorianStatus


class Drift(TypedDict):
    """`change` is that of the power needed to hold `temperature`, in percent."""

    verdict: str
    message: str
    change: float | None
    temperature: float | None


class Twin(TwinView):
    drift: Drift


class Run(RunDetail):
    segments: list[Segment]


class Preview(PreviewView):
    segments: list[Leg]
