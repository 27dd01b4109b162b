"""From the finished test of a whole furnace to a model that someone can accept."""

from dataclasses import replace

from models.autotune.furnace import FurnaceRecord
from models.errors import InputError
from models.thermal.result import FurnaceFit

_SHORT_OF_THE_TOP = 0.97  # of the rise: a model holds a little beyond what it has seen


def propose_furnace(record: FurnaceRecord) -> FurnaceFit:
    """This takes about a second for each zone: keep it off the scan.

    Raises `InputError`, saying why, if the test supports no model that can be trusted.
    """
    import numpy as np

    from models.thermal.furnace_fit import ZoneRows, fit_furnace

    if not record.complete:
        raise InputError("the test did not finish, so there is nothing to propose")
    length = min(rows[-1].time for rows in record.rows.values())
    count = min(len(rows) for rows in record.rows.values())
    edges = np.linspace(0.0, length, count + 1)
    zones = {}
    for name, rows in record.rows.items():
        time, span, power, temperature = np.array(rows).T
        # Energy is kept exactly, however the rows fall. Rows cut short would make steps of a ramp.
        energy = np.interp(edges, np.append(0.0, time), np.append(0.0, np.cumsum(power * span)))
        middles = np.interp((edges[1:] + edges[:-1]) / 2, time - span / 2, temperature)
        zones[name] = ZoneRows(np.diff(energy) / edges[1], middles, record.zones[name].resistance)
    fit = fit_furnace(zones, float(edges[1]), record.ambient, record.trial_from)
    if record.reached < _SHORT_OF_THE_TOP:
        note = (
            f"The furnace got only {record.reached:.0%} of the way to the setpoint in the time "
            "allowed. Above that, the model is extrapolated."
        )
        return replace(fit, notes=(note, *fit.notes))
    return fit
