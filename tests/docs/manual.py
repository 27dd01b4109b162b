"""The manual's pages, taken apart: examples, command lines, links and anchors."""

import re
import shlex
from collections import Counter
from functools import cache
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Example(NamedTuple):
    place: str
    text: str


class Call(NamedTuple):
    arguments: list[str]
    elsewhere: bool
    """Through sudo or a container, and so on files that no test has."""
    output: str | None
    """The file that its standard output goes to."""


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def examples(*languages):
    return [
        Example(f"{name_of(page)}:{token.map[0] + 1}", token.content)
        for page in PAGES
        for token in _tokens(page)
        if token.type == "fence" and token.info.strip() in languages
    ]


def calls(script):
    """Each use of the `electroheat` command in a shell script."""
    found = []
    for line in script.replace("\\\n", " ").splitlines():
        if "electroheat" not in line:
            continue
        lexer = shlex.shlex(line.removeprefix("$ "), posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        commands = [[]]
        for word in lexer:
            if word in ("|", "&&", "||", ";", "&"):
                commands.append([])
            else:
                commands[-1].append(word)
        found += filter(None, map(_call, commands))
    return found


# What may stand before the command: variables, and a way to run it somewhere else.
_BEFORE = re.compile(r"(\w+=\S* )*(?P<elsewhere>sudo( -u \S+)? |docker compose (run --rm|exec) )?")


def _call(words):
    before = _BEFORE.match("".join(word.replace(" ", "_") + " " for word in words))
    program, *rest = words[before[0].count(" ") :] or [""]
    if Path(program).name != "electroheat":
        return None
    arguments = list(takewhile(lambda word: word not in ("<", ">", ">>"), rest))
    output = next((file for sign, file in pairwise(rest) if sign == ">"), None)
    return Call(arguments, bool(before["elsewhere"]), output)


def links(page):
    parts = [part for token in _tokens(page) for part in [token, *(token.children or [])]]
    found = [part.attrGet("href") or part.attrGet("src") for part in parts]
    for part in parts:
        if part.type.startswith("html"):
            found += re.findall(r'(?:href|src)="([^"]*)"', part.content)
    return [link for link in found if link]


def anchors(page):
    """As GitHub makes them from the headings."""
    seen, found = Counter(), set()
    for opening, heading in pairwise(_tokens(page)):
        if opening.type == "heading_open":
            title = "".join(part.content for part in heading.children)
            anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            found.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
            seen[anchor] += 1
    return found
