"""A replay as JSON and as a chart."""

from pathlib import Path
from typing import Any

import numpy as np

from models.quantities import degree, from_celsius
from supervisor.offline.charts import AMBER, BLUE, GREEN, GREY, RED, chart, time_scale
from supervisor.offline.replay.run import Replay, TimedFinding

_MOST_LABELS = 12


def document(result: Replay) -> dict[str, Any]:
    """Times are seconds from the log's first row, or from the first sample of a history."""
    recording, model, units = result.recording, result.model, result.settings.units
    drift, loss = result.twin.drift(), result.twin.loss_coefficient
    return {
        "source": recording.title,
        "units": units,
        "start": recording.date(0.0),
        "duration": recording.last - recording.first,
        "rows": result.rows,
        "rows_judged": result.judged,
        "model": {
            "gain": model.gain * degree(units),
            "lag": model.lag,
            "lag2": model.lag2,
            "delay": model.delay,
            "ambient": from_celsius(model.ambient, units),
        },
        "sensitivity": result.settings.sensitivity,
        "findings": [_finding(timed) for timed in result.findings],
        "charges": [
            {"loaded": time, "kwh": charge.kwh, "uncertainty_kwh": charge.uncertainty_kwh}
            for time, charge in result.charges
        ],
        "loss_coefficient": loss
        and {"value": loss.value / degree(units), "uncertainty": loss.uncertainty / degree(units)},
        "drift": {"verdict": drift.verdict, "change": drift.change, "message": drift.message},
    }


def _finding(timed: TimedFinding) -> dict[str, Any]:
    finding = timed.finding
    return {
        "kind": finding.kind,
        "onset": timed.onset,
        "raised": timed.raised,
        "cleared": timed.cleared,
        "missing_kw": finding.missing_kw,
        "evidence": finding.evidence,
        "causes": list(finding.causes),
        "message": finding.message,
    }


def plot(result: Replay, path: Path) -> None:
    recording, settings = result.recording, result.settings
    time, temperature, twin, duty, missing = np.array(result.trace).T
    scale, label = time_scale(recording.last - recording.first)
    factor, zero = degree(settings.units), from_celsius(0.0, settings.units)
    title = (
        recording.title
        if recording.origin is None
        else f"{recording.title} from {recording.when(0.0)}"
    )
    with chart(path, f"The twin over {title}", (2, 1, 1)) as (top, middle, bottom):
        top.plot(time / scale, temperature * factor + zero, color=BLUE, label="Reading")
        top.plot(time / scale, twin * factor + zero, "--", color=AMBER, label="Twin")
        top.set_ylabel(f"Temperature (°{settings.units})")
        middle.plot(time / scale, duty, color=GREY, linewidth=0.8)
        middle.set_ylabel("Duty (%)")
        bottom.plot(time / scale, missing * (settings.rated_kw or 100), color=GREEN)
        bottom.set_ylabel(f"Missing heat ({'kW' if settings.rated_kw else '%'})")
        bottom.set_xlabel(label)
        for number, timed in enumerate(result.findings):
            begin, end = timed.raised / scale, (timed.cleared or recording.last) / scale
            for panel in (top, middle, bottom):
                panel.axvspan(begin, end, color=RED, alpha=0.12, linewidth=0)
            top.axvline(begin, color=RED, linewidth=0.8)
            if number < _MOST_LABELS:
                top.annotate(
                    timed.finding.kind,
                    (begin, 0.03 + 0.07 * (number % 4)),
                    xycoords=("data", "axes fraction"),
                    xytext=(3, 0),
                    textcoords="offset points",
                    color=RED,
                )
