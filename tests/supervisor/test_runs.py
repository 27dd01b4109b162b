"""Whole runs on furnace physics, on virtual time."""

import pytest

from models import InputError
from plc_bridge import Bad
from supervisor.core.commands import Caller
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.plant import Reload
from supervisor.core.commands.runs import StartRun, SteerRun
from supervisor.core.commands.tuning import StartAutotune
from supervisor.core.errors import Refused
from tests.supervisor.plants import NOON, PLC, Works, loop, plant, program, ramp, soak, without_none

USUAL = program(ramp(200, rate=300), soak("30min"))


class Fired(Works):
    def __init__(self, text=USUAL, loops=None, on=None, **keys):
        super().__init__(loops or {"oven": loop(start="off")})
        command = StartRun(text, on or tuple(self.running.loops), **keys)
        self.id = self.command(command, Caller("ada", "operator")).after

    @property
    def firing(self):
        return self.running.runs.active[self.id]

    @property
    def record(self):
        return self.tape.runs[self.id]

    def order(self, order):
        self.command(SteerRun(self.id, order))

    def finish(self):
        self.advance(1e5, lambda: not self.running.runs.active)
        return self.record

    def in_band(self, segment, name="oven", column=lambda sample: sample.temperature):
        samples = [s for s in self.tape.samples[name] if segment.started < s.time <= segment.ended]
        good = [s for s in samples if column(s) and abs(column(s) - segment.target) <= 5]
        return len(good) * self.loop(name).table.period


def test_thirteen_hours_with_a_door_a_glitch_and_a_restart_end_with_the_full_soak():
    text = program(ramp(700, rate=150), soak("5h"), ramp(520, rate=50))
    muffle = loop(like="muffle", start="off", door={"coil": 100})
    works = Fired(text, {"muffle": muffle}, batch="Lot 7")
    bench = works.benches["muffle"]
    works.advance(5 * 3600)
    bench.inject("door")
    works.advance(180)
    bench.inject("none")
    works.advance(120)
    assert "holdback: muffle is" in works.firing.reason
    works.advance(3600)
    bench.inject("break")
    works.advance(20)
    bench.inject("none")
    works.advance(3600)
    works.restart(600)
    works.advance(10)
    assert works.firing.reason == "ramping back after an outage"
    run = works.finish()
    assert (run.outcome, run.batch, run.user, run.text) == ("completed", "Lot 7", "ada", text)
    assert 13 * 3600 < run.ended - run.started < 15 * 3600
    assert 5 * 3600 <= works.in_band(run.segments[1], "muffle") < 5.1 * 3600
    assert max(works.temperatures("muffle")) < 705
    assert set(works.tape.raised()) == {"muffle.deviation", "muffle.ramp_back"}
    assert works.loop("muffle").mode == "off"


@pytest.mark.parametrize(("name", "top"), [("oven", 250), ("muffle", 700)])
def test_ramps_are_followed_without_lag_and_the_corner_without_overshoot(name, top):
    # The muffle's model is the one that autotune finds.
    tuned = {"model": {"gain": 1217, "lag": 4176, "lag2": 93, "delay": 113}} if top == 700 else {}
    table = loop(like=name, start="off", **tuned)
    works = Fired(program(ramp(top, rate=150), soak("1h")), {name: table})
    climb = works.finish().segments[0]
    samples = works.tape.samples[name]
    under_way = [s for s in samples if climb.started + 1800 < s.time < climb.ended]
    assert max(abs(sample.temperature - sample.setpoint) for sample in under_way) <= 1.5
    assert max(works.temperatures(name)) <= top + 1.5


def test_a_soak_is_timed_by_the_charge():
    works = Fired(USUAL, {"oven": loop(start="off", charge={"input": 1})})
    works.advance(2300)
    assert works.firing.reason.startswith("holdback: the charge in oven is")
    hold = works.finish().segments[1]
    assert hold.ended - hold.started > 2100
    assert works.in_band(hold, column=lambda s: s.extra["charge"]) == pytest.approx(1800, abs=6)


