"""`electroheat review`: how the loops did, and whether a run was good."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from models import InputError
from models.quantities import parse_duration
from supervisor.cli import log_options as flags
from supervisor.cli.output import JsonOption

_TIME = "a date and time; for a plant also a time ago (2h), for a log a time into it (10min)"


def _flag(name: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


def _of_plant(name: str, metavar: str, text: str) -> Any:
    return _flag(name, metavar, text, "For a plant")


def _of_log(name: str, metavar: str, text: str) -> Any:
    return _flag(name, metavar, text, "The loop behind a log")


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="PLANT|LOG", help="A plant file (.toml) for its history, or a log."),
    ],
    begin: Annotated[str | None, _flag("--from", "TIME", f"The start: {_TIME}.")] = None,
    end: Annotated[str | None, _flag("--to", "TIME", "The end. A date includes that day.")] = None,
    loop: Annotated[
        list[str] | None, _flag("--loop", "NAME", "Only this loop. May be repeated.")
    ] = None,
    html: Annotated[Path | None, _flag("--html", "FILE", "Write a printable report.")] = None,
    as_json: JsonOption = False,
    run: Annotated[
        str | None, _of_plant("--run", "ID", "Report on this run, or on the `last`.")
    ] = None,
    runs: Annotated[bool, _of_plant("--runs", "", "List the runs.")] = False,
    csv: Annotated[
        Path | None, _of_plant("--csv", "FILE", "Write the samples behind a run's checksum.")
    ] = None,
    against: Annotated[
        str | None, _of_plant("--against", "TIME", "The start of the period to compare with.")
    ] = None,
    influxdb: Annotated[
        bool, _of_plant("--influxdb", "", "Read every plant in the plant's InfluxDB.")
    ] = False,
    plant: Annotated[
        list[str] | None, _of_plant("--plant", "NAME", "With --influxdb, only this plant.")
    ] = None,
    tolerance: Annotated[
        float | None, _of_log("--tolerance", "DEGREES", "Half the band. By default 5 °C.")
    ] = None,
    delay: Annotated[
        str | None, _of_log("--delay", "TIME", "Its dead time, for the Harris index.")
    ] = None,
    cycle: Annotated[
        str | None, _of_log("--cycle", "TIME", "Its relay cycle; 0 for none. Found if left out.")
    ] = None,
    rated_kw: Annotated[float | None, _of_log("--rated-kw", "KW", "Its heater's power.")] = None,
    price: Annotated[float | None, _of_log("--price", "PRICE", "The price of a kWh.")] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(
            case_sensitive=False,
            help="Of the result and of --tolerance. By default the log's.",
            rich_help_panel="The loop behind a log",
        ),
    ] = None,
    mode: Annotated[str | None, _of_log("--mode", "C", "The column that holds its mode.")] = None,
    auto: Annotated[
        str | None, _of_log("--auto", "VALUE", "The mode that means automatic.")
    ] = None,
    time: flags.TimeColumn = None,
    input: flags.InputColumn = None,
    temperature: flags.TemperatureColumn = None,
    setpoint: flags.SetpointColumn = None,
    time_unit: flags.TimeUnit = None,
    temperature_unit: flags.TemperatureUnit = None,
    input_max: flags.InputMax = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    timezone: flags.Timezone = None,
    where: flags.Where = None,
    lines: flags.Lines = None,
) -> None:
    """Rank the loops of a period worst first, report on a run, or review a log.

    Without `--from` and `--to`, a plant's period is the last day of its history.
    """
    from historian.review.imported import Known
    from supervisor.cli import review_log
    from supervisor.cli.review_output import Output
    from supervisor.offline import review as review_plant

    output = Output(as_json, html, csv, source)
    reading: dict[str, Any] = {
        "time_unit": time_unit,
        "temperature_unit": temperature_unit,
        "input_max": input_max,
        "decimal": decimal,
        "date_order": date_order,
        "timezone": timezone,
        "where": where,
        "lines": lines,
    }
    columns = {"time": time, "input": input, "temperature": temperature, "setpoint": setpoint}
    columns["mode"] = mode
    if source.suffix.lower() == ".toml":
        loop_flags = {"tolerance": tolerance, "delay": delay, "cycle": cycle, "rated_kw": rated_kw}
        others = {"price": price, "units": units, "auto": auto}
        _refuse(f"is for a log, and {source} is a plant file", **reading, **columns)
        _refuse("is for a log; a plant has it in its file", **loop_flags, **others)
        if run is None:
            _refuse("needs --run", csv=csv)
        else:
            _refuse("does not go with --run", from_=begin, to=end, loop=loop, runs=runs or None)
        if run is not None or runs:
            _refuse("is for the review of a period", against=against)
        if runs:
            _refuse("does not go with --runs", html=html)
        if not influxdb:
            _refuse("needs --influxdb", plant=plant)
        reviewer = review_plant.Reviewer(source, influxdb, plant or [], loop or [], output)
        if run is not None:
            reviewer.run(run)
        elif runs:
            reviewer.list_runs(begin, end)
        else:
            reviewer.period(begin, end, against)
        return

    plant_flags = {"runs": runs or None, "influxdb": influxdb or None, "plant": plant}
    _refuse("needs a plant file (.toml)", run=run, csv=csv, against=against, **plant_flags)
    if len(loop or ()) > 1:
        raise InputError("a log is reviewed one --loop at a time")
    reading["where"] = [*(where or ()), *(f"loop={name}" for name in loop or ())]
    options = flags.log_options(**reading, usual_unit=units or "C")
    known = Known(
        tolerance=_number("--tolerance", tolerance, 1e-6),
        rated_kw=_number("--rated-kw", rated_kw, 1e-6),
        delay=_duration("--delay", delay),
        cycle=_duration("--cycle", cycle),
        auto=auto,
    )
    price = _number("--price", price, 0)
    review_log.review(source, columns, options, known, units, price, (begin, end), output)


def _refuse(why: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.strip('_').replace('_', '-')} {why}")


def _number(flag: str, value: float | None, least: float) -> float | None:
    if value is not None and not (math.isfinite(value) and least <= value <= 1e9):
        raise InputError(f"{flag} {value:g}: must be a number from {least:g} to 1e9")
    return value


def _duration(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_duration(text)
    except InputError as error:
        raise InputError(f"{flag} {text!r}: {error}") from None
