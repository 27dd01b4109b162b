"""`electroheat replay`: the twin over a log, or over a stretch of a plant's history."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from models import InputError
from supervisor.cli import log_options as flags
from supervisor.cli.options import PlotOption
from supervisor.cli.output import JsonOption, err, print_json, warn
from supervisor.offline.charts import check_chart_path

_TIME = "a date and time; for a plant also a time ago (30d), for a log a time into it (10min)"


def _model(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The furnace")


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
        Path | None, _model("FILE", "For a log: take the loop from this file.")
    ] = None,
    gain: Annotated[float | None, _model("DEGREES", "The rise at 100 % duty.")] = None,
    lag: Annotated[str | None, _model("TIME", "The main time constant.")] = None,
    lag2: Annotated[str | None, _model("TIME", "A second time constant.")] = None,
    delay: Annotated[str | None, _model("TIME", "The dead time.")] = None,
    ambient: Annotated[float | None, _model("DEGREES", "The room: by default 20 °C.")] = None,
    rated_kw: Annotated[float | None, _model("KW", "The power at 100 % duty.")] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(case_sensitive=False, help="Of the flags and the result: the plant's, or C."),
    ] = None,
    time: flags.TimeColumn = None,
    input: flags.InputColumn = None,
    temperature: flags.TemperatureColumn = None,
    door: Annotated[
        str | None,
        typer.Option(
            metavar="C",
            help="The column of a door contact, 0 while closed.",
            rich_help_panel="Reading a log",
        ),
    ] = None,
    time_unit: flags.TimeUnit = None,
    temperature_unit: flags.TemperatureUnit = None,
    input_max: flags.InputMax = None,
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
    from supervisor.offline.replay import recording as replay_data
    from supervisor.offline.replay import report as replay_report
    from supervisor.offline.replay.run import replay
    from supervisor.offline.replay.settings import Setup, with_model

    of_plant = source.suffix.lower() == ".toml"
    if of_plant and plant is not None:
        raise InputError(f"{source} is a plant file already, so --plant does not apply")
    setup = Setup.of(source if of_plant else plant, loop, units, rated_kw, sensitivity)
    setup = with_model(setup, gain, lag, lag2, delay, ambient)
    options = flags.log_options(
        time_unit=time_unit,
        temperature_unit=temperature_unit,
        input_max=input_max,
        decimal=decimal,
        date_order=date_order,
        timezone=timezone,
        where=where,
        lines=lines,
        usual_unit=setup.units,
    )
    columns = {"time": time, "input": input, "temperature": temperature, "door": door}
    span = replay_data.Span(begin, end, load or [])
    with err.status("Reading"):
        if not of_plant:
            feed = replay_data.from_log(source, columns, options, setup, span)
        elif any(columns.values()) or options != flags.log_options(usual_unit=setup.units):
            raise InputError(f"{source} is a plant file, so the flags for a log do not apply")
        else:
            feed = replay_data.from_history(setup, span)
    for note in feed.notes:
        warn(note)
    if setup.model is None:
        warn("no model was given, so one is fitted to the data. A fault in the data spoils it.")
        with err.status("Fitting a model"):
            setup = replace(setup, model=feed.fitted_model())
    result = replay(feed, setup)
    if plot is not None:
        replay_report.draw(result, plot)
    if json:
        print_json(replay_report.document(result))
    else:
        replay_report.show(result)
