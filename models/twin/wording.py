"""Symptoms and trends in an operator's words."""

from dataclasses import dataclass

from models.quantities import Units, degree, format_duration, from_celsius
from models.twin.holding import HoldingRecord
from models.twin.reports import Drift, Finding
from models.twin.symptoms import KIND, Sign, Symptom

_DRIFT_NOTICED = 0.08

_ELEMENT = "a failed element"
_DOOR = "an open door, lid or vent"
_CHARGE = "a charge that was not declared"
_LINING = "a damaged seal or lining"
_MAINS = "low mains voltage or a lost phase"
_HEATER = "an open heater"
_OPEN = (_HEATER, "a blown fuse or tripped limiter", "a relay that does not close")
_WELDED = ("a welded relay or shorted thyristor", "an output forced on in the PLC")
_ISOLATE = "Isolate the heater now: turning the output down does not stop this heat."
_CIRCUIT = "Check the fuses, the limiter, the contactor and the elements."
_DISTRUST = "and do not trust the reading."

# Evidence, causes, advice.
_WORDS: dict[Sign, tuple[str, tuple[str, ...], str]] = {
    "shortfall": (
        "The furnace lacks {power} at {duty} duty.",
        (_ELEMENT, _DOOR, _CHARGE, _LINING, _MAINS),
        "",
    ),
    "holding": (
        "Holding this temperature takes {power} more than it lately did.",
        (_ELEMENT, _DOOR, _LINING, _MAINS),
        "",
    ),
    "no_heat": (
        "The furnace gains no heat at {duty} duty: {power} is missing.",
        (*_OPEN, "a thermocouple that is outside the furnace or shorted"),
        _CIRCUIT,
    ),
    "surplus": (
        "The furnace gains {power} more than {duty} duty gives.",
        (*_WELDED, "a burning charge"),
        _ISOLATE,
    ),
    "jump": (
        "The reading {moved} by {degrees}, faster than this furnace can.",
        ("a thermocouple that has slipped", "a loose or shorted lead", "a blast of cold air"),
        f"Check where the thermocouple sits and its leads, {_DISTRUST}",
    ),
    "reversed": (
        "The reading falls where it should rise, to below the room's temperature.",
        ("thermocouple leads that are swapped", "a wrong sign or scale in the input"),
        f"Switch off, check the thermocouple's polarity, {_DISTRUST}",
    ),
    "frozen": (
        "The reading has not changed for {age}, though it should have.",
        ("a hung input card or gateway", "a value forced in the PLC", "an input at its limit"),
        f"Check the temperature with another instrument, {_DISTRUST}",
    ),
    "noise": (
        "The reading scatters by {degrees}, against the usual {usual}.",
        ("a loose terminal", "a thermocouple about to break", "a lost screen or earth"),
        "Check the thermocouple's terminals and screen.",
    ),
    "no_supply": (
        "Heat is asked for, but the supply is at {duty} of its voltage.",
        ("a mains failure", "an open isolator, fuse or contactor"),
        "Check the heater's supply.",
    ),
    "no_current": ("No current flows at {duty} duty.", _OPEN, _CIRCUIT),
    "low_current": (
        "The heater draws {duty} of its usual current: {power} is missing.",
        (_ELEMENT, "a lost phase", "a wrong rated current"),
        "Measure the current of each element.",
    ),
    "stray_current": ("Current flows though the output is off: {power}.", _WELDED, _ISOLATE),
}


@dataclass(frozen=True, slots=True)
class RuledOut:
    """Causes that a measured point excludes."""

    door: bool
    element: bool
    mains: bool


@dataclass(frozen=True, slots=True)
class Wording:
    rated_kw: float | None
    units: Units

    def finding(self, symptom: Symptom, ruled_out: RuledOut) -> Finding:
        kind = KIND[symptom.sign]
        template, causes, advice = _WORDS[symptom.sign]
        evidence = template.format(
            power=self._power(abs(symptom.size)),
            duty=f"{100 * symptom.against:.0f} %",
            moved="fell" if symptom.size < 0 else "rose",
            degrees=self._degrees(abs(symptom.size)),
            usual=self._degrees(symptom.against),
            age=format_duration(symptom.age),
        )
        if kind == "heat_loss":
            if 0.55 * symptom.against < symptom.size < 1.3 * symptom.against:
                causes = (_DOOR, _HEATER, *(c for c in causes if c not in (_DOOR, _ELEMENT)))
            causes, advice = _narrow(causes, ruled_out)
        missing_kw = None
        if self.rated_kw and kind != "sensor_suspect":
            missing_kw = symptom.size * self.rated_kw
        message = f"{advice} {evidence} Likely: {'; '.join(causes[:3])}."
        frozen = symptom.sign == "frozen"
        return Finding(kind, symptom.age, evidence, causes, missing_kw, message, frozen)

    def drift(self, change: tuple[float, float, HoldingRecord] | None, room: float) -> Drift:
        if change is None:
            return Drift("learning", "Still learning how much power the holds need.")
        share, rise, record = change
        figures = share, room + rise, record.first, record.recent
        where = f"Holding near {from_celsius(room + rise, self.units):.0f} °{self.units} takes"
        if share > _DRIFT_NOTICED:
            advice = "Measure the elements' resistance, and check the lining: they may be ageing."
            return Drift(
                "rising",
                f"{advice} {where} {100 * share:.0f} % more power than at first.",
                *figures,
            )
        if share < -_DRIFT_NOTICED:
            advice = "Let the twin learn the furnace anew if it was repaired."
            return Drift(
                "falling",
                f"{advice} {where} {-100 * share:.0f} % less power than at first.",
                *figures,
            )
        return Drift("steady", f"{where} about as much power as at first.", *figures)

    def _power(self, share: float) -> str:
        if self.rated_kw is None:
            return f"{100 * share:.0f} % of full power"
        kw = share * self.rated_kw
        return f"{kw:,.0f} kW" if kw >= 9.95 else f"{kw:.2g} kW"

    def _degrees(self, difference: float) -> str:
        shown = difference * degree(self.units)
        return f"{shown:.{0 if shown >= 10 else 1 if shown >= 0.5 else 2}f} °{self.units}"


def _narrow(causes: tuple[str, ...], ruled_out: RuledOut) -> tuple[tuple[str, ...], str]:
    excluded = {_DOOR: ruled_out.door, _ELEMENT: ruled_out.element, _HEATER: ruled_out.element}
    excluded[_MAINS] = ruled_out.mains or ruled_out.element
    causes = tuple(cause for cause in causes if not excluded.get(cause))
    if ruled_out.element:
        return causes, "Look for where the heat escapes: the heater draws its full current."
    if ruled_out.door:
        return causes, "Measure the current of each element: the door contact is closed."
    return causes, (
        "Look at the door, then measure the elements' current: "
        "temperature and duty cannot tell an element from a door."
    )
