"""From TOML text to plain values, with a hint for the slips that people make."""

import re
import tomllib
from typing import Any

from models import InputError
from supervisor.config.tomlfile.limits import MOST_ENTRIES, check_limits

# Text pasted from a web page or an e-mail is often indented with no-break spaces.
_ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u202f\u3000"), " ")

_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes ("), not curly ones.'),
    (r'=\s*"[^"]*\\', "Put text with backslashes in single quotes: 'C:\\plant\\data'."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and without thousands separators."),
    (r"=\s*[\d.]+\s*(ms|s|min|h)\w*\s*($|[,}#])", 'A duration goes in quotes: "90s".'),
    (r"=\s*-?[\d.]+\s*(°|%|[CF]\b|kW)", "Write the number without its unit."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*0\d+\s*($|[,}#])", "Write numbers without leading zeros."),
    (r"=\s*(?!true|false)[A-Za-z]|=\s*\d+\.\d+\.", "Text goes in quotes."),
    (r"\{[^}]*$", "A table in braces must end on the line where it begins."),
    (r"^\s*\[[^\]\"]*([^\x00-\x7f]|\w \w)", 'Quote a name with spaces or accents: [loops."a b"].'),
    (r"^```", "Remove the ``` lines that came with the pasted text."),
    (r"^\s*(;|//)", "A comment begins with #."),
)


def parse(text: str, source: str, most_entries: int = MOST_ENTRIES) -> dict[str, Any]:
    check_limits(text, source, most_entries)
    try:
        return _load(text)
    except ValueError as error:
        raise InputError(_explain(str(error), text, source)) from None


def _load(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        plain = text.translate(_ODD_SPACES)
        if plain == text:
            raise
        return tomllib.loads(plain)


def _explain(error: str, text: str, source: str) -> str:
    # tomllib has one type of error, and gives the cause and the line only in its text.
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return f"{source} is not valid TOML: {error}"
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    reason = error[: place.start()]
    if re.search("overwrite|twice|Duplicate", reason):
        reason, hint = "this key or table is given twice", "Remove or rename one of them."
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"{source}, line {place[1]}, is not valid TOML: {reason}\n    {line}\n{hint}".rstrip()
