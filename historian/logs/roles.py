"""Which column is which: as the user names it, or as its header says."""

import difflib
import re
import unicodedata

from historian.logs.header import Header
from historian.logs.log import NoSuchColumn, clipped
from historian.logs.units import without_unit
from historian.logs.words import likeness
from models import InputError

_CODE_PAGES = (
    "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman",
    "gbk", "big5", "cp932", "cp949",
)  # fmt: skip
_MEANING = {"input": "the input (the heater's power or duty)"}


def named_column(header: Header, wanted: str | int, flag: str) -> int:
    """The index of the column with this name, or this number from 1."""
    text = str(wanted).strip()
    if re.fullmatch(r"-?[0-9]{1,9}", text):
        if 1 <= int(text) <= len(header.names):
            return int(text) - 1
        if text not in header.names:
            raise NoSuchColumn(f"{flag} {text}: there is no such column. {_listing(header)}")
    ways = (
        lambda name: name == text,
        lambda name: plain(name) == plain(text),
        lambda name: plain(without_unit(name)) == plain(text),
        lambda name: plain(re.split(r"[.:/\\]", without_unit(name))[-1]) == plain(text),  # a tag
        lambda name: plain(name) == plain(without_unit(text)),
        lambda name: not _misread(text).isdisjoint((name, without_unit(name))),
    )
    for depth in (1, None):
        for matches in ways:
            found = [
                i for i, names in enumerate(header.aliases) if any(map(matches, names[:depth]))
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{flag} {clipped(text)!r} fits {_listed(header, found)}; give its number"
                )
    close = difflib.get_close_matches(text[:100], header.names[: header.named], 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise NoSuchColumn(
        f"{flag} {clipped(text)!r}: there is no such column.{hint} {_listing(header)}"
    )


def evident_column(header: Header, role: str, taken: set[int]) -> int | None:
    """The one column that the header gives this role, or None. Raises if there are several."""
    scores: dict[int, float] = {
        i: likeness(role, without_unit(names[0]), header.units[i])
        for i, names in enumerate(header.aliases)
        if names and i not in taken
    }
    if role == "time":
        dated = [i for i, kind in enumerate(header.kinds) if kind == "date" and i not in taken]
        clocks = [i for i, kind in enumerate(header.kinds) if kind == "clock" and i not in taken]
        if found := dated or ([] if any(scores.values()) else clocks):
            scores = {i: 1 + scores.get(i, 0) for i in found}
    best = max(scores.values(), default=0)
    found = [i for i, score in scores.items() if score == best > 0]
    if len(found) > 1:
        raise InputError(f"the {role} could be {_listed(header, found)}; choose with --{role}")
    return found[0] if found else None


def missing(header: Header, role: str) -> InputError:
    meaning = _MEANING.get(role, f"the {role}")
    return InputError(
        f"no column was found for {meaning}. {_listing(header)}. "
        f"If one of them holds it, say which with --{role}"
    )


def time_columns(header: Header, index: int) -> list[int]:
    """The time's column with those that complete it: a date, a clock, and AM or PM or an offset."""
    kinds = list(header.kinds)
    if "clock" in kinds:  # beside a clock, a spreadsheet's count of days is a date
        for i, name in enumerate(header.names):
            if kinds[i] == "number" and name.casefold() in ("date", "datum", "fecha"):
                kinds[i] = "date"
    other = {"date": "clock", "clock": "date"}.get(kinds[index])
    partners = sorted((i for i, k in enumerate(kinds) if k == other), key=lambda i: abs(i - index))
    return sorted([index, *partners[:1]], key=lambda i: kinds[i] != "date")


def _misread(name: str) -> set[str]:
    """The name as it reads in a file whose code page was taken for the Western one."""
    return {
        name.encode(page, "replace").decode(taken, "replace")
        for page in _CODE_PAGES
        for taken in ("cp1252", "latin-1")
    }


def plain(name: str) -> str:
    return re.sub(r"[\s_\-\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def _listed(header: Header, indexes: list[int], word: str = "or") -> str:
    names = [f"{i + 1} {header.names[i]!r}" for i in indexes[:20]]
    if len(indexes) > 20:
        names.append(f"{len(indexes) - 20} more")
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def _listing(header: Header) -> str:
    if not header.named:
        return f"The file has no header; its columns are 1 to {len(header.names)}"
    return f"The columns are {_listed(header, list(range(len(header.names))), 'and')}"
