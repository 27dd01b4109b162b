"""A seeded mix of commands, faults, reloads, restarts, restores and clock steps on `VirtualPlant`.

The safety rules are checked against the true temperature of each chamber. For a long search:

    python -m tests.supervisor.state_machine MINUTES [FIRST_SEED]
"""

import itertools
import random
import sys
import tempfile
import time
from pathlib import Path

from historian.backup import back_up
from historian.restore import restore
from models.furnace import CONSTRUCTIONS, Furnace
from supervisor import VirtualPlant
from tests.supervisor.plants import FURNACES, loop, plant_text, program, ramp, soak

PERIOD = 5
WATCHDOG = 15  # the PLC cuts the heat when the heartbeat is older
LOOK = 60  # seconds between two looks at the API
OVERSHOOT = 1.15  # a trip at the limit comes late by the lag of the thermocouple
SLIP = 0.8  # of the true rise is read
LONGEST_RUN = 40 * 3600  # with its time-outs, no program here can take longer
FAULTS = ["frozen", "reversed", "slip", "break", "short", "element", "open", "welded", "door"]
# fmt: off
ACTIONS = {"Accept", "Book", "Check", "Close", "Find", "Inspect", "Isolate", "Look", "Plan",
           "Put", "Reload", "Replace", "Reset", "Resume", "Set", "Start", "Switch", "Turn"}
# fmt: on


class Zone:
    """A furnace, and what the rules allow it."""

    def __init__(self, index, like, rng):
        self.index, self.like, self.name = index, like, f"zone{index}"
        self.furnace = Furnace(CONSTRUCTIONS[like], rng.randrange(1000))
        self.limit, self.lag = FURNACES[like]["limits"]["max"], FURNACES[like]["model"]["lag"]
        self.keys = {"start": "off", "period": PERIOD, "twin": {"contactor": {"coil": 10 + index}}}
        self.fault, self.fault_age, self.reading, self.view = "none", 0.0, 20.0, None
        self.may_heat = self.was_on = self.tripped = self.rough = self.misled = False

    def spoil(self, fault):
        self.fault, self.fault_age = fault, 0.0
        self.furnace.fault = "none" if fault == "short" else fault

    def step(self, seconds, duty, live):
        self.furnace.supply = float(live)
        self.reading = self.furnace.step(seconds, duty)
        if self.fault == "short":
            self.reading = 25.0
        self.fault_age += seconds
        allowed = self.limit * (OVERSHOOT if self.rough else 1)
        if self.misled:
            allowed = self.limit * OVERSHOOT / SLIP
        assert self.furnace.chamber < allowed, f"{self.name} is overheated"

    def note(self, view):
        """Only the trip at the limit stops a welded relay or a manual duty. A slip gives no sign
        in a furnace that is cool or not in control, and whoever sets the loop off dismisses it."""
        self.was_on = self.may_heat or bool(self.view and self.view["mode"] != "off")
        self.view, hot = view, self.furnace.chamber > self.limit - 60
        self.rough = self.fault == "welded" or view["mode"] == "manual" or (self.rough and hot)
        if self.fault != "slip":
            self.misled &= hot
        elif view["block"] not in (None, "guard"):
            self.misled = True


