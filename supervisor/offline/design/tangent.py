"""The tangent method: one lag and a delay from the steepest part of a step response."""

from typing import TYPE_CHECKING, get_args

from pydantic import ValidationError

from models import InputError
from models.plants import Kind, LagPlant, PlantSettings, tangent_model
from models.quantities import format_duration
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import Trace, draw_traces
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ", ".join(kind for kind in get_args(Kind) if kind != "mode_dependent")


def tangent(spec: LoopSpec, kind: str | None = None, **given: float) -> Advice:
    """`kind` and `given` are keys of a loop's `simulation` table, such as `order` or `power`."""
    settings = _settings(spec, kind, given)
    source = None if settings.kind == "heat_balance" and not spec.has_model else spec.model
    found, scale = tangent_model(settings.build(source)), spec.scale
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


def _settings(spec: LoopSpec, kind: str | None, given: dict[str, float]) -> PlantSettings:
    if kind is None and not given and spec.loop and spec.loop.simulation:
        return spec.loop.simulation
    implied = "strejc" if "order" in given else "heat_balance" if given else "second_order"
    kind = kind.replace("-", "_") if kind else implied
    if kind not in KINDS.split(", "):
        raise InputError(f'--kind must be one of {KINDS}, not "{kind}"')
    if not 1 <= given.get("order", 1) <= 10:
        raise InputError(f"--order must be from 1 to 10, not {given['order']:g}")
    if kind == "element_and_wall" and not spec.model.lag2:
        raise InputError("element_and_wall needs --lag2, the element's lag")
    common = {key: value for key, value in spec.model_values.items() if key in ("delay", "ambient")}
    try:
        return PlantSettings.model_validate({"kind": kind, **given, **common})
    except ValidationError as error:
        first = error.errors()[0]  # its context holds the error, if a validator of ours raised one
        raise InputError(str(first.get("ctx", {}).get("error", first["msg"]))) from None
