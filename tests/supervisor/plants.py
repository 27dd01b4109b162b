"""Plants for tests, written as the tables of a plant file."""

from collections import defaultdict
from pathlib import Path

import tomli_w

from models.furnace import CONSTRUCTIONS
from supervisor.config import parse_plant
from supervisor.offline.simulate import Simulation

NOON = 1_800_014_400.0  # a Friday, 12:00 UTC

FURNACES = {
    "oven": {
        "setpoint": 250,
        "limits": {"max": 320},
        "rated_kw": 6,
        "model": {"gain": 674, "lag": 2934, "lag2": 42, "delay": 28},
    },
    "muffle": {
        "setpoint": 700,
        "limits": {"max": 800},
        "rated_kw": 4,
        "model": {"gain": 541, "lag": 1878, "lag2": 89, "delay": 119},
    },
}
PLC = {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 5020, "heartbeat": {"holding": 0}}


def without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def loop(index=0, like="oven", **changes):
    """A loop on the simulated PLC's process `index`. A key given as None is left out."""
    table = {
        "device": "plc",
        "period": 2,
        "start": "auto",
        "temperature": {"holding": 100 + 2 * index, "type": "float32"},
        "output": {"kind": "duty", "holding": 1000 + index, "scale": 0.01},
    }
    return without_none(table | FURNACES[like] | changes)


def relay(index=0, **changes):
    return {"kind": "relay", "coil": index, "cycle": 20} | changes


def plant_text(loops=None, **tables):
    usual = {"plant": {"timezone": "UTC"}, "web": {"enabled": False}, "devices": {"plc": PLC}}
    usual |= {"review": {"reports": []}, "notify": {}}
    return tomli_w.dumps(usual | tables | {"loops": loops or {"oven": loop()}})


def plant(loops=None, folder=Path(), **tables):
    return parse_plant(plant_text(loops, **tables), folder / "plant.toml")


def program(*segments, **keys):
    return tomli_w.dumps({"name": "Test", "units": "C", **keys, "segments": list(segments)})


def ramp(to, **keys):
    return {"kind": "ramp", "to": to} | keys


def soak(time, **keys):
    return {"kind": "soak", "time": time} | keys


class Tape:
    """A recorder that keeps everything."""

    def __init__(self):
        self.samples, self.events, self.runs, self.loops = defaultdict(list), [], {}, {}

    def describe(self, loops):
        self.loops |= {info.name: info for info in loops}

    def add_samples(self, samples):
        for sample in samples:
            self.samples[sample.loop].append(sample)

    def add_event(self, event):
        self.events.append(event)

    def add_run(self, run):
        self.runs[run.id] = run

    def raised(self):
        alarms = (event.data for event in self.events if event.kind == "alarm")
        return [data["id"] for data in alarms if data["change"] == "raised"]


class Works(Simulation):
    """A plant on virtual time. A loop named after a known furnace gets that furnace's physics."""

    def __init__(self, loops=None, **tables):
        self.tape = Tape()
        super().__init__(plant(loops, **tables), self.tape, wall=NOON, constructions=CONSTRUCTIONS)
        self.advance(0)

    def loop(self, name="oven"):
        return self.running.loops[name]

    def heat(self, name="oven"):
        """What the simulated PLC has been told to drive the heater with."""
        written = self.benches[name].written.get(("output",))
        return written / 100 if self.loop(name).table.output.kind == "duty" else written

    def force(self, key, reading, name="oven"):
        role = tuple(key.split("."))
        if reading is None:
            del self.benches[name].forced[role]
        else:
            self.benches[name].forced[role] = float(reading) if type(reading) is int else reading

    def active(self):
        return sorted(alarm.id for alarm in self.running.board.abnormal() if alarm.active)

    def alarm(self, id):
        return self.running.board.find(id)

    def temperatures(self, name="oven", since=0.0):
        samples = self.tape.samples[name]
        return [s.temperature for s in samples if s.time >= NOON + since and s.temperature]
