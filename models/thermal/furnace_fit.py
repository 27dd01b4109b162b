"""Fits every zone of a furnace, and tries the result on rows that it has not seen."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from models.errors import InputError
from models.thermal.fit import Array, ZoneLog, fit_zone
from models.thermal.free_run import OpenLoopRun
from models.thermal.resistance import Resistance
from models.thermal.result import FurnaceFit, ZoneFit
from models.thermal.zone import Coupling, Element, Layer, ZoneModel

_LEAST_ROWS = 200  # for some twenty figures a zone
_COLD = 0.1  # of the rise to the top: below it, the lining holds no heat to speak of
_FOLLOWING = 10  # rows: the lag with which the model is drawn to the readings before the trial
# Misses as shares of the rise. A model that is right misses by under 1 %.
_DOUBTFUL, _WORST = 0.02, 0.05
_LEAST_HOLDING = 0.02  # of the rated power: no real zone holds its top on less
_POINTS = 400


class ZoneRows(NamedTuple):
    """Means over even intervals."""

    power: Array
    """As a share of the rated. With a `resistance`, it is the duty."""
    temperature: Array
    resistance: Resistance | None = None


def fit_furnace(
    zones: Mapping[str, ZoneRows], interval: float, ambient: float, trial_from: float
) -> FurnaceFit:
    """`zones` are in their physical order. Rows after `trial_from` seconds are kept from the fit.

    Raises `InputError`, saying why, if the rows support no model that can be trusted.
    """
    rows, split = list(zones.values()), int(trial_from / interval)
    if not _LEAST_ROWS <= split < len(rows[0].power) - 1:
        raise InputError(f"a furnace model needs at least {_LEAST_ROWS} rows, and some for a trial")
    beside = [None, *(zone.temperature[:split] for zone in rows), None]
    tops = [float(np.quantile(zone.temperature[:split], 0.98)) for zone in rows]
    cold = all(
        zone.temperature[0] - ambient < _COLD * (top - ambient)
        for zone, top in zip(rows, tops, strict=True)
    )
    models = []
    for n, (name, zone) in enumerate(zones.items()):
        power, temperature = zone.power[:split], zone.temperature[:split]
        log = ZoneLog(interval, power, temperature, beside[n], beside[n + 2], zone.resistance)
        try:
            if tops[n] <= ambient + 1:
                raise InputError("it never got warmer than the room")
            models.append(rounded(fit_zone(log, ambient, round(tops[n]), cold)))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    # From a warm start the lining's heat is not known, so no free run could begin there.
    free = _run(models, rows, interval, free_from=0 if cold else split // 2, end=split)
    trial = _run(models, rows, interval, free_from=split, end=len(rows[0].power))
    modelled = np.hstack([free, trial[:, split:]])
    shown = slice(None, None, 1 + modelled.shape[1] // _POINTS)
    fits = {}
    for (name, zone), model, curve in zip(zones.items(), models, modelled, strict=True):
        misses = (curve - zone.temperature) ** 2
        errors = misses[0 if cold else split // 2 : split], misses[split:]
        rmse, trial_rmse = (round(float(np.sqrt(np.mean(part))), 2) for part in errors)
        curves = (tuple(np.round(one[shown], 1).tolist()) for one in (zone.temperature, curve))
        fits[name] = ZoneFit(model, rmse, trial_rmse, *curves)
    time = np.round(interval * np.arange(modelled.shape[1])[shown], 1)
    return FurnaceFit(fits, tuple(time.tolist()), trial_from, _judge(fits))


def rounded(model: ZoneModel) -> ZoneModel:
    """Four figures, so that what is shown and pasted is what was tried."""

    def short(values: dict[str, Any]) -> dict[str, float]:
        return {key: float(f"{v:.4g}") for key, v in values.items() if isinstance(v, float)}

    assert model.element is not None
    return replace(
        ZoneModel(**short(asdict(model))),  # type: ignore[arg-type]
        fitted_at=model.fitted_at,
        element=Element(**short(asdict(model.element))),
        lining=tuple(Layer(**short(asdict(layer))) for layer in model.lining),
        previous=model.previous and Coupling(**short(asdict(model.previous))),
        next=model.next and Coupling(**short(asdict(model.next))),
    )


def _run(
    models: list[ZoneModel], rows: list[ZoneRows], interval: float, free_from: int, end: int
) -> Array:
    """The model's mean reading in each row, with a row for each zone."""
    powers = np.array([zone.power[:end] for zone in rows]).T.tolist()
    measured = np.array([zone.temperature[:end] for zone in rows]).T.tolist()
    run = OpenLoopRun(models, measured[0], [0.0] * len(rows), interval)
    readings = [measured[0]]
    for index, duties in enumerate(powers):
        for n, (zone, state) in enumerate(zip(rows, run.zones, strict=True)):
            if zone.resistance:
                duties[n] /= zone.resistance.at(state.element.temperature)
        readings.append(run.step(duties))
        if index + 1 < free_from:
            now = zip(measured[index], measured[index + 1], strict=True)
            run.follow([(one + other) / 2 for one, other in now], _FOLLOWING * interval)
    edges = np.array(readings).T
    means: Array = (edges[:, 1:] + edges[:, :-1]) / 2
    return means


def _judge(fits: Mapping[str, ZoneFit]) -> tuple[str, ...]:
    notes = []
    for name, fit in fits.items():
        rise = fit.model.fitted_at - fit.model.ambient
        miss, part = max((fit.rmse / rise, "fit"), (fit.trial_rmse / rise, "trial"))
        said = f"the model of {name} misses by {miss:.1%} of its rise in the {part}"
        if not miss <= _WORST:
            raise InputError(
                f"{said}. Something other than the power moved the temperature, such as a door, a "
                "charge or a fan"
            )
        if fit.model.holding(fit.model.fitted_at) < _LEAST_HOLDING:
            notes.append(
                f"Do not trust the gain and lag of {name}: the data does not show its losses. Use "
                "a firing of the empty furnace with long holds at two temperatures."
            )
        if miss > _DOUBTFUL:
            notes.append(
                f"Look at the curves: {said}. It will control, but its estimates of a charge and "
                "its previews will be rough."
            )
    return tuple(notes)