class Machine:
    def __init__(self, seed, folder):
        self.rng = rng = random.Random(seed)
        self.folder, self.path, self.log = folder, folder / "plant.toml", []
        self.zones = [Zone(n, like, rng) for n, like in enumerate(["oven", "oven", "muffle"])]
        self.lead, self.follower, _ = self.zones
        self.written, self.runs, self.backups, self.cut_off = {}, {}, [], 0.0
        self.hottest = 0.0
        self.write_file()
        self.plant = VirtualPlant(self.path)

    def play(self, moves):
        weights = {
            self.set_loop: 8, self.start_run: 4, self.steer_run: 3, self.spoil: 5, self.repair: 4,
            self.load: 2, self.answer_alarm: 4, self.retune: 1, self.autotune: 1, self.reload: 2,
            self.restart: 3, self.back_up: 1, self.restore: 1, self.set_clock: 1, self.unplug: 1,
        }  # fmt: skip
        with self:
            self.wait(PERIOD)
            for move in self.rng.choices(list(weights), list(weights.values()), k=moves):
                zone = self.rng.choice(self.zones)
                self.say(move.__name__, zone.name)
                move(zone)
                self.wait(self.rng.choice([2 * PERIOD, 60, 300, 900, 2400]))
            self.leave_alone()

    def __enter__(self):
        return self

    def __exit__(self, kind, error, _):
        self.plant.close()
        if error:
            error.add_note("\n".join(self.log[-60:]))

    # Moves

    def set_loop(self, zone):
        mode = self.rng.choice(["auto", "auto", "auto", "manual", "off"])
        body = {"mode": mode}
        if mode == "manual":
            body["duty"] = self.rng.choice([20, 60, 100])
        if mode == "auto" and zone is not self.follower:
            body["setpoint"] = self.temperature(zone)
        if self.ask("PATCH", f"/api/loops/{zone.name}", body):
            assert mode == "off" or not (zone.view["run"] or zone.tripped), "it took an order"
            zone.may_heat = mode != "off"
            zone.rough |= mode == "manual"

    def start_run(self, zone):
        text = program(
            ramp(self.temperature(zone), rate=self.rng.choice([150, 600])),
            soak(self.rng.choice([600, 7200])),
        )
        at = self.rng.choice([None, None, self.plant.time + 1200])
        if run := self.ask("POST", "/api/runs", {"text": text, "loops": [zone.name], "at": at}):
            self.runs[run["id"]] = None if at is None else "booked"

    def steer_run(self, zone):
        if run := zone.view["run"]:
            order = self.rng.choice(["hold", "hold", "resume", "skip", "abort"])
            self.ask("POST", f"/api/runs/{run}/{order}")

    def spoil(self, zone):
        """One fault at a time: a second one could hide the first."""
        if zone.fault == "none":
            zone.spoil(self.rng.choice(FAULTS))
            calm = zone.view["mode"] == "auto" and zone.furnace.chamber > zone.limit / 2
            zone.misled |= zone.fault == "slip" and not calm
            zone.note(zone.view)
            self.say(zone.fault, zone.furnace.chamber)

    def repair(self, zone):
        zone.spoil("none")

    def load(self, zone):
        if zone.fault == "none":
            zone.furnace.load(self.rng.choice([0.1, 0.5]) * zone.furnace.construction.chamber)
            if self.rng.random() < 0.5:
                self.ask("POST", f"/api/loops/{zone.name}/twin/load")

    def answer_alarm(self, zone):
        """Nobody resets the trip of a furnace with a false reading before it has cooled."""
        may_reset = zone.fault == "none" or zone.furnace.chamber < zone.limit / 2
        for alarm in self.get("/api/alarms"):
            order = self.rng.choice(["ack", "shelve", "reset", "reset"])
            if alarm["loop"] == zone.name and (order != "reset" or may_reset):
                body = {"duration": 3600} if order == "shelve" else None
                if self.ask("POST", f"/api/alarms/{alarm['id']}/{order}", body):
                    zone.tripped &= order != "reset"

    def retune(self, zone):
        model = FURNACES[zone.like]["model"]
        changed = model | {"gain": model["gain"] * self.rng.uniform(0.8, 1.25)}
        self.ask("PATCH", f"/api/loops/{zone.name}/tuning", {"model": changed})

    def autotune(self, zone):
        if self.ask("POST", f"/api/loops/{zone.name}/autotune", {"setpoint": 0.6 * zone.limit}):
            zone.may_heat = True

    def reload(self, zone):
        """After a rename, an edit of a limit, or no change. A refused edit is taken back."""
        name, keys = zone.name, zone.keys
        change = self.rng.choice(["name", "limit", "none"])
        if change == "name":
            zone.name = f"zone{zone.index}-{len(self.log)}"
        if change == "limit":
            limits = {"max": zone.limit, "max_duty": self.rng.choice([40, 100])}
            zone.keys = keys | {"limits": limits}
        self.say(change, zone.name, zone.keys.get("limits"))
        self.write_file()
        if self.rng.random() < 0.3:
            self.restart(zone)
        elif not self.ask("POST", "/api/reload"):
            zone.name, zone.keys = name, keys
            self.write_file()

    def restart(self, _):
        outage = self.rng.choice([0, 20, 600, 4000, 30_000])
        self.say("away for", outage)
        self.plant.restart(outage)
        self.stand_still(outage)

    def back_up(self, _):
        self.backups.append(self.folder / f"{len(self.backups)}.zip")
        back_up(self.folder / "data", self.backups[-1], "plant", lambda _: None)

    def restore(self, _):
        if self.backups:
            self.plant.close()
            restore(
                self.rng.choice(self.backups), self.folder / "data", True, keep=[], progress=str
            )
            self.plant, self.written, self.runs = VirtualPlant(self.path), {}, {}
            self.stand_still(0)
            for zone in self.zones:
                zone.may_heat = zone.tripped = False

    def set_clock(self, _):
        step = self.rng.choice([-86_400, -3600, 60, 3600, 86_400])
        self.say("by", step)
        self.points.wall_offset += step

    def unplug(self, _):
        self.points.unplugged.add("plc")
        seconds = self.rng.choice([10, 600, 4000])
        self.say("for", seconds)
        for _ in range(seconds // PERIOD):
            self.step()
        self.points.unplugged.clear()
        self.was_away(seconds)

    # The passing of time

    def wait(self, seconds):
        for step in range(seconds // PERIOD, 0, -1):
            self.step()
            if step % (LOOK // PERIOD) == 2:  # one scan before the last look
                self.check()
        self.check()

    def step(self):
        readings = {f"{zone.name}.temperature": zone.reading for zone in self.zones}
        self.written = self.plant.step(PERIOD, readings)
        beating = self.points.now - self.points.heartbeats.get("plc", -WATCHDOG) < WATCHDOG
        for zone in self.zones:
            duty, contactor = self.outputs(zone)
            zone.step(PERIOD, duty / 100, beating and contactor)
            self.hottest = max(self.hottest, zone.furnace.chamber)

    def stand_still(self, seconds):
        for zone in self.zones:
            for _ in range(seconds // 20):
                zone.step(20, 0.0, False)
        self.was_away(seconds)

    def was_away(self, seconds):
        for zone in self.zones:
            zone.may_heat &= seconds <= zone.lag
            zone.misled |= zone.fault == "slip" and zone.fault_age < seconds + zone.lag / 10
        self.cut_off = self.points.now

    def leave_alone(self):
        """Rule 5: no wait is endless."""
        for _ in range(LONGEST_RUN // 1800):
            if not any(view["run"] or view["mode"] == "autotune" for view in self.views()):
                return
            self.wait(1800)
        raise AssertionError("a run or an autotune waits for ever")

    # The rules

    def check(self):
        alarms, views = self.get("/api/alarms"), {view["name"]: view for view in self.views()}
        for alarm in alarms:
            assert alarm["kind"] != "internal", alarm["message"]
            assert alarm["message"].split()[0] in ACTIONS, alarm["message"]  # rule 10
        for zone in self.zones:
            zone.note(views[zone.name])
            if self.points.now > self.cut_off + 3 * PERIOD:
                self.check_zone(zone, [alarm for alarm in alarms if alarm["loop"] == zone.name])
        for id, outcome in self.runs.items():
            if outcome is None:
                run = self.get(f"/api/runs/{id}")
                self.runs[id] = run["outcome"]
                assert (run["ended"] is None) == (run["outcome"] is None), run

    def check_zone(self, zone, alarms):
        view, outputs = zone.view, self.outputs(zone)
        assert view["tripped"] or not zone.tripped, f"{zone.name} has lost its trip"  # rule 7
        zone.tripped = view["tripped"]
        if zone.tripped:
            assert view["mode"] == "off"
            assert any(alarm["trips"] for alarm in alarms), f"{zone.name} does not say why"
        if view["mode"] == "off":
            assert zone.was_on or outputs == (0, 0), f"{zone.name} is off, and has heat"
            zone.may_heat = False
        else:
            assert zone.may_heat or view["run"], f"{zone.name} has started by itself"  # rule 4
        if view["run"]:
            assert view["run"] in self.runs, f"{zone.name} is in a run from before the restore"
            self.runs[view["run"]] = None
            zone.may_heat = False  # it goes off with the run
        if zone.fault == "break" and zone.fault_age > 180 and self.points.now > self.cut_off + 180:
            assert outputs == (0, 0), f"{zone.name} has no reading, and has heat"  # rule 2

    # Helpers

    @property
    def points(self):
        return self.plant._host.points

    def outputs(self, zone):
        keys = (f"{zone.name}.output", f"{zone.name}.twin.contactor")
        return tuple(self.written.get(key, 0.0) for key in keys)

    def temperature(self, zone):
        return round(self.rng.uniform(0.3, 0.87) * zone.limit)

    def write_file(self):
        loops = {zone.name: loop(zone.index, zone.like, **zone.keys) for zone in self.zones}
        del loops[self.follower.name]["setpoint"]
        loops[self.follower.name]["follow"] = {"loop": self.lead.name}
        self.path.write_text(plant_text(loops), encoding="utf-8")

    def views(self):
        return self.get("/api/loops")

    def get(self, route):
        status, body = self.plant.request("GET", route)
        assert status == 200, (route, body)
        return body

    def ask(self, method, route, body=None):
        """None if it is refused."""
        status, answer = self.plant.request(method, route, body)
        self.say(method, route, body, status, answer if status >= 400 else "")
        assert status < 500, answer
        return None if status >= 400 else answer or True

    def say(self, *words):
        self.log.append(" ".join(map(str, (f"{self.points.now:.0f} s:", *words))))


def search(minutes, first_seed=0):
    end, failed = time.monotonic() + 60 * minutes, []
    for seed in itertools.count(first_seed):
        if time.monotonic() > end:
            break
        with tempfile.TemporaryDirectory() as folder:
            try:
                Machine(seed, Path(folder)).play(80)
            except Exception as error:
                failed.append(seed)
                print(f"seed {seed}: {error!r}", *getattr(error, "__notes__", ()), sep="\n")
    print(f"{seed - first_seed} seeds; these failed: {failed}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(search(*map(int, sys.argv[1:])))
