"""The snapshots that browsers share, taken from a plant on virtual time."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from supervisor.core.commands import Caller, carry_out
from supervisor.core.commands.runs import StartRun
from supervisor.servers.web import feed
from tests.supervisor.plants import Works, loop, program, soak


class Watched:
    """Stands in for the bridge and for the feed's clock, and counts the looks at the plant."""

    def __init__(self, works, monkeypatch):
        self.works, self.plant, self.looks, self.now = works, works.running.plant, [], 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now, time=lambda: self.now)
        monkeypatch.setattr(feed, "time", clock)
        monkeypatch.setattr(feed, "asyncio", SimpleNamespace(Lock=asyncio.Lock, sleep=self.sleep))
        self.feed = feed.PageFeed(self)

    async def sleep(self, seconds):
        await asyncio.sleep(0)
        self.now += max(0.0, seconds)

    async def look(self, view):
        await asyncio.sleep(0)
        self.looks.append(view(self.works.running))
        return self.looks[-1]


def rows(event):
    return [row for some in json.loads(event.partition(b"data: ")[2])["slices"] for row in some]


async def test_ten_browsers_share_each_snapshot(monkeypatch):
    plant = Watched(Works(), monkeypatch)
    first = await plant.feed.after(None)
    looks = len(plant.looks)
    assert await plant.feed.after(None) is first
    snapshots = await asyncio.gather(*(plant.feed.after(first) for _ in range(10)))
    assert all(snapshot is snapshots[0] for snapshot in snapshots)
    assert snapshots[0].tick != first.tick
    assert len(plant.looks) == 2 * looks


async def test_a_slow_browser_gets_the_newest_and_a_late_one_nothing_old(monkeypatch):
    plant = Watched(Works(), monkeypatch)
    slow = quick = await plant.feed.after(None)
    for _ in range(5):
        quick = await plant.feed.after(quick)
    assert await plant.feed.after(slow) is quick
    assert plant.now == pytest.approx(2.5, abs=0.01)
    plant.now += 3600
    assert (await plant.feed.after(None)).tick != quick.tick


async def test_a_large_plant_is_looked_at_in_slices(monkeypatch):
    loops = {f"zone {n}": loop(n, start="off") for n in range(feed.SLICE + 30)}
    plant = Watched(Works(loops), monkeypatch)
    snapshot = await plant.feed.after(None)
    assert [row[0] for row in rows(snapshot.tick)] == list(loops)
    assert [each["name"] for each in rows(snapshot.layout)] == list(loops)
    assert max(map(len, plant.looks)) == feed.SLICE


async def test_waiting_is_no_progress(monkeypatch):
    works = Works()
    plant = Watched(works, monkeypatch)
    text = program(soak(100), {"kind": "wait"}, soak(300))
    carry_out(works.running, StartRun(text, ("oven",)), Caller("ada", "operator"))
    works.advance(3000)
    (run,) = rows((await plant.feed.after(None)).runs)
    assert (run["segment"], run["segment_count"], run["awaits_operator"]) == (2, 3, True)
    assert run["progress"] == 25
