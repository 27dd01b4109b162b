"""A fitted furnace model, with what it takes to judge it. Imports no numpy."""

from dataclasses import dataclass

from models.thermal.zone import ZoneModel


@dataclass(frozen=True, slots=True)
class ZoneFit:
    """Errors are root mean squares in °C, of the model run on the recorded power alone."""

    model: ZoneModel
    rmse: float
    """Over the rows that it was fitted to."""
    trial_rmse: float
    """Over the rows that were kept from the fit, starting from the reading before them."""
    measured: tuple[float, ...]
    modelled: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class FurnaceFit:
    zones: dict[str, ZoneFit]
    time: tuple[float, ...]
    """Seconds, for each zone's `measured` and `modelled`."""
    trial_from: float
    notes: tuple[str, ...] = ()
    """What the engineer should know before using it."""
