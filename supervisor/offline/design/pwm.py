"""The stability of proportional control through a pulse-width modulated relay."""

import math
from typing import TYPE_CHECKING

from models import InputError
from models.analysis import pwm as theory
from models.analysis.cycles import first_order
from models.laws import Timing
from models.laws.proportional import ProportionalSettings, default_band
from supervisor.offline.charts import BLUE, GREEN, RED
from supervisor.offline.design.advice import Advice, Figures
from supervisor.offline.design.drawing import draw_traces
from supervisor.offline.design.scale import inline_table
from supervisor.offline.design.spec import LoopSpec

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ZONES = 6


def pwm(
    spec: LoopSpec, cycle: float | None = None, band: float | None = None, bias: float | None = None
) -> Advice:
    """How narrow a proportional band a pulsed loop can take, and its limit cycles beyond that."""
    model, setpoint, holding, scale = spec.model, spec.setpoint, spec.holding, spec.scale
    length = cycle or spec.timing.cycle
    if not length:
        raise InputError("give --cycle, the time from one pulse to the next")
    ratio = length / first_order(model).lag
    if ratio > 3:
        raise InputError("--cycle is over three lags long: the furnace would follow every pulse")
    limits, aligned = (
        theory.gain_limits(model, length, holding),
        theory.sampled_bias(holding, ratio),
    )
    calm = max(model.gain / limits.stable * 2.5, default_band(model, Timing(0.0, length)))
    own = spec.control(ProportionalSettings) or ProportionalSettings()
    tried = band or own.band or calm
    middle = holding if own.bias is None else own.bias / 100
    middle = middle if bias is None else bias
    count = min(20_000, round(8 / ratio) + 60 * (limits.delay_cycles + 2))
    history = theory.respond(model, length, setpoint, tried, middle, count)
    pattern = theory.saturated_pattern([duty for duty, _ in history])

    figures = Figures(scale).percent("holding", "Bias for the mean", holding)
    figures.percent("sampled_bias", "Bias for the reading as a pulse starts", aligned)
    figures.number("delay_cycles", "Delay in cycles, rounded up", limits.delay_cycles)
    figures.number("no_overshoot_gain", "Loop gain: no overshoot below about", limits.no_overshoot)
    figures.number("linearised_gain", "Loop gain: linearised limit", limits.linearised)
    figures.number("local_gain", "Loop gain: exact limit at this duty", limits.local)
    figures.number("stable_gain", "Loop gain: stable below", limits.stable)
    figures.number(
        "two_cycle_gain", "Loop gain: two-cycle swing below", limits.two_cycle or math.inf
    )
    figures.seconds("oscillation_period", "Period at the limit", limits.period * length)
    figures.degrees("narrowest_band", "Narrowest stable band", model.gain / limits.stable)
    figures.degrees("band", "Band tried", tried)
    figures.number("loop_gain", "Its loop gain", model.gain / tried)
    figures.word("stable", "Stable", stable := model.gain / tried < limits.stable)
    near = None if limits.delay_cycles else theory.zone_at(ratio, holding)
    figures.word(
        "zone", "Limit-cycle zone of this setpoint", f"{near.on}-{near.off}" if near else None
    )
    figures.word(
        "limit_cycle", "Limit cycle reached from cold", pattern and f"{pattern[0]}-{pattern[1]}"
    )

    words = f"Use a band of about {scale.degrees(calm)}."
    if tried != calm:
        verdict = "is stable" if stable else "is past the limit, so expect it to oscillate"
        if pattern:
            verdict = f"locks into a limit cycle, {pattern[0]} on and {pattern[1]} off"
        words = f"A band of {scale.degrees(tried)} {verdict}. {words}"
    words += f" Below {scale.degrees(model.gain / limits.stable)} the loop may oscillate."
    zones = [] if limits.delay_cycles else theory.zones(ratio, _ZONES)

    def draw(panels: list["Axes"]) -> None:
        shown = history[: round(3 / ratio) + 20 * (limits.delay_cycles + 2)]
        trace = [(0.0, model.ambient), *((k * length, v) for k, (_, v) in enumerate(shown, 1))]
        draw_traces(panels[0], scale, {"read once a cycle": trace}, setpoint)
        _draw_limits(panels[1], spec, length, zones, model.gain / tried)

    rows = [_zone_row(spec, zone) for zone in zones]
    tables = {"zones": ("Limit cycles, by the setpoints at which they can occur", rows)}
    paste = "control = " + inline_table(law="proportional", band=calm * scale.degree)
    title = "Proportional pulse-width control"
    return Advice(title, scale, figures, words, draw, (1, 1.3), paste, tables if rows else {})


def _zone_row(spec: LoopSpec, zone: theory.DutyRange) -> Figures:
    model = spec.model
    row = Figures(spec.scale).word("cycles", "On-off", f"{zone.on}-{zone.off}")
    for key, label in (("lower", "From"), ("upper", "To"), ("easiest", "Easiest at")):
        row.temperature(key, label, model.ambient + model.gain * getattr(zone, key))
    row.number("least_gain", "Least gain", zone.least_gain(zone.easiest))
    row.degrees("swing", "Swing", model.gain * (zone.peak - zone.trough))
    return row.temperature("mean", "Mean", model.ambient + model.gain * zone.mean)


def _draw_limits(
    panel: "Axes", spec: LoopSpec, cycle: float, zones: list[theory.DutyRange], tried: float
) -> None:
    model, scale = spec.model, spec.scale

    def setpoints(duties: list[float]) -> list[float]:
        return [scale.shown(model.ambient + model.gain * duty) for duty in duties]

    duties = [k / 50 for k in range(1, 50)]
    limits = [theory.gain_limits(model, cycle, duty) for duty in duties]
    panel.semilogy(setpoints(duties), [each.stable for each in limits], RED, label="stable below")
    calm = [each.no_overshoot for each in limits]
    panel.semilogy(setpoints(duties), calm, GREEN, label="no overshoot below")
    top = max(3 * limits[0].stable, 1.5 * tried)
    for zone in zones:
        top = max(top, 3 * min(zone.least_gain(zone.easiest), 100 * limits[0].stable))
    for index, zone in enumerate(zones):
        inside = [zone.lower + (zone.upper - zone.lower) * k / 100 for k in range(1, 100)]
        gains = [min(top, zone.least_gain(duty)) for duty in inside]
        label = None if index else "limit cycles (on-off)"
        panel.fill_between(setpoints(inside), gains, top, color=BLUE, alpha=0.3, label=label)
        place = (setpoints([zone.easiest])[0], 0.9 * min(gains))
        panel.annotate(f"{zone.on}-{zone.off}", place, ha="center", va="top", fontsize="small")
    panel.plot([scale.shown(spec.setpoint)], [tried], "ko", label="this loop")
    panel.set(xlabel=scale.axis("Setpoint"), ylabel="Loop gain (gain / band)")