def test_zones_are_held_back_together():
    weak = loop(1, start="off", limits={"max": 320, "max_duty": 45})
    works = Fired(program(ramp(200, rate=600)), {"oven": loop(start="off"), "weak": weak})
    works.advance(1200, lambda: works.firing.reason)
    assert works.firing.reason.startswith("holdback: weak is")
    assert works.finish().outcome == "completed"
    pairs = zip(works.temperatures(), works.temperatures("weak"), strict=True)
    assert max(strong - weak for strong, weak in pairs) < 18


@pytest.mark.parametrize(
    ("action", "outcome"), [("alarm", None), ("continue", "completed"), ("abort", "timed_out")]
)
def test_holdback_times_out(action, outcome):
    text = program(ramp(300, rate=900), holdback={"timeout": "10min", "on_timeout": action})
    works = Fired(text, {"oven": loop(start="off", limits={"max": 320, "max_duty": 10})})
    works.advance(6000)
    assert works.record.outcome == outcome
    assert "oven.program" in works.tape.raised()
    assert (works.heat() > 0) == (outcome is None)


def test_hold_resume_skip_and_abort():
    works = Fired()
    works.advance(600)
    works.order("hold")
    held = works.loop().setpoint
    works.restart(5)
    works.advance(600)
    assert (works.loop().setpoint, works.firing.reason) == (held, "held: by simulation")
    with pytest.raises(Refused, match="it is held"):
        works.order("hold")
    works.order("resume")
    works.advance(120)
    assert works.loop().setpoint == pytest.approx(held + 10, abs=0.4)
    with pytest.raises(Refused, match="abort that first"):
        works.command(SetLoop("oven", setpoint=100))
    works.order("skip")
    works.order("abort")
    works.advance(2)
    run = works.record
    assert (run.outcome, run.reason, works.heat()) == ("aborted", "aborted by simulation", 0)
    assert [segment.skipped for segment in run.segments] == [True, False]


def test_a_trip_or_turning_off_ends_the_run_in_every_zone_and_says_why():
    zones = {"oven": loop(start="off"), "b": loop(1, start="off")}
    works = Fired(USUAL, zones)
    works.advance(100)
    works.force("temperature", 400, "b")
    works.advance(6)
    assert (works.record.outcome, works.record.reason) == ("tripped", "b tripped: over temperature")
    assert works.heat() == 0
    works = Fired(USUAL, zones)
    works.command(SetLoop("b", mode="off"))
    assert (works.record.reason, works.loop().mode) == ("simulation turned b off", "off")


def test_waits_events_repeats_and_an_end_that_holds():
    text = program(
        {"kind": "wait", "input": "go"},
        soak(20, events=["fan"]),
        soak(20),
        {"kind": "repeat", "from": 2, "times": 2},
        {"kind": "wait", "message": "Close the vent."},
        {"kind": "step", "to": 60},
        {"kind": "end", "then": "hold"},
    )
    oven = loop(start="off", inputs={"go": {"coil": 100}}, events={"fan": {"coil": 101}})
    works = Fired(text, {"oven": oven})
    works.force("inputs.go", Bad("unreadable"))
    works.advance(500)
    assert works.firing.reason == "waiting for go"
    works.force("inputs.go", 1)
    fan = []
    works.advance(500, lambda: fan.append(works.benches["oven"].written["events", "fan"]))
    assert sum(fan) * 2 == pytest.approx(40, abs=6)
    assert "Close the vent." in works.alarm("oven.program").message
    works.order("resume")
    assert [segment.number for segment in works.finish().segments] == [1, 2, 3, 2, 3, 5, 6]
    works.advance(1000)
    assert (works.loop().sensor.value, works.active()) == (pytest.approx(60, abs=2), [])


