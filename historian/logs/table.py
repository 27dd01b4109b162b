"""Finding the table in a file: its separator, its header rows and where its data begins."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import islice, zip_longest
from operator import itemgetter
from pathlib import Path

import numpy as np

from historian.logs.cells import SPACES, CellKind, find_separator, join_quoted, kind_of, splitter
from historian.logs.header import Header, read_header
from historian.logs.log import Column, clipped, plural
from historian.logs.words import is_known
from historian.text import read_text
from models import InputError

MOST_BYTES = 256 * 2**20
MOST_LINES = 3_000_000
LONGEST_LINE = 100_000
_MOST_TITLE_LINES = 2000


@dataclass(frozen=True, slots=True)
class LogTable:
    lines: list[str]
    separator: str
    header: Header
    body: int
    """The index of the first line after the header."""
    sample: list[list[str]]
    """Rows from all over the data."""
    width: int
    """The cells of a typical row, without empty ones at its end."""
    notes: tuple[str, ...]

    def columns(
        self, wanted: Collection[int], span: tuple[int, int] | None, notes: list[str]
    ) -> dict[int, Column]:
        """The wanted columns, from every row whose cells can be trusted to be in their place."""
        split, order = splitter(self.separator), sorted(wanted)
        pick, needed = itemgetter(*order, 0), order[-1] + 1  # the 0 makes it a tuple
        widest = len(self.header.names)
        fewest = self.width if self.separator == SPACES else 0
        first, last = span or (1, len(self.lines))
        first = max(first, self.body + 1)
        cells: list[str] = []
        numbers, shifted = [], []
        for number, line in enumerate(islice(self.lines, first - 1, last), first):
            row = split(line)
            if len(row) != widest:
                if len(row) < fewest or any(kind_of(c) == "number" for c in row[widest:]):
                    if row and kind_of(row[0]) != "text":
                        shifted.append(number)
                        continue
                elif number == len(self.lines) and line and len(row) < self.width:
                    notes.append(f"Dropped line {number}, the last, which is cut short.")
                    continue
                row += [""] * (needed - len(row))
            cells += pick(row)
            numbers.append(number)
        self._report_shifted(shifted, len(numbers), notes)
        lines = np.array(numbers, dtype=np.intp)
        names, units = self.header.names, self.header.units
        return {
            index: Column(names[index], units[index], cells[at :: len(order) + 1], lines)
            for at, index in enumerate(order)
        }

    def _report_shifted(self, shifted: list[int], kept: int, notes: list[str]) -> None:
        if not shifted:
            return
        first = f"line {shifted[0]}: {clipped(self.lines[shifted[0] - 1])!r}"
        found = (
            f"{plural(len(shifted), 'row')} with another number of cells than the rest ({first})"
        )
        if self.separator == "," and len(shifted) > 3 + kept // 100:
            raise InputError(
                f"it has {found}. If its numbers have commas in them, save it with semicolons or "
                "tabs between the cells; if it holds two tables, choose one with --lines"
            )
        notes.append(f"Dropped {found}.")


def read_table(path: Path, span: tuple[int, int] | None) -> LogTable:
    text = read_text(path, MOST_BYTES, mend=True)
    try:
        return _table(text, span)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(text: str, span: tuple[int, int] | None) -> LogTable:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"it has more than the limit of {MOST_LINES:,} lines")
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[?!a-zA-Z])', text[:1000]):
        raise InputError("it is JSON, XML or HTML; a log must be a table in text, such as CSV")
    lines = text.split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"it has a line longer than the limit of {LONGEST_LINE:,} characters")
    first, last = span or (1, len(lines))
    sample = _sample(lines[first - 1 : last])
    if all(re.fullmatch(r'"([^"]|"")*"[;,]*', line) for line in sample):
        # A spreadsheet that took each whole line for one cell has saved it so.
        lines = [re.sub(r'^"(.*)"[;,]*$', r"\1", line).replace('""', '"') for line in lines]
        sample = _sample(lines[first - 1 : last])
    if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared and declared[1] != '"' else find_separator(sample)
    if '"' in text:
        join_quoted(lines, separator)
    split = splitter(separator)
    rows = [split(line) for line in sample]
    kinds = _kinds(rows)
    if not set(kinds) - {"text", "blank"}:
        raise InputError(f"no table of numbers was found. A line reads {clipped(sample[-1])!r}")
    rows = [row for row in rows if _is_data(row, kinds)] or rows
    width = Counter(map(_filled, rows)).most_common(1)[0][0]

    data = _first_data(lines, split, kinds, first - 1)
    header, body = _header_above(lines, separator, kinds, data)
    if span and not header.named:
        header = _header_above(lines, separator, kinds, _first_data(lines, split, kinds, 0))[0]
    if header.named == width - 1 and re.match(r'"\d+"[^"]*$', lines[data]):
        header = header.after_row_names()
    notes = _check_width(
        header.named, rows, separator, f"line {data + 1}: {clipped(lines[data])!r}"
    )
    header = header.covering(width if header.named else max(width, _common_length(rows)))
    return LogTable(lines, separator, header, body, rows, width, notes)


def _header_above(
    lines: list[str], separator: str, kinds: list[CellKind], data: int
) -> tuple[Header, int]:
    """The header, and the first line below it that looks like a row, if a damaged one."""
    split = splitter(separator)
    begin = data
    while begin > max(0, data - 50) and not _is_data(split(lines[begin - 1]), kinds):
        begin -= 1
    header, used = read_header(lines[begin:data], separator, kinds)
    for index in range(begin + used, data):
        row = split(lines[index])
        whole = len(row) >= len(kinds) and "number" in map(kind_of, row)
        if whole or (used and _begins_as_data(row, kinds)):
            return header, index
    return header, data


def _sample(lines: list[str]) -> list[str]:
    """Lines with digits, spread over the later part of the file, where titles are unlikely."""
    spread = lines[:: max(1, len(lines) // 2000) | 1]
    found = [line for line in spread if re.search(r"\d", line) and not line.startswith("#")]
    if not found:
        raise InputError("it has no rows of numbers" if any(lines) else "it is empty")
    numeric = [line for line in found if re.match(r"\W*\d", line)]
    if len(numeric) >= max(5, len(found) // 20):  # the rest is a long list of settings
        found = numeric
    found = found[len(found) // 4 :]
    return found[:: len(found) // 60 + 1 | 1]


def _kinds(rows: list[list[str]]) -> list[CellKind]:
    """What each column mostly holds, when it is not blank."""
    kinds: list[CellKind] = []
    for cells in zip_longest(*rows, fillvalue=""):
        counts = Counter(map(kind_of, cells))
        del counts["blank"]
        kinds.append(counts.most_common(1)[0][0] if counts else "blank")
    return kinds


def _begins_as_data(row: list[str], kinds: list[CellKind]) -> bool:
    first = next(i for i, kind in enumerate(kinds) if kind not in ("text", "blank"))
    return first < len(row) and kind_of(row[first]) == kinds[first]


def _is_data(row: list[str], kinds: list[CellKind]) -> bool:
    pairs = [
        (kind_of(c), k) for c, k in zip(row, kinds, strict=False) if k not in ("text", "blank")
    ]
    alike = sum(found == kind for found, kind in pairs)
    return (
        _begins_as_data(row, kinds) and alike >= min(2, len(pairs)) and len(row) > (len(kinds) > 1)
    )


def _first_data(
    lines: list[str], split: Callable[[str], list[str]], kinds: list[CellKind], start: int
) -> int:
    """A row of numbers is still a title if a new row of names comes right after it."""
    found, seen, names = None, 0, set()
    for index in range(start, min(len(lines), start + _MOST_TITLE_LINES)):
        row = split(lines[index])
        if _is_data(row, kinds):
            found, seen = index if found is None else found, seen + 1
            if seen == 3:
                break
        elif (
            lines[index] not in names
            and sum(map(is_known, row[:200])) >= 2
            and not _begins_as_data(row, kinds)
        ):
            found, seen = None, 0
            names.add(lines[index])
    if found is None:
        raise InputError(f"no table of numbers begins in its first {_MOST_TITLE_LINES:,} lines")
    return found


def _filled(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def _common_length(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _check_width(named: int, rows: list[list[str]], separator: str, line: str) -> tuple[str, ...]:
    """Commas in numbers, between commas, make more cells than names."""
    wide = [row for row in rows if any(kind_of(cell) == "number" for cell in row[named:])]
    if not named or 2 * len(wide) <= len(rows):
        return ()
    found = f"header names {plural(named, 'column')}, but its rows have more cells ({line})"
    texts = [",".join(row) for row in wide]
    points = any("." in row[-1] or "." in row[-2] for row in wide)
    grouped = all(re.search(r"(^|,)[1-9]\d{0,2},\d{3}([.,]|$)", text) for text in texts)
    if separator == "," and (grouped or not points or len(wide) < len(rows)):
        raise InputError(
            f"its {found}. If its numbers have thousands marks or decimal commas, save it with "
            "semicolons or tabs between the cells; otherwise name every column"
        )
    return (f"The file's {found}. The names were matched from the left.",)
