"""Autotune tests on live loops and furnaces, from their start to a proposal to accept."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from models.autotune import Autotune, Method, Proposal, propose
from models.autotune.furnace import FurnaceTest, ZoneToTest
from models.autotune.furnace_proposal import propose_furnace
from models.laws import Law
from models.thermal.result import FurnaceFit
from supervisor.core.furnace import RunningFurnace
from supervisor.core.furnace.state import StoredProposal
from supervisor.core.loop import Loop
from supervisor.core.state import StoredState

State = Literal["testing", "fitting", "proposed", "failed"]
Result = Proposal | FurnaceFit


@dataclass(slots=True, eq=False)
class Tune:
    name: str
    """The loop's or the furnace's."""
    zones: Sequence[str]
    setpoint: float
    test: Autotune | FurnaceTest | None = None
    """None if only its proposal has outlived a restart."""
    laws: Mapping[str, Law] = field(default_factory=dict)
    back_to_auto: bool = False
    state: State = "testing"
    failure: str | None = None
    proposal: Result | None = None

    @property
    def progress(self) -> str:
        return self.failure or (self.test.progress if self.test else "The test is done")

    def fit_job(self) -> Callable[[], Result]:
        """The slow work, which can be sent to another process. It raises `InputError`."""
        assert self.test is not None
        if isinstance(self.test, FurnaceTest):
            return partial(propose_furnace, self.test.record)
        return partial(propose, self.test.record)


class Autotunes:
    """A test changes nothing but the furnace's temperature. Fitting is slow, so it is left to the
    caller: see `take_finished` and `conclude`."""

    def __init__(self, loops: Mapping[str, Loop], stored: StoredState) -> None:
        self._loops, self._stored = loops, stored
        self.tunes: dict[str, Tune] = {}
        """Of single loops, by name."""
        self.of_furnaces: dict[str, Tune] = {}
        self._finished: list[Tune] = []

    def start(self, loop: Loop, method: Method, setpoint: float) -> None:
        name, table = loop.name, loop.table
        law = Autotune(method, setpoint, table.limits.max, table.dynamics, table.timing)
        law.start(loop.last.temperature or 0.0, loop.steady_duty if loop.mode != "off" else None)
        self.tunes[name] = Tune(name, [name], setpoint, law, {name: law}, loop.mode == "auto")
        self._begin(self.tunes[name])

    def start_furnace(self, furnace: RunningFurnace, setpoint: float, time: float) -> None:
        """Raises `InputError`, with nothing changed, unless the furnace is cold."""
        zones = {
            zone.name: ZoneToTest(
                zone.sensor.value or 0.0,
                setpoint + zone.offset,
                zone.table.limits.max,
                zone.table.timing,
                zone.table.resistance,
            )
            for zone in furnace.zones
        }
        name, test = furnace.name, FurnaceTest(zones, time)
        self._stored.discard(StoredProposal, name)
        self.of_furnaces[name] = Tune(name, list(zones), setpoint, test, test.laws)
        self._begin(self.of_furnaces[name])

    def discard(self, tune: Tune, user: str) -> None:
        self._forget(tune)
        self._release(tune, "auto" if tune.back_to_auto else "off")
        self._loops[tune.zones[0]].alarms.autotune.acknowledge(user)

    def interrupt(self, loop: Loop) -> None:
        if loop.mode == "autotune":
            loop.set_mode("off")

    def follow_furnaces(self, furnaces: Mapping[str, RunningFurnace]) -> None:
        """After a start or a reload. A test or a proposal is only for the zones that it had."""
        for name in set(self._stored.names(StoredProposal)) - self.of_furnaces.keys():
            try:
                stored = self._stored.read(StoredProposal, name)
            except ValueError:
                stored = None
            if stored:
                tune = self.of_furnaces[name] = Tune(name, list(stored.fit.zones), stored.setpoint)
                tune.state, tune.proposal = "proposed", stored.fit
        for name, tune in list(self.of_furnaces.items()):
            if name not in furnaces or furnaces[name].table.zones != tune.zones:
                self._forget(tune)
                self._release(tune, "off")

    def tick(self) -> None:
        for name in self.tunes.keys() - self._loops.keys() if self.tunes else ():
            del self.tunes[name]
        for tune in (*self.tunes.values(), *self.of_furnaces.values()):
            if tune.state == "testing":
                self._follow(tune)

    def take_finished(self) -> list[Tune]:
        finished, self._finished = self._finished, []
        return finished

    def conclude(self, tune: Tune, result: Result | str) -> None:
        """With what the fit proposes, or why it proposes nothing."""
        name = tune.name
        if tune not in (self.tunes.get(name), self.of_furnaces.get(name)):
            return
        if isinstance(result, str):
            tune.state, tune.failure = "failed", result
            message = (
                f"Check {name}, then test again: its autotune failed, and changed nothing. {result}"
            )
        else:
            tune.state, tune.proposal = "proposed", result
            message = f"Accept or discard the model that the autotune of {name} proposes."
        if isinstance(result, FurnaceFit):
            self._stored.keep(name, StoredProposal(tune.setpoint, result))
        if first := self._loops.get(tune.zones[0]):
            first.alarms.autotune.announce(message)

    def _begin(self, tune: Tune) -> None:
        for name, law in tune.laws.items():
            loop = self._loops[name]
            loop.alarms.autotune.retract()
            loop.set_mode("autotune")
            loop.controller.autotune = law

    def _follow(self, tune: Tune) -> None:
        assert tune.test is not None
        failure = tune.test.failure
        for name, law in tune.laws.items():
            if (loop := self._loops[name]).controller.autotune is not law:
                who = "the loop" if name == tune.name else name
                why = "tripped" if loop.protection.trip() else "was changed meanwhile"
                failure = f"It was cut short: {who} {why}."
        if failure:
            # Whatever spoilt the test may be a fault, so the heat stays off.
            self._release(tune, "off")
            self.conclude(tune, failure)
        elif tune.test.finished:
            self._release(tune, "auto" if tune.back_to_auto else "off")
            tune.state = "fitting"
            self._finished.append(tune)

    def _release(self, tune: Tune, mode: Literal["auto", "off"]) -> None:
        """Puts the zones that are still in this test into another mode."""
        for name, law in tune.laws.items():
            if (loop := self._loops.get(name)) and loop.controller.autotune is law:
                loop.set_mode(mode)

    def _forget(self, tune: Tune) -> None:
        if self.of_furnaces.get(tune.name) is tune:
            del self.of_furnaces[tune.name]
            self._stored.discard(StoredProposal, tune.name)
        else:
            del self.tunes[tune.name]
