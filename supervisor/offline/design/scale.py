"""Values in the user's unit, as numbers and in words."""

import math
from dataclasses import dataclass

from models.quantities import Units, degree, format_duration, from_celsius, to_celsius


def rounded(value: float, digits: int = 4) -> str:
    """So many significant digits, with no exponent for values of an everyday size."""
    return f"{float(f'{value:.{digits}g}'):.10g}"


def inline_table(**keys: str | float | bool) -> str:
    """A table to paste into the plant file."""

    def text(value: str | float | bool) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return f'"{value}"' if isinstance(value, str) else rounded(value, 3)

    return "{ " + ", ".join(f"{key} = {text(value)}" for key, value in keys.items()) + " }"


@dataclass(frozen=True, slots=True)
class Scale:
    units: Units

    @property
    def degree(self) -> float:
        return degree(self.units)

    def to_celsius(self, temperature: float) -> float:
        return to_celsius(temperature, self.units)

    def shown(self, celsius: float) -> float:
        return from_celsius(celsius, self.units)

    def temperature(self, celsius: float) -> str:
        return f"{rounded(round(self.shown(celsius), 2), 8)} °{self.units}"

    def degrees(self, difference: float) -> str:
        return f"{rounded(difference * self.degree, 3)} °{self.units}"

    def percent_per_degree(self, gain: float) -> float:
        return 100 * gain / self.degree

    def axis(self, label: str = "Temperature") -> str:
        return f"{label} (°{self.units})"

    def pid_table(self, gain: float, integral: float, derivative: float) -> str:
        times = {"integral": integral, "derivative": derivative}
        keys = {key: format_duration(time) for key, time in times.items() if 0 < time < math.inf}
        return inline_table(law="pid", gain=self.percent_per_degree(gain), **keys)
