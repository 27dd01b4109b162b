"""The mathematics of furnaces. Nothing here does I/O or reads a clock.

Temperatures are in °C, times in seconds, and a duty is a share from 0 to 1.
"""

from typing import TYPE_CHECKING

from models.errors import InputError
from models.lazy import lazy_exports
from models.model import Model

if TYPE_CHECKING:
    from models.identify import Fit, Interval, fit
    from models.laws import register_law
    from models.laws.base import Law, LawSettings, OperatingPoint, Signals, Timing
    from models.quantities import Degrees, Duration, PerDegree, Temperature
    from models.twin import AuxiliaryReadings, Charge, Drift, Estimate, Finding, Forecast, Twin
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "models.identify": ["Fit", "Interval", "fit"],
            "models.laws": ["register_law"],
            "models.laws.base": ["Law", "LawSettings", "OperatingPoint", "Signals", "Timing"],
            "models.quantities": ["Degrees", "Duration", "PerDegree", "Temperature"],
            "models.twin": [
                "Charge",
                "AuxiliaryReadings",
                "Drift",
                "Estimate",
                "Finding",
                "Forecast",
                "Twin",
            ],
        },
    )

__all__ = [
    "AuxiliaryReadings",
    "Charge",
    "Degrees",
    "Drift",
    "Duration",
    "Estimate",
    "Finding",
    "Fit",
    "Forecast",
    "InputError",
    "Interval",
    "Law",
    "LawSettings",
    "Model",
    "OperatingPoint",
    "PerDegree",
    "Signals",
    "Temperature",
    "Timing",
    "Twin",
    "fit",
    "register_law",
]
