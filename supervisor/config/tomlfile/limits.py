"""Refuses TOML that would cost far more than its size to parse, in one pass over its text.

tomllib needs time and memory in the square of a key's depth, and about 1 kB for each table, which
takes two bytes to write. Mistakes of syntax are left for it to find.
"""

import re
from collections.abc import Iterator

from models import InputError

DEEPEST = 32  # keys and lists from the top of a file down to a value; plant files need under ten
MOST_ENTRIES = 60_000  # six for each segment of the longest program
LONGEST_WORD = 2048  # characters in a key or a number; the longest name fits, even in escapes

# Each string also matches when it is not closed, so that no text is searched twice.
_TOKEN = re.compile(
    r"""(?P<comment> \#[^\n]* )
      | (?P<string> "{3}.*?(?:"{3,5}|\Z) | '{3}.*?(?:'{3,5}|\Z) | "[^"\n]*"? | '[^'\n]*'? )
      | (?P<word> [^][{}=,.\#"'\s]+ )
      | (?P<newline> \n\s* )
      | [][{}=,.]""",
    re.VERBOSE | re.DOTALL,
)


def check_limits(text: str, source: str, most_entries: int) -> None:
    """Entries are keys, tables, lists and the commas between their items."""
    for place, depth, entries, length in _measure(text):
        if depth > DEEPEST:
            why = (
                f"is nested too deeply: keys, tables and lists may go {DEEPEST} levels deep. "
                "Look for a key with many dots, or for brackets that are not closed"
            )
        elif entries > most_entries:
            why = f"is past the limit of {most_entries:,} keys, tables and list items in one file"
        elif length > LONGEST_WORD:
            why = f"has a key or a number of more than {LONGEST_WORD:,} characters"
        else:
            continue
        line = text.count("\n", 0, place) + 1
        raise InputError(f"{source}, line {line}, {why}")


def _measure(text: str) -> Iterator[tuple[int, int, int, int]]:
    """For each token: its place, its depth, the entries so far, and its length unless it is a
    comment or a string's value."""
    # With the escapes masked, the next quote ends a string. The text keeps its length.
    masked = text.replace("\\\\", "__").replace('\\"', "__")
    inside: list[tuple[str, int]] = []  # each open bracket, with the depth of its items
    table_depth, depth, entries = 0, 1, 0
    in_key, in_header = True, False
    for token in _TOKEN.finditer(masked):
        kind, length = token.lastgroup or token[0], 0
        if kind == "word" or (kind == "string" and in_key):
            length = len(token[0])
        elif kind == "newline" and not inside:
            depth, in_key, in_header = table_depth + 1, True, False
        elif kind == "." and in_key:
            depth, entries = depth + 1, entries + 1
        elif kind == "=":
            in_key, entries = False, entries + 1
        elif kind == "[" and in_key and not inside:
            depth, entries, in_header = 1, entries + (not in_header), True
        elif kind in ("[", "{"):
            depth, entries, in_key = depth + 1, entries + 1, kind == "{"
            inside.append((kind, depth))
        elif kind == "," and inside:
            bracket, depth = inside[-1]
            in_key, entries = bracket == "{", entries + (bracket == "[")
        elif kind == "]" and in_header:
            table_depth = depth
        elif kind in ("]", "}") and inside:
            depth, in_key = inside.pop()[1] - 1, False
        yield token.start(), depth, entries, length
