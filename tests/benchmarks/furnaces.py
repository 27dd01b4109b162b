"""Whole furnaces through `VirtualPlant`: one autotune when empty, then loaded trials beside PID.

Run `python -m tests.benchmarks.furnaces [stock|unseen]`; it prints the tables of
docs/benchmarks/furnaces.md. No constant was chosen on the variations from seed 1000 on.
"""

import math
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from models.laws import Timing
from models.model import Model
from models.thermal.stores import ElementHeat
from models.thermal.zone import ZoneEquations
from models.tuning import skogestad
from supervisor.config.models import ModelTable
from tests.benchmarks.control import table
from tests.models.factory import CONSTRUCTIONS, drifting_mains, stock, variation
from tests.supervisor.factory_floor import Floor, furnace_table
from tests.supervisor.plants import program, ramp, soak

UNSEEN = range(1000, 1030)
SETTLED, BAND, RATE = 20 * 60, 10, 150
TARGETS = {
    "Autotune h": 10,
    "Cold step over °C": 3,
    "Cold ramp °C": 2,
    "Hot ramp °C": 2,
    "Spread up °C": 4,
    "Spread down °C": 4,
    "Duty swing %": 10,
    "Current %": 126,
    "Core outside °C": 5,
    "Core late min": 15,
}
BESIDE = [*list(TARGETS)[1:7], "Cycle h", "kWh"]


def scheduled_pid(keys, top):
    """Skogestad's rule on the model as it is at four temperatures. The shorter of its two small
    lags counts as dead time."""
    model, points = ModelTable.model_validate(keys).build(), []
    zone = ZoneEquations(model)
    for at in (120, 0.3 * top, 0.6 * top, top):
        power = model.holding(at) + 0.15
        short, long = sorted((zone.sensor_lag(at), ElementHeat(zone, at, power).lag()))
        pid = skogestad(
            Model(model.gain, model.lag, long, model.delay + short), hold=Timing(2).period
        )
        terms = {"gain": 100 * pid.gain, "integral": pid.integral, "derivative": pid.derivative}
        points.append({"at": at, "control": {"law": "pid", **terms}})
    return points


class Trials:
    def __init__(self, factory, seed, folder):
        self.factory, self.seed, self._folder, self._count = factory, seed, folder, 0
        self.currents, self.alarms, self.models = [], set(), None

    def floor(self, furnace, pid=False):
        self._count += 1
        (folder := self._folder / str(self._count)).mkdir()
        keys = {}
        if pid:
            tables = list(self.models.values())
            keys["control"] = {"law": "pid"}
            keys["schedule"] = lambda n: scheduled_pid(tables[n], self.factory.top)
            keys["table"] = furnace_table(self.factory)
            keys["table"] |= {"level": 1000} if "level" in keys["table"] else {}
        floor = Floor(folder, self.factory, furnace, self.models, **keys)
        floor.mains = drifting_mains(self.seed + self._count % 3) if self.models else floor.mains
        return floor

    def autotune(self):
        with self.floor(self.factory.empty(self.seed)) as floor:
            seen, tune = floor.autotune()
            self.currents += seen.currents
        assert tune["proposal"], (self.seed, tune["failure"])
        proposal = tune["proposal"]
        self.models = {name: zone["model"] for name, zone in proposal["zones"].items()}
        return {
            "Autotune h": seen.time[-1] / 3600,
            "Fit °C": proposal["rmse"],
            "Trial °C": proposal["trial_rmse"],
        }

    def loaded(self, pid):
        figures = {}
        for trial in (self._cold_step, self._ramps, self._cycle):
            with self.floor(self.factory.loaded(self.seed), pid) as floor:
                figures |= trial(floor)
                self.alarms |= set() if pid else floor.alarms()
        figures["Duty swing %"] = max(figures.pop("cold swing"), figures.pop("hot swing"))
        return figures

    def _run(self, floor, *arguments, **options):
        seen = floor.run(*arguments, **options)
        self.currents += seen.currents
        return seen

    def _cold_step(self, floor):
        floor.ask("PATCH", "", {"mode": "auto", "setpoint": 120})
        seen = self._run(floor, 2 * 3600, setpoint=lambda t: 120)
        return {"Cold step over °C": seen.overshoot(), "cold swing": swing(seen.powers[-900:])}

    def _ramps(self, floor):
        """From cold, and again from 60 % of the top. A zone at full power cannot follow."""
        errors, room = [], self.factory.construction.room
        for start in (room, round(0.6 * self.factory.top)):
            if start != room:
                floor.ask("PATCH", "", {"mode": "auto", "setpoint": start})
                self._run(floor, 12 * 3600, lambda start=start: has_reached(floor, start))
                self._run(floor, 1800)
            end, holdback = start + 1.5 * RATE, {"kind": "off"}
            floor.start(
                program(
                    ramp(end, rate=RATE), soak("30min", band=500), start=start, holdback=holdback
                )
            )
            seen = self._run(
                floor, 6600, setpoint=lambda t, a=start, b=end: min(b, a + RATE * t / 3600)
            )
            floor.ask("PATCH", "", {"mode": "off"})
            errors.append(followed(seen, self.factory))
        return {"Cold ramp °C": errors[0], "Hot ramp °C": errors[1]}

    def _cycle(self, floor):
        """A step to the top, a soak of half an hour on the core, and 90 minutes of cooling."""
        top, batch = self.factory.top, not self.factory.continuous
        held = soak("30min", band=BAND, on="core" if batch else "zones")
        text = program({"kind": "step", "to": top}, held, {"kind": "end", "then": "hold"})
        load = {"load": {"material": self.factory.charge.material}} if batch else {}
        route, began, counted = f"/api/runs/{floor.start(text, **load)}", floor.time, []

        def over():
            run = floor.ask("GET", route)
            if run["segment"] == 2 and not run["reason"]:
                counted.append(floor.time - began)
            return run["state"] == "ended"

        up = self._run(floor, 24 * 3600, over)
        done = floor.ask("GET", route)["outcome"] == "completed"
        figures = {"Cycle h": up.time[-1] / 3600 if done else math.inf, "kWh": up.kwh}
        figures["hot swing"] = swing(up.powers[-600:])
        if batch:
            kg = floor.ask("GET")["charge"]["kg"] or 0.0
            figures["Mass %"] = 100 * kg / sum(self.factory.charge.kg)
            figures |= core_timing(up, counted, top)
            floor.ask("PATCH", "", {"mode": "auto", "setpoint": top / 2})
            figures["Spread up °C"] = up.spread(SETTLED)
            figures["Spread down °C"] = self._run(floor, 5400).spread()
        return figures


