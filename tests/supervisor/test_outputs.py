"""Each kind of output, and the structures around a law, on virtual time."""

from itertools import pairwise

import pytest

from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.core.errors import Refused
from tests.supervisor.plants import Works, loop, program, ramp, relay, soak

SETPOINT = {"kind": "setpoint", "holding": 2000, "scale": 0.1, "duty": {"holding": 1000}}


def writes(works, role, seconds):
    """(time, value) of each write to a point."""
    output, found = works.loop().points.outputs[role], []

    def note():
        if output.value is not None:
            found.append((works.now, output.value))

    works.advance(seconds, note)
    return found


def test_a_relay_holds_the_setpoint_and_the_history_has_its_energy_and_operations():
    works = Works({"oven": loop(output=relay(min_on=4, min_off=4))}, historian={"interval": 14})
    works.advance(2000)
    states = [value for _, value in writes(works, ("output",), 2800)]
    samples = works.tape.samples["oven"][-200:]
    assert max(abs(sample.temperature - 250) for sample in samples) < 2
    assert sum(s.duty for s in samples) / 200 == pytest.approx(100 * sum(states) / 1400, abs=0.5)
    closings = sum(after > before for before, after in pairwise(states))
    assert sum(sample.switches for sample in samples) == pytest.approx(closings, abs=1)
    assert closings == pytest.approx(140, abs=2)


@pytest.mark.parametrize(
    ("duty", "expected"),
    [(25, [1, 0, 0]), (37.5, [1, 0.5, 0]), (60, [1, 1, 0.2]), (100, [1, 1, 1])],
)
def test_stages_fill_in_order_and_pulse_the_last(duty, expected):
    banks = [{"coil": 0}, {"coil": 1}, {"coil": 2, "share": 2}]
    output = {"kind": "stages", "stages": banks, "cycle": 20}
    works = Works({"oven": loop(output=output, start="manual", duty=duty)})
    found = [writes(works, ("output", "stages", bank), 200) for bank in range(3)]
    assert [sum(v for _, v in bank) / 100 for bank in found] == pytest.approx(expected, abs=0.02)


def test_an_instrument_gets_its_setpoint_once_and_is_turned_off_through_it():
    works = Works({"oven": loop(output=SETPOINT)})
    assert works.heat() == 250
    assert writes(works, ("output",), 3000) == []
    assert works.loop().sensor.value == pytest.approx(250, abs=3)
    with pytest.raises(Refused, match="off and auto"):
        works.command(SetLoop("oven", mode="manual"))
    works.command(SetLoop("oven", mode="off"))
    assert writes(works, ("output",), 100) == [(3002, 0)]
    assert works.tape.raised() == []


def test_a_ramp_and_a_restless_operator_cannot_wear_out_the_eeprom():
    works = Works({"oven": loop(output=SETPOINT, start="off")})
    works.command(StartRun(program(ramp(200, rate=150), soak("1h")), ("oven",)))
    during = writes(works, ("output",), 7000)
    assert 60 < len(during) <= 4400 / 60 + 4
    assert during[-1][1] == pytest.approx(200)
    works.command(SetLoop("oven", mode="off"))
    count = 0
    for turn in range(100):
        works.command(SetLoop("oven", mode="off" if turn % 2 else "auto"))
        count += len(writes(works, ("output",), 2))
    assert count < 12
    assert works.heat() == 0


def test_a_setpoint_changed_at_the_panel_is_an_alarm_and_is_written_again_slowly():
    works = Works({"oven": loop(output=SETPOINT)})
    works.advance(10)
    works.force("output", 300)
    assert 5 <= len(writes(works, ("output",), 300)) <= 8
    assert "oven.output" in works.active()


