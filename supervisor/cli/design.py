"""`electroheat design METHOD`: what a loop will do, before it does it."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from models import InputError
from models.tuning import relay_ultimate_gain
from supervisor.cli.design_flags import (
    controller_gain,
    degrees,
    number_flag,
    optional_degrees,
    optional_seconds,
    positive,
    read_spec,
    seconds,
    share,
    time_flag,
    together,
)
from supervisor.cli.options import PlotOption
from supervisor.cli.output import JsonOption, out, print_json, progress_bar, say, warn
from supervisor.config.plugins import LAWS
from supervisor.offline.charts import check_chart_path
from supervisor.offline.design import (
    compare,
    onoff,
    positions,
    pulses,
    pwm,
    stability,
    tangent,
    tuning,
)
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.spec import LoopSpec

command = typer.Typer(
    help="Predict a loop from its model: cycles, ripple, stability, tuning, and which law to use.",
    no_args_is_help=True,
)

Number = float | None
Time = str | None
CoolingLag = Annotated[Time, time_flag("The lag while the power is off, if it differs.")]
Derivative = Annotated[Time, time_flag("Switch this far ahead.")]
Ripple = Annotated[Number, number_flag("Degrees allowed, peak to peak; by default 1 °C.")]


def _output_flags(as_json: JsonOption = False, plot: PlotOption = None) -> None: ...


def _method(name: str, *, timed: bool = False) -> Callable[[Callable[..., Advice]], None]:
    """Makes a subcommand of a function that takes a `LoopSpec` and then its own flags.

    The subcommand also has the flags of `read_spec`; --period and --cycle only if it is `timed`.
    """

    def register(method: Callable[..., Advice]) -> None:
        own = list(inspect.signature(method).parameters.values())[1:]
        shared = [
            flag
            for flag in inspect.signature(read_spec).parameters.values()
            if timed or flag.name not in ("period", "relay_cycle")
        ]

        def run(*, as_json: bool, plot: Path | None, **flags: Any) -> None:
            check_chart_path(plot)
            spec = read_spec(**{flag.name: flags.pop(flag.name) for flag in shared})
            try:
                advice = method(spec, **flags)
                warn(*advice.warnings)
                if plot:
                    advice.plot(plot)
            except ArithmeticError as error:
                raise InputError(
                    "these values are too far apart in size to compute with: check their units"
                ) from error
            if as_json:
                print_json(advice.document())
            else:
                _show(advice, plot)

        every = [*own, *inspect.signature(_output_flags).parameters.values(), *shared]
        run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in every}
        run.__doc__ = method.__doc__
        command.command(name)(run)

    return register


def _show(advice: Advice, plot: Path | None) -> None:
    out.print(advice.title, style="bold")
    summary = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for figure in advice.figures.by_key.values():
        summary.add_row(figure.label, figure.text)
    if summary.row_count:
        out.print(summary)
    for caption, rows in advice.tables.values():
        out.print(f"\n{caption}", style="bold")
        out.print(_table(rows))
    out.print(f"\n{advice.recommendation}")
    if advice.paste:
        say(f"\n  {advice.paste}")
    if plot:
        say(f"\nThe chart is in {plot}.")


def _table(rows: list[Figures]) -> Table:
    table = Table(box=None, padding=(0, 0, 0, 2))
    for index, figure in enumerate(rows[0].by_key.values()):
        table.add_column(figure.label, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(figure.text for figure in row.by_key.values()))
    return table


@_method("compare", timed=True)
def _compare(
    spec: LoopSpec,
    laws: Annotated[
        str | None, typer.Option(metavar="A,B", help="The laws to run; by default all.")
    ] = None,
    error: Annotated[float, number_flag("Percent by which the wrong models are off.")] = 20.0,
    tolerance: Annotated[
        Number, number_flag("Degrees that count as settled; by default 2 °C.")
    ] = None,
) -> Advice:
    """Run the laws on a furnace like this one, also with wrong models, and rank them."""
    if not 0 <= error <= 80:
        raise InputError(f"--error must be from 0 to 80 percent, not {error:g}")
    band = optional_degrees(spec, "--tolerance", tolerance)
    given = list(LAWS) if laws is None else laws.replace(",", " ").split()
    names = [name if name in LAWS else name.replace("-", "_") for name in given]
    if not names or not all(name in LAWS for name in names):
        raise InputError(f'--laws must name some of {", ".join(LAWS)}, not "{laws}"')
    try:
        with progress_bar("Simulating") as progress:
            return compare.compare(spec, names, error / 100, band, progress)
    except compare.NoLawRuns as refusal:
        warn(*refusal.warnings)
        raise


@_method("tuning", timed=True)
def _tuning(
    spec: LoopSpec,
    response: Annotated[Time, time_flag("Skogestad's time constant; by default the delay.")] = None,
    recovery: Annotated[float, number_flag("His integral factor; 2 clears loads sooner.")] = 4.0,
    ultimate_gain: Annotated[Number, number_flag("The gain that oscillates.")] = None,
    ultimate_period: Annotated[Time, time_flag("Of that, or of a relay test.")] = None,
    relay_duty: Annotated[Number, number_flag("Half the duty's swing.")] = None,
    relay_amplitude: Annotated[Number, number_flag("Half the reading's.")] = None,
    step: Annotated[Number, number_flag("A step of duty; needs --delay.")] = None,
    rise: Annotated[Number, number_flag("Degrees gained at its steepest.")] = None,
    rise_time: Annotated[Time, time_flag("The time that --rise took.")] = None,
    ringing_gain: Annotated[Number, number_flag("Of a PI loop that rings.")] = None,
    ringing_period: Annotated[Time, time_flag("The period of its ringing.")] = None,
    good_gain: Annotated[Number, number_flag("One that just overshoots.")] = None,
    good_time: Annotated[Time, time_flag("From overshoot to undershoot.")] = None,
) -> Advice:
    """PID settings by every rule, from a model or from a test, with the margins of each."""
    factor = positive("--recovery", recovery)
    limit = ultimate = stepped = ringing = good = None
    if together(relay_duty=relay_duty, relay_amplitude=relay_amplitude):
        together(relay_duty=relay_duty, ultimate_period=ultimate_period)
        limit = relay_ultimate_gain(
            positive("--relay-duty", relay_duty or 0.0) / 100,
            degrees(spec, "--relay-amplitude", relay_amplitude or 0.0),
        )
    elif together(ultimate_gain=ultimate_gain, ultimate_period=ultimate_period):
        limit = controller_gain(spec, "--ultimate-gain", ultimate_gain or 0.0)
    if limit is not None:
        ultimate = limit, seconds("--ultimate-period", ultimate_period or "")
    if together(step=step, rise=rise, rise_time=rise_time):
        slope = degrees(spec, "--rise", rise or 0.0) / seconds("--rise-time", rise_time or "")
        delay = positive("--delay", spec.model_values.get("delay", 0.0))
        stepped = positive("--step", step or 0.0) / 100, slope, delay
    if together(ringing_gain=ringing_gain, ringing_period=ringing_period):
        gain = controller_gain(spec, "--ringing-gain", ringing_gain or 0.0)
        ringing = gain, seconds("--ringing-period", ringing_period or "")
    if together(good_gain=good_gain, good_time=good_time):
        gain = controller_gain(spec, "--good-gain", good_gain or 0.0)
        good = gain, seconds("--good-time", good_time or "")
    tests = tuning.FurnaceTests(ultimate, stepped, ringing, good)
    # Only the rules that work from a model use --response.
    wanted = optional_seconds("--response", response) if spec.has_model else None
    return tuning.tuning(spec, tests, wanted, factor)


@_method("margins", timed=True)
def _margins(
    spec: LoopSpec,
    pid_gain: Annotated[Number, number_flag("Percent of duty per degree.")] = None,
    band: Annotated[Number, number_flag("Proportional band, instead of --pid-gain.")] = None,
    integral: Annotated[Time, time_flag("Integral time.")] = None,
    derivative: Annotated[Time, time_flag("Derivative time.")] = None,
    series: Annotated[bool, typer.Option("--series", help="They are for the series form.")] = False,
) -> Advice:
    """Gain margin, phase margin and peak sensitivity of a PID: the loop's own, or one to try."""
    if pid_gain is not None and band is not None:
        raise InputError("give --pid-gain or --band, not both")
    gain = None if pid_gain is None else controller_gain(spec, "--pid-gain", pid_gain)
    return stability.loop_margins(
        spec,
        gain if band is None else 1 / degrees(spec, "--band", band),
        optional_seconds("--integral", integral),
        optional_seconds("--derivative", derivative or None, or_zero=True),
        series,
    )


