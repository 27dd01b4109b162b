"""Reading a user's text file, however their editor or spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from models import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark: which of every four bytes are mostly zero.
_WIDE: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_WESTERN = ("cp1252", "latin-1")
# No Western word looks like this, but Cyrillic, Greek or Asian text read as Western does.
_FOREIGN = re.compile(r"^[^#\n]*?(?:[\xa1-\xff]{3}|(?:[\x81-\x9f\u0152-\u2122][^ ]){3})", re.M)
# Asian text can pass for UTF-8 in parts, with the bytes that do not right beside them.
_HALF_UTF8 = re.compile(
    "^[^#\n]*?(?:[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff])", re.M
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or zip file; save it as text (a table as CSV)",
    b"\xd0\xcf\x11\xe0": "a binary spreadsheet (.xls) or document; save it as text (CSV)",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; export the data as text",
    b"SQLite format 3": "an SQLite database; export the data as text",
}


def read_text(path: Path, limit: int, *, mend: bool = False) -> str:
    """The file's text with "\\n" line ends. A file over `limit` bytes is refused unread.

    With `mend`, damage within the text becomes U+FFFD instead of an error.
    """
    too_large = InputError(f"{path} is larger than the limit of {limit / 2**20:g} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit:
        raise too_large
    return decode(data, str(path), mend=mend)


def decode(data: bytes, name: str, *, mend: bool = False) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, marked or not, or else the Western Windows code page."""
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{name} is {what}")
    encodings = _candidates(data)
    for encoding in encodings:
        try:
            text = data.decode(encoding, "replace" if mend and len(encodings) == 1 else "strict")
        except UnicodeDecodeError:
            continue
        if encoding in _WESTERN:
            text = _not_utf8(data, text, name, mend)
        # NULs pad a file after a power cut, and old tools end one with Ctrl-Z.
        text = text.rstrip("\0\x1a").lstrip("\ufeff")
        if mend and "\0" in text and not _is_binary(text):
            # The logger began a new row after the padding.
            text = re.sub("\0{4,}", "\ufffd\n", text).replace("\0", "\ufffd")
        if "\0" not in text:
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not text in a known encoding; save it as UTF-8")


def _not_utf8(data: bytes, western: str, name: str, mend: bool) -> str:
    text = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    mixed = len(re.findall("[\x80-\ud7ff]", text)) > strays  # UTF-8, but for another editor's part
    if not mend and (found := _HALF_UTF8.search(text) if mixed else _FOREIGN.search(western)):
        line = found.string.count("\n", 0, found.end()) + 1
        raise InputError(
            f"{name}, line {line}, is in a code page that cannot be told from others; "
            "save the file as UTF-8"
        )
    if not mixed:
        return western
    return re.sub(
        "[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text
    )


def _is_binary(text: str) -> bool:
    head = text[:4096]
    return len(re.findall("[\x01-\x08\x0e-\x1f]", head)) > len(head) // 50


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:4096].rstrip(b"\0")
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    return (_WIDE[zeros],) if zeros in _WIDE else ("utf-8", *_WESTERN)
