"""A simulated furnace of several zones behind a `VirtualPlant`, for tests and benchmarks."""

import math
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from supervisor import VirtualPlant
from tests.models.factory import stock
from tests.supervisor.plants import plant_text, without_none

ROUTE = "/api/furnaces/furnace"
MODELS = tomllib.loads(Path(__file__).with_name("factory_models.toml").read_text(encoding="utf-8"))


def zone_names(factory):
    return [f"zone{n + 1}" for n in range(len(factory.construction.power))]


def zone_tables(factory, models=None, **keys):
    c, tables = factory.construction, {}
    for n, name in enumerate(zone_names(factory)):
        table = {
            "device": "plc",
            "period": 2,
            "limits": {"max": factory.top + 60},
            "rated_kw": c.power[n] / 1000,
            "temperature": {"holding": 100 + 2 * n, "type": "float32"},
            "output": {"kind": "duty", "holding": 1000 + n, "scale": 0.01},
            "model": models[name] if models else None,
        }
        if c.cold_resistance != 1:
            table["elements"] = {"cold_resistance": 100 * c.cold_resistance, "max_current": 120}
        own = {key: value(n) if callable(value) else value for key, value in keys.items()}
        tables[name] = without_none(table | own)
    return tables


def furnace_table(factory):
    kind = {"kind": "continuous"} if factory.continuous else {"level": 3}
    return {"zones": zone_names(factory), **kind}


@dataclass
class Measured:
    """An entry for each scan. Those of `sensors` and `powers` have a value for each zone."""

    time: list = field(default_factory=list)
    setpoint: list = field(default_factory=list)
    sensors: list = field(default_factory=list)
    """The readings without their noise."""
    powers: list = field(default_factory=list)
    cores: list = field(default_factory=list)
    """The coldest true core."""
    currents: list = field(default_factory=list)
    kwh: float = 0.0

    def rows(self, after=0.0, before=math.inf):
        columns = zip(self.time, self.setpoint, self.sensors, strict=True)
        return [(setpoint, sensors) for t, setpoint, sensors in columns if after <= t < before]

    def spread(self, *span):
        return max(max(sensors) - min(sensors) for _, sensors in self.rows(*span))

    def error(self, *span):
        return max(abs(y - setpoint) for setpoint, sensors in self.rows(*span) for y in sensors)

    def overshoot(self, *span):
        return max(max(sensors) - setpoint for setpoint, sensors in self.rows(*span))


class Floor:
    """`keys` go into every zone's table; a function gives each zone its own."""

    def __init__(self, folder, factory, furnace, models=None, table=None, plant=None, **keys):
        self.factory, self.furnace, self.names = factory, furnace, zone_names(factory)
        self.zones = zone_tables(factory, models, **keys)
        self.table = furnace_table(factory) if table is None else table
        self.path, self.tables = folder / "plant.toml", {"plant": plant} if plant else {}
        self.write()
        self.plant, self.period = VirtualPlant(self.path), self.zones["zone1"]["period"]
        self.time, self.mains = 0.0, lambda t: 1.0
        self.more_readings = dict
        self.duties = [0.0] * len(self.names)
        self.run(3 * self.period)

    @classmethod
    def tuned(cls, folder, kind="annealer", **options):
        """A stock furnace with its charge in, and the model of its autotune in the plant file."""
        return cls(folder, stock(kind), stock(kind).loaded(), MODELS[kind], **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.plant.close()

    def write(self):
        text = plant_text(self.zones, furnaces={"furnace": self.table}, **self.tables)
        self.path.write_text(text, encoding="utf-8")

    def ask(self, method, route="", body=None):
        """A route of the furnace's, unless it begins with /api."""
        status, answer = self._request(method, route, body)
        assert status < 300, (status, answer)
        return answer

    def refusal(self, method, route="", body=None):
        status, answer = self._request(method, route, body)
        assert 400 <= status < 500, (status, answer)
        return answer["detail"]

    def _request(self, method, route, body):
        return self.plant.request(method, route if route[:4] == "/api" else ROUTE + route, body)

    def modes(self):
        return [loop["mode"] for loop in self.ask("GET", "/api/loops")]

    def alarms(self):
        """The ids of all that have been raised."""
        now = self.plant.time
        events = self.ask("GET", f"/api/events?kind=alarm&from={now - 1e6:.0f}&to={now + 1:.0f}")
        return {event["data"]["id"] for event in events if event["data"]["change"] == "raised"}

    def run(self, seconds, until=None, every=60.0, setpoint=None):
        """`until` is asked every so many seconds. `setpoint` gives what to record at a time."""
        furnace, period, seen = self.furnace, self.period, Measured()
        zones, began, asked = furnace.zones, self.time, self.time
        inputs = [f"{name}.temperature" for name in self.names]
        outputs = [f"{name}.output" for name in self.names]
        scale = 1 if self.zones["zone1"]["output"]["kind"] == "relay" else 100
        charged = [z for n, z in enumerate(zones) if furnace.charge and furnace.charge.kg[n]]
        while self.time - began < seconds:
            furnace.mains = self.mains(self.time)
            readings = dict(zip(inputs, furnace.step(period, self.duties), strict=True))
            written = self.plant.step(period, readings | self.more_readings())
            self.duties = [written.get(output, 0.0) / scale for output in outputs]
            self.time += period
            seen.time.append(self.time - began)
            seen.setpoint.append(setpoint(self.time - began) if setpoint else math.nan)
            seen.sensors.append([zone.sensor for zone in zones])
            seen.powers.append(self.duties)
            seen.cores.append(min([zone.core for zone in charged], default=math.nan))
            seen.currents.append(max([zone.current for zone in zones]))
            seen.kwh += sum([zone.watts for zone in zones]) * period / 3.6e6
            if until and self.time - asked >= every:
                asked = self.time
                if until():
                    break
        return seen

    def stand_still(self, seconds):
        """The supervisor is killed, and the watchdog cuts the heat until it is back."""
        self.duties = [0.0] * len(self.names)
        for _ in range(round(seconds / self.period)):
            self.furnace.step(self.period, self.duties)
        self.time += seconds
        self.plant.restart(seconds)

    def autotune(self, **options):
        """What was measured, and the autotune's last answer."""
        self.ask("POST", "/autotune", {"setpoint": self.factory.top, **options})
        seen = self.run(40 * 3600, lambda: self.ask("GET")["autotune"] != "testing")
        return seen, self.ask("GET", "/autotune")

    def start(self, text, **options):
        return self.ask("POST", "/api/runs", {"text": text, "furnace": "furnace", **options})["id"]
