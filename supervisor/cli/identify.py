"""`electroheat identify`: a furnace's model from a log, or from the historian."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.table import Table

from models import InputError
from models.quantities import Units, format_duration
from supervisor.cli import log_options as flags
from supervisor.cli.options import PlotOption
from supervisor.cli.output import JsonOption, err, out, print_json, say, show_table, warn
from supervisor.offline.charts import check_chart_path
from supervisor.offline.span import Span

if TYPE_CHECKING:
    from supervisor.config import LoopTable
    from supervisor.offline.identify.measurements import Measurements
    from supervisor.offline.identify.result import Identification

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
    scale: flags.Scale = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    timezone: flags.Timezone = None,
    where: flags.Where = None,
    lines: flags.Lines = None,
    plot: PlotOption = None,
    json: JsonOption = False,
    furnace: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Fit the furnace model to this furnace's history."),
    ] = None,
    zone: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME:INPUT:TEMPERATURE",
            help="Fit the furnace model to a log. Give it for each zone, in their order; in an "
            "export, the loop's name is enough.",
        ),
    ] = None,
) -> None:
    """Fit a model to a log or to a loop's history, and say how far to trust it."""
    check_chart_path(plot)
    from supervisor.config import load_plant
    from supervisor.offline.identify import measurements
    from supervisor.offline.identify.result import identify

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
        usual_unit=units or "C",
    )
    columns = {"time": time, "input": input, "temperature": temperature}
    of_plant, span = source.suffix.lower() == ".toml", Span(begin, end)
    usual = flags.log_options(usual_unit=units or "C")
    if of_plant and (any(columns.values()) or zone or options != usual):
        raise InputError(f"{source} is a plant file, so the flags for a log do not apply")
    if furnace and not of_plant:
        raise InputError("--furnace needs a plant file; for a log, give each --zone")
    if furnace or zone:
        of_one_loop = (loop, input, temperature, input_before, order, kind, start)
        if of_one_loop != (None, None, None, None, 1, "lags", "auto"):
            raise InputError(
                "the furnace model takes none of --loop, --input, --temperature, --input-before, "
                "--order, --kind and --start"
            )
        with err.status("Reading"):
            if furnace:
                plant = load_plant(source)
                tables = {name: plant.loops[name] for name in plant.furnace(furnace).zones}
                zones = {name: measurements.from_history(plant, name, span) for name in tables}
            else:
                tables = {}
                zones = measurements.zones_from_log(source, time, zone or (), options, span)
        return _fit_furnace(zones, tables, units, ambient, plot, json)
    with err.status("Reading"):
        if of_plant:
            data = measurements.from_history(load_plant(source), loop, span)
        else:
            data = measurements.from_log(source, columns, options, loop, span)
    warn(*data.warnings)
    with err.status(f"Fitting {len(data.time):,} rows"):
        result = identify(
            data,
            order=order,
            kind=kind,
            start=start,
            input_before=input_before,
            ambient=ambient,
            units=units,
        )
    warn(*result.warnings())
    if plot is not None:
        result.plot(plot)
    return print_json(result.document()) if json else _show(result)


def _fit_furnace(
    zones: "dict[str, Measurements]",
    tables: "dict[str, LoopTable]",
    units: Units | None,
    ambient: float | None,
    plot: Path | None,
    json: bool,
) -> None:
    from supervisor.offline.identify.furnace import identify_furnace
    from supervisor.offline.identify.result import ambient_in_celsius
    from supervisor.servers.views.furnaces import fit_view

    units = units or next(iter(zones.values())).units
    warn(*dict.fromkeys(warning for data in zones.values() for warning in data.warnings))
    resistances = {name: table.resistance for name, table in tables.items()}
    with err.status("Fitting"):
        result = identify_furnace(zones, units, ambient_in_celsius(ambient, units), resistances)
    if plot is not None:
        result.plot(plot)
    view = fit_view(result.fit, units)
    if json:
        return print_json(view | {"units": units})
    rows = [[name, zone["rmse"], zone["trial_rmse"]] for name, zone in view["zones"].items()]
    show_table(["Zone", f"RMSE of the fit °{units}", f"RMSE of the trial °{units}"], rows)
    warn(*result.fit.notes)
    return say(f"\nFor the plant file, in place of each zone's model:\n\n{result.tables()}")


def _show(result: "Identification") -> None:
    fit, data = result.fit, result.data
    length = format_duration(data.time[-1] - data.time[0])
    rows = result.rows_fitted()
    say(f"{result.description()} with delay, from {data.title}: {rows:,} rows, {length}")
    if data.columns:
        say("; ".join(f"{role}: {data.columns[role]}" for role in ("time", "input", "temperature")))
    table = Table("", "Fitted", "95 % interval", box=None, padding=(0, 2, 0, 0))
    for row in result.figures():
        table.add_row(*row)
    out.print(table)
    say(fit.explanation)
    if fit.verdict in ("poor", "uncertain"):
        say("--plot shows where the model misses; --from and --to choose a stretch.")
    if fit.verdict == "poor" and fit.kind == "lags":
        say("If it cools more slowly than it heats, or heats through a wall, try --kind.")
    better = fit.second_order_rmse
    if better is not None and better < 0.85 * fit.rmse and fit.rmse > 1e-3:
        say(f"A second lag fits better (RMSE {result.degrees(better)}): try --order 2.")
    doubt = "" if fit.verdict in ("good", "rate_only") else ", if you must"
    tangent = " (the tangent model, for the laws)" if fit.kind == "distributed" else ""
    say(f"\nFor the loop's table in the plant file{tangent}{doubt}:")
    say(f"  {result.model_line(result.units)}")
    if data.log_unit == "F" and result.units != "F":
        say(f'or, in a plant file with units = "F":\n  {result.model_line("F")}')
    if fit.kind != "lags":
        say(f"and to simulate the furnace as it was fitted:\n  {result.simulation_line()}")
