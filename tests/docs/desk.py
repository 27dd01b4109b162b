"""The files that the manual's reader is taken to have: a plant, its history, a log, a program."""

import csv
import json
import shutil
import time
import tomllib
from datetime import UTC, datetime
from itertools import pairwise

import tomli_w

from historian import Historian
from historian.local import LocalHistory
from supervisor.config import load_plant
from supervisor.core.commands.loops import SetLoop
from supervisor.core.commands.runs import StartRun
from supervisor.offline.simulate import Simulation
from tests.docs.manual import ROOT

HOUR = 3600
DAY_OF_THE_EXAMPLES = datetime(2026, 3, 2, 8, tzinfo=UTC).timestamp()
PROGRAM = """
name = "Cure"
units = "C"
segments = [{ kind = "ramp", to = 180, rate = 300 }, { kind = "soak", time = "20min" }]
"""
SAMPLES = {".toml": "plant.toml", ".csv": "log.csv", ".json": "profile.json"}
PROFILE = {"name": "glaze", "type": "profile", "data": [[0, 70], [3600, 400], [5400, 400]]}


def template():
    """What `electroheat init` writes."""
    return tomllib.loads((ROOT / "supervisor/config/template.toml").read_text(encoding="utf-8"))


class Desk:
    """Made once, and copied from for each example."""

    def __init__(self, folder):
        self._folder = folder
        file = template()
        file["plant"]["timezone"] = "UTC"
        file["loops"]["oven"]["period"] = file["historian"]["interval"] = 30  # to be quick
        (folder / "plant.toml").write_text(tomli_w.dumps(file), encoding="utf-8")
        (folder / "program.toml").write_text(PROGRAM)
        (folder / "profile.json").write_text(json.dumps(PROFILE))
        now = round(time.time())
        for start in sorted([DAY_OF_THE_EXAMPLES, now - (90 * 24 + 6) * HOUR, now - 3 * HOUR]):
            _record_three_hours(load_plant(folder / "plant.toml"), start)
        oven = LocalHistory(folder / "data").series("oven", now - 3 * HOUR, now)
        rows = zip(
            oven.time - oven.time[0], oven.duty, oven.temperature, oven.setpoint, strict=True
        )
        with (folder / "log.csv").open("w", newline="") as log:
            csv.writer(log).writerows([["Time", "Q1", "T1", "SP", "Lid"], *([*r, 0] for r in rows)])

    def provide(self, arguments, scratch):
        """Puts there what this command line reads, unless an earlier line has made it."""
        if arguments[0] == "init":
            return
        for before, word in pairwise(arguments):
            path = scratch / word
            if path.suffix not in SAMPLES or before in ("--csv", "-o", "--output"):
                continue
            is_program = path.suffix == ".toml" and before.endswith(("--program", ".toml"))
            sample = self._folder / ("program.toml" if is_program else SAMPLES[path.suffix])
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / word if word.startswith("deploy/") else sample, path)
            if sample.name == "plant.toml" and "--history" not in arguments:
                self.provide_history(path.parent)

    def provide_history(self, folder):
        if not (folder / "data").exists():
            shutil.copytree(self._folder / "data", folder / "data")


def _record_three_hours(plant, start):
    """A run, and then two setpoints."""
    historian = Historian(plant.data_dir, plant.name, plant.file.historian, plant.base, wait=True)
    historian.start()
    try:
        simulation = Simulation(plant, historian, wall=start)
        simulation.advance(0)
        simulation.command(StartRun(PROGRAM, ("oven",), batch="1"))
        simulation.advance(1.25 * HOUR)
        for setpoint, hours in ((230, 0.5), (250, 1.25)):
            simulation.command(SetLoop("oven", mode="auto", setpoint=setpoint))
            simulation.advance(hours * HOUR)
    finally:
        historian.close()
