"""What a run's alarms say. Each message begins with what to do."""

from collections.abc import Iterable

from historian.records import Run
from models.quantities import Units, degree, format_duration
from supervisor.config.program import OnTimeout
from supervisor.core.loop import Loop
from supervisor.core.programs.outages import Setback
from supervisor.core.units import difference_text


def awaits_operator(run: Run, message: str | None) -> str:
    return (
        f"Attend to {_loops(run)}, then resume: {_name(run)} waits for you. {message or ''}".strip()
    )


def no_load(run: Run) -> str:
    return (
        f"Declare the charge in {_loops(run)} while it is cold, or abort: {_name(run)} has a soak "
        "on the core, which cannot count without a load."
    )


def stalled(run: Run, why: str, seconds: float, limit: float, then: OnTimeout) -> str:
    sequel = {
        "abort": f"It will be ended after {format_duration(limit)} without progress.",
        "alarm": "It goes on waiting, and keeps its setpoint.",
        "continue": "It goes on regardless.",
    }
    return (
        f"Check {_loops(run)}, and the run: {_name(run)} has made no progress for "
        f"{format_duration(seconds)}; {why.rstrip('.')}. {sequel[then]}"
    )


def ramps_back(run: Run, setback: Setback, rate: float, units: Units) -> str:
    """`rate` is in °C a second."""
    fall = difference_text(setback.fall, units)
    what = f"Check the door, the supply and the charge of {_loops(run)}: it fell by {fall} or more"
    if setback.unheated is not None:
        what = f"Check the charge in {_loops(run)}: it cooled by {fall} in an outage"
    per_hour = f"{3600 * rate * degree(units):.4g} °{units}/h"
    return f"{what}. From there {_name(run)} was set to ramp back at {per_hour}."


def ended(run: Run, zones: Iterable[Loop]) -> str | None:
    """None if nobody need do anything. `zones` are those that have just been turned off."""
    early = run.outcome in ("timed_out", "outage")
    if names := ", ".join(zone.name for zone in zones if _may_still_heat(zone)):
        return (
            f"Turn off {names} at the furnace: it may still be heating, since the supervisor had "
            f"no control of it when {_name(run)} ended; {run.reason.rstrip('.')}."
            + " Then inspect the charge."
            * early
        )
    if early:
        return (
            f"Inspect the charge in {_loops(run)}: {_name(run)} ended early, and its loops were "
            f"set to off; {run.reason.rstrip('.')}."
        )
    return None


def not_started(id: str, why: Exception) -> str:
    return (
        f"Start the program again if it is still wanted: the booked run {id} did not start; "
        f"{str(why).rstrip('.')}."
    )


def _may_still_heat(loop: Loop) -> bool:
    """Out of reach, only a watchdog cuts the heat, and an instrument goes on by itself."""
    heater = loop.output.heater
    if loop.last.linked:
        return heater is not None and heater.stuck_on()
    return heater is None or not loop.device.guarded


def _name(run: Run) -> str:
    return f"run {run.id} ({run.program})"


def _loops(run: Run) -> str:
    return ", ".join(run.loops)
