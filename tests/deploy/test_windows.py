"""What Windows does differently, as far as it can be imitated elsewhere."""

import asyncio
import errno
import random
import time

import pytest

from models import InputError
from plc_bridge.modbus.transport import _keep_silent
from plc_bridge.sockets import explain
from supervisor.core.scan import Scan
from supervisor.runtime.library import Library
from tests.supervisor.plants import Works, loop, relay


def test_a_program_is_not_lost_to_a_name_in_another_case(tmp_path):
    library = Library(tmp_path)
    library.write("Glaze", "first")
    with pytest.raises(InputError, match='there is a program "Glaze"'):
        library.write("glaze", "other")
    assert (library.write("Glaze", "second"), library.names()) == ("first", ["Glaze"])


def test_a_network_error_is_told_in_windows_own_words():
    error = OSError(errno.EINVAL, "The network location cannot be reached")
    error.winerror = 1232
    assert explain(error) == "The network location cannot be reached"


async def test_the_gap_between_frames_is_kept_although_sleeps_end_early(monkeypatch):
    sleep = asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda _: sleep(0))
    began = time.perf_counter()
    await _keep_silent(0.004)
    assert time.perf_counter() - began >= 0.004


def test_two_scans_may_fall_in_one_tick_of_the_clock(monkeypatch):
    run, dice = Scan.run, random.Random(1)

    def sometimes_twice(*arguments):
        for _ in range(dice.choice([1, 2])):
            run(*arguments)

    monkeypatch.setattr(Scan, "run", sometimes_twice)
    pid = loop(1, period=10, control={"law": "pid"}, output=relay(cycle=100))
    works = Works({"oven": loop(period=10), "pid": pid})
    works.advance(3000)
    readings = [each.sensor.value for each in works.running.loops.values()]
    assert readings == pytest.approx([250, 250], abs=8)
    assert works.running.board.abnormal() == []