def test_any_loop_can_mirror_its_setpoint():
    works = Works({"oven": loop(setpoint_mirror={"holding": 2000, "scale": 0.1})})
    assert works.benches["oven"].written["setpoint_mirror",] == 250
    works.command(SetLoop("oven", setpoint=123.44))
    assert writes(works, ("setpoint_mirror",), 300) == [(2, pytest.approx(123.4))]


def test_a_watched_loop_has_nothing_to_write_and_its_twin_still_finds_a_fault():
    output = {"kind": "watch", "holding": 1000, "setpoint": {"holding": 2000}}
    works = Works({"oven": loop(output=output)})
    (scan,) = works.running.scans
    assert (scan.written_points, scan.heartbeat) == ([], None)
    with pytest.raises(Refused, match="only watched"):
        works.command(SetLoop("oven", setpoint=100))
    works.advance(5000)
    last = works.tape.samples["oven"][-1]
    assert (last.setpoint, last.mode, 10 < last.duty < 90) == (250, "auto", True)
    works.benches["oven"].inject("open")
    works.advance(300)
    assert "oven.heating_failure" in works.active()


def test_extra_points_are_recorded():
    extra = {"flue": {"input": 9}, "rear": {"input": 10, "thermocouple": True}}
    works = Works(
        {"oven": loop(extra=extra, door={"coil": 100}, voltage={"input": 3, "nominal": 400})}
    )
    works.force("extra.flue", 7)
    works.advance(2)
    expected = {"flue": 7, "rear": pytest.approx(20, abs=0.1), "door": 0, "voltage": 400}
    assert works.tape.samples["oven"][-1].extra == expected
    assert works.tape.loops["oven"].thermocouples == ("rear",)


def test_a_cascade_brings_the_charge_there_sooner_and_respects_its_limit():
    def arrival(**cascade):
        works = Works({"oven": loop(charge={"input": 1}, **cascade)})
        works.advance(9000, lambda: works.loop().sensor.charge.value > 245)
        arrived = works.now
        works.advance(3000)
        assert works.loop().sensor.charge.value == pytest.approx(250, abs=1)
        assert works.tape.raised() == []
        return arrived, max(works.temperatures())

    (plain, _), (quick, peak) = arrival(), arrival(cascade={"limit": 20, "lag": 300})
    assert quick < plain - 100
    assert 255 < peak < 272


def test_a_zone_follows_its_lead_and_stops_with_it():
    rear = loop(1, setpoint=None, follow={"loop": "oven", "offset": -10})
    works = Works({"rear": rear, "oven": loop()})
    works.advance(3000)
    assert works.loop("rear").sensor.value == pytest.approx(240, abs=1.5)
    with pytest.raises(Refused, match="takes its setpoint"):
        works.command(SetLoop("rear", setpoint=100))
    works.command(SetLoop("oven", mode="off"))
    works.advance(2)
    assert works.heat("rear") == 0


def test_a_split_range_cools_with_the_fan_and_never_both():
    works = Works({"oven": loop(split_range={}, cooling={"holding": 4000})})
    works.advance(2500)
    works.command(SetLoop("oven", setpoint=200))
    works.advance(1500)
    samples = works.tape.samples["oven"]
    assert max(sample.extra["cooling"] for sample in samples) == 100
    assert not any(a.extra["cooling"] and b.duty for a, b in pairwise(samples))
    assert (samples[-1].temperature, works.tape.raised()) == (pytest.approx(200, abs=2), [])


@pytest.mark.parametrize(
    "keys",
    [
        {"filter": {"lag": 10, "spike": 5}},
        {"schedule": [{"at": 100, "gain": 800}, {"at": 300, "gain": 600}]},
        {
            "control": {"law": "pid"},
            "feedforward": {"table": [[0, 0], [9, 20]]},
            "load": {"input": 4},
        },
    ],
)
def test_structures_run_from_the_plant_file(keys):
    works = Works({"oven": loop(**keys)})
    works.advance(3000)
    assert (works.loop().sensor.value, works.active()) == (pytest.approx(250, abs=1.5), [])
