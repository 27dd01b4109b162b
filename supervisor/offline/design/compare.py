"""The control laws, ranked by a trial on a simulated furnace."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from models import InputError
from models.laws import Timing
from models.quantities import format_duration
from models.trials.compare import Outcome, Trial, contender, misjudged, plan_trial
from supervisor.config.plugins import LAWS
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.compare_chart import draw_comparison
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Results = dict[str, dict[str, Outcome]]  # by law, then by case

USUAL_TOLERANCE = 2.0  # °C


class NoLawRuns(InputError):
    def __init__(self, warnings: Sequence[str]) -> None:
        super().__init__("none of the laws can run with these models")
        self.warnings = warnings


def compare(
    spec: LoopSpec,
    laws: Sequence[str] | None = None,
    error: float = 0.2,
    tolerance: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Advice:
    """Runs each law with the true model, and with models that are off by `error` either way."""
    model, scale, loop = spec.model, spec.scale, spec.loop
    band = tolerance or USUAL_TOLERANCE
    timing = Timing(spec.timing.period or min(1.0, model.lag / 200), spec.timing.cycle)
    if 0 < timing.cycle < 2 * timing.period:
        raise InputError("--cycle must be at least two periods long")
    names = list(dict.fromkeys(laws or LAWS))
    ceiling = loop.limits.max_duty / 100 if loop else 1.0
    trial = plan_trial(model, timing, spec.setpoint, band, ceiling)

    captions = {"true_model": "With the model as given"}
    errors = {"true_model": 0.0}
    if error:
        errors |= {"eager_model": error, "timid_model": -error}
        captions["eager_model"] = f"With gain and delay {100 * error:g} % too low, lag too high"
        captions["timid_model"] = f"With gain and delay {100 * error:g} % too high, lag too low"
    results: Results = {}
    warnings = []
    for done, name in enumerate(names):
        progress(done / len(names))
        try:
            control = contender(name, loop.control if loop else None)
            results[name] = {
                case: trial.run(control.build(misjudged(model, off), trial.timing))
                for case, off in errors.items()
            }
        except InputError as refusal:
            warnings.append(f"{name} is left out: {refusal}")
    if not results:
        raise NoLawRuns(warnings)
    results = dict(sorted(results.items(), key=lambda item: _rank(trial, item[1])))

    figures = Figures(scale).degrees("tolerance", "Settled means within", band)
    figures.seconds("full_power_time", "Full power gets there in", trial.full_power_time)
    figures.seconds("charged_at", "A cold charge goes in at", trial.charged_at)
    figures.seconds("duration", "The trial ends at", trial.duration)
    figures.seconds("period", "Scanned every", trial.timing.period)
    figures.seconds("cycle", "Relay operations counted at a cycle of", trial.relay_cycle)
    tables = {
        case: (caption, [_row(spec, name, runs[case]) for name, runs in results.items()])
        for case, caption in captions.items()
    }

    def draw(panels: list["Axes"]) -> None:
        draw_comparison(panels, scale, trial, results, captions)

    heights = (*(1.0 for _ in captions), 0.5 + 0.08 * len(results))
    words = _words(spec, trial, results)
    title = "The laws compared"
    return Advice(title, scale, figures, words, draw, heights, tables=tables, warnings=warnings)


def _rank(trial: Trial, runs: dict[str, Outcome]) -> tuple[float, float]:
    """By the time spent outside the tolerance; among those that never settle, by how far out."""
    times = [time for run in runs.values() for time in (run.settling, run.load_recovery)]
    distance = max(abs(run.offset) + run.swing / 2 for run in runs.values())
    return sum(min(time, trial.duration) for time in times), distance


def _row(spec: LoopSpec, name: str, run: Outcome) -> Figures:
    row = Figures(spec.scale).word("law", "Law", name)
    row.seconds("settling", "Settling", run.settling)
    row.degrees("overshoot", "Overshoot", _tenths(spec, run.overshoot))
    row.degrees("offset", "Offset", _tenths(spec, run.offset))
    row.degrees("load_dip", "Load dip", _tenths(spec, run.load_dip))
    row.seconds("load_recovery", "Recovery", run.load_recovery)
    return row.number("relay_operations", "Relay", run.relay_operations)


def _tenths(spec: LoopSpec, difference: float) -> float:
    """Finer figures would only show the thermocouple's noise."""
    return round(difference * spec.scale.degree, 1) / spec.scale.degree + 0.0


def _words(spec: LoopSpec, trial: Trial, results: Results) -> str:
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
        name: _tenths(spec, max(run.overshoot for run in runs.values()))
        for name, runs in settled.items()
    }
    quick = [name for name in settled if times[name] <= 1.25 * min(times.values())]
    best, safest = (min(names, key=overshoots.__getitem__) for names in (quick, list(settled)))
    words = (
        f"Use {best}: of the laws that settle soonest over all cases, it overshoots least, by at "
        f"most {spec.scale.degrees(overshoots[best])}. With the model as given it settles in "
        f"{format_duration(settled[best]['true_model'].settling)}."
    )
    if overshoots[safest] < overshoots[best] - trial.tolerance / 2:
        words += (
            f" If overshoot spoils the work, use {safest}: at most "
            f"{spec.scale.degrees(overshoots[safest])}."
        )
    return words + legend
