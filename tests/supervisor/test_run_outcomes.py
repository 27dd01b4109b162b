"""The state and the history agree on how a run ended, whatever is killed or fails."""

import sqlite3
from contextlib import contextmanager

import pytest

from historian import LocalHistory
from historian.store.database import Store
from supervisor import VirtualPlant
from supervisor.runtime.state_store import StateError, StateStore
from tests.supervisor.plants import loop, plant_text, program, soak

WARM = {"oven.temperature": 100.0}


@pytest.fixture
def firing(tmp_path):
    """A plant, the route of a run that ends within 30 s, and its outcome in the history."""
    file = tmp_path / "plant.toml"
    file.write_text(plant_text({"oven": loop(start="off")}, plant={"data_dir": "data"}))
    with VirtualPlant(file) as plant:
        plant.step(2, WARM)
        _, run = plant.request("POST", "/api/runs", {"text": program(soak(20)), "loops": ["oven"]})
        history = LocalHistory(tmp_path / "data")
        yield plant, f"/api/runs/{run['id']}", lambda: history.run(run["id"]).outcome


@contextmanager
def failing(owner, method, error):
    def fail(*_):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, method, fail)
        yield


def test_the_outcome_outlives_a_kill_at_the_end(firing):
    plant, route, recorded = firing
    plant.step(30, WARM)
    plant.restart(1)
    assert recorded() is None
    assert plant.request("GET", route)[1]["outcome"] == recorded() == "completed"
    assert plant._host.running.runs.ended.records == {}


def test_the_outcome_is_told_and_kept_while_the_history_fails(firing):
    plant, route, recorded = firing
    with failing(Store, "write", sqlite3.OperationalError("disk I/O error")):
        plant.step(30, WARM)
        assert plant.request("GET", route)[1]["outcome"] == "completed"
        assert [run["outcome"] for run in plant.request("GET", "/api/runs")[1]] == ["completed"]
        plant.restart(1)
        assert recorded() is None
    plant.restart(1)
    plant.close()
    assert recorded() == "completed"


def test_the_history_has_no_end_that_the_state_lacks(firing):
    plant, route, recorded = firing
    with failing(StateStore, "save", StateError("the disk is full")):
        plant.step(30, WARM)
        assert (plant.request("GET", route)[1]["outcome"], recorded()) == ("completed", None)
    assert plant.request("GET", route)[1]["outcome"] == recorded() == "completed"