def test_a_warm_furnace_can_enter_the_program_at_its_temperature():
    works = Works({"oven": loop(setpoint=150)})
    works.advance(2000)
    text = program(ramp(100, rate=50), soak("1h"), ramp(200, time="1h"), soak(60))
    works.command(StartRun(text, ("oven",), from_present=True))
    (firing,) = works.running.runs.active.values()
    assert works.loop().setpoint == pytest.approx(150, abs=1.5)
    assert firing.engine.remaining() == pytest.approx(1860, abs=60)


@pytest.mark.parametrize("how", ["restart", "link"])
@pytest.mark.parametrize(("outage", "expected"), [(60, "on"), (1500, "back"), (9000, "ended")])
def test_after_an_outage_a_run_goes_on_ramps_back_or_ends(how, outage, expected):
    works = Fired()
    works.advance(2400)
    if how == "restart":
        works.restart(outage)
    else:
        works.unplugged.add("plc")
        works.advance(outage)
        works.unplugged.clear()
    works.advance(2)
    if expected == "ended":
        assert (works.record.outcome, works.heat()) == ("outage", 0)
        assert "oven.program" in works.active()
        return
    start = 200 if expected == "on" else works.loop().sensor.value
    assert works.loop().setpoint == pytest.approx(start, abs=1)
    run = works.finish()
    assert works.in_band(run.segments[1]) >= 1800
    assert max(works.temperatures()) < 202


def test_a_clock_that_went_back_over_a_restart_counts_as_an_outage_of_unknown_length():
    works = Fired()
    works.advance(2400)
    works.save()
    works.wall_offset -= 86400
    works.restart(1500)
    works.advance(4)
    assert works.firing.reason == "ramping back after an outage"


def test_a_clock_that_stood_still_is_found_out_by_the_cold_furnace():
    works = Fired()
    works.advance(2400)
    works.save()
    works.wall_offset -= 5000
    works.restart(5001)
    works.advance(4)
    assert works.firing.reason == "ramping back after an outage"


def followed(text=USUAL, **keys):
    rear = loop(1, start="off", setpoint=None, follow={"loop": "oven", "offset": -30}, **keys)
    return Fired(text, {"oven": loop(start="off"), "rear": rear}, ("oven",))


def test_a_following_zone_starts_with_the_run_and_must_soak_too():
    works = followed(permit={"coil": 100})
    works.advance(2400)
    assert (works.firing.reason, works.loop("rear").mode) == (None, "auto")
    works.force("permit", 0, "rear")
    works.advance(2400)
    assert works.firing.reason == "holdback: rear: no permit"


@pytest.mark.parametrize("restart", [False, True])
def test_a_follower_takes_no_other_orders_and_turning_it_off_aborts_the_run(restart):
    works = followed()
    if restart:
        works.restart(1)
    works.advance(100)
    for order in (SetLoop("rear", mode="manual"), StartAutotune("rear", setpoint=100)):
        with pytest.raises(Refused, match="abort that first"):
            works.command(order)
    with pytest.raises(Refused, match="rear would join or leave run"):
        works.command(Reload(plant({"oven": loop(start="off"), "rear": loop(1)})))
    works.command(SetLoop("rear", mode="off"))
    assert (works.record.reason, works.loop().mode) == ("simulation turned rear off", "off")


