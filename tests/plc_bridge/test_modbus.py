import asyncio
import math
import struct
from collections import deque

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from plc_bridge import Bad, LinkError, Point, Status, open_links
from plc_bridge.modbus.transport import _Connection
from plc_bridge.modbus.unanswered import FORGOTTEN_AFTER, Read, UnansweredReads
from plc_bridge.probe import browse, probe_point
from tests.plc_bridge.bench import connected, eventually
from tests.plc_bridge.proxy import Proxy


def sent(proxy):
    """(function, address, quantity or value) of each request since the last call."""
    heads = [struct.unpack_from(">BHH", request) for _, request in proxy.requests]
    proxy.requests.clear()
    return heads


def holding(*addresses):
    return [Point("holding", address) for address in addresses]


@pytest.mark.parametrize(
    ("limits", "requests"),
    [
        ({}, [(3, 4000, 13), (3, 4030, 1)]),
        ({"max_gap": 0}, [(3, 4000, 4), (3, 4012, 1), (3, 4030, 1)]),
        ({"max_gap": 20}, [(3, 4000, 31)]),
        ({"max_block": 3}, [(3, 4000, 2), (3, 4002, 2), (3, 4012, 1), (3, 4030, 1)]),
    ],
)
async def test_reads_are_merged_within_the_limits(proxy, limits, requests):
    points = [*holding(4030, 4001, 4012, 4000), Point("holding", 4002, "float32")]
    async with connected(proxy.settings(**limits)) as device:
        assert await device.writer(points).write([1, 2, 3, 4, 5.5]) == {}
        sent(proxy)
        again = [*points, Point("holding", 4001, bit=1)]
        assert await device.reader(again).read() == [1, 2, 3, 4, 5.5, 1]
    assert sent(proxy) == requests


@pytest.mark.parametrize(
    ("limits", "requests"),
    [
        ({}, [(15, 100, 2), (5, 103, 0xFF00), (16, 4000, 3), (6, 4004, 5), (6, 4006, 6)]),
        (
            {"functions": frozenset({15, 16})},
            [(15, 100, 2), (15, 103, 1), (16, 4000, 3), (16, 4004, 1), (16, 4006, 1)],
        ),
        (
            {"functions": frozenset({5, 6})},
            [(5, 100, 0), (5, 101, 0xFF00), (5, 103, 0xFF00)]
            + [
                (6, 4000 + offset, value)
                for offset, value in [(0, 1), (1, 2), (2, 3), (4, 5), (6, 6)]
            ],
        ),
        (
            {"max_block": 2},
            [
                (15, 100, 2),
                (5, 103, 0xFF00),
                (16, 4000, 2),
                (6, 4002, 3),
                (6, 4004, 5),
                (6, 4006, 6),
            ],
        ),
    ],
)
async def test_writes_touch_only_what_was_asked(proxy, device, limits, requests):
    points = holding(4000, 4001, 4002, 4003, 4004, 4006) + [
        Point("coil", n) for n in (100, 101, 103)
    ]
    async with connected(proxy.settings(**limits)) as limited:
        assert await limited.writer(points).write([1, 2, 3, None, 5, 6, 0, 1, 1]) == {}
    assert sent(proxy) == requests
    assert await device.reader(points).read() == [1, 2, 3, 0, 5, 6, 0, 1, 1]


async def test_a_value_that_does_not_fit_is_left_out_alone(device):
    points = [*holding(4000, 4001, 4002), Point("input", 0)]
    failures = await device.writer(points).write([1, 65536, 3, 4])
    assert failures.keys() == {1, 3}
    assert "does not fit" in failures[1] and "read-only" in failures[3]
    assert await device.reader(points[:3]).read() == [1, 0, 3]


async def test_a_gap_that_the_device_refuses_is_learnt(proxy):
    async with connected(proxy.settings(max_gap=120)) as device:
        reader = device.reader([*holding(0), Point("holding", 100, "float32")])
        assert await reader.read() == await reader.read() == [0, 100]
    assert sent(proxy) == [(3, 0, 102), *[(3, 0, 1), (3, 100, 2)] * 2]


async def test_only_the_refused_address_is_bad_and_it_is_tried_again(proxy, device, monkeypatch):
    now = 0.0
    monkeypatch.setattr("plc_bridge.modbus.reader.monotonic", lambda: now)
    reader = device.reader(holding(*range(4000, 4016)))
    proxy.refused_addresses = {4005}
    bad = Bad("the device refuses to read holding 4005: exception 2, illegal address")
    expected = [0] * 5 + [bad] + [0] * 10
    assert await reader.read() == expected
    sent(proxy)

    assert await reader.read() == expected
    assert sent(proxy) == [(3, 4000, 4), (3, 4004, 1), (3, 4006, 2), (3, 4008, 8)]
    now += 3
    assert await reader.read() == expected
    assert sent(proxy).count((3, 4005, 1)) == 1

    proxy.refused_addresses = set()
    now += 3
    assert await reader.read() == [0] * 16
    assert sent(proxy) == [(3, 4005, 1), (3, 4000, 16)]


