"""The flags that the design methods share, and their conversion to °C, seconds and shares."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from models import InputError
from models.model import ROOM
from models.quantities import ABSOLUTE_ZERO, Units, parse_duration
from supervisor.cli.options import load_tuned_plant
from supervisor.offline.design.scale import Scale
from supervisor.offline.design.spec import LoopSpec

SMALLEST, LARGEST = 1e-6, 1e9


def time_flag(text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="TIME", help=text)


def number_flag(text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="NUMBER", help=text)


def positive(flag: str, value: float, *, or_zero: bool = False) -> float:
    if SMALLEST <= value <= LARGEST or (or_zero and value == 0):
        return value
    if value > 0:
        raise InputError(f"{flag} must be between {SMALLEST:g} and {LARGEST:g}, not {value:g}")
    raise InputError(f"{flag} must be a number {'from' if or_zero else 'above'} 0, not {value:g}")


def seconds(flag: str, text: str, *, or_zero: bool = False) -> float:
    try:
        value = float(text)
    except ValueError:
        try:
            value = parse_duration(text)
        except InputError as error:
            raise InputError(f'{flag} {error}, not "{text}"') from None
    return positive(flag, value, or_zero=or_zero)


def optional_seconds(flag: str, text: str | None, *, or_zero: bool = False) -> float | None:
    return None if text is None else seconds(flag, text, or_zero=or_zero)


def degrees(spec: LoopSpec, flag: str, value: float, *, or_zero: bool = False) -> float:
    """A difference of temperatures, from the user's unit to °C."""
    return positive(flag, value, or_zero=or_zero) / spec.scale.degree


def optional_degrees(
    spec: LoopSpec, flag: str, value: float | None, *, or_zero: bool = False
) -> float | None:
    return None if value is None else degrees(spec, flag, value, or_zero=or_zero)


def controller_gain(spec: LoopSpec, flag: str, value: float) -> float:
    """From percent per degree of the user's unit to shares per °C."""
    return positive(flag, value) * spec.scale.degree / 100


def share(flag: str, percent: float) -> float:
    if not SMALLEST <= percent <= 100 - SMALLEST:
        raise InputError(f"{flag} is in percent, above 0 and below 100, not {percent:g}")
    return percent / 100


def together(**flags: object) -> bool:
    """Whether all were given. Some without the others is a mistake."""
    given = [value is not None for value in flags.values()]
    if any(given) and not all(given):
        names = [f"--{name.replace('_', '-')}" for name in flags]
        raise InputError(f"{', '.join(names[:-1])} and {names[-1]} go together")
    return all(given)


def read_spec(
    gain: Annotated[float | None, number_flag("Degrees of rise at 100 %.")] = None,
    lag: Annotated[str | None, time_flag("Such as 2940 or 49min.")] = None,
    lag2: Annotated[str | None, time_flag("A second lag.")] = None,
    delay: Annotated[str | None, time_flag("The delay; by default 0.")] = None,
    ambient: Annotated[float | None, number_flag("By default 20 °C.")] = None,
    setpoint: Annotated[float | None, number_flag("The temperature.")] = None,
    holding: Annotated[
        float | None,
        number_flag("The percent of duty that really holds the setpoint."),
    ] = None,
    period: Annotated[str | None, time_flag("The time between scans.")] = None,
    relay_cycle: Annotated[str | None, time_flag("The relay's cycle, if any.", "--cycle")] = None,
    units: Annotated[str | None, typer.Option(metavar="C|F", help="By default C.")] = None,
    plant: Annotated[Path | None, typer.Option(metavar="FILE", help="A plant file.")] = None,
    loop: Annotated[str | None, typer.Option(metavar="NAME", help="Its loop.")] = None,
) -> LoopSpec:
    """The loop of a plant file, if one is named, with the flags' values in place of its own."""
    spec = _from_plant(plant, loop, units, setpoint)
    scale, values, timing = spec.scale, dict(spec.model_values), spec.timing
    if gain is not None:
        values["gain"] = degrees(spec, "--gain", gain)
    for key, text in (("lag", lag), ("lag2", lag2), ("delay", delay)):
        if text is not None:
            values[key] = seconds(f"--{key}", text, or_zero=key != "lag")
    if ambient is not None:
        values["ambient"] = _temperature("--ambient", ambient, scale)
    spec = replace(spec, model_values=values)
    if setpoint is not None:
        spec = replace(spec, given_setpoint=_temperature("--setpoint", setpoint, scale))
    if holding is not None:
        # The model holds near the setpoint only, so move its line to pass through that point.
        values = values | {"ambient": spec.setpoint - share("--holding", holding) * spec.model.gain}
    if period is not None:
        timing = replace(timing, period=seconds("--period", period))
    if relay_cycle is not None:
        timing = replace(timing, cycle=seconds("--cycle", relay_cycle, or_zero=True))
    return replace(spec, model_values=values, timing=timing)


def _from_plant(
    path: Path | None, name: str | None, units: str | None, setpoint: float | None
) -> LoopSpec:
    """A model of the whole range is made linear at the setpoint."""
    if units and units.upper() not in ("C", "F"):
        raise InputError(f'--units must be C or F, not "{units}"')
    asked: Units = "F" if units and units.upper() == "F" else "C"
    if path is None:
        if name is not None:
            raise InputError("--loop needs --plant FILE")
        return LoopSpec({"ambient": ROOM}, scale=Scale(asked))

    from models.thermal.zone import linear

    plant = load_tuned_plant(path)
    _, loop = plant.loop(name)
    model, scale = loop.dynamics, Scale(asked if units else plant.units)
    at = loop.setpoint if setpoint is None else _temperature("--setpoint", setpoint, scale)
    values = asdict(linear(model, at)) if model else {"ambient": ROOM}
    return LoopSpec(values, loop.setpoint, loop.timing, scale, loop)


def _temperature(flag: str, value: float, scale: Scale) -> float:
    celsius = scale.to_celsius(value)
    if not ABSOLUTE_ZERO <= celsius <= LARGEST:
        raise InputError(f"{flag} must be a temperature above absolute zero, not {value:g}")
    return celsius