@_method("locus")
def _locus(
    spec: LoopSpec,
    pi: Annotated[
        bool, typer.Option("--pi", help="With an integral time equal to the lag.")
    ] = False,
    damping: Annotated[float, number_flag("The damping ratio wanted, from 0 to 1.")] = 0.707,
) -> Advice:
    """The root locus with the exact delay, and the gain for a given damping."""
    return stability.locus(spec, pi, damping)


@_method("onoff")
def _onoff(
    spec: LoopSpec,
    hysteresis: Annotated[
        Number, number_flag("Degrees either side of the setpoint; by default 0.")
    ] = None,
    cooling_lag: CoolingLag = None,
    derivative: Derivative = None,
) -> Advice:
    """The steady cycle of a thermostat: its swing, mean and period."""
    return onoff.onoff(
        spec,
        optional_degrees(spec, "--hysteresis", hysteresis, or_zero=True),
        optional_seconds("--cooling-lag", cooling_lag),
        optional_seconds("--derivative", derivative, or_zero=True),
    )


@_method("ripple")
def _ripple(
    spec: LoopSpec,
    ripple: Ripple = None,
    cycle: Annotated[Time, time_flag("A relay cycle to find the ripple of.")] = None,
    cooling_lag: CoolingLag = None,
) -> Advice:
    """The ripple behind a pulsed relay, and the longest cycle that keeps it small."""
    return pulses.relay_ripple(
        spec,
        optional_degrees(spec, "--ripple", ripple),
        optional_seconds("--cycle", cycle),
        optional_seconds("--cooling-lag", cooling_lag),
    )


