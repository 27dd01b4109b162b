"""What a receiver hears of a fault that comes and goes."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from historian.records import Event
from supervisor.core.alarms import Alarm
from supervisor.core.alarms.flapping import QUIET_AFTER_RETURN, FlapFilter
from supervisor.core.errors import Refused
from tests.supervisor.test_alarms import MOVES, make

QUIET = 60
STEPS = MOVES | {
    "timed_out": lambda alarm, now: alarm.announce("It timed out."),
    "ended": lambda alarm, now: alarm.announce("It has ended."),
    "retract": lambda alarm, now: alarm.retract(),
}
PAUSES = {"minute": QUIET, "day": QUIET_AFTER_RETURN}


class Receiver:
    def __init__(self, alarm):
        self.alarm, self.flaps, self.now, self.heard = alarm, FlapFilter(), 0.0, []
        alarm.listener = self.changed

    def changed(self, alarm, change, user):
        event = Event(self.now, "alarm", alarm.message, data={"change": change})
        if news := self.flaps.note(alarm, event, self.now, QUIET):
            self.heard.append(news.data["change"])

    def play(self, moves):
        for move in moves.split():
            self.now += PAUSES.get(move, 1)
            if move not in PAUSES:
                STEPS[move](self.alarm, self.now)
            self.heard += [event.data["change"] for event in self.flaps.due(self.now)]
        return " ".join(self.heard)


@pytest.mark.parametrize(
    ("moves", "heard"),
    [
        ("on off " * 20, "raised"),
        ("on off " * 20 + "minute", "raised cleared"),
        ("on off " * 20 + "acknowledge on", "raised cleared raised"),
        ("on acknowledge off", "raised cleared"),
        ("on off minute acknowledge", "raised cleared"),
        ("on off minute " * 20, "raised cleared raised"),
        ("on off minute on off day on", "raised cleared raised cleared raised"),
        ("on hidden on hidden off on hidden minute on", "raised"),
        ("on shelve unshelve shelve unshelve", "raised"),
        ("on off shelve on minute unshelve", "raised"),
        ("on acknowledge shelve unshelve", "raised raised"),
        ("on acknowledge hidden off", "raised cleared"),
        ("on shelve off unshelve", "raised cleared"),
        ("shelve on off unshelve", ""),
    ],
)
def test_a_fault_is_told_once_until_it_is_acknowledged(moves, heard):
    assert Receiver(make()).play(moves) == heard


@pytest.mark.parametrize(
    ("moves", "heard"),
    [
        ("timed_out timed_out retract timed_out", "raised"),
        ("timed_out ended", "raised raised"),
        ("ended acknowledge ended", "raised cleared raised"),
        ("ended retract minute " * 3, "raised cleared " * 3),
    ],
)
def test_a_new_event_always_gets_through(moves, heard):
    assert Receiver(Alarm("program", None, loop="oven")).play(moves) == heard.strip()


@given(moves=st.lists(st.sampled_from([*MOVES, "on", "off", *PAUSES])), latch=st.booleans())
def test_the_last_word_is_true(moves, latch):
    receiver = Receiver(alarm := make(latch=latch))
    for move in moves:
        try:
            receiver.play(move)
        except Refused:
            continue
        if alarm.state in ("unacknowledged", "acknowledged"):
            assert receiver.heard[-1] == "raised"
        if alarm.state == "normal":
            assert receiver.heard[-1:] != ["raised"]
    assert "cleared cleared" not in " ".join(receiver.heard)
    if alarm.state == "returned":
        assert receiver.flaps.due(math.inf) or receiver.heard[-1] == "cleared"
