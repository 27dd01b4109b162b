"""A model that runs beside a furnace, learns what is normal for it, and says when that changes."""

from models.twin.reports import (
    KINDS,
    AuxiliaryReadings,
    Charge,
    Drift,
    Estimate,
    Finding,
    Forecast,
    Kind,
)
from models.twin.twin import Twin

Clues = AuxiliaryReadings  # the name under which it was first released

__all__ = [
    "KINDS",
    "AuxiliaryReadings",
    "Charge",
    "Clues",
    "Drift",
    "Estimate",
    "Finding",
    "Forecast",
    "Kind",
    "Twin",
]
