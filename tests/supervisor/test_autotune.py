"""Commissioning a furnace that has no model, through the commands."""

import pytest

from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.tuning import AcceptAutotune, DiscardAutotune, StartAutotune
from supervisor.core.errors import Refused
from supervisor.servers.views.loops import autotune_view
from tests.supervisor.plants import Works, loop


def new_furnace():
    return Works({"oven": loop(start="off", model=None)})


def test_a_proposal_changes_nothing_until_it_is_accepted():
    works = new_furnace()
    with pytest.raises(Refused, match="no model"):
        works.command(SetLoop("oven", mode="auto"))
    works.command(StartAutotune("oven"))
    with pytest.raises(Refused, match="no proposal"):
        works.command(AcceptAutotune("oven"))
    works.advance(20_000, works.active)
    view = autotune_view(works.running, works.loop())
    assert (view["state"], works.loop().mode, works.loop().twin) == ("proposed", "off", None)
    model = view["proposal"]["model"]
    assert model["gain"] / model["lag"] == pytest.approx(674 / 2934, rel=0.25)
    assert view["proposal"]["responses"]["model_reference"]["overshoot"] < 2
    works.command(AcceptAutotune("oven"))
    assert works.running.board.abnormal() == []
    works.restart(20_000)
    works.command(SetLoop("oven", mode="auto"))
    start = works.now
    works.advance(3000)
    assert 249 < max(works.temperatures(since=start)) < 251.5
    assert (works.loop().twin is not None, works.active()) == (True, [])


@pytest.mark.parametrize(("fault", "why"), [("break", "reading was lost"), ("welded", "")])
def test_a_failed_test_says_why_and_leaves_the_heat_off(fault, why):
    works = new_furnace()
    works.command(StartAutotune("oven"))
    works.advance(300)
    works.benches["oven"].inject(fault)
    works.advance(3000)
    tune = works.running.autotunes.tunes["oven"]
    assert (tune.state, works.heat(), works.loop().state.tuning) == ("failed", 0, None)
    assert why in tune.failure
    assert tune.failure in works.alarm("oven.autotune").message


def test_a_test_is_under_the_gate_and_does_not_outlive_a_restart():
    works = Works({"oven": loop(limits={"max": 320, "max_duty": 70}, permit={"coil": 100})})
    works.command(StartAutotune("oven"))
    works.advance(1200, lambda: works.heat() > 0.6)
    assert works.heat() == pytest.approx(0.7)
    works.force("permit", 0)
    works.advance(2)
    assert works.heat() == 0
    works.command(DiscardAutotune("oven"))
    assert works.loop().mode == "auto"
    works.command(StartAutotune("oven", "step"))
    works.restart(1)
    assert works.loop().mode == "off"
