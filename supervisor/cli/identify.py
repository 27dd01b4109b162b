"""`electroheat identify`: a furnace's model from a log, or from the historian."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from models import InputError
from models.quantities import ABSOLUTE_ZERO, Units, to_celsius
from supervisor.cli import log_options as flags
from supervisor.cli.options import PlotOption
from supervisor.cli.output import JsonOption, err, print_json, warn
from supervisor.offline.charts import check_chart_path

_TIME = "a date and time; for a plant also a time ago (2h), for a log a time into it (10min)"


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="LOG|PLANT", help="A log, or a plant file (.toml) for its history."),
    ],
    time: flags.TimeColumn = None,
    input: flags.InputColumn = None,
    temperature: flags.TemperatureColumn = None,
    order: Annotated[int, typer.Option(min=1, max=2, help="The number of lags.")] = 1,
    kind: Annotated[
        Literal["lags", "mode_dependent", "distributed"],
        typer.Option(help="Plain lags, another lag while cooling, or heat soaking through a wall."),
    ] = "lags",
    start: Annotated[
        Literal["auto", "rest", "steady", "free"],
        typer.Option(
            help="Before the first row the furnace was at rest with no input, steady at an "
            "unknown input, or moving freely. `auto` takes rest unless the data shows otherwise."
        ),
    ] = "auto",
    input_before: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="The steady input before the first row, as logged."),
    ] = None,
    ambient: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Keep this ambient; do not fit it.")
    ] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(case_sensitive=False, help="Of the result: by default the plant's, or C."),
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="The loop, of a plant or of its export.")
    ] = None,
    begin: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help=f"The start: {_TIME}.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end.")] = None,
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
    """Fit a model to a log or to a loop's history, and say how far to trust it."""
    check_chart_path(plot)
    from models.identify import fit
    from supervisor.offline.identify import measurements as identify_data
    from supervisor.offline.identify import result as identify_report

    options = flags.log_options(
        time_unit=time_unit,
        temperature_unit=temperature_unit,
        input_max=input_max,
        decimal=decimal,
        date_order=date_order,
        timezone=timezone,
        where=where,
        lines=lines,
        usual_unit=units or "C",
    )
    columns = {"time": time, "input": input, "temperature": temperature}
    with err.status("Reading"):
        if source.suffix.lower() != ".toml":
            data = identify_data.from_log(source, columns, options, loop, begin, end)
        elif any(columns.values()) or options != flags.log_options(usual_unit=units or "C"):
            raise InputError(f"{source} is a plant file, so the flags for a log do not apply")
        else:
            data = identify_data.from_history(source, loop, begin, end)
    units = units or data.units
    for note in data.notes:
        warn(note)
    with err.status(f"Fitting {len(data.time):,} rows"):
        found = fit(
            data.time,
            data.duty / 100,
            data.temperature,
            order=order,
            kind=kind,
            start=start,
            input_before=None if input_before is None else input_before / data.input_max,
            ambient=_ambient(ambient, units),
        )
    told = start != "auto" or input_before is not None
    report = identify_report.Report(data, found, units, told)
    for note in report.notes():
        warn(note)
    if plot is not None:
        report.draw(plot)
    if json:
        print_json(report.document())
    else:
        report.show()


def _ambient(given: float | None, units: Units) -> float | None:
    if given is not None and not ABSOLUTE_ZERO < to_celsius(given, units) < 1e4:
        raise InputError(f"--ambient {given:g}: must be a temperature in °{units}")
    return None if given is None else to_celsius(given, units)