@_method("open-loop")
def _open_loop(
    spec: LoopSpec,
    on: Annotated[Time, time_flag("The time at full power.")] = None,
    off: Annotated[Time, time_flag("The pause.")] = None,
    ripple: Ripple = None,
    cooling_lag: CoolingLag = None,
) -> Advice:
    """Where fixed on and off times take the furnace, or the times for a setpoint."""
    times_given = together(on=on, off=off)
    return pulses.open_loop(
        spec,
        optional_seconds("--on", on),
        optional_seconds("--off", off),
        None if times_given else optional_degrees(spec, "--ripple", ripple),
        optional_seconds("--cooling-lag", cooling_lag),
    )


@_method("indirect")
def _indirect(
    spec: LoopSpec,
    ripple: Ripple = None,
    model_lag: Annotated[Time, time_flag("The auxiliary model's lag.")] = None,
    model_delay: Annotated[Time, time_flag("The auxiliary model's delay.")] = None,
    hysteresis: Annotated[Number, number_flag("Degrees, on the auxiliary model.")] = None,
) -> Advice:
    """Choose the auxiliary model of indirect control, or see what a given one does."""
    return pulses.indirect(
        spec,
        optional_degrees(spec, "--ripple", ripple),
        optional_seconds("--model-lag", model_lag),
        optional_seconds("--model-delay", model_delay or None, or_zero=True),
        optional_degrees(spec, "--hysteresis", hysteresis, or_zero=True),
    )


@_method("pwm")
def _pwm(
    spec: LoopSpec,
    cycle: Annotated[Time, time_flag("The time from one pulse to the next.")] = None,
    band: Annotated[Number, number_flag("A proportional band to try, in degrees.")] = None,
    bias: Annotated[Number, number_flag("The percent of duty at the setpoint.")] = None,
) -> Advice:
    """How narrow a proportional band a pulsed loop can take, and its limit cycles beyond that."""
    return pwm.pwm(
        spec,
        optional_seconds("--cycle", cycle),
        optional_degrees(spec, "--band", band),
        None if bias is None else share("--bias", bias),
    )


@_method("three-position")
def _three_position(spec: LoopSpec, derivative: Derivative = None) -> Advice:
    """Where to leave full power so that the furnace coasts onto the setpoint."""
    ahead = optional_seconds("--derivative", derivative, or_zero=True)
    return positions.three_position(spec, ahead)


@_method("multi-position")
def _multi_position(
    spec: LoopSpec,
    levels: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Counting off and full power; by default 5.")
    ] = None,
) -> Advice:
    """The least error between power levels at which a stepped output is stable."""
    return positions.multi_position(spec, levels)


@_method("tangent")
def _tangent(
    spec: LoopSpec,
    kind: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {tangent.KINDS}.")
    ] = None,
    order: Annotated[Number, number_flag("strejc: the number of equal lags.")] = None,
    power: Annotated[Number, number_flag("heat_balance: full power in W.")] = None,
    capacity: Annotated[Number, number_flag("heat_balance: J/K stored.")] = None,
    conductance: Annotated[Number, number_flag("heat_balance: W/K lost.")] = None,
) -> Advice:
    """One lag and a delay that stand for a wall, a chain of lags or a heat balance."""
    flags = {"order": order, "power": power, "capacity": capacity, "conductance": conductance}
    given = {key: positive(f"--{key}", value) for key, value in flags.items() if value is not None}
    return tangent.tangent(spec, kind, **given)
