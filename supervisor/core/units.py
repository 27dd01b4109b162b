"""From °C and shares to the plant's units: as numbers for other programs, or as text."""

from models.quantities import Units, degree, from_celsius


def temperature(celsius: float | None, units: Units) -> float | None:
    return None if celsius is None else round(from_celsius(celsius, units), 3)


def difference(degrees: float | None, units: Units) -> float | None:
    return None if degrees is None else round(degrees * degree(units), 3)


def percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 3)


def temperature_text(celsius: float, units: Units) -> str:
    return f"{round(from_celsius(celsius, units), 1):g} °{units}"


def difference_text(degrees: float, units: Units) -> str:
    return f"{round(degrees * degree(units), 1):g} °{units}"