async def test_a_refused_write_spares_its_neighbours(proxy, device):
    points = holding(4000, 4001, 4002, 4003)
    writer = device.writer(points)
    proxy.refused_addresses = {4002}
    assert list(await writer.write([1, 2, 3, 4])) == [2]
    sent(proxy)
    assert "holding 4002" in (await writer.write([5, 6, 7, 8]))[2]
    assert sent(proxy) == [(16, 4000, 2), (6, 4002, 7), (6, 4003, 8)]
    proxy.refused_addresses = set()
    assert await device.reader(points).read() == [5, 6, 0, 8]
    assert await writer.write([1, 2, 3, 4]) == {}
    sent(proxy)
    await writer.write([1, 2, 3, 4])
    assert sent(proxy) == [(16, 4000, 4)]


async def test_a_status_point_qualifies_a_reading(device):
    def temperature(status):
        return Point("holding", 100, "float32", status=status)

    await device.writer(holding(4000)).write([61])
    good, broken, unknown = await device.reader(
        [
            temperature(Status(Point("holding", 4000), (61,))),
            temperature(Status(Point("holding", 4000, bit=5), (0,))),
            temperature(Status(Point("holding", 5000), (0,))),
        ]
    ).read()
    assert good == 100
    assert broken == Bad("its status, holding 4000 bit 5, is 1 and not 0")
    assert "status is unknown" in unknown.reason


async def test_a_broken_sensor_is_bad_in_both_forms(plc, device):
    plc.temperatures[1] = math.nan
    points = [Point("holding", 100 + 2 * n, "float32") for n in (0, 1)]
    points += [Point("input", n, "int16", scale=0.1, bad=(32767,)) for n in (0, 1)]
    readings = await device.reader(points).read()
    assert readings[::2] == [100, 100]
    assert all(isinstance(reading, Bad) for reading in readings[1::2])


@pytest.mark.parametrize("code", [6, 10, 11])
async def test_a_gateway_or_busy_exception_is_a_dead_unit(proxy, device, code):
    proxy.exception_code = code
    async with proxy.fault("exception"):
        with pytest.raises(LinkError, match=f"exception {code}"):
            await device.reader(holding(4000, 4001)).read()
    assert len(proxy.requests) == 1


@pytest.mark.parametrize("protocol", ["tcp", "rtu-over-tcp", "serial"])
async def test_a_dead_unit_leaves_the_wire_to_the_others(port, protocol):
    async with Proxy(protocol, port, 0.05) as proxy:
        (link,) = open_links({"a": proxy.settings(timeout=20), "b": proxy.settings(unit=2)})
        living, dead = (link.devices[name].reader([Point("input", 0)]) for name in "ab")
        proxy.dead_units = {2}
        scans = 0
        while sum(unit == 2 for unit, _ in proxy.requests) < 3:
            assert await living.read() == [1000]
            scans += 1
            with pytest.raises(LinkError, match="unit 2"):
                await dead.read()
            await asyncio.sleep(0)
        assert scans > 3
        proxy.dead_units = set()
        assert await eventually(dead.read) == [1000]
        await link.close()


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 2]), st.booleans(), st.integers(0, 3)), min_size=30)
)
def test_no_pattern_of_delays_and_losses_gives_one_read_anothers_reply(script):
    reads = [Read(3, 0, 1), Read(3, 50, 1), Read(3, 90, 2)]
    unanswered, on_the_way = UnansweredReads(), deque()

    def exchange(read, number, lost, arriving):
        unanswered.sent(read, 0)
        if not lost:
            on_the_way.append((read.shape, number))
        arrived = [on_the_way.popleft() for _ in range(min(arriving, len(on_the_way)))]
        return next((asked for shape, asked in arrived if shape == read.shape), None)

    for number, (which, lost, arriving) in enumerate(script):
        if marker := unanswered.marker(reads[which], 0):
            if exchange(marker, number, lost, arriving) is not None:
                unanswered.marker_answered(marker, 0)
        elif (answers := exchange(reads[which], number, lost, arriving)) is not None:
            assert answers == number
            unanswered.answered(reads[which])


def test_a_unit_that_ignores_the_marker_is_not_lost_for_good():
    unanswered, read = UnansweredReads(), Read(3, 0, 1)
    unanswered.sent(read, 0)
    assert unanswered.marker(read, 1) == Read(3, 0, 2)
    assert unanswered.marker(read, FORGOTTEN_AFTER + 1) is None


@given(st.sampled_from([FramerRTU, FramerSocket]), st.lists(st.binary(max_size=300), min_size=5))
def test_noise_on_the_line_raises_nothing_and_fills_no_memory(framer, chunks):
    connection = _Connection(framer(DecodePDU(False)))
    for chunk in chunks:
        connection.data_received(chunk)
        assert len(connection._received) <= 260


async def test_probe_shows_words_and_every_order_and_never_writes(plc, device):
    probe = await probe_point(device, Point("holding", 100, "float32", "CDAB", scale=2))
    assert probe.words == (0x42C8, 0)
    assert probe.orders["ABCD"] == 200 and len(set(probe.orders.values())) == 4
    assert probe.reading == probe.orders["CDAB"] and probe.seconds > 0

    assert (await probe_point(device, Point("coil", 0))).words == (0,)
    assert "illegal address" in (await probe_point(device, Point("holding", 9))).reading.reason
    doubted = await probe_point(device, Point("input", 0, status=Status(Point("coil", 0), (1,))))
    assert doubted.words == (1000,) and "its status" in doubted.reading.reason
    with pytest.raises(ValueError, match="only an OPC UA device"):
        await browse(device, None, 1)
    assert plc.writes == 0
