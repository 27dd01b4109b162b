"""The review of a log that another system wrote."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from historian.history import Series
from historian.logs import Log
from historian.logs.log import clipped
from historian.records import LoopInfo
from historian.review.events import LoopEvents
from historian.review.measures import LoopSurvey
from historian.review.period import LoopReview, Review
from historian.review.pulses import is_switched, relay_cycle
from historian.review.rows import at_zero, carried, weigh
from historian.review.terms import Terms
from models import InputError

USUAL_TOLERANCE = 5.0
_CHUNK = 50_000
_MODES = {
    **dict.fromkeys(("auto", "aut", "automatic", "automatik", "a", "cas", "cascade"), "auto"),
    **dict.fromkeys(("manual", "man", "m", "hand", "iman"), "manual"),
    **dict.fromkeys(("off", "stop", "stopped", "idle", "standby", "aus"), "off"),
    "autotune": "autotune",
}


@dataclass(frozen=True, slots=True)
class LoopFacts:
    """What the user says about the loop behind a log."""

    tolerance: float | None = None
    rated_kw: float | None = None
    delay: float | None = None
    cycle: float | None = None
    auto: str | None = None
    """The value in the mode's column that means automatic."""


def review_log(
    log: Log, name: str, known: LoopFacts, terms: Terms, span: tuple[float, float] | None = None
) -> Review:
    """`span` is in seconds into the log."""
    notes = list(log.notes)
    steps = np.diff(log.time)
    # A logger that writes only on a change has long steps that are no gaps.
    interval = max(float(np.median(steps)), float(np.quantile(steps, 0.95, method="lower")) / 2)
    tolerance = known.tolerance or USUAL_TOLERANCE
    series = _series(log, known, notes)
    cycle = known.cycle
    if cycle is None and (cycle := relay_cycle(series, interval, tolerance)):
        notes.append(f"Averaged over a relay cycle of {terms.duration(cycle)}; see --cycle.")
    info = LoopInfo(name, interval, tolerance, known.rated_kw, None, known.delay, cycle or 0.0)

    first, last = span or (0.0, np.inf)
    origin = log.start or 0.0
    start, end = origin + max(0.0, first), origin + min(float(log.time[-1]) + 1e-3, last)
    chunks = (series[row : row + _CHUNK] for row in range(0, len(series), _CHUNK))
    survey = LoopSurvey(weigh(chunks, info, start, end), info, start, end)
    faults = log.faults_between(first, last)
    events = LoopEvents(false_readings=[(origin + each.start, each.evidence) for each in faults])
    loop = LoopReview.of(None, survey, None, events, terms)
    measures = loop.measures
    if "setpoint" not in log.columns:
        notes.append("Found no setpoint, so there is no error to measure; see --setpoint.")
    elif known.tolerance is None:
        notes.append(f"Took {terms.degrees(tolerance, '±')} as the band; see --tolerance.")
    if "input" not in log.columns:
        notes.append("Found no input, so saturation and energy are not known; see --input.")
    if known.delay is None and measures.harris is not None:
        notes.append("Without --delay, the Harris index is a lower bound.")
    return Review(name, start, end, None, measures.energy_kwh, measures.cost, [loop], [], notes)


def _series(log: Log, known: LoopFacts, notes: list[str]) -> Series:
    none = np.full(len(log.time), np.nan)
    duty, setpoint = (log.columns.get(role, none) for role in ("input", "setpoint"))
    if not log.averaged:
        # In a log, a blank cell means no change, and a duty holds until the next row.
        setpoint, duty = carried(setpoint), carried(duty)
        duty = np.append(duty[0], duty[:-1])
    if "mode" in log.texts and (log.texts["mode"] != "").any():
        mode = _modes(log.texts["mode"], log.names["mode"], known.auto, notes)
    elif known.auto is not None:
        raise InputError("--auto needs a column that holds the mode; name it with --mode")
    else:
        # Many controllers log a setpoint of 0 while they are off.
        zero = (setpoint == 0) | (abs(setpoint + 32 / 1.8) < 1e-6)
        idle = zero & (at_zero(duty) | np.isnan(duty)) & ~(log.columns["temperature"] < 5)
        mode = np.where(idle, "off", "auto")
    quality = np.full(len(none), "good")
    if "quality" in log.texts:
        words = np.strings.lower(log.texts["quality"])
        for doubt in ("bad", "stale", "uncertain"):
            quality[np.strings.startswith(words, doubt)] = "bad"
    switches = np.nan_to_num(log.columns.get("switches", none)).astype(np.int64)
    if "switches" not in log.columns and is_switched(duty):
        switches[1:] = (duty[1:] > 50) & (duty[:-1] <= 50)
    time, temperature = log.time + (log.start or 0.0), log.columns["temperature"]
    series = Series(time, temperature, setpoint, duty, none, none, mode, quality, switches)
    return replace(series, setpoint=np.where(mode == "off", np.nan, setpoint))


def _modes(
    cells: NDArray[np.str_], column: str, auto: str | None, notes: list[str]
) -> NDArray[np.str_]:
    filled = carried(np.where(cells == "", np.nan, np.arange(len(cells))), 0).astype(np.intp)
    found, places = np.unique(np.strings.lower(cells[filled]), return_inverse=True)
    words: list[str] = found.tolist()
    meanings = {word: _MODES.get(word, "manual") for word in words}
    if auto is not None:
        if auto.strip().lower() not in words:
            listed = ", ".join(repr(clipped(word)) for word in words[:8])
            raise InputError(f"--auto {auto!r}: {column} never has that value; it has {listed}")
        meanings[auto.strip().lower()] = "auto"
    elif "auto" not in meanings.values() and (strange := set(words) - set(_MODES)):
        counts = Counter(dict(zip(words, np.bincount(places).tolist(), strict=True)))
        guess = max(sorted(strange), key=lambda word: (word in ("1", "true"), counts[word]))
        meanings[guess] = "auto"
        notes.append(f"Took {clipped(guess)!r} in {column} to mean automatic; see --auto.")
    if others := [word for word in words if word not in _MODES and meanings[word] != "auto"]:
        listed = ", ".join(repr(clipped(word)) for word in others[:8])
        notes.append(f"Took {listed} in {column} to mean manual.")
    return np.array([meanings[word] for word in words])[places]
