"""A furnace with real physics that resembles a model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from models.brickwork import LAYERS, SHELL, Brickwork
from models.furnace import Construction, Furnace
from models.model import Model
from models.quantities import ABSOLUTE_ZERO
from models.thermal.zone import HeatPath, ZoneEquations, ZoneModel, usual_radiation

_LEAST_RADIATION, _MOST_RADIATION = 0.3, 0.9
_USUAL_HOLDING_DUTY = 0.65
_ELEMENT_SHARE = 0.1  # of the heat capacity
_THICKNESS, _CONDUCTIVITY = 0.2, 0.2  # m and W/(m·K): of insulating brick
_SOAKING, _SOAKING_STEPS = 2 * 3600.0, 720  # a lining is matched on the heat it takes in this time
_BRICK_CAPACITIES, _HALVINGS = (2e4, 2e7), 12  # J/(m³·K): from fibre to far beyond dense brick
_LEAST_CONDUCTED = 0.05  # of the losses, so that there is a lining to store heat
_LEAST_SENSOR_LAG = 0.1  # seconds


def construction_like(
    model: Model, working_temperature: float, rated_kw: float | None = None
) -> Construction:
    """Near `working_temperature` its gain, lag and delay are roughly the model's; elsewhere
    radiation changes them, and a slow wall keeps soaking long after the chamber has arrived.

    A model of the whole range is resembled at every temperature."""
    power = 1000.0 * (rated_kw or 5.0)
    if isinstance(model, ZoneModel) and model.whole_range:
        return _like_whole_range(model, power)
    working = max(working_temperature, model.ambient + 0.05 * model.gain, 1.0)
    kelvin = working - ABSOLUTE_ZERO
    conductance = power / model.gain
    radiation = _radiation_share(model, working)

    slow, quick = max(model.lag, model.lag2), min(model.lag, model.lag2)
    capacity = conductance * slow
    element_lag = 0.85 * quick + 0.1 * model.delay + slow / 1000
    coupling = _ELEMENT_SHARE * (1 - _ELEMENT_SHARE) * capacity / element_lag
    # An element that runs far hotter than the chamber would radiate its lag away.
    glowing = 0.3 * min(1.0, 0.3 * kelvin * coupling / power) ** 3
    to_wall = (1 - radiation) * conductance
    return Construction(
        power=power,
        element=_ELEMENT_SHARE * capacity,
        chamber=(1 - _ELEMENT_SHARE) * capacity,
        wall=8 * to_wall * slow,
        element_to_chamber=(1 - glowing) * coupling,
        element_radiation=glowing * coupling / (4 * kelvin**3),
        chamber_to_wall=to_wall,
        wall_to_room=4 * to_wall,
        leak_radiation=radiation * conductance / (4 * kelvin**3),
        sensor_lag=0.15 * quick + 0.15 * model.delay + slow / 1000,
        delay=0.75 * model.delay,
        working_temperature=working,
        noise=min(0.15, model.gain / 2000),
        resolution=0.1 if model.gain >= 100 else 0.01,
        room=model.ambient,
    )


def couple(zones: Sequence[tuple[Furnace, Model | None]]) -> None:
    """Let each zone exchange heat with the next, as the mean of their models has it. A model that
    does not say is taken to pass on as much for each degree as it loses to the room."""
    for (one, its_model), (other, other_model) in pairwise(zones):
        there, back = _path(one, its_model, 1), _path(other, other_model, 0)
        path = HeatPath(
            (there.conduction + back.conduction) / 2, (there.radiation + back.radiation) / 2
        )
        one.neighbours.append((other, path))
        other.neighbours.append((one, path))


def _path(furnace: Furnace, model: Model | None, side: int) -> HeatPath:
    c = furnace.construction
    if model and (zone := ZoneEquations(model)).coupled:
        path = zone.neighbours[side]
        return HeatPath(c.power * path.conduction, c.power * path.radiation)
    at = c.working_temperature
    return HeatPath.of(c.power / (model.gain if model else at), usual_radiation(at), at)


def _like_whole_range(model: ZoneModel, power: float) -> Construction:
    zone, top, room = ZoneEquations(model), model.fitted_at, model.ambient
    assert zone.element is not None
    lost, radiated = power * zone.losses(top), min(model.radiation, 1 - _LEAST_CONDUCTED)
    return Construction(
        power=power,
        element=power * zone.element_capacity,
        chamber=power * zone.chamber_capacity,
        wall=math.inf,
        element_to_chamber=power * zone.element.conduction,
        element_radiation=power * zone.element.radiation,
        chamber_to_wall=0.0,
        wall_to_room=0.0,
        leak_radiation=radiated * lost / HeatPath(0.0, 1.0).flow(top, room),
        sensor_lag=max(zone.sensor_lag(top), _LEAST_SENSOR_LAG),
        delay=model.delay,
        working_temperature=top,
        room=room,
        lining=_lining_like(model, power, (1 - radiated) * lost),
        glare=zone.glare,
        sensor_radiation=model.sensor_radiation,
    )


def _lining_like(model: ZoneModel, power: float, conducted: float) -> Brickwork:
    """A slab that conducts so many watts in the end. Its capacity is found by bisection, so that it
    takes as much heat as the model's lining in the first hours after a step from cold."""
    zone, top, room = ZoneEquations(model), model.fitted_at, model.ambient
    cold = _CONDUCTIVITY / (1 + model.lining_gain / 2)
    slope = cold * model.lining_gain / (top - room)
    area = conducted / (top - room) * (_THICKNESS / _CONDUCTIVITY + 1 / SHELL)
    slab = Brickwork(area, _THICKNESS, 0.0, (cold - slope * room, cold + slope * (1000 - room)))
    stored = sum(-each * lag * math.expm1(-_SOAKING / lag) for each, lag in zone.layers)
    wanted = power * stored * zone.potential(top) + conducted * _SOAKING
    (low, high), dt = _BRICK_CAPACITIES, _SOAKING / _SOAKING_STEPS
    for _ in range(_HALVINGS):
        slab, layers = replace(slab, capacity=math.sqrt(low * high)), [room] * len(LAYERS)
        taken = dt * sum(slab.step(dt, layers, top, room) for _ in range(_SOAKING_STEPS))
        low, high = (slab.capacity, high) if taken < wanted else (low, slab.capacity)
    return slab


def _radiation_share(model: Model, working: float) -> float:
    """The share of the local loss that is radiation.

    Radiation costs less in total than its local slope suggests. That is how a real furnace holds a
    rise above its fitted gain, so take as much of it as holding `working` needs.
    """
    kelvin, room = working - ABSOLUTE_ZERO, model.ambient - ABSOLUTE_ZERO
    conducted, radiated = kelvin - room, (kelvin**4 - room**4) / (4 * kelvin**3)
    needed = (conducted - _USUAL_HOLDING_DUTY * model.gain) / max(conducted - radiated, 1e-9)
    return min(_MOST_RADIATION, max(_LEAST_RADIATION, needed))
