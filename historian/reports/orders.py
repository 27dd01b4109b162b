"""What the supervisor asks of the process that makes its reports. Both sides import this."""

from pydantic import BaseModel, ConfigDict

from historian.review.settings import ReportKind, ReviewSettings
from models.quantities import Units


class Job(BaseModel):
    """One report. For a run's report, the name is the run's id."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    kind: ReportKind
    name: str
    start: float = 0.0
    end: float = 0.0


class Order(BaseModel):
    """A request to the report process. It holds the running plant's settings, because the plant
    file may be half edited by then."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    plant: str
    data_dir: str
    units: Units
    timezone: str | None
    settings: ReviewSettings
    loops: list[str]
    now: float
    time_limit: float
    job: Job | None = None
    """Without one, old reports are removed and the answer is the jobs that are due."""
