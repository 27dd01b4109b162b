"""`electroheat replay`: the twin over a log, or over a stretch of a plant's history."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from models import InputError
from models.quantities import (
    ABSOLUTE_ZERO,
    Units,
    degree,
    format_duration,
    parse_duration,
    to_celsius,
)
from supervisor.cli import log_options as flags
from supervisor.cli.options import PlotOption
from supervisor.cli.output import JsonOption, err, print_json, progress_bar, say, warn
from supervisor.offline.charts import check_chart_path
from supervisor.offline.span import Span

if TYPE_CHECKING:
    from supervisor.offline.replay.run import Replay

_TIME = "a date and time; for a plant also a time ago (30d), for a log a time into it (10min)"


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="LOG|PLANT", help="A log, or a plant file (.toml) for its history."),
    ],
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="The loop, of a plant or of its export.")
    ] = None,
    begin: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=f"The start: {_TIME}.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end.")] = None,
    load: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="A charge was loaded then. May be repeated."),
    ] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="From 0.1 to 10: by default the loop's, or 1.")
    ] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a log: take the loop from this file.")
    ] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="The rise at 100 % duty.")
    ] = None,
    lag: Annotated[str | None, typer.Option(metavar="TIME", help="The main time constant.")] = None,
    lag2: Annotated[
        str | None, typer.Option(metavar="TIME", help="A second time constant.")
    ] = None,
    delay: Annotated[str | None, typer.Option(metavar="TIME", help="The dead time.")] = None,
    ambient: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="The room: by default 20 °C.")
    ] = None,
    rated_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="The power at 100 % duty.")
    ] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(case_sensitive=False, help="Of the flags and the result: the plant's, or C."),
    ] = None,
    time: flags.TimeColumn = None,
    input: flags.InputColumn = None,
    temperature: flags.TemperatureColumn = None,
    door: Annotated[
        str | None,
        typer.Option(metavar="C", help="The column of a door contact, 0 while closed."),
    ] = None,
    time_unit: flags.TimeUnit = None,
    temperature_unit: flags.TemperatureUnit = None,
    input_max: flags.InputMax = None,
    scale: flags.Scale = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    timezone: flags.Timezone = None,
    where: flags.Where = None,
    lines: flags.Lines = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Run the twin over a log or a loop's history, and list what it would have found.

    With no model from `--gain` and `--lag` or from a plant file, one is fitted to the data.
    """
    check_chart_path(plot)
    from supervisor.offline.replay import report
    from supervisor.offline.replay.recording import from_history, from_log
    from supervisor.offline.replay.run import replay
    from supervisor.offline.replay.settings import ReplaySettings

    of_plant = source.suffix.lower() == ".toml"
    if of_plant and plant is not None:
        raise InputError(f"{source} is a plant file already, so --plant does not apply")
    settings = ReplaySettings.of(source if of_plant else plant, loop, units, rated_kw, sensitivity)
    warn(*settings.notes)
    settings = settings.with_model(**_model_values(settings.units, gain, lag, lag2, delay, ambient))
    options = flags.log_options(
        time_unit=time_unit,
        temperature_unit=temperature_unit,
        input_max=input_max,
        scale=scale,
        decimal=decimal,
        date_order=date_order,
        timezone=timezone,
        where=where,
        lines=lines,
        usual_unit=settings.units,
    )
    columns = {"time": time, "input": input, "temperature": temperature, "door": door}
    span, loads = Span(begin, end), load or []
    with err.status("Reading"):
        if not of_plant:
            recording = from_log(source, columns, options, settings, span, loads)
        elif any(columns.values()) or options != flags.log_options(usual_unit=settings.units):
            raise InputError(f"{source} is a plant file, so the flags for a log do not apply")
        else:
            recording = from_history(settings, span, loads)
    warn(*recording.warnings)
    if settings.model is None:
        warn("no model was given, so one is fitted to the data. A fault in the data can spoil it.")
        with err.status("Fitting a model"):
            settings = replace(settings, model=recording.fitted_model())
    with progress_bar("Replaying") as progress:
        result = replay(recording, settings, progress)
    if plot is not None:
        report.plot(result, plot)
    if json:
        print_json(report.document(result))
    else:
        _show(result)


def _model_values(
    units: Units,
    gain: float | None,
    lag: str | None,
    lag2: str | None,
    delay: str | None,
    ambient: float | None,
) -> dict[str, float]:
    """The flags that were given, in °C and seconds."""
    times = {"lag": lag, "lag2": lag2, "delay": delay}
    given = {name: _seconds(name, text) for name, text in times.items() if text is not None}
    if gain is not None:
        if not 0.01 <= gain <= 1e6:
            raise InputError(f"--gain {gain:g}: must be from 0.01 to 1,000,000 degrees")
        given["gain"] = gain / degree(units)
    if ambient is not None:
        given["ambient"] = to_celsius(ambient, units)
        if not ABSOLUTE_ZERO < given["ambient"] < 1e4:
            raise InputError(f"--ambient {ambient:g}: must be a temperature in °{units}")
    if given.get("lag", 1.0) < 0.001:
        raise InputError(f"--lag {lag}: must be at least 1ms")
    return given


def _seconds(name: str, text: str) -> float:
    try:
        return parse_duration(text)
    except InputError as error:
        raise InputError(f"--{name} {text}: {error}") from None


def _show(result: "Replay") -> None:
    recording, model, units = result.recording, result.model, result.settings.units
    length = format_duration(recording.last - recording.first)
    say(f"{recording.title}: {result.rows:,} rows over {length}")
    say(
        f"Model: gain {model.gain * degree(units):.4g} °{units}, lag {format_duration(model.lag)}, "
        f"second lag {format_duration(model.lag2)}, delay {format_duration(model.delay)}"
    )
    if result.judged < 0.95 * result.rows:
        say(f"{result.rows - result.judged:,} rows lack a temperature or a duty and prove nothing.")
    if recording.interval > max(model.delay + model.lag2, model.lag / 50):
        apart = format_duration(recording.interval)
        say(f"The rows are {apart} apart, so faults show late or not at all.")
    count = len(result.findings)
    say(f"\n{count} finding{'s' * (count > 1)}:" if count else "\nNo findings.")
    for timed in result.findings:
        until = "still there at the end"
        if timed.cleared is not None:
            until = f"for {format_duration(timed.cleared - timed.raised)}"
        late = timed.raised - timed.onset
        after = f"{format_duration(late)} after onset, " if late else ""
        when = recording.when(timed.raised)
        say(f"\n{when}  {timed.finding.kind}, {after}{until}")
        say(f"  {timed.finding.message}")
    say("")
    for time, charge in result.charges:
        heat = f"{charge.kwh:.3g} ± {charge.uncertainty_kwh:.2g} kWh"
        say(f"The charge loaded at {recording.when(time)} took {heat}.")
    if loss := result.twin.loss_coefficient:
        value, doubt = loss.value / degree(units), loss.uncertainty / degree(units)
        say(f"Loss coefficient at the end: {value:.3g} ± {doubt:.2g} W/°{units}.")
    say(f"Drift: {result.twin.drift().message}")
