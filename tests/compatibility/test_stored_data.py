"""What a release has stored opens whole in every later one."""

import shutil
from pathlib import Path

import pytest

from historian.local import LocalHistory
from supervisor.config import load_plant
from supervisor.config.program import parse_program
from supervisor.core.clock import Clock
from supervisor.core.events import EventLog
from supervisor.core.running_plant import RunningPlant
from supervisor.core.state import STALE
from supervisor.runtime.library import Library
from supervisor.runtime.state_store import StateStore
from supervisor.servers.accounts.passwords import matches
from supervisor.servers.accounts.store import AccountStore
from tests.compatibility.keep import PASSWORD, SECONDS
from tests.supervisor.plants import NOON, Tape

FORMATS = sorted(Path(__file__).parent.glob("format_*"))


@pytest.mark.parametrize("kept", FORMATS, ids=lambda path: path.name)
def test_a_backup_restores_and_the_plant_can_go_on_from_its_data(kept, tmp_path, cli):
    plant = load_plant(shutil.copy(kept / "plant.toml", tmp_path))
    assert cli("restore", plant.path, kept / "backup.zip").code == 0

    tape, records = Tape(), StateStore(plant.data_dir).load()
    assert "restored" in records.pop(STALE)  # as after an upgrade, which needs no restore
    running = RunningPlant(plant, EventLog(tape, Clock(0.0, NOON + SECONDS + 5), print), records)
    oven, (firing,) = running.loops["oven"], running.runs.active.values()
    assert (oven.mode, oven.table.law, firing.engine.setpoint) == ("auto", "pid", 200)
    assert 0 < firing.engine.place.elapsed < 900
    assert [alarm.id for alarm in running.board.abnormal()] == ["hot.over_temperature"]
    assert (len(running.runs.bookings), tape.events) == (1, [])  # no twin had to learn anew

    history = LocalHistory(plant.data_dir)
    series = history.series("oven", NOON, NOON + 86400)
    assert (len(series), series.temperature[-1]) == (301, pytest.approx(200, abs=2))
    assert series.extra["charge"][-1] == pytest.approx(200, abs=5)
    assert history.run(firing.record.id).batch == "Lot 7"
    assert len(history.events(NOON, NOON + 86400, ["command"])) == 3

    assert matches(PASSWORD, AccountStore(plant.data_dir).read().users["ada"].password_hash)
    assert len(parse_program(Library(plant.data_dir).read("anneal"), "anneal").segments) == 2
