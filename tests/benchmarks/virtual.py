"""A day of a five-zone furnace on `VirtualPlant`: `python -m tests.benchmarks.virtual`."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from supervisor import VirtualPlant
from tests.supervisor.plants import loop, plant_text

ZONES, DAY = [f"zone{n}" for n in range(5)], 86400


def one_day(period, method):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "plant.toml"
        loops = {name: loop(n, period=period) for n, name in enumerate(ZONES)}
        path.write_text(plant_text(loops), encoding="utf-8")
        began, heat = time.perf_counter(), dict.fromkeys(ZONES, 20.0)
        with VirtualPlant(path) as plant:
            for step in range(DAY // period):
                written = plant.step(period, {f"{n}.temperature": t for n, t in heat.items()})
                for name, now in heat.items():
                    heat[name] += (6.74 * written[f"{name}.output"] + 20 - now) * period / 2934
                if step % (30 // period) == 0:
                    body = {"setpoint": 250} if method == "PATCH" else None
                    assert plant.request(method, "/api/loops/zone0", body)[0] == 200
        return time.perf_counter() - began


if __name__ == "__main__":
    for period, method in ((2, "GET"), (2, "PATCH"), (10, "GET")):
        print(f"period {period} s, {method} twice a minute: {one_day(period, method):.1f} s")
