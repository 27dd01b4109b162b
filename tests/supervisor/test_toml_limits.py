"""TOML that would cost far more than its size is refused before it is parsed."""

import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from models import InputError
from supervisor import VirtualPlant
from supervisor.config import parse_plant
from supervisor.config.program import MOST_STEPS, parse_program
from supervisor.config.tomlfile import FileProblems, parse
from supervisor.config.tomlfile.limits import DEEPEST, MOST_ENTRIES
from supervisor.config.tomlfile.problems import MOST_FOUND, nearest
from tests.supervisor.plants import plant_text, program, soak

NESTED = {
    "dotted": lambda n: "a." * (n - 1) + "a = 1",
    "quoted": lambda n: "\"a.b\" . 'c' ." * (n // 2 - 1) + "a." * (1 + n % 2) + "a = 1.5",
    "header": lambda n: "[" + "a." * (n - 2) + "a]\nb = 1",
    "listed": lambda n: "[[" + "a." * (n - 2) + "a]]\r\nb = 1",
    "inline": lambda n: "a = " + "{b = 0, a = " * (n - 1) + "1" + "}" * (n - 1),
    "arrays": lambda n: "a = " + "[[],\n" * (n - 2) + "[1]" + "]" * (n - 2),
    "mixed": lambda n: "[a.b]\nc.d = [{" + "e." * (n - 6) + "e = 1}]",
}
STRINGS = ['"\\\\"', "'\\'", '"\\""', '"""\n""\\""""""', "'''a'''''", '"#"', "1 # '''", '""']


@pytest.mark.parametrize("nested", NESTED.values(), ids=NESTED)
@pytest.mark.parametrize("before", STRINGS)
def test_the_depth_is_limited_however_it_is_written(nested, before):
    assert parse(f"x = {before}\n{nested(DEEPEST)}", "it")
    with pytest.raises(InputError, match=rf"it, line \d+, is nested too deeply.* {DEEPEST} levels"):
        parse(f"x = {before}\n{nested(DEEPEST + 1)}", "it")


NOISE = st.text("\"'\\.[]{}#=,\n a", max_size=12).map(lambda text: text * 40)


@given(
    table=st.dictionaries(NOISE, NOISE | st.lists(NOISE, max_size=3), max_size=3),
    lines=st.booleans(),
)
def test_strings_and_comments_are_no_depth_and_hide_none(table, lines):
    text = f"# {'[a.' * 99}\n" + tomli_w.dumps(table, multiline_strings=lines)
    assert parse(text, "it") == tomllib.loads(text)
    with pytest.raises(InputError, match="nested too deeply"):
        parse(text + "b." * DEEPEST + "b = 1", "it")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("a." * 10_000 + "a = 1", "nested too deeply"),
        ("a = 0x" + "f" * 5000, "more than 2,048 characters"),
        ("a" * 5000 + " = 1", "more than 2,048 characters"),
    ],
    ids=["deep", "number", "key"],
)
def test_every_reader_has_the_limits(text, why, tmp_path):
    path = tmp_path / "plant.toml"
    with pytest.raises(InputError, match=why):
        parse_plant(text, path)
    path.write_text(plant_text(), "utf-8")
    with VirtualPlant(path) as virtual:
        status, body = virtual.request("POST", "/api/preview", {"text": text, "loops": ["oven"]})
    assert (400 <= status < 500, why in str(body)) == (True, True)


def test_entries_are_limited_but_the_longest_program_fits():
    with pytest.raises(InputError, match="limit of 60,000 keys"):
        parse_program("a = [" + "1," * MOST_ENTRIES + "]", "it")
    assert len(parse_program(program(*[soak(1)] * MOST_STEPS), "it").segments) == MOST_STEPS


def test_the_search_for_mistakes_ends_and_says_so():
    with pytest.raises(FileProblems, match=f"has at least {MOST_FOUND} mistakes"):
        parse_program(program(soak(1), **{f"key{n}": 1 for n in range(5000)}), "it")


def test_the_nearest_name_is_found_among_thousands():
    assert nearest("furnase 1234", (f"Furnace {n}" for n in range(3000))) == "Furnace 1234"
