from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from supervisor.config.power import PowerTable
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.plant import CapPower
from supervisor.core.commands.tuning import SetTuning
from tests.supervisor.plants import PLC, Works, loop, relay


def manual(index, duty, pulsed=True, kw=6, **keys):
    output = {"output": relay(index, cycle=10)} if pulsed else {}
    # A furnace so heavy that it stays cold: only the power matters here.
    model = {"gain": 100, "lag": 1e6}
    return loop(
        index, start="manual", duty=duty, period=1, rated_kw=kw, model=model, **output, **keys
    )


def measure(works, seconds):
    """The peak load, and each loop's mean share."""
    names, peak, sums = list(works.running.loops), 0.0, {}

    def note():
        nonlocal peak
        peak = max(peak, sum((works.heat(n) or 0) * works.loop(n).table.rated_kw for n in names))

    for _ in range(seconds):
        works.advance(1, note)
        for name in names:
            sums[name] = sums.get(name, 0) + works.heat(name) / seconds
    return peak, list(sums.values())


@pytest.mark.parametrize("power", [{}, {"limit_kw": 36}])
def test_twelve_relays_at_forty_percent_peak_at_half_and_deliver_it_all(power):
    works = Works({f"z{n}": manual(n, 40) for n in range(12)}, power=power)
    works.advance(0 if power else 20)
    peak, means = measure(works, 1000)
    assert peak <= 36
    assert means == pytest.approx([0.4] * 12, abs=0.01)


@pytest.mark.parametrize("pulsed", [False, True])
def test_the_lowest_priority_is_trimmed_first(pulsed):
    loops = {f"z{n}": manual(n, 100, pulsed, priority=p) for n, p in enumerate((0, 0, 1))}
    works = Works(loops, power={"limit_kw": 12})
    works.advance(20)
    peak, means = measure(works, 600)
    assert peak <= 12 + 1e-6
    assert means == pytest.approx([0.5, 0.5, 1], abs=0.11 if pulsed else 0.001)
    assert means[0] == pytest.approx(means[1], abs=0.03)


def test_relays_that_fit_only_one_at_a_time_take_turns():
    works = Works({f"z{n}": manual(n, 100) for n in range(3)}, power={"limit_kw": 11})
    peak, means = measure(works, 900)
    assert peak == 6
    assert min(means) > 0.25


@given(
    st.lists(
        st.tuples(st.integers(0, 100), st.booleans(), st.integers(1, 9), st.integers(0, 2)),
        min_size=2,
        max_size=6,
    ),
    st.integers(1, 30),
)
def test_no_mix_of_outputs_and_links_ever_passes_the_limit(zones, limit):
    loops = {
        f"z{n}": manual(n, duty, pulsed, kw, priority=priority, device="ab"[n % 2])
        for n, (duty, pulsed, kw, priority) in enumerate(zones)
    }
    works = Works(loops, power={"limit_kw": limit}, devices={"a": PLC, "b": PLC | {"unit": 2}})
    assert measure(works, 40)[0] <= limit + 1e-6


def test_a_dead_link_keeps_its_power_until_the_watchdog_has_cut_it():
    loops = {"a": manual(0, 100, False, priority=1), "b": manual(1, 100, False, device="other")}
    works = Works(loops, power={"limit_kw": 6}, devices={"plc": PLC, "other": PLC | {"unit": 2}})
    works.advance(10)
    works.unplugged.add("plc")
    works.advance(2)
    assert works.heat("b") == 0
    works.advance(4)
    assert works.heat("b") == 1


def test_a_lower_limit_takes_hold_at_once_and_the_law_does_not_wind_up():
    window = {"from": "12:10", "to": "13:00", "limit_kw": 1}
    works = Works({"oven": loop(control={"law": "pid"})}, power={"schedule": [window]})
    works.advance(604)
    assert works.heat() == pytest.approx(1 / 6)
    works.advance(6000)
    assert 249 < max(works.temperatures()) < 252


def test_a_cap_can_only_lower_the_limit_and_survives_a_restart():
    works = Works(power={"limit_kw": 4.5})
    works.command(CapPower(100))
    works.advance(4)
    assert works.heat() == pytest.approx(0.75)
    works.command(CapPower(3))
    works.restart(1)
    works.command(SetLoop("oven", mode="manual", duty=100))
    works.advance(4)
    assert works.heat() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("day", "hour", "expected"),
    [(15, 21, 50), (15, 22, 20), (16, 5, 20), (16, 6, 50), (16, 23, 50), (15, 5, 50)],
)
def test_a_window_over_midnight_belongs_to_the_day_it_begins_on(day, hour, expected):
    night = {"from": "22:00", "to": "6:00", "days": ["fri"], "limit_kw": 20}
    table = PowerTable.model_validate({"limit_kw": 50, "schedule": [night]})
    assert table.limit_at(datetime(2027, 1, day, hour, tzinfo=UTC)) == expected


def test_a_relay_that_can_never_fit_leaves_the_room_to_others():
    loops = {"big": manual(0, 100, priority=1), "small": manual(1, 100, kw=2)}
    assert measure(Works(loops, power={"limit_kw": 5}), 30) == (2, [0, pytest.approx(1)])


def test_kw_stay_taken_over_a_new_tuning_and_by_an_unguarded_heater_out_of_reach():
    loops = {"a": manual(0, 100, False, device="bare", unguarded=True), "b": manual(1, 100, False)}
    bare = {"protocol": "modbus-tcp", "host": "127.0.0.1"}
    works = Works(loops, power={"limit_kw": 9}, devices={"plc": PLC, "bare": bare})
    works.advance(5)
    works.command(SetTuning("a", control={"law": "pid"}))
    assert works.running.power.load == pytest.approx(9)
    works.unplugged.add("bare")
    works.restart(1)
    works.advance(20)
    assert works.heat("b") == pytest.approx(0.5)