def has_reached(floor, setpoint):
    return min(zone.sensor for zone in floor.furnace.zones) > setpoint - 2


def followed(seen, factory):
    """The worst error after 20 minutes, up to where a zone first stays at a limit for 5 minutes."""
    stuck, worst, limited = 0.0, 0.0, factory.construction.cold_resistance != 1
    columns = zip(seen.time, seen.setpoint, seen.sensors, seen.powers, seen.currents, strict=True)
    errors = []
    for time, setpoint, sensors, duties, current in columns:
        at_limit = max(duties) > 0.995 or (limited and current > 1.1)
        stuck = stuck + 1 if at_limit and time > SETTLED else 0
        if stuck > 150:
            return max(errors[:-150], default=math.nan)
        if time > SETTLED:
            errors.append(max(abs(sensor - setpoint) for sensor in sensors))
    return max(errors, default=worst)


def swing(duties):
    """The most by which a zone's mean duty over a minute departs from its trend, in percent."""
    worst = 0.0
    for zone in zip(*duties, strict=True):
        means = [statistics.fmean(zone[n : n + 30]) for n in range(0, len(zone) - 29, 30)]
        slope, first = statistics.linear_regression(range(len(means)), means)
        worst = max(worst, *(abs(mean - first - slope * n) for n, mean in enumerate(means)))
    return 100 * worst


def core_timing(seen, counted, top):
    """Against the time at which the coldest true core, and every zone, came into the band."""
    rows = list(zip(seen.time, seen.cores, seen.sensors, strict=True))
    ready = (t for t, core, sensors in rows if min(core, *sensors) >= top - BAND)
    if not counted:
        return {"Core outside °C": 0.0, "Core late min": math.inf}
    core = next(core for t, core, _ in rows if t >= counted[0] - 60)
    late = (counted[0] - next(ready, seen.time[-1])) / 60
    return {"Core outside °C": max(0.0, top - BAND - core), "Core late min": late}


def measure(case):
    factory, seed = (stock(case), 0) if case in CONSTRUCTIONS else (variation(case), case)
    with TemporaryDirectory() as folder:
        trials = Trials(factory, seed, Path(folder))
        ours = trials.autotune() | trials.loaded(pid=False)
        if factory.construction.cold_resistance != 1:
            ours["Current %"] = 100 * max(trials.currents)
        ours["Alarms"] = ", ".join(sorted({id.partition(".")[2] for id in trials.alarms})) or "none"
        result = factory.kind, ours, trials.loaded(pid=True)
    print(case, *result, file=sys.stderr, flush=True)
    return result


def known(results, key):
    return [figures[key] for figures in results if not math.isnan(figures.get(key, math.nan))]


def main(part):
    with ProcessPoolExecutor(2) as pool:
        five = list(pool.map(measure, CONSTRUCTIONS)) if part != "unseen" else []
        others = list(pool.map(measure, UNSEEN)) if part != "stock" else []
    keys = [*TARGETS, "Fit °C", "Trial °C", "Mass %", "Alarms"]
    if five:
        rows = ([key, TARGETS.get(key, ""), *(f.get(key, "") for _, f, _ in five)] for key in keys)
        table("The five furnaces", f"Figure | Target | {' | '.join(CONSTRUCTIONS)}", rows)
        rows = (
            [kind, law, *(figures.get(key, "") for key in BESIDE)]
            for kind, *both in five
            for law, figures in zip(("model_reference", "pid"), both, strict=True)
        )
        table("Beside PID", f"Furnace | Law | {' | '.join(BESIDE)}", rows)
    if others:
        rows = []
        for key in [*keys[:-1], *BESIDE[-2:]]:
            ours, pid = (known([result[n] for result in others], key) for n in (1, 2))
            met = f"{sum(x <= TARGETS[key] for x in ours)} of {len(ours)}" if key in TARGETS else ""
            cells = (f"{statistics.median(x):.1f} / {max(x):.1f}" if x else "" for x in (ours, pid))
            rows.append([key, met, *cells])
        table("Thirty variations", "Figure | Target met | Median / worst | PID", rows)
        print(
            "\nAlarms:",
            [(n, f["Alarms"]) for n, (_, f, _) in enumerate(others) if f["Alarms"] != "none"],
        )


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "all")
