"""Autotune tests on live loops, from their start to a proposal that someone may accept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from models.autotune import Autotune, Method, Proposal
from supervisor.core.loop import Loop

State = Literal["testing", "fitting", "proposed", "failed"]


@dataclass(slots=True, eq=False)
class Tune:
    law: Autotune
    back_to_auto: bool
    state: State = "testing"
    failure: str | None = None
    proposal: Proposal | None = None


class Autotunes:
    """A test changes nothing but the furnace's temperature. Fitting is slow, so it is left to the
    caller: see `take_finished` and `conclude`."""

    def __init__(self, loops: Mapping[str, Loop]) -> None:
        self._loops = loops
        self.tunes: dict[str, Tune] = {}
        self._finished: list[tuple[str, Tune]] = []

    def start(self, loop: Loop, method: Method, setpoint: float) -> None:
        table = loop.table
        law = Autotune(method, setpoint, table.limits.max, table.dynamics, table.timing)
        law.start(loop.last.temperature or 0.0, loop.steady_duty if loop.mode != "off" else None)
        self.tunes[loop.name] = Tune(law, back_to_auto=loop.mode == "auto")
        loop.alarms.autotune.retract()
        loop.set_mode("autotune")
        loop.controller.autotune = law

    def discard(self, loop: Loop, user: str) -> None:
        tune = self.tunes.pop(loop.name, None)
        if tune and loop.mode == "autotune":
            loop.set_mode("auto" if tune.back_to_auto else "off")
        loop.alarms.autotune.acknowledge(user)

    def interrupt(self, loop: Loop) -> None:
        if loop.mode == "autotune":
            loop.set_mode("off")

    def tick(self) -> None:
        for name, tune in list(self.tunes.items()):
            loop = self._loops.get(name)
            if loop is None:
                del self.tunes[name]
            elif tune.state == "testing":
                self._follow(loop, tune)

    def take_finished(self) -> list[tuple[str, Tune]]:
        finished, self._finished = self._finished, []
        return finished

    def conclude(self, name: str, tune: Tune, result: Proposal | str) -> None:
        """With what the fit proposes, or why it proposes nothing."""
        if self.tunes.get(name) is not tune or name not in self._loops:
            return
        if isinstance(result, str):
            tune.state, tune.failure = "failed", result
            message = (
                f"Check {name}, then test again: its autotune failed, and changed nothing. {result}"
            )
        else:
            tune.state, tune.proposal = "proposed", result
            message = f"Accept or discard the model that the autotune of {name} proposes."
        self._loops[name].alarms.autotune.announce(message)

    def _follow(self, loop: Loop, tune: Tune) -> None:
        if loop.controller.autotune is not tune.law:
            why = "the loop tripped" if loop.protection.trip() else "the loop was changed meanwhile"
            self.conclude(loop.name, tune, f"It was cut short: {why}.")
        elif tune.law.failure:
            # Whatever spoilt the test may be a fault, so the heat stays off.
            loop.set_mode("off")
            self.conclude(loop.name, tune, tune.law.failure)
        elif tune.law.finished:
            loop.set_mode("auto" if tune.back_to_auto else "off")
            tune.state = "fitting"
            self._finished.append((loop.name, tune))
