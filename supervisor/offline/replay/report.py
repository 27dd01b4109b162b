"""What `replay` prints and draws."""

from pathlib import Path
from typing import Any

import numpy as np

from models.quantities import degree, format_duration, from_celsius
from supervisor.cli.output import say
from supervisor.offline.charts import AMBER, BLUE, GREEN, GREY, RED, chart, time_scale
from supervisor.offline.replay.run import Replay, Spell

_MOST_LABELS = 12


def document(result: Replay) -> dict[str, Any]:
    """Times are seconds from the log's first row, or from the first sample of a history."""
    feed, model, units = result.feed, result.model, result.setup.units
    drift, loss = result.twin.drift(), result.twin.loss_coefficient
    return {
        "source": feed.title,
        "units": units,
        "start": feed.date(0.0),
        "duration": feed.last - feed.first,
        "rows": result.rows,
        "rows_judged": result.judged,
        "model": {
            "gain": model.gain * degree(units),
            "lag": model.lag,
            "lag2": model.lag2,
            "delay": model.delay,
            "ambient": from_celsius(model.ambient, units),
        },
        "sensitivity": result.setup.sensitivity,
        "findings": [_finding(spell) for spell in result.spells],
        "charges": [
            {"loaded": time, "kwh": charge.kwh, "uncertainty_kwh": charge.uncertainty_kwh}
            for time, charge in result.charges
        ],
        "loss_coefficient": loss
        and {"value": loss.value / degree(units), "uncertainty": loss.uncertainty / degree(units)},
        "drift": {"verdict": drift.verdict, "change": drift.change, "message": drift.message},
    }


def _finding(spell: Spell) -> dict[str, Any]:
    finding = spell.finding
    return {
        "kind": finding.kind,
        "onset": spell.onset,
        "raised": spell.raised,
        "cleared": spell.cleared,
        "missing_kw": finding.missing_kw,
        "evidence": finding.evidence,
        "causes": list(finding.causes),
        "message": finding.message,
    }


def show(result: Replay) -> None:
    feed, model, units = result.feed, result.model, result.setup.units
    say(f"{feed.title}: {result.rows:,} rows over {format_duration(feed.last - feed.first)}")
    say(
        f"Model: gain {model.gain * degree(units):.4g} °{units}, lag {format_duration(model.lag)}, "
        f"second lag {format_duration(model.lag2)}, delay {format_duration(model.delay)}"
    )
    if result.judged < 0.95 * result.rows:
        say(f"{result.rows - result.judged:,} rows lack a temperature or a duty and prove nothing.")
    if feed.interval > max(model.delay + model.lag2, model.lag / 50):
        apart = format_duration(feed.interval)
        say(f"The rows are {apart} apart, so faults show late or not at all.")
    count = len(result.spells)
    say(f"\n{count} finding{'s' * (count > 1)}:" if count else "\nNo findings.")
    for spell in result.spells:
        until = "still there at the end"
        if spell.cleared is not None:
            until = f"for {format_duration(spell.cleared - spell.raised)}"
        late = format_duration(spell.raised - spell.onset)
        say(f"\n{_when(result, spell.raised)}  {spell.finding.kind}, {late} after onset, {until}")
        say(f"  {spell.finding.message}")
    say("")
    for time, charge in result.charges:
        heat = f"{charge.kwh:.3g} ± {charge.uncertainty_kwh:.2g} kWh"
        say(f"The charge loaded at {_when(result, time)} took {heat}.")
    if loss := result.twin.loss_coefficient:
        value, doubt = loss.value / degree(units), loss.uncertainty / degree(units)
        say(f"Loss coefficient at the end: {value:.3g} ± {doubt:.2g} W/°{units}.")
    say(f"Drift: {result.twin.drift().message}")


def _when(result: Replay, time: float) -> str:
    date = result.feed.date(time)
    return date[:19].replace("T", " ") if date else format_duration(max(0.0, time))


def draw(result: Replay, path: Path) -> None:
    feed, setup = result.feed, result.setup
    time, temperature, twin, duty, missing = np.array(result.trace).T
    scale, label = time_scale(feed.last - feed.first)
    factor, zero = degree(setup.units), from_celsius(0.0, setup.units)
    title = feed.title if feed.origin is None else f"{feed.title} from {_when(result, 0.0)}"
    with chart(path, f"The twin over {title}", (2, 1, 1)) as (top, middle, bottom):
        top.plot(time / scale, temperature * factor + zero, color=BLUE, label="Reading")
        top.plot(time / scale, twin * factor + zero, "--", color=AMBER, label="Twin")
        top.set_ylabel(f"Temperature (°{setup.units})")
        middle.plot(time / scale, duty, color=GREY, linewidth=0.8)
        middle.set_ylabel("Duty (%)")
        bottom.plot(time / scale, missing * (setup.rated_kw or 100), color=GREEN)
        bottom.set_ylabel(f"Missing heat ({'kW' if setup.rated_kw else '%'})")
        bottom.set_xlabel(label)
        for number, spell in enumerate(result.spells):
            begin, end = spell.raised / scale, (spell.cleared or feed.last) / scale
            for panel in (top, middle, bottom):
                panel.axvspan(begin, end, color=RED, alpha=0.12, linewidth=0)
            top.axvline(begin, color=RED, linewidth=0.8)
            if number < _MOST_LABELS:
                top.annotate(
                    spell.finding.kind,
                    (begin, 0.03 + 0.07 * (number % 4)),
                    xycoords=("data", "axes fraction"),
                    xytext=(3, 0),
                    textcoords="offset points",
                    color=RED,
                )
