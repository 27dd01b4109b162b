"""`design compare`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import track

from models import InputError
from models.analysis.compare import Outcome, Trial, misjudged, plan_trial
from models.laws import LAWS, LawSettings, Timing
from models.laws.indirect import IndirectSettings
from models.quantities import format_duration
from supervisor.cli.design_flags import number_flag
from supervisor.cli.output import err, warn
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.compare_chart import draw_comparison
from supervisor.offline.design.spec import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Results = dict[str, dict[str, Outcome]]  # by law, then by case


def compare(
    subject: Subject,
    laws: Annotated[
        str | None, typer.Option(metavar="A,B", help="The laws to run; by default all.")
    ] = None,
    error: Annotated[float, number_flag("Percent by which the wrong models are off.")] = 20.0,
    tolerance: Annotated[
        float | None, number_flag("Degrees that count as settled; by default 2 °C.")
    ] = None,
) -> Advice:
    """Run the laws on a furnace like this one, also with wrong models, and rank them."""
    model, scale, loop = subject.model, subject.scale, subject.loop
    if not 0 <= error <= 80:
        raise InputError(f"--error must be from 0 to 80 percent, not {error:g}")
    band = 2.0 if tolerance is None else subject.difference("--tolerance", tolerance)
    timing = Timing(subject.timing.period or min(1.0, model.lag / 200), subject.timing.cycle)
    if 0 < timing.cycle < 2 * timing.period:
        raise InputError("--cycle must be at least two periods long")
    controls = _controls(subject, laws)
    ceiling = loop.limits.max_duty / 100 if loop else 1.0
    trial = plan_trial(model, timing, subject.setpoint, band, ceiling)

    captions = {"true_model": "With the model as given"}
    errors = {"true_model": 0.0}
    if error:
        errors |= {"eager_model": error / 100, "timid_model": -error / 100}
        captions["eager_model"] = f"With gain and delay {error:g} % too low, lag too high"
        captions["timid_model"] = f"With gain and delay {error:g} % too high, lag too low"
    results: Results = {}
    progress = track(
        controls, "Simulating", console=err, transient=True, disable=not err.is_terminal
    )
    for name in progress:
        try:
            results[name] = {
                case: trial.run(controls[name].build(misjudged(model, off), trial.timing))
                for case, off in errors.items()
            }
        except InputError as refusal:
            warn(f"{name} is left out: {refusal}")
    if not results:
        raise InputError("none of the laws can run with these models")
    results = dict(sorted(results.items(), key=lambda item: _rank(trial, item[1])))

    figures = Figures(scale).degrees("tolerance", "Settled means within", band)
    figures.seconds("full_power_time", "Full power gets there in", trial.full_power_time)
    figures.seconds("charged_at", "A cold charge goes in at", trial.charged_at)
    figures.seconds("duration", "The trial ends at", trial.duration)
    figures.seconds("period", "Scanned every", trial.timing.period)
    figures.seconds("cycle", "Relay operations counted at a cycle of", trial.relay_cycle)
    tables = {
        case: (caption, [_row(subject, name, runs[case]) for name, runs in results.items()])
        for case, caption in captions.items()
    }

    def draw(panels: list["Axes"]) -> None:
        draw_comparison(panels, scale, trial, results, captions)

    heights = (*(1.0 for _ in captions), 0.5 + 0.08 * len(results))
    words = _words(subject, trial, results)
    return Advice("The laws compared", scale, figures, words, draw, heights, tables=tables)


def _controls(subject: Subject, wanted: str | None) -> dict[str, LawSettings]:
    """Each law with its defaults, except the loop's own."""
    names = list(LAWS) if wanted is None else wanted.replace(",", " ").replace("-", "_").split()
    if not names or not set(names) <= set(LAWS):
        raise InputError(f'--laws must name some of {", ".join(LAWS)}, not "{wanted}"')
    usual = {"indirect": IndirectSettings(trim=True)}
    return {name: subject.control(LAWS[name]) or usual.get(name) or LAWS[name]() for name in names}


def _rank(trial: Trial, runs: dict[str, Outcome]) -> tuple[float, float]:
    """By the time spent outside the tolerance; among those that never settle, by how far out."""
    times = [time for run in runs.values() for time in (run.settling, run.load_recovery)]
    distance = max(abs(run.offset) + run.swing / 2 for run in runs.values())
    return sum(min(time, trial.duration) for time in times), distance


def _row(subject: Subject, name: str, run: Outcome) -> Figures:
    row = Figures(subject.scale).word("law", "Law", name)
    row.seconds("settling", "Settling", run.settling)
    row.degrees("overshoot", "Overshoot", _tenths(subject, run.overshoot))
    row.degrees("offset", "Offset", _tenths(subject, run.offset))
    row.degrees("load_dip", "Load dip", _tenths(subject, run.load_dip))
    row.seconds("load_recovery", "Recovery", run.load_recovery)
    return row.number("relay_operations", "Relay", run.relay_operations)


def _tenths(subject: Subject, difference: float) -> float:
    """Finer figures would only show the thermocouple's noise."""
    return round(difference * subject.scale.degree, 1) / subject.scale.degree + 0.0


def _words(subject: Subject, trial: Trial, results: Results) -> str:
    legend = " A dash means that the loop had not settled in the time allowed."
    settled = {
        name: runs for name, runs in results.items() if runs["true_model"].settling < math.inf
    }
    if not settled:
        return (
            f"No law settles; {next(iter(results))} comes nearest. Try a wider --tolerance, or a "
            "shorter relay cycle." + legend
        )
    times = {name: _rank(trial, runs)[0] for name, runs in settled.items()}
    overshoots = {
        name: _tenths(subject, max(run.overshoot for run in runs.values()))
        for name, runs in settled.items()
    }
    quick = [name for name in settled if times[name] <= 1.25 * min(times.values())]
    best, safest = (min(names, key=overshoots.__getitem__) for names in (quick, list(settled)))
    words = (
        f"Use {best}: of the laws that settle soonest over all cases, it overshoots least, by at "
        f"most {subject.scale.degrees(overshoots[best])}. With the model as given it settles in "
        f"{format_duration(settled[best]['true_model'].settling)}."
    )
    if overshoots[safest] < overshoots[best] - trial.tolerance / 2:
        words += (
            f" If overshoot spoils the work, use {safest}: at most "
            f"{subject.scale.degrees(overshoots[safest])}."
        )
    return words + legend
