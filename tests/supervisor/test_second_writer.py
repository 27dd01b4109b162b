"""Two supervisors on one PLC."""

import pytest

from supervisor.core.commands.loops import SetLoop
from supervisor.core.second_writer import WriterCheck
from supervisor.runtime.service import open_service
from tests.plc_bridge.proxy import Proxy
from tests.supervisor.live import (
    ADA,
    active,
    modbus_device,
    on_modbus,
    ovens,
    quick_loop,
    scans,
    until,
)
from tests.supervisor.plants import plant


async def test_the_newcomer_writes_nothing_and_does_not_take_over(tmp_path):
    def configured(folder, port):
        oven = quick_loop(speed=1, start="manual", duty=40, period=0.2)
        return plant({"oven": oven}, tmp_path / folder, devices={"plc": modbus_device(port)})

    plc = ovens(speed=1)
    async with (
        on_modbus(plc) as port,
        Proxy("tcp", port, 10) as proxy,
        open_service(configured("first", port)) as first,
    ):
        await until(lambda: plc.duties[0] == 40 and plc.heartbeat > 2)
        async with open_service(configured("copy", proxy.port)) as second:
            await until(lambda: "oven.not_resumed" in active(second))
            assert active(second) == ["oven.not_resumed", "plc.second_writer"]
            await first.submit(SetLoop("oven", mode="off"), ADA)
            await scans(second.links.scanners[0], 5)
            assert (plc.duties[0], active(first)) == (0, [])
    assert {request[0] for _, request in proxy.requests} == {3}


def listen(values, toggles=False):
    """One read a second. Returns the check, and whether it could write after each."""
    check, could, ours = WriterCheck(toggles), [], 500
    for now, value in enumerate(values):
        check.read(now, float(ours if value == "ours" else value), period=1, watchdog=3)
        could.append(check.may_write)
        if check.may_write:
            check.wrote(ours := ours + 1)
    return check, could


@pytest.mark.parametrize(
    "values",
    [[7, 7, 7, "ours", "ours"], [30, 20, 10, 0, 0, 0], [0, 0, 0, 0, 0, 0]],
    ids=["the last life's beat", "a PLC that counts down", "a PLC that clears it"],
)
def test_what_is_no_heartbeat_delays_the_first_write_by_two_scans(values):
    check, could = listen(values)
    assert (could, check.found) == ([False, False] + [True] * (len(values) - 2), False)


@pytest.mark.parametrize(
    ("values", "toggles"),
    [([7, 8, 9, 10], False), ([32766, 32767, 1, 2], False), ([0, 1, 0, 1], True)],
)
def test_a_heartbeat_that_goes_on_is_another_writer(values, toggles):
    check, could = listen(values, toggles)
    assert (any(could), check.found) == (False, True)


def test_the_newcomer_may_write_once_the_other_has_been_gone_for_the_watchdog():
    check, could = listen([7, 8, 9, 9, 9, 9])
    assert (could.index(True), check.found) == (5, False)


@pytest.mark.parametrize(("alone_for", "gives_way"), [(1, True), (30, False)])
def test_of_two_that_both_write_only_a_newcomer_gives_way(alone_for, gives_way):
    check, could = listen([7, 7, 7, *["ours"] * alone_for, 41, "ours", 42, "ours", 43])
    assert (check.found, could[-1]) == (True, not gives_way)


def test_after_a_long_break_in_its_link_a_supervisor_listens_again():
    check, _ = listen([7, 7, 7, "ours"])
    check.read(60, 90.0, period=1, watchdog=3)
    assert not check.may_write


def test_a_heartbeat_that_cannot_be_read_delays_nothing():
    check = WriterCheck(toggles=False)
    check.read(0, None, period=1, watchdog=3)
    assert check.may_write
