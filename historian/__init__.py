"""What happened to the furnaces: stored locally, forwarded to InfluxDB, and reviewed.

The readers need numpy, so they are imported on first use.
"""

from typing import TYPE_CHECKING

from historian.errors import HistoryError
from historian.recorder import Historian, HistorianStatus
from historian.records import Event, LoopInfo, Run, Sample, Segment
from historian.settings import HistorianSettings
from models.lazy import lazy_exports

if TYPE_CHECKING:
    from historian.history import Series, Trend
    from historian.local import LocalHistory
    from historian.logs import FalseReadings, Log, LogOptions, read_log
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "historian.history": ["Series", "Trend"],
            "historian.local": ["LocalHistory"],
            "historian.logs": ["Log", "LogOptions", "FalseReadings", "read_log"],
        },
    )

__all__ = [
    "Event",
    "FalseReadings",
    "Historian",
    "HistorianSettings",
    "HistorianStatus",
    "HistoryError",
    "LocalHistory",
    "Log",
    "LogOptions",
    "LoopInfo",
    "Run",
    "Sample",
    "Segment",
    "Series",
    "Trend",
    "read_log",
]
