"""Dead units on a shared link, on virtual time."""

import itertools

import pytest

from plc_bridge import LinkError
from plc_bridge.retry import LinkSchedule, Retry


def poll(units, answers, timeout=1.0, period=0.05, until=300.0):
    """Each unit's tries, as (time, answered)."""
    schedule = LinkSchedule()
    retries, tries = [Retry(schedule) for _ in range(units)], [[] for _ in range(units)]
    now = 0.0
    while now < until:
        for unit, retry in enumerate(retries):
            try:
                retry.check(now)
            except LinkError:
                continue
            tries[unit].append((now, answers(unit, now)))
            if answers(unit, now):
                retry.succeeded()
            else:
                now += timeout
                retry.failed("silent", now, cost=timeout)
        now += period
    return tries


@pytest.mark.parametrize("dead", [1, 2, 7])
def test_dead_units_take_a_quarter_of_the_wire_and_never_two_turns_running(dead):
    living, *others = poll(dead + 1, lambda unit, _: unit == 0)
    late = [[time for time, _ in tries if time > 60] for tries in others]
    assert all(len(times) >= 240 / (4 * dead) - 3 for times in late)
    assert sum(map(len, late)) <= 240 / 4 + 1
    assert max(b - a for (a, _), (b, _) in itertools.pairwise(living) if a > 60) < 1.1


@pytest.mark.parametrize(("units", "away"), [(1, {0}), (3, {1}), (8, set(range(8)))])
def test_units_are_back_within_five_seconds(units, away):
    for back in [100 + n / 3 for n in range(15)]:
        tries = poll(units, lambda unit, now, back=back: unit not in away or now >= back, until=120)
        for unit in away:
            assert next(time for time, answered in tries[unit] if answered) - back < 4.2


def test_the_pause_stays_short_after_months():
    retry = Retry()
    for second in range(5000):
        retry.failed("connection refused", second)
    with pytest.raises(LinkError, match="connection refused"):
        retry.check(4999.9)
    retry.check(5000)
