"""Numbers as people write them: decimal commas, thousands marks, a unit after the digits."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from historian.logs.cells import ascii_digits
from historian.logs.log import Column, Floats
from historian.logs.units import unit_in
from models import InputError

_LARGEST = 1e30  # beyond it are instruments' overload codes, such as 9.9E+37
_CELL = re.compile(r"([-+]?)([.,]?\d[\d.,]*)(e[-+]?\d+)? ?(\D{0,12})", re.IGNORECASE)
_GROUPING = re.compile(r"(?<=\d)['’ \xa0\u202f\u2009](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = re.compile(r"\d*[.,]?\d*")


@dataclass(frozen=True, slots=True)
class Notation:
    """What is known of a file's decimal mark."""

    told: str | None
    shown: frozenset[str]
    """The marks that cells anywhere in the file prove."""
    separator: str


def marks_in(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that these cells prove. 1,5 and 1.234,5 prove a comma; 1,234 does not."""
    return frozenset(filter(None, (_mark(parts[1]) for parts in map(_parts, cells) if parts)))


def read_numbers(
    column: Column, notation: Notation, words: Mapping[str, float] | None = None
) -> tuple[Floats, str]:
    """The values, NaN where a cell holds none, and the unit that the cells themselves carry."""
    if notation.told != "," and "," not in notation.shown:
        try:
            values = np.array([cell or "nan" for cell in column.cells], dtype=np.float64)
        except ValueError:
            pass
        else:
            if notation.told or "." in notation.shown or notation.separator == ",":
                return np.where(np.abs(values) < _LARGEST, values, np.nan), ""
    parsed = {cell: _parts(cell) for cell in set(column.cells)}
    numbers = {cell: parts for cell, parts in parsed.items() if parts}
    units = {parts[3] for parts in numbers.values()} - {""}
    if len(units) > 1:
        raise InputError(f"{column.name} mixes the units {' and '.join(sorted(units))}")
    decimal = notation.told or _decimal(column, {c: p[1] for c, p in numbers.items()}, notation)
    known = {cell: (words or {}).get(cell.strip().casefold(), math.nan) for cell in parsed}
    for cell, (sign, digits, exponent, _) in numbers.items():
        known[cell] = float(f"{sign}{_with_point(digits, decimal)}{exponent}")
    values = np.array([known[cell] for cell in column.cells], dtype=np.float64)
    return np.where(np.abs(values) < _LARGEST, values, np.nan), "".join(units)


def _parts(cell: str) -> tuple[str, str, str, str] | None:
    """Sign, digits with their marks, exponent and unit."""
    cell = ascii_digits(cell).strip(" \t\xa0\u200b\ufeff'\"=")
    if len(cell) > 60:
        return None
    if not cell.replace(",", "", 1).replace(".", "", 1).isdecimal():
        cell = _GROUPING.sub("", cell).replace("−", "-").replace("–", "-").replace("\xa0", " ")
    if not (found := _CELL.fullmatch(cell)):
        return None
    sign, digits, exponent, after = found.groups("")
    unit = unit_in(after, alone=True) if after else ""
    valid = _PLAIN.fullmatch(digits) or any(form.fullmatch(digits) for form in _GROUPED.values())
    return (sign, digits, exponent, unit) if valid and (unit or after in ("", "°")) else None


def _mark(digits: str) -> str | None:
    if digits.isdigit() or _EITHER.fullmatch(digits):
        return None
    if _PLAIN.fullmatch(digits):
        return "," if "," in digits else "."
    return "." if _GROUPED["."].fullmatch(digits) else ","


def _with_point(digits: str, decimal: str) -> str:
    """`decimal` settles 1,234 and 1.234; it is empty if either mark is a decimal one."""
    mark = _mark(digits) or decimal
    if mark:
        digits = digits.replace("," if mark == "." else ".", "")
    return digits.replace(",", ".")


def _decimal(column: Column, digits: Mapping[str, str], notation: Notation) -> str:
    doubtful = {cell for cell, text in digits.items() if _EITHER.fullmatch(text)}
    proved = set(filter(None, map(_mark, digits.values())))
    if not doubtful or proved:
        return proved.pop() if len(proved) == 1 else ""
    row = next(i for i, cell in enumerate(column.cells) if cell in doubtful)
    mark, other = ",." if "," in column.cells[row] else ".,"
    if mark in notation.shown and (other not in notation.shown or notation.separator == other):
        return mark
    groups = _continues_as_thousands(column, digits, doubtful)
    if groups and other in notation.shown:
        return other
    usual = mark == "." or notation.separator == ";"
    if groups is False or (groups is None and usual and other not in notation.shown):
        return mark
    if groups and (mark, notation.separator) == (",", ","):
        return other
    raise InputError(
        f"in {column.name} ({column.cite(row)}) the {mark!r} could mark decimals or thousands; "
        "say which mark is the decimal one with --decimal point or --decimal comma"
    )


def _continues_as_thousands(
    column: Column, digits: Mapping[str, str], doubtful: set[str]
) -> bool | None:
    """Beside 998, 1,002 is a thousand; beside 20, 20,125 is not. None without such neighbours."""
    cells = [cell for cell in column.cells if cell in digits]
    votes = set()
    for pair in set(pairwise(cells)):
        plain, marked = sorted(pair, key=doubtful.__contains__)
        if marked in doubtful and plain not in doubtful and float(digits[plain]) > 0:
            ratio = float(digits[marked].replace(",", ".")) / float(digits[plain])
            votes.add(ratio < 1000**-0.5)
    return votes.pop() if len(votes) == 1 else None