FOLLOWER = loop(1, follow={"loop": "oven"})
ENDINGS = {
    "completed": Fired.finish,
    "aborted": lambda works: works.order("abort"),
    "tripped": lambda works: works.force("temperature", 400),
    "outage": lambda works: works.restart(9000),
    "unsuited": lambda works: works.restart(
        1, plant({"oven": loop(limits={"max": 190}, setpoint=99), "rear": FOLLOWER})
    ),
    "no longer follows": lambda works: works.restart(1, plant({"oven": loop(), "rear": loop(1)})),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_follower_goes_off_however_the_run_ends(ending):
    works = followed()
    works.advance(1000)
    ENDINGS[ending](works)
    works.advance(10)
    assert (works.loop("rear").mode, works.heat("rear")) == ("off", 0)


def test_a_follower_stays_on_at_an_end_that_holds():
    works = followed(program(ramp(100, rate=300), {"kind": "end", "then": "hold"}))
    works.finish()
    works.advance(900)
    assert works.loop("rear").sensor.value == pytest.approx(70, abs=3)


@pytest.mark.parametrize(
    ("zone", "mode", "take_over", "starts"),
    [
        ("oven", "auto", False, False),
        ("oven", "manual", False, False),
        ("rear", "manual", False, False),
        ("rear", "auto", False, True),
        ("oven", "auto", True, True),
    ],
)
def test_a_booking_does_not_take_over_a_furnace_in_use(zone, mode, take_over, starts):
    loops = {"oven": loop(start="off"), "rear": FOLLOWER}
    works = Fired(USUAL, loops, ("oven",), at=NOON + 60, take_over=take_over)
    works.command(SetLoop(zone, mode=mode))
    works.advance(100)
    assert (works.id in works.running.runs.active, works.loop(zone).mode) == (starts, mode)
    assert (f"{zone} is in use" in works.alarm("oven.program").message) != starts


@pytest.mark.parametrize(
    ("keys", "device", "first_words"),
    [
        ({}, PLC, "Inspect the charge in oven"),
        ({"unguarded": True}, without_none(PLC | {"heartbeat": None}), "Turn off oven at the"),
        (
            {"unguarded": True, "output": {"kind": "setpoint", "holding": 2000}},
            PLC,
            "Turn off oven at the furnace",
        ),
    ],
)
def test_a_furnace_out_of_reach_is_not_said_to_be_off(keys, device, first_words):
    works = Works({"oven": loop(start="off", **keys)}, devices={"plc": device})
    works.command(StartRun(USUAL, ("oven",)))
    works.advance(100)
    works.unplugged.add("plc")
    works.advance(6000)
    assert works.alarm("oven.program").message.startswith(first_words)


def test_no_text_is_parsed_once_the_command_is_made(monkeypatch):
    works = Works({"oven": loop(start="off"), "b": loop(1, start="off")})
    commands = [StartRun(USUAL, ("oven",)), StartRun(USUAL, ("b",), at=NOON + 9)]
    commands.append(Reload(works.running.plant))
    monkeypatch.delattr("supervisor.config.program.parse")
    for command in commands:
        works.command(command)
    works.advance(20)
    assert len(works.running.runs.active) == 2


def test_a_finding_can_hold_the_program():
    oven = loop(start="off", twin={"heating_failure": "hold"})
    works = Fired(program(ramp(200, rate=300), soak("3h")), {"oven": oven})
    works.advance(5000)
    works.benches["oven"].inject("open")
    works.advance(400)
    assert works.firing.reason == "held: the twin found heating failure on oven"


def test_a_booked_run_survives_a_restart_but_is_not_sprung_hours_late():
    works = Fired(at=NOON + 600)
    works.restart(100)
    works.advance(490)
    assert works.heat() == 0
    works.advance(20)
    assert works.record.started == pytest.approx(NOON + 600, abs=2)
    works = Fired(at=NOON + 600)
    works.restart(5000)
    works.advance(20)
    assert (works.heat(), works.active(), works.tape.runs) == (0, ["oven.program"], {})


def test_a_run_that_cannot_start_changes_nothing():
    works = Fired()
    with pytest.raises(Refused, match="is in run"):
        works.command(StartRun(USUAL, ("oven",)))
    works.order("abort")
    with pytest.raises(InputError, match="limits of oven"):
        works.command(StartRun(program(ramp(320, rate=1)), ("oven",)))
    works.force("temperature", Bad("open"))
    works.advance(100)
    with pytest.raises(Refused, match="no temperature"):
        works.command(StartRun(USUAL, ("oven",)))
    assert (works.loop().mode, len(works.tape.runs)) == ("off", 1)
