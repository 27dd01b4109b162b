import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models import InputError
from supervisor.config.kiln_profile import UnitUnknown, convert
from supervisor.config.program import parse_program
from supervisor.config.tomlfile import FileProblems
from supervisor.core.commands.runs import StartRun
from supervisor.core.programs.preview import preview
from supervisor.runtime.library import Library
from tests.supervisor.plants import Works, loop, plant, program, ramp, soak
from tests.supervisor.test_program_engine import ANY

LOOPS = plant({"oven": loop(events={"fan": {"coil": 100}})}).loops


def repeat(first, times):
    return {"kind": "repeat", "from": first, "times": times}


def test_every_mistake_is_named_with_its_segment():
    text = program(
        ramp(400, rate=100),
        ramp(100),
        soak("long"),
        {"kind": "wait", "input": "go"},
        soak(60, events=["fun"]),
        {"kind": "hold"},
    )
    with pytest.raises(FileProblems) as refusal:
        parse_program(text, "test", LOOPS)
    problems = sorted(refusal.value.problems)
    assert [problem[:11] for problem in problems] == [f"segments[{n}]" for n in range(1, 7)]
    assert "below 320 °C, the limits of oven" in problems[0]
    assert 'did you mean "fan"' in problems[4]


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        ([soak(1), repeat(2, 2)], "earlier segment"),
        ([soak(1), soak(1), repeat(1, 2), repeat(2, 2)], "middle of another"),
        ([soak(1), repeat(1, 9999), repeat(1, 9999), repeat(1, 9999)], "repeats counted"),
        ([{"kind": "end"}, soak(1)], "last segment"),
    ],
)
def test_repeats_and_ends_must_make_sense(segments, expected):
    with pytest.raises(InputError, match=expected):
        parse_program(program(*segments), "test")


def test_repeats_nest():
    text = program(soak(1), soak(2), repeat(2, 2), soak(4), repeat(1, 2))
    assert [number for number, _ in parse_program(text, "test").steps()] == [1, 2, 2, 4] * 2


def test_a_program_says_its_own_unit():
    (segment,) = parse_program(program(ramp(572, rate=180), units="F"), "test", LOOPS).segments
    assert (segment.to, segment.rate) == pytest.approx((300, 100))
    with pytest.raises(InputError, match="units: is missing"):
        parse_program(program(soak(1)).replace('units = "C"', ""), "test")


def imported(profile, units=None):
    found = parse_program(convert(json.dumps(profile), "profile", units, "fallback"), "converted")
    return found, [
        (s.kind, getattr(s, "to", None), getattr(s, "time", None)) for s in found.segments
    ]


def test_corners_become_ramps_and_soaks_and_the_unit_is_never_guessed():
    profile = {"name": 'a "b"', "data": [[0, 68], [3601.5, 212], [4000, 212], [4000, 392]]}
    with pytest.raises(UnitUnknown, match="--units"):
        imported(profile)
    found, segments = imported(profile, "F")
    assert (found.name, found.start) == ('a "b"', 20)
    assert segments == [("ramp", 100, 3601.5), ("soak", None, 398.5), ("step", 200, None)]


def test_corners_may_begin_later_than_zero():
    found, segments = imported({"temp_units": "c", "data": [[600, 90], [900, 90]]})
    assert (found.start, segments) == (None, [("ramp", 90, 600), ("soak", None, 300)])


@pytest.mark.parametrize("fastest", [9999, -9999, "max", "cool"])
def test_rates_and_holds_become_segments(fastest):
    entries = [{"rate": -90, "target": 212, "hold": 0}, {"rate": fastest, "target": 392, "hold": 5}]
    found, segments = imported({"temp_units": "f", "start_temp": 68, "segments": entries})
    assert found.segments[0].rate == pytest.approx(50)
    assert segments == [("ramp", 100, None), ("step", 200, None), ("soak", None, 300)]


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ([], "no kiln-controller profile"),
        ({"data": [[0, 1], [5, None]]}, "corner 2 must be a number"),
        ({"data": [[0, 1], [9, 2], [5, 3]]}, "must not go back"),
        ({"segments": [{"rate": 0, "target": 5}]}, "rate of 0"),
        ({"temp_units": "f", "data": [[0, 1], [9, 2]]}, "says that it is in °F"),
    ],
)
def test_a_bad_profile_says_what_is_wrong(profile, expected):
    with pytest.raises(InputError, match=expected):
        imported(profile, "C")


def test_the_preview_agrees_with_a_run_on_the_model_and_names_the_ramps_it_cannot_follow():
    text = program(ramp(150, rate=200), ramp(300, rate=2000), soak("30min"), ramp(150, rate=900))
    result = preview(parse_program(text, "test"), LOOPS, "C")
    assert [warning[:9] for warning in result.warnings] == ["Segment 2", "Segment 4"]
    assert ("cannot heat" in result.warnings[0], "cannot cool" in result.warnings[1]) == (
        True,
        True,
    )
    works = Works({"kiln": loop(start="off", simulation={})})
    works.command(StartRun(text, ("kiln",)))
    works.advance(20_000, lambda: not works.running.runs.active)
    kwh = sum(sample.duty or 0 for sample in works.tape.samples["kiln"]) / 100 * 2 * 6 / 3600
    assert (result.expected, result.kwh) == pytest.approx((works.now, kwh), rel=0.05)


@given(
    st.lists(ANY | st.builds(ramp, st.integers(0, 25), rate=st.just(50)), min_size=1, max_size=5)
)
def test_any_program_has_a_preview_that_is_no_quicker_than_planned(segments):
    result = preview(parse_program(program(*segments), "test"), LOOPS, "C")
    assert result.planned - 1e-6 <= result.expected < 1e6
    assert (result.kwh >= 0, result.path == sorted(result.path, key=lambda p: p[0])) == (True, True)


def test_the_preview_says_when_the_model_does_not_reach_the_peak():
    loops = plant({"muffle": loop(like="muffle")}).loops
    result = preview(parse_program(program(ramp(700, rate=100)), "test"), loops, "C")
    assert "reaches only 561 °C" in result.warnings[0]


@pytest.mark.parametrize("name", ["../state", "a/b", "a\\b", "", ".", "NUL", "a:b", "x" * 81])
def test_the_library_keeps_to_its_folder(tmp_path, name):
    with pytest.raises(InputError):
        Library(tmp_path).write(name, "text")
    with pytest.raises(InputError):
        Library(tmp_path).read(name)
    assert list(tmp_path.iterdir()) == []
