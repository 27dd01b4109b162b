"""`design tangent`."""

from typing import TYPE_CHECKING, Annotated, get_args

import typer
from pydantic import ValidationError

from models import InputError
from models.plants import Kind, LagPlant, PlantSettings, tangent_model
from models.quantities import format_duration
from supervisor.cli.design_flags import number_flag, positive
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import Trace, draw_traces
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ", ".join(kind for kind in get_args(Kind) if kind != "mode_dependent")


def tangent(
    subject: Subject,
    kind: Annotated[str | None, typer.Option(metavar="NAME", help=f"One of {_KINDS}.")] = None,
    order: Annotated[float | None, number_flag("strejc: the number of equal lags.")] = None,
    power: Annotated[float | None, number_flag("heat_balance: full power in W.")] = None,
    capacity: Annotated[float | None, number_flag("heat_balance: J/K stored.")] = None,
    conductance: Annotated[float | None, number_flag("heat_balance: W/K lost.")] = None,
) -> Advice:
    """One lag and a delay that stand for a wall, a chain of lags or a heat balance."""
    flags = {"order": order, "power": power, "capacity": capacity, "conductance": conductance}
    given = {key: positive(f"--{key}", value) for key, value in flags.items() if value is not None}
    settings = _settings(subject, kind, given)
    source = None if settings.kind == "heat_balance" and not subject.has_model else subject.model
    found, scale = tangent_model(settings.build(source)), subject.scale
    ratio = found.delay / found.lag

    figures = Figures(scale).degrees("gain", "Gain", found.gain).seconds("lag", "Lag", found.lag)
    figures.seconds("delay", "Delay", delay := found.delay if ratio > 1e-6 else 0.0)
    figures.number("delay_ratio", "Delay over lag", round(ratio, 5))
    difficulty = "easy" if ratio < 0.1 else "fairly hard" if ratio < 0.3 else "hard"
    words = (
        f"With a delay of {100 * ratio:.0f} % of its lag, this furnace is {difficulty} to control. "
        "The tangent errs toward more delay, so settings made from it are on the safe side."
    )

    def draw(panels: list["Axes"]) -> None:
        dt = (found.delay + 3 * found.lag) / 400
        traces: dict[str, Trace] = {
            name: [(k * dt, plant.step(dt if k else 0.0, 1.0)) for k in range(400)]
            for name, plant in ((settings.kind, settings.build(source)), ("model", LagPlant(found)))
        }
        top = found.ambient + found.gain
        traces["tangent"] = [(found.delay, found.ambient), (found.delay + found.lag, top)]
        draw_traces(panels[0], scale, traces)

    keys = inline_table(
        gain=found.gain * scale.degree, lag=format_duration(found.lag), delay=format_duration(delay)
    )
    return Advice("Tangent model", scale, figures, words, draw, paste=f"model = {keys}")


def _settings(subject: Subject, kind: str | None, given: dict[str, float]) -> PlantSettings:
    if kind is None and not given and subject.loop and subject.loop.simulation:
        return subject.loop.simulation
    implied = "strejc" if "order" in given else "heat_balance" if given else "second_order"
    kind = kind.replace("-", "_") if kind else implied
    if kind not in _KINDS.split(", "):
        raise InputError(f'--kind must be one of {_KINDS}, not "{kind}"')
    if not 1 <= given.get("order", 1) <= 10:
        raise InputError(f"--order must be from 1 to 10, not {given['order']:g}")
    if kind == "element_and_wall" and not subject.model.lag2:
        raise InputError("element_and_wall needs --lag2, the element's lag")
    common = {key: subject.values[key] for key in ("delay", "ambient") if key in subject.values}
    try:
        return PlantSettings.model_validate({"kind": kind, **given, **common})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
