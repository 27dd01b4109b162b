"""Makes the backup of a new format: `python -m tests.compatibility.keep FOLDER`.

The folder needs a plant.toml like that of format_1. Never make a released one again.
"""

import shutil
import sys
from contextlib import closing
from pathlib import Path

from historian import Historian
from historian.backup import back_up
from supervisor.config import load_plant
from supervisor.core.commands.runs import StartRun
from supervisor.core.commands.tuning import SetTuning
from supervisor.offline.simulate import Simulation
from supervisor.runtime.library import Library
from supervisor.runtime.state_store import StateStore
from supervisor.servers.accounts.passwords import hash_password
from supervisor.servers.accounts.store import AccountStore
from tests.supervisor.plants import NOON, program, ramp, soak

SECONDS, PASSWORD = 3000, "a password for the test"


def keep(folder):
    plant, text = load_plant(folder / "plant.toml"), program(ramp(200, rate=300), soak("1h"))
    historian = Historian(plant.data_dir, plant.name, plant.file.historian, plant.base, wait=True)
    historian.start()
    works = Simulation(plant, historian, wall=NOON)
    works.advance(0)
    works.command(SetTuning("oven", control={"law": "pid"}))
    works.command(StartRun(text, ("oven",), batch="Lot 7"))
    works.advance(SECONDS)
    for loop in works.running.loops.values():
        loop.take_checkpoint()
    works.command(StartRun(text, ("oven",), at=NOON + 86400))
    historian.close()
    with closing(StateStore(plant.data_dir)) as store:
        store.save(works.running.stored.unsaved(), works.running.stored.records)
    Library(plant.data_dir).write("anneal", text)
    with AccountStore(plant.data_dir).editing() as roster:
        roster.add_user("ada", "operator", hash_password(PASSWORD), by="test")
    back_up(plant.data_dir, folder / "backup.zip", plant.name, lambda name: None)
    shutil.rmtree(plant.data_dir)


if __name__ == "__main__":
    keep(Path(sys.argv[1]))
