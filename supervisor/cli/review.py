"""`electroheat review`: how the loops did, and whether a run was good."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from rich.console import RenderableType

from models import InputError
from models.quantities import parse_duration
from supervisor.cli import log_options as flags
from supervisor.cli.options import option
from supervisor.cli.output import JsonOption, err, out, print_json, progress_bar, say, warn
from supervisor.offline.span import Span

if TYPE_CHECKING:
    from supervisor.offline.review import ReviewedPeriod, ReviewedRun, Reviewer

_PIPE_WIDTH = 120  # columns, so that a table in a file or a pipe is not folded
_TIME = "a date and time; for a plant also a time ago (2h), for a log a time into it (10min)"


def command(
    source: Annotated[
        Path,
        typer.Argument(metavar="PLANT|LOG", help="A plant file (.toml) for its history, or a log."),
    ],
    begin: Annotated[str | None, option("--from", "TIME", f"The start: {_TIME}.")] = None,
    end: Annotated[str | None, option("--to", "TIME", "The end. A date includes that day.")] = None,
    loop: Annotated[
        list[str] | None, option("--loop", "NAME", "Only this loop. May be repeated.")
    ] = None,
    furnace: Annotated[
        list[str] | None, option("--furnace", "NAME", "Only this furnace. May be repeated.")
    ] = None,
    html: Annotated[Path | None, option("--html", "FILE", "Write a printable report.")] = None,
    as_json: JsonOption = False,
    run: Annotated[
        str | None, option("--run", "ID", "Report on this run, or on the `last`.")
    ] = None,
    runs: Annotated[bool, option("--runs", "", "List the runs.")] = False,
    csv: Annotated[
        Path | None, option("--csv", "FILE", "Write the samples behind a run's checksum.")
    ] = None,
    against: Annotated[
        str | None, option("--against", "TIME", "The start of the period to compare with.")
    ] = None,
    influxdb: Annotated[
        bool, option("--influxdb", "", "Read every plant in the plant's InfluxDB.")
    ] = False,
    plant: Annotated[
        list[str] | None, option("--plant", "NAME", "With --influxdb, only this plant.")
    ] = None,
    tolerance: Annotated[
        float | None, option("--tolerance", "DEGREES", "Half the band. By default 5 °C.")
    ] = None,
    delay: Annotated[
        str | None, option("--delay", "TIME", "Its dead time, for the Harris index.")
    ] = None,
    cycle: Annotated[
        str | None, option("--cycle", "TIME", "Its relay cycle; 0 for none. Found if left out.")
    ] = None,
    rated_kw: Annotated[float | None, option("--rated-kw", "KW", "Its heater's power.")] = None,
    price: Annotated[float | None, option("--price", "PRICE", "The price of a kWh.")] = None,
    units: Annotated[
        Literal["C", "F"] | None,
        typer.Option(
            case_sensitive=False, help="Of the result and of --tolerance. By default the log's."
        ),
    ] = None,
    mode: Annotated[str | None, option("--mode", "C", "The column that holds its mode.")] = None,
    auto: Annotated[str | None, option("--auto", "VALUE", "The mode that means automatic.")] = None,
    time: flags.TimeColumn = None,
    input: flags.InputColumn = None,
    temperature: flags.TemperatureColumn = None,
    setpoint: flags.SetpointColumn = None,
    time_unit: flags.TimeUnit = None,
    temperature_unit: flags.TemperatureUnit = None,
    input_max: flags.InputMax = None,
    scale: flags.Scale = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    timezone: flags.Timezone = None,
    where: flags.Where = None,
    lines: flags.Lines = None,
) -> None:
    """Rank the loops of a period worst first, report on a run, or review a log.

    Without `--from` and `--to`, a plant's period is the last day of its history.
    """
    from historian.review.imported import LoopFacts
    from supervisor.config import load_plant
    from supervisor.offline.review import Reviewer, review_log_file

    _check_target("--html", html, (".html", ".htm"), source)
    _check_target("--csv", csv, (".csv",), source)
    span = Span(begin, end)
    reading: dict[str, Any] = {
        "time_unit": time_unit,
        "temperature_unit": temperature_unit,
        "input_max": input_max,
        "scale": scale,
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
            _refuse(
                "goes with --run only as --run last", furnace=None if run == "last" else furnace
            )
        if run is not None or runs:
            _refuse("is for the review of a period", against=against)
        if runs:
            _refuse("does not go with --runs", html=html)
        if not influxdb:
            _refuse("needs --influxdb", plant=plant)
        reviewer = Reviewer(load_plant(source), loop or [], influxdb, plant or [], furnace or [])
        if run is not None:
            with err.status("Reviewing"):
                reviewed_run = reviewer.run(run, csv)
            _show_run(reviewed_run, as_json, html, csv)
        elif runs:
            _show_runs(reviewer, span, as_json)
        else:
            with progress_bar("Reviewing") as progress:
                reviewed = reviewer.period(span, against, progress)
            _show_period(reviewed, as_json, html)
        return

    plant_flags = {"runs": runs or None, "influxdb": influxdb or None, "plant": plant}
    plant_flags["furnace"] = furnace
    _refuse("needs a plant file (.toml)", run=run, csv=csv, against=against, **plant_flags)
    if len(loop or ()) > 1:
        raise InputError("a log is reviewed one --loop at a time")
    reading["where"] = [*(where or ()), *(f"loop={name}" for name in loop or ())]
    options = flags.log_options(**reading, usual_unit=units or "C")
    facts = LoopFacts(
        tolerance=_number("--tolerance", tolerance, 1e-6),
        rated_kw=_number("--rated-kw", rated_kw, 1e-6),
        delay=_duration("--delay", delay),
        cycle=_duration("--cycle", cycle),
        auto=auto,
    )
    price = _number("--price", price, 0)
    with err.status("Reviewing"):
        reviewed = review_log_file(source, columns, options, facts, span, units, price)
    _show_period(reviewed, as_json, html)


def _check_target(flag: str, path: Path | None, endings: tuple[str, ...], source: Path) -> None:
    """Called before the work, so that a mistyped name does not waste it."""
    if path is None:
        return
    if path.resolve() == source.resolve():
        raise InputError(f"{flag} {path} would overwrite what is being reviewed")
    if path.suffix.lower() not in endings or path.is_dir():
        raise InputError(f"{flag} {path}: must be a file whose name ends in {endings[0]}")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}")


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


def _show_period(reviewed: "ReviewedPeriod", as_json: bool, html: Path | None) -> None:
    from historian.reports import document, terminal

    review, terms, warnings = reviewed
    if html:
        from historian.reports import page

        with err.status("Drawing"):
            _write(html, page.of_review(review, terms))
    if as_json:
        print_json(document.of_review(review, terms))
    else:
        _print(terminal.of_review(review, terms), html)
    warn(*warnings)


def _show_run(reviewed: "ReviewedRun", as_json: bool, html: Path | None, csv: Path | None) -> None:
    from historian.reports import document, terminal

    review, checksum, terms, warnings = reviewed
    if html:
        from historian.reports import page

        with err.status("Drawing"):
            _write(html, page.of_run(review, checksum, terms))
    if as_json:
        print_json(document.of_run(review, checksum, terms))
    else:
        _print(terminal.of_run(review, checksum, terms), html, csv)
    warn(*warnings)


def _show_runs(reviewer: "Reviewer", span: Span, as_json: bool) -> None:
    from historian.reports import document, terminal

    runs = reviewer.list_runs(span)
    if as_json:
        print_json(document.of_runs(runs, reviewer.terms))
    else:
        _print(list(terminal.of_runs(runs, reviewer.terms)) or ["No runs."])


def _print(summary: Iterable[RenderableType], *written: Path | None) -> None:
    width = out.width
    out.width = width if out.is_terminal else max(width, _PIPE_WIDTH)
    try:
        for part in summary:
            out.print(part)
    finally:
        out.width = width
    for path in filter(None, written):
        say(f"Wrote {path}")


def _write(path: Path, html: str) -> None:
    from historian.reports.files import replacing

    with replacing(path) as file:
        file.write(html.encode(errors="replace"))
