"""Rows and cells that are not data, and the input's scale."""

import numpy as np
import pytest

from models import InputError
from tests.historian.logs.firing import HEADER, assert_is_the_firing, edited, said, text


@pytest.mark.parametrize(
    "cell",
    ["", "NaN", "inf", "#N/A", "OPEN", "---", "+OVER", "-9999", "32767", "3276.7", "9.9E+37", "0",
     "-127", "1372", "2047.75", "1.2.3"],
)  # fmt: skip
def test_a_failed_reading_is_unknown_and_counted(read, cell):
    log = read(edited({9: f"270,100,{cell}", 10: f"300,100,{cell}"}))
    assert_is_the_firing(log, no_temperature=[9, 10])
    assert said(log, "2 ") and said(log, "line 11")


def test_a_code_that_the_furnace_really_passes_is_kept(read):
    log = read(text(form=lambda t, i, **_: f"{t},50,{998 + i / 10:.1f}"))
    assert not np.isnan(log.columns["temperature"]).any()


@pytest.mark.parametrize("cell", ["0.0", "25", "1500"])
def test_a_false_first_reading(read, cell):
    log = read(edited({0: f"0,0,{cell}"}))
    assert_is_the_firing(log, no_temperature=[0])
    assert said(log, "1 false first reading")


def test_false_first_readings_just_before_a_steep_climb(read):
    rows = [0, 0, 21, 21, 21, 21, 21, 21, *range(25, 150, 4)]
    log = read(text(form=lambda t, i, **_: f"{t},100,{rows[i]}"))
    assert list(np.flatnonzero(np.isnan(log.columns["temperature"]))) == [0, 1]


def test_a_first_row_of_errors_is_no_header(read):
    log = read(edited({0: "0,ERR,ERR"}, "a,b,c"), (1, 2, "c"))
    assert len(log.time) == 40 and np.isnan(log.columns["temperature"][0])


@pytest.mark.parametrize("header", ["", HEADER])
def test_a_first_row_without_a_time_is_counted(read, header):
    log = read(edited({0: "n/a,0,940.25"}, header), (1, 2, 3))
    assert_is_the_firing(log, without=[0])
    assert said(log, "1 row without a time (line 2")


def test_a_fast_start_is_no_false_reading(read):
    log = read(text(form=lambda t, i, **_: f"{t},100,{500 - 480 * 0.5**i}"))
    assert log.columns["temperature"][0] == 20


def test_headers_remarks_and_footers_are_counted(read):
    log = read(edited({9: "{}\n" + HEADER, 20: "{}\n# door opened", 39: "{}\nMean,62,1008\nEnd"}))
    assert_is_the_firing(log)
    assert said(log, "4 rows without a time (line 12")


def test_a_footer_without_a_label_is_no_row(read):
    assert_is_the_firing(read(text() + ",62,1008\n"))


def test_a_last_line_that_is_cut_short(read):
    whole = text().rstrip()
    assert_is_the_firing(read(whole[: whole.rindex(",") - 1]), without=[39])
    log = read(whole[:-5])
    assert_is_the_firing(log, no_temperature=[39])
    assert said(log, "cut short")


def test_a_power_cut_in_mid_row(read):
    log = read(text().replace("971.75\n", "9" + "\0" * 300))
    assert_is_the_firing(log, no_temperature=[9])


def test_two_rows_run_together_are_dropped(read):
    log = read(text().replace("971.75\n", "97"))
    assert_is_the_firing(log, without=[9, 10])
    assert said(log, "another number of cells")


def test_a_missing_cell_between_spaces_shifts_nothing(read):
    assert_is_the_firing(read(edited({9: "270,971.75"}).replace(",", "  ")), without=[9])


@pytest.mark.parametrize(("on", "off"), [("ON", "OFF"), ("True", "False"), ("1", "0")])
def test_a_relay_is_all_or_nothing(read, on, off):
    log = read(text("time,relay,temp", lambda t, i, y, **_: f"{t},{on if i % 2 else off},{y}"))
    assert list(log.columns["input"][:3]) == [0, 100, 0]


@pytest.mark.parametrize(("name", "full"), [("pwm", 255), ("Power (W)", 80), ("output", 10)])
def test_an_input_that_is_not_percent_is_pointed_out(read, name, full):
    content = text(f"time,{name},temp", lambda t, u, y, **_: f"{t},{u * full / 100},{y}")
    log = read(content)
    assert log.columns["input"].max() == full and said(log, "--input-max")
    log = read(content, input_max=full)
    assert_is_the_firing(log)
    assert not said(log, "--input-max")


def test_an_error_code_in_the_input(read):
    log = read(edited({9: "270,32767,971.75"}))
    assert np.isnan(log.columns["input"][9]) and np.nanmax(log.columns["input"]) == 100


def test_the_unit_that_is_told_beats_the_header(read):
    log = read(text(form=lambda t, u, y, **_: f"{t},{u},{y * 1.8 + 32}"), temperature_unit="F")
    assert_is_the_firing(log)


def test_our_own_export_names_its_unit(read):
    def export(unit_of_row):
        return text(
            "time,loop,temperature,duty,twin,quality,units",
            lambda t, u, y, i, **_: f"{t},oven,{y * 1.8 + 32},{u},,good,{unit_of_row(i)}",
        )

    log = read(export(lambda _: "F"))
    assert_is_the_firing(log)
    assert log.temperature_unit == "F" and not said(log, "--temperature-unit")
    assert read(export(lambda _: "F"), temperature_unit="C").temperature_unit == "C"
    with pytest.raises(InputError, match="--where units=C"):
        read(export(lambda row: "F" if row < 9 else "C"))
