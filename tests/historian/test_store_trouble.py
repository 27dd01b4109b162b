import subprocess
import sys
import threading
from pathlib import Path

import pytest

from historian import Event, LoopInfo, inbox, recorder, writer
from historian.history import HistoryError
from historian.local import LocalHistory
from historian.store.database import Store
from tests.historian.influx import until
from tests.historian.recording import EVER, START, as_samples, child, noisy, sql, store
from tests.historian.recording import record as record


@pytest.fixture
def history(record, tmp_path):
    """A closed store with 20,000 samples."""
    historian = record()
    store(historian, noisy(20_000))
    historian.close(60)
    return LocalHistory(tmp_path)


def test_kill_9_loses_no_acknowledged_command(tmp_path):
    with child(tmp_path, 0, 10**6) as process:
        lines = [process.stdout.readline() for _ in range(400)]  # past a packing
        process.kill()
        lines += process.stdout.readlines()
    acknowledged = [line.split()[1] for line in lines if line.endswith("\n")]
    history = LocalHistory(tmp_path)
    assert [event.message for event in history.events(*EVER)][: len(acknowledged)] == acknowledged
    steps = history.series("e", *EVER).temperature.tolist()
    assert steps == list(range(len(steps)))
    assert len(steps) >= len(acknowledged)


def test_samples_reach_the_disk_unasked_and_survive_kill_9(tmp_path):
    assert 2 * writer.PERIOD < 1  # which leaves over half of the promised second for the commit
    history = LocalHistory(tmp_path)
    with child(tmp_path, 0, 0):
        first = until(lambda: history.span())
        seen = until(lambda: (span := history.span()) != first and span)
    steps = history.series("a", *EVER).temperature.tolist()
    assert steps == list(range(len(steps)))
    assert steps[-1] >= seen[1] - START


FULL_DISK = """
import resource, sys
from pathlib import Path
from historian import Historian, HistorianSettings, writer
from tests.historian.influx import until
from tests.historian.recording import START, noisy, store
writer.RETRY = writer.CALM = 0.05
historian = Historian(Path(sys.argv[1]), "shop", HistorianSettings(), Path())
historian.start()
store(historian, noisy(100))
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, most))
historian.add_samples(noisy(5000, START + 100))
print(historian.flush().result(), until(lambda: historian.status().store_trouble))
historian.add_samples(noisy(100, START + 5100))
resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
until(lambda: not historian.status().store_trouble)
historian.close(60)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_trouble_and_loses_nothing_once_there_is_room(tmp_path):
    said = subprocess.check_output(
        [sys.executable, "-B", "-c", FULL_DISK, tmp_path], text=True, cwd=Path(__file__).parents[2]
    )
    assert said.startswith("False Check the disk's free space")
    assert "The history cannot be written" in said
    assert "free space" in said
    expected = noisy(100) + noisy(5000, START + 100) + noisy(100, START + 5100)
    assert as_samples(LocalHistory(tmp_path).series("oven", *EVER)) == expected


def test_a_stuck_disk_blocks_nobody_and_drops_aloud(record, tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "MOST_SAMPLES", 1000)
    monkeypatch.setattr(recorder, "STUCK", 0.05)
    free, write = threading.Event(), Store.write
    monkeypatch.setattr(Store, "write", lambda *given: free.wait() and write(*given))
    historian = record()
    for part in range(30):
        historian.add_samples(noisy(100, START + part * 100))
    historian.add_event(Event(START, "command", "has room of its own"))
    flushed = historian.flush()
    until(lambda: "does not finish" in historian.status().store_trouble)
    assert "2,000 history records could not be stored" in historian.status().store_trouble
    assert not flushed.cancel()
    historian.close(0.05)
    assert not flushed.done()
    free.set()
    until(flushed.done)
    history = LocalHistory(tmp_path)
    assert (len(history.series("oven", *EVER)), len(history.events(*EVER))) == (1000, 1)


def test_a_commit_that_reports_failure_but_took_effect_is_not_repeated(
    record, tmp_path, monkeypatch
):
    write = Store.write

    def write_and_fail(*given):
        monkeypatch.setattr(Store, "write", write)
        write(*given)
        raise OSError("sync failed")

    monkeypatch.setattr(Store, "write", write_and_fail)
    historian = record()
    historian.add_samples(noisy(10))
    until(lambda: Store.write is write)
    historian.close(60)
    assert as_samples(LocalHistory(tmp_path).series("oven", *EVER)) == noisy(10)


DAMAGE = {
    "header": lambda data: b"garbage!" * 20 + data[160:],
    "middle": lambda data: data[:40960] + b"\xff" * 81920 + data[122880:],
    "cut short": lambda data: data[: len(data) // 2],
    "another program's": lambda data: data[:68] + b"else" + data[72:],
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_store_is_kept_and_a_new_one_begun(record, history, tmp_path, kind):
    damaged = DAMAGE[kind](history.path.read_bytes())
    history.path.write_bytes(damaged)
    with pytest.raises(HistoryError, match="damaged"):
        history.series("oven", *EVER)
    historian = record()
    store(historian, noisy(5))
    (kept,) = tmp_path.glob("history.damaged-*.db")
    assert kept.read_bytes() == damaged
    assert str(kept) in historian.status().store_trouble
    assert len(history.series("oven", *EVER)) == 5
    kept.unlink()
    until(lambda: not historian.status().store_trouble)


def test_a_damaged_block_reads_as_a_gap(history):
    sql(history.path, "UPDATE blocks SET data = substr(data, 1, 99) WHERE id = 2")
    assert len(history.series("oven", *EVER)) == 20_000 - 4096
    assert history.damaged_blocks == {2}


def test_damage_found_while_running_begins_a_new_store(record, tmp_path):
    historian = record()
    store(historian, noisy(5))
    sql(tmp_path / "history.db", "UPDATE journal SET samples = zeroblob(length(samples))")
    historian.add_samples(noisy(400, START + 5))
    assert "was damaged" in until(lambda: historian.status().store_trouble)
    store(historian, noisy(3, START + 500))
    assert as_samples(LocalHistory(tmp_path).series("oven", *EVER)) == noisy(3, START + 500)


def test_a_newer_store_is_left_untouched(record, history):
    sql(history.path, "PRAGMA user_version = 99")
    before = history.path.read_bytes()
    historian = record()
    historian.add_samples(noisy(5))
    assert not historian.flush().result(60)
    assert "Upgrade electroheat" in historian.status().store_trouble
    historian.close(60)
    assert historian.status().dropped == 5
    assert history.path.read_bytes() == before
    with pytest.raises(HistoryError, match="format 99"):
        history.loops()


def test_a_folder_that_cannot_be_made_is_tried_again(record, tmp_path):
    (tmp_path / "data").write_text("in the way")
    historian = record(folder=tmp_path / "data")
    historian.add_samples(noisy(5))
    assert "cannot be written" in until(lambda: historian.status().store_trouble)
    (tmp_path / "data").unlink()
    until(lambda: not historian.status().store_trouble)
    assert len(LocalHistory(tmp_path / "data").series("oven", *EVER)) == 5


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot delete an open file")
def test_a_store_that_is_deleted_in_use_is_begun_again(record, tmp_path):
    historian = record()
    historian.describe([LoopInfo("oven", 1, 5)])
    store(historian, noisy(5))
    for file in sorted(tmp_path.iterdir(), reverse=True):
        file.unlink()
    historian.add_samples(noisy(7, START + 5))
    history = LocalHistory(tmp_path)
    until(lambda: len(history.series("oven", *EVER)) == 7)
    assert history.loops() == [LoopInfo("oven", 1, 5)]
