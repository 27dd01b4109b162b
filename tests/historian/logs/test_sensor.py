"""Spikes and open thermocouples, scaled columns, and a reference as the setpoint."""

import numpy as np
import pytest

from historian.logs import LogOptions, read_log
from models import InputError

CLIMB = np.round(60 + np.arange(300) / 4 + np.random.default_rng(0).normal(0, 0.3, 300), 2)


def text(cells, readings=CLIMB):
    rows = (f"{2 * i},50,{cells.get(i, y)}\n" for i, y in enumerate(readings))
    return "time (s),duty (%),oven (°C)\n" + "".join(rows)


def unknown(log):
    return list(np.flatnonzero(np.isnan(log.columns["temperature"])))


def test_spikes_and_brief_codes_are_one_fault(read):
    cells = {20: 0, 21: 0, 40: 256, 42: 1536, 90: 1024, 150: 12.5}
    log = read(text(cells))
    (fault,) = log.sensor_faults
    assert unknown(log) == list(cells)
    assert (fault.lasting, fault.start, fault.end, fault.readings) == (False, 40, 300, 6)
    assert "line 22" in fault.evidence and any("3 spikes" in note for note in log.notes)


@pytest.mark.parametrize("cell", [1023.75, "OPEN", "Fühlerbruch", 1650.5, -127, 32767])
@pytest.mark.parametrize("end", [160, 300])
def test_an_open_thermocouple(read, cell, end):
    log = read(text(dict.fromkeys(range(100, end), cell)))
    (fault,) = log.sensor_faults
    assert unknown(log) == list(range(100, end))
    assert (fault.lasting, fault.start, fault.end) == (True, 200, 2 * end - 2)


def test_a_contact_that_chatters_as_it_closes_is_the_same_fault(read):
    cells = dict.fromkeys(range(100, 160), 1023.75) | {153: 925.5, 154: 925.5, 155: 311}
    (fault,) = read(text(cells)).sensor_faults
    assert (fault.lasting, fault.readings) == (True, 60)


@pytest.mark.parametrize(
    "change",
    [
        [-50, -25, -12, -6, -3],  # a door, in a coarse log
        [-55, -27],  # the same, made up at full power
        [-40] * 200,  # a door that stays open
        [30, 60, 90, *[120] * 197],  # a fast heater
        [10],  # interference
    ],
)
def test_what_a_healthy_furnace_does_is_no_fault(read, change):
    readings = CLIMB.copy()
    readings[100 : 100 + len(change)] += change
    log = read(text({}, readings))
    assert (log.sensor_faults, unknown(log)) == ((), [])


def test_blanks_and_a_loggers_zeros_at_either_end_are_no_fault(read):
    cells = dict.fromkeys([*range(8), *range(290, 300)], "0.0") | {50: "", 60: "#N/A"}
    log = read(text(cells))
    assert log.sensor_faults == () and unknown(log) == sorted(cells)


def test_a_file_with_both_decimal_marks_leaves_1_000_open(read):
    content = "time;duty;temp\n" + "".join(f"{t},5;40.5;1.00{t}\n" for t in range(10))
    with pytest.raises(InputError, match="decimals or thousands"):
        read(content)


@pytest.mark.parametrize("column", ["temperature", "Oven", "3"])
def test_a_column_in_thousandths(read, column):
    content = text({}, (1000 * CLIMB).round())
    with pytest.raises(InputError, match=r"--scale 'oven \(°C\)=0.001'"):
        read(content)
    log = read(content, scale=((column, 0.001), ("duty", 2)))
    assert log.columns["temperature"] == pytest.approx(CLIMB)
    assert set(log.columns["input"]) == {100}


@pytest.mark.parametrize(
    ("names", "cause"), [(["time"], "--time-unit"), (["lid"], "no such"), (["3", "oven"], "twice")]
)
def test_a_scale_that_cannot_apply(read, names, cause):
    with pytest.raises(InputError, match=cause):
        read(text({}), scale=tuple((name, 2) for name in names))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Reference temperature (C),Oven temperature (C),x", ("Oven temperature (C)", 0)),
        ("Reference,TC,x", ("TC", 0)),
        ("Reference junction (C),PV,x", ("PV", None)),
        ("Reference (C),PV,SP", ("PV", 2)),
    ],
)
def test_a_reference_is_the_setpoint_unless_another_column_is(tmp_path, header, expected):
    path = tmp_path / "log.csv"
    path.write_text(f"time,{header}\n" + "".join(f"{t},25,{90 + t},100\n" for t in range(20)))
    roles = dict.fromkeys(("temperature", "setpoint"))
    names = read_log(path, roles, LogOptions(), optional=["setpoint"]).names
    setpoint = None if expected[1] is None else header.split(",")[expected[1]]
    assert (names["temperature"], names.get("setpoint")) == (expected[0], setpoint)
